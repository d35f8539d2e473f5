"""Names for data-blocks that stay safe while the user deletes, undoes or loads."""

from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import ID

from .. import mcz

_COLLECTIONS = {
    "ACTION": "actions",
    "ARMATURE": "armatures",
    "CURVE": "curves",
    "KEY": "shape_keys",
    "LATTICE": "lattices",
    "MESH": "meshes",
    "NODETREE": "node_groups",
    "OBJECT": "objects",
    "SCENE": "scenes",
}


@dataclass(frozen=True)
class Reference:
    kind: str
    name: str
    library: str | None

    @classmethod
    def to(cls, block: ID) -> "Reference":
        return cls(block.id_type, block.name, block.library.filepath if block.library else None)

    def get(self) -> Any:
        block = getattr(bpy.data, _COLLECTIONS[self.kind]).get((self.name, self.library))
        if block is None:
            raise mcz.MczError(
                f'"{self.name}" was deleted or renamed while it was being read. Start again.'
            )
        return block
