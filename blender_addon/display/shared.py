"""Node trees and materials that all the trackers of a file share."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from bpy.types import ID

from ..storage.record import FORMAT_VERSION

_ROLE = "kvf_role"
Block = TypeVar("Block", bound=ID)


def shared(blocks: Iterable[Block], role: str, build: Callable[[], Block]) -> Block:
    """Found by a tag and not by name, so that the user may rename and edit it."""
    for block in blocks:
        if version_in(block, role) == FORMAT_VERSION and block.library is None:
            return block
    return tagged(build(), role)


def tagged(block: Block, role: str) -> Block:
    block[_ROLE] = f"{role} {FORMAT_VERSION}"
    return block


def version_in(block: ID | None, role: str) -> int | None:
    """The format for which the block was made, if it has this role."""
    found, _, version = str(block.get(_ROLE) if block else "").rpartition(" ")
    return int(version) if found == role and version.isdecimal() else None
