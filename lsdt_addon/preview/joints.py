"""The list of joints, and the way from a row of it to that joint at its worst."""

from typing import Any

from mathutils import Vector

from ..scene import compat
from . import session
from .session import Preview

# Shares of the viewport, across and up. The sidebar covers its edge.
_IN_SIGHT = (0.55, 0.9)


def list_joints(context: Any) -> None:
    """Fills the list with the shown take's joints: those that deform, the worst first."""
    view, preview = context.window_manager.mcz_preview, session.current()
    view.joints.clear()
    if preview is None:
        return
    take = preview.take
    names = take.original.names
    values = {"MEAN": take.joint_means, "MAX": take.worst, "BYTES": take.costs.joints}[view.sort_by]
    for joint in sorted(range(len(names)), key=lambda it: (not take.deforms[it], -values[it])):
        row = view.joints.add()
        row.name, row.index = names[joint], joint


def show_joint(context: Any, preview: Preview, name: str) -> None:
    """Jumps to the joint's worst frame and selects its bone."""
    preview.focus = name
    take = preview.take
    joint = take.original.names.index(name)
    context.scene.frame_set(frame := take.worst_frame(joint))
    place = take.points[take.index_of(frame), joint] / preview.source.sample.metres_per_unit
    keep_in_sight(context, Vector(place))
    rig = preview.source.rig
    bone = rig.pose.bones.get(preview.source.sample.bone_of(name)) if rig else None
    if bone is None or not rig.visible_get() or context.mode not in {"OBJECT", "POSE"}:
        return
    # Where the selection says which bones are exported, a look at one must not change it.
    if preview.source.options.bones != "SELECTED":
        for other in rig.pose.bones:
            compat.select_bone(other, other == bone)
    rig.data.bones.active = bone.bone
    if context.view_layer.objects.active != rig and context.mode == "OBJECT":
        rig.select_set(True)
        context.view_layer.objects.active = rig


def keep_in_sight(context: Any, place: Vector) -> None:
    """A character that travels may be out of view at the frame that was jumped to."""
    viewpoint = getattr(context.space_data, "region_3d", None)
    if viewpoint is None or viewpoint.view_perspective == "CAMERA":
        return
    x, y, _, depth = viewpoint.perspective_matrix @ place.to_4d()
    if not (abs(x) < _IN_SIGHT[0] * depth and abs(y) < _IN_SIGHT[1] * depth):
        viewpoint.view_location = place
