#!/bin/sh
# Runs Debian 13's Blender 4.3 in a chroot, where the system has no Blender of its own. Needs root,
# and mmdebstrap to fill KVF_CHROOT (1.3 GB) the first time. It sees /tmp and the working folder.
set -eu
root=${KVF_CHROOT:-/var/tmp/kvf_trixie}
[ -x "$root/usr/bin/blender" ] || mmdebstrap --variant=apt \
    --include=blender,libgl1-mesa-dri,libglx-mesa0,libegl-mesa0,python3-numpy trixie "$root"
exec unshare --mount sh -euc '
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    mkdir -p "$0$PWD"
    mount --bind /tmp "$0/tmp"
    mount --bind "$PWD" "$0$PWD"
    exec chroot "$0" env --chdir="$PWD" blender "$@"' "$root" "$@"
