"""The list of joints or actors, and the way from a row of it to that one at its worst."""

from typing import Any

from mathutils import Vector

from ..scene import compat
from . import session
from .session import Preview

# Shares of the viewport, across and up. The sidebar covers its edge.
_IN_SIGHT = (0.55, 0.9)


def list_entries(context: Any) -> None:
    """Fills the list with the shown take's entries: those that deform, the worst first."""
    view, preview = context.window_manager.mcz_preview, session.current()
    view.joints.clear()
    if preview is None:
        return
    take = preview.take
    values = {"MEAN": take.typical, "MAX": take.worst, "BYTES": take.costs.joints}[view.sort_by]
    for entry in sorted(range(len(take.names)), key=lambda it: (not take.deforms[it], -values[it])):
        row = view.joints.add()
        row.name, row.index = take.names[entry], entry


def show_entry(context: Any, preview: Preview, name: str) -> None:
    """Jumps to the entry's worst frame, and selects its bone or its object."""
    preview.focus, take, source = name, preview.take, preview.source
    context.scene.frame_set(frame := take.worst_frame(entry := take.names.index(name)))
    index = take.index_of(frame)
    if found := take.joint_of(name, index):
        character, joint = found
        sample = character.sample
        keep_in_sight(context, Vector(character.points[index, joint] / sample.metres_per_unit))
        item, bone = source.find(sample.subject.root), character.original.names[joint]
        bone = sample.bone_of(bone)
    else:
        assert take.objects is not None
        place = [it.entry for it in take.objects.items].index(entry)
        corners = take.objects.outlines(index, decoded=False)[place]
        keep_in_sight(context, Vector(corners.mean(axis=0)))
        item, bone = source.find(take.objects.items[place].reference), ""
    if item and item.visible_get() and context.mode in {"OBJECT", "POSE"}:
        _select(context, preview, item, bone)


def _select(context: Any, preview: Preview, item: Any, name: str) -> None:
    """Selects an entry's bone or object, unless the selection decides what is exported."""
    if bone := item.pose and item.pose.bones.get(name):
        for other in item.pose.bones if preview.source.options.bones != "SELECTED" else ():
            compat.select_bone(other, other == bone)
        item.data.bones.active = bone.bone
    objects, is_shot = context.view_layer.objects, preview.source.is_shot
    if context.mode != "OBJECT":
        return
    if is_shot and context.scene.mcz.scope == "SCENE":
        for other in list(objects.selected):
            other.select_set(False)
        item.select_set(True)
    elif not is_shot and objects.active != item:
        item.select_set(True)
    if item.select_get():
        objects.active = item


def keep_in_sight(context: Any, place: Vector) -> None:
    """Centres the viewport on `place` if that is out of view, as a travelling character may be."""
    viewpoint = getattr(context.space_data, "region_3d", None)
    if viewpoint is None or viewpoint.view_perspective == "CAMERA":
        return
    x, y, _, depth = viewpoint.perspective_matrix @ place.to_4d()
    if not (abs(x) < _IN_SIGHT[0] * depth and abs(y) < _IN_SIGHT[1] * depth):
        viewpoint.view_location = place
