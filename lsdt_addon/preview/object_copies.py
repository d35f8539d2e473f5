"""Copies that show the objects of a shot as decoded.

They have no keys and no simulation. Each is put in its place when a frame is looked at, and a
mesh that deforms is given that frame's vertices, on which its live modifiers then work.
"""

from collections.abc import Mapping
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
from ..scene.temporary import scene_like
from .holders import TEMPORARY, hold, instancer, mark
from .objects import ShownObject, ShownObjects


class ObjectCopies:
    """It knows objects by session id. One holder instances all that are seen.

    With `shows`, copies take the place of the user's objects. With `compares`, each mesh that
    deforms has a copy on both sides.

    Attributes:
        holders: For each original that is replaced, the holder that shows its copy.
        twins: For each mesh that is compared: itself, and its copies on the shown and other side.
    """

    def __init__(
        self, scene: Any, objects: ShownObjects, collection: Any, *, shows: bool, compares: bool
    ) -> None:
        self._objects, self._index = objects, -1
        self.holders: dict[int, int] = {}
        self.twins: list[tuple[int, int, int]] = []
        self._seen: dict[int, int] = {}
        self._placed: list[tuple[int, int, bool, Matrix | None]] = []
        self._posed: list[tuple[int, ShownObject, mcz.Actor]] = []
        self._anchor = mark(bpy.data.objects.new(TEMPORARY, None)).session_uid
        found = {item.session_uid: item for item in bpy.data.objects}
        seen, unseen = (mark(bpy.data.collections.new(TEMPORARY)) for _ in range(2))
        for place, shown in enumerate(objects.items):
            if shown.is_part or (item := found.get(shown.reference.uid)) is None:
                continue
            sides = [True, False] if compares else [True] * shows
            posed = [self._posable(scene, item, shown, it) for it in sides if shown.deforms]
            posed = list(filter(None, posed))
            for copy, decoded in zip(posed, sides, strict=False):
                self._add(copy, found, place, seen if shows and decoded else unseen, decoded)
            if len(posed) == 2:
                uids = [it.session_uid for it in (posed if shows else posed[::-1])]
                self.twins.append((item.session_uid, uids[0], uids[1]))
            if shows and posed:
                self._seen[item.session_uid] = posed[0].session_uid
            riders = filter(None, (found.get(it.uid) for it in shown.passengers))
            for rigid in filter(has_geometry, [*[item] * (not posed), *riders] * shows):
                offset = item.matrix_world.inverted_safe() @ rigid.matrix_world
                copy = _lookalike(rigid)
                self._add(copy, found, place, seen, True, None if rigid == item else offset)
                self._seen[rigid.session_uid] = copy.session_uid
        self.holders = dict.fromkeys(self._seen, hold(seen, collection).session_uid)
        hold(unseen, collection)

    def _posable(self, scene: Any, item: Any, shown: ShownObject, decoded: bool) -> Any:
        """None if the mesh has another number of vertices by now."""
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

    def _add(
        self,
        copy: Any,
        found: Mapping[int, Any],
        place: int,
        collection: Any,
        decoded: bool,
        offset: Matrix | None = None,
    ) -> None:
        # Only the inverse of a parent can hold shear.
        copy.parent, copy.parent_type = found[self._anchor], "OBJECT"
        copy.matrix_basis = Matrix.Identity(4)
        collection.objects.link(copy)
        self._placed.append((copy.session_uid, place, decoded, offset))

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


def _lookalike(item: Any) -> Any:
    """A new object that shows what `item` shows. A real copy would join the rigid body world."""
    has_own_materials = any(slot.link == "OBJECT" for slot in item.material_slots)
    is_plain = item.type == "MESH" and item.instance_type == "NONE" and not has_own_materials
    if not is_plain or acting_modifiers(item):
        return instancer(item, "ORIGINAL")
    copy = mark(bpy.data.objects.new(f"{item.name} (preview)", item.data))
    copy.display_type = item.display_type
    return copy
