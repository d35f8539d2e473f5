"""Handles for data-blocks that stay safe while the user renames, deletes, undoes or loads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import bpy
from bpy.types import ID

from .. import mcz

_FEW = 32


@dataclass(frozen=True)
class Reference:
    """A data-block by its session id.

    A name and a library's path do not tell blocks apart: in Blender 5, a packed library has the
    path of the library that it was packed from.
    """

    collection: str
    uid: int
    name: str = field(compare=False)

    @classmethod
    def to(cls, block: ID) -> "Reference":
        return cls(
            _collection_of(tuple(kind.__name__ for kind in type(block).__mro__)),
            block.session_uid,
            block.name,
        )

    def find(self) -> Any:
        """The data-block, or None if it has been deleted."""
        blocks = getattr(bpy.data, self.collection)
        named = blocks.get(self.name)
        if named is not None and named.session_uid == self.uid:
            return named
        return next((block for block in blocks if block.session_uid == self.uid), None)

    def get(self) -> Any:
        if (block := self.find()) is None:
            raise mcz.MczError(f'"{self.name}" was deleted while it was being read. Start again.')
        return block


def resolved(references: Sequence[Reference]) -> list[Any]:
    """What `get` gives for each. Blender searches its list for every name, which adds up."""
    if len(references) < _FEW:
        return [reference.get() for reference in references]
    lists = (getattr(bpy.data, name) for name in {it.collection for it in references})
    blocks = {block.session_uid: block for own in lists for block in own}
    return [blocks.get(reference.uid) or reference.get() for reference in references]


@cache
def _collection_of(bases: tuple[str, ...]) -> str:
    """The name of the list in `bpy.data` that holds data-blocks with these base classes."""
    lists: Any = bpy.types.BlendData.bl_rna.properties
    return next(
        it.identifier
        for it in lists
        if it.type == "COLLECTION" and it.fixed_type.identifier in bases
    )


def distinct_names(blocks: Sequence[ID]) -> list[str]:
    """A linked data-block may have the name of another one, and then goes by its library's too."""
    counts = Counter(block.name for block in blocks)
    return [block.name_full if counts[block.name] > 1 else block.name for block in blocks]
