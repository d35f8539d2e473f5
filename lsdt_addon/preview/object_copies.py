"""Copies that show the objects of a shot as decoded, or as sampled.

They have no keys and no simulation. Each is put in its place when a frame is looked at, and a
mesh that deforms is given that frame's vertices, on which its live modifiers then work.
"""

from collections.abc import Container
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix

from .. import mcz
from ..exporting.shots.probing import posable_copy, set_vertices
from ..scene.kinds import has_geometry
from ..scene.matrices import Floats
from ..scene.modifiers import acting_modifiers
from ..scene.paths import DELTAS
from ..scene.references import Reference
from ..scene.temporary import scene_like
from .holders import TEMPORARY, hold, instancer, mark
from .objects import ShownObject, ShownObjects


class ObjectCopies:
    """The copies of a shot's objects, by session id. One holder instances all the visible ones.

    `decoded` is the side that is shown. With `compares`, each mesh that deforms has a copy on both.

    Attributes:
        holders: For each original that is replaced, the holder that shows its copy.
        twins: For each mesh that is compared: itself, and its copies on the shown and other side.
    """

    def __init__(self, objects: ShownObjects, *, decoded: bool, compares: bool) -> None:
        self._objects, self._decoded, self._compares, self._index = objects, decoded, compares, -1
        self.holders: dict[int, int] = {}
        self.twins: list[tuple[int, int, int]] = []
        self._seen: dict[int, int] = {}
        self._placed: list[tuple[int, int, bool, Matrix | None]] = []
        self._posed: list[tuple[int, ShownObject, mcz.Actor]] = []

    def build(self, scene: Any, collection: Any, replayed: Container[Reference]) -> None:
        """On the original side, only the `replayed` objects give way to their copies."""
        found = {item.session_uid: item for item in bpy.data.objects}
        anchor, side = mark(bpy.data.objects.new(TEMPORARY, None)), self._decoded
        seen, unseen = (mark(bpy.data.collections.new(TEMPORARY)) for _ in range(2))

        def add(copy: Any, place: int, decoded: bool, offset: Matrix | None = None) -> int:
            # Only the inverse of a parent can hold shear.
            copy.parent, copy.parent_type, copy.matrix_basis = anchor, "OBJECT", Matrix()
            (seen if is_replaced and decoded == side else unseen).objects.link(copy)
            self._placed.append((copy.session_uid, place, decoded, offset))
            return copy.session_uid

        for place, shown in enumerate(self._objects.items):
            if shown.is_part or (item := found.get(shown.reference.uid)) is None:
                continue
            is_replaced = side or shown.reference in replayed
            sides = [side, not side] if self._compares else [side] * is_replaced
            posed = ((self._posable(scene, item, shown, it), it) for it in sides if shown.deforms)
            uids = [add(copy, place, decoded) for copy, decoded in posed if copy]
            if len(uids) == 2:
                self.twins.append((item.session_uid, uids[0], uids[1]))
            if not is_replaced:
                continue
            if uids or has_geometry(item):
                self._seen[item.session_uid] = uids[0] if uids else add(_alike(item), place, side)
            riders = filter(None, (found.get(it.uid) for it in shown.passengers))
            for rider in filter(has_geometry, riders):
                offset = item.matrix_world.inverted_safe() @ rider.matrix_world
                self._seen[rider.session_uid] = add(_alike(rider), place, side, offset)
        self.holders = dict.fromkeys(self._seen, hold(seen, collection).session_uid)
        hold(unseen, collection)

    def _posable(self, scene: Any, item: Any, shown: ShownObject, decoded: bool) -> Any:
        """A copy of the mesh whose vertices can be set, or None if their number has changed."""
        side = shown.decoded if decoded else shown.original
        count = len(shown.vertices(side, 0, self._objects.metres))
        with scene_like(scene) as stage:
            copy = posable_copy(item, stage, scene.frame_start, shown.body.replaced)
            for collection in copy.users_collection:
                collection.objects.unlink(copy)
        if len(mark(copy.data).vertices) != count:
            return None
        copy.constraints.clear()
        for path in DELTAS:
            copy.property_unset(path)
        self._posed.append((copy.session_uid, shown, side))
        return copy

    def follow(self, index: int, layer: Any, viewport: Any) -> None:
        """Puts the copies in the take's frame `index`, and hides those that `layer` hides."""
        found = {item.session_uid: item for item in bpy.data.objects}
        for original, uid in self._seen.items():
            item, copy = found.get(original), found.get(uid)
            hidden = not (item and item.visible_get(view_layer=layer, viewport=viewport))
            if copy and copy.hide_viewport != hidden:
                copy.hide_viewport = hidden
        if index == self._index:
            return
        self._index = index
        sides: list[Floats] = [self._objects.matrices(index, decoded=it) for it in (False, True)]
        matrices = np.array(sides).tolist()
        for uid, place, decoded, offset in self._placed:
            if copy := found.get(uid):
                matrix = Matrix(matrices[decoded][place])
                copy.matrix_parent_inverse = matrix @ offset if offset else matrix
        for uid, shown, side in self._posed:
            if copy := found.get(uid):
                set_vertices(copy.data, shown.vertices(side, index, self._objects.metres))


def _alike(item: Any) -> Any:
    """A new object that shows what `item` shows. A real copy would join the rigid body world."""
    has_own_materials = any(slot.link == "OBJECT" for slot in item.material_slots)
    is_plain = item.type == "MESH" and item.instance_type == "NONE" and not has_own_materials
    if not is_plain or acting_modifiers(item):
        return instancer(item, "ORIGINAL")
    copy = mark(bpy.data.objects.new(f"{item.name} (preview)", item.data))
    copy.display_type = item.display_type
    return copy
