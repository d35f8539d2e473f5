"""Copies a character for an import, so that the user's own rig stays as it is."""

from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Context, Object

from ..keying.shapes import Shapes
from ..scene.actors import Actor
from ..scene.animation import drivers_of
from ..scene.copies import linked_copies, strip_for_baked_takes
from ..scene.kinds import shape_keys_of
from ..scene.temporary import set_mode
from . import changes
from .armature import select_alone


@dataclass(frozen=True)
class CharacterCopy:
    """`blocks` has the copy of each object, and of the data and shape keys that were copied."""

    rig: Object
    blocks: dict[Any, Any]

    def take_over(self, originals: Shapes) -> Shapes:
        """The copy's shape keys for `originals`, rid of the drivers that would override keys."""
        shapes = {self.blocks[key]: own for key, own in originals.items() if key in self.blocks}
        for key, names in shapes.items():
            paths = {key.key_blocks[name].path_from_id("value") for name in names}
            for driver in [it for it in drivers_of(key) if it.data_path in paths]:
                key.animation_data.drivers.remove(driver)
        return shapes

    def forget_changes(self) -> None:
        """Clears the copy's record of changes, since it has no earlier state to restore."""
        for block in filter(lambda it: hasattr(it, "mcz_before"), self.blocks.values()):
            changes.forget(block)


def copy_character(context: Context, rig: Object, *, live: bool) -> CharacterCopy:
    """A copy of `rig` and of all that follows it, in a new collection. Its armature is active.

    Only a `live` one keeps the constraints and drivers that move its bones.
    """
    set_mode("OBJECT")
    actor = Actor(rig)
    collection = bpy.data.collections.new(f"{rig.name} copy")
    context.scene.collection.children.link(collection)
    # An import does not animate meshes without shape keys, so their data stays shared.
    blocks = linked_copies(actor, collection, [rig, *filter(shape_keys_of, actor.meshes)])
    copy = blocks[rig]
    if not live:
        strip_for_baked_takes(copy)
    copy.hide_viewport = copy.hide_select = False
    context.view_layer.update()
    for item in filter(lambda it: isinstance(it, Object), blocks):
        blocks[item].name = f"{item.name} copy"
        blocks[item].hide_set(
            item != rig and (item.hide_get() or not (item.visible_get() or item.hide_viewport))
        )
    select_alone(context, copy)
    return CharacterCopy(copy, blocks)
