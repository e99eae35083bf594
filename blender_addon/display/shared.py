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
        if has_role(block, role) and block.library is None:
            return block
    block = build()
    block[_ROLE] = _tag(role)
    return block


def has_role(block: ID | None, role: str) -> bool:
    return block is not None and block.get(_ROLE) == _tag(role)


def _tag(role: str) -> str:
    return f"{role} {FORMAT_VERSION}"
