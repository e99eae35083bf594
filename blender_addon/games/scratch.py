"""Data-blocks that an export needs only while it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

_KINDS = (
    "actions",
    "armatures",
    "images",
    "materials",
    "meshes",
    "node_groups",
    "objects",
    "scenes",
)


def _blocks() -> Iterator[Any]:
    return (block for kind in _KINDS for block in getattr(bpy.data, kind))


@contextmanager
def removing_new_data() -> Iterator[None]:
    """Only within one step of a job, during which the user can make nothing."""
    old = {block.session_uid for block in _blocks()}
    try:
        yield
    finally:
        bpy.data.batch_remove([block for block in _blocks() if block.session_uid not in old])


def remove_with_data(owner: Any) -> None:
    """An object and its children, and all that was made since and has no other user."""
    first = owner.session_uid
    doomed = [owner, *owner.children_recursive]
    while doomed:
        bpy.data.batch_remove(doomed)
        doomed = [block for block in _blocks() if block.session_uid > first and not block.users]
