"""Plays a rig as Blender evaluates it, to check what was keyed. The scene is left as it was."""

from collections.abc import Sequence
from contextlib import ExitStack

from bpy.types import Action, Context, Key, Object

from ..progress import finish
from ..scene.temporary import override, play_alone
from .recorder import Recording, record_steps
from .stage import Subject
from .takes import PlannedTake


def play(
    context: Context,
    rig: Object,
    frames: range,
    keys: Sequence[Key] = (),
    action: Action | None = None,
) -> Recording:
    """What `rig` and `keys` do in the scene, with its NLA but without Time Stretching.

    With `action`, the rig plays that in place of its active one.
    """
    with ExitStack() as stack:
        render = context.scene.render
        override(stack, render, "frame_map_new", render.frame_map_old)
        if action:
            _play_over_nla(stack, rig, action)
        return finish(record_steps(Subject.of(context, rig, keys), [PlannedTake("", frames)]))


def _play_over_nla(stack: ExitStack, rig: Object, action: Action) -> None:
    uses_nla = rig.animation_data is None or rig.animation_data.use_nla
    play_alone(stack, rig, action, None)
    override(stack, rig.animation_data, "use_nla", uses_nla)
    for track in rig.animation_data.nla_tracks:
        override(stack, track, "is_solo", False)
