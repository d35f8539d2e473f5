"""Which frames an export writes, and which of the animation's it leaves out."""

import math
from collections.abc import Iterator, Sequence

from bpy.types import ID, Key, NlaStrip, Scene

from ..scene import compat
from ..scene.animation import unmuted_players
from ..scene.units import pace_of
from ..wording import frames_label, quoted
from .takes import PlannedTake, scene_frames

_NEAR = 0.01
"""In frames: so much may be lost to rounding."""


def animated_frames(scene: Scene, blocks: Sequence[ID]) -> range | None:
    """The scene's frames over which `blocks` are animated."""
    spans = [span for block in blocks if not isinstance(block, Scene) for span in _spans(block)]
    if not spans:
        return None
    first = math.ceil(min(start for start, _ in spans) / pace_of(scene) - _NEAR)
    last = math.floor(max(end for _, end in spans) / pace_of(scene) + _NEAR)
    return range(first, max(first, last) + 1)


def range_notes(scene: Scene, blocks: Sequence[ID], advice: str) -> Iterator[str]:
    """One key just past the end only closes a loop. Frame 0 does not count either: glTF's
    importer starts there, and a new scene at 1.
    """
    animated, first = animated_frames(scene, blocks), scene.frame_start
    if animated and (
        animated[0] < (0 if first == 1 else first) or animated[-1] > scene.frame_end + 1
    ):
        yield (
            f"The animation runs over frames {frames_label([animated])}, but only the scene's "
            f"range, {frames_label([scene_frames(scene)])}, is written. {advice}"
        )


def face_range_notes(keys: Sequence[Key], takes: Sequence[PlannedTake]) -> Iterator[str]:
    """Shape keys that play as in the scene may outlast a take, which is as long as its actions."""
    cut, in_scene = [], {key: list(_spans(key)) for key in keys}
    for take in takes:
        spans = [span for key in keys if not take.assignment_of(key) for span in in_scene[key]]
        if not spans or take.clips[0].action.use_frame_range:
            continue
        # As for the scene's range, one key past the end only closes a loop.
        first, last = take.frames[0] - _NEAR, take.frames[-1] + 1 + _NEAR
        if any(start < first or end > last for start, end in spans):
            cut.append(take.name)
    if cut:
        yield (
            f"Shape keys are animated beyond the range of {quoted(cut)}, and only that range "
            "is written. Give the action a longer manual range, or export the scene's range."
        )


def _spans(owner: ID) -> Iterator[tuple[float, ...]]:
    """The first and last frame of each action or strip that plays. A lone pose has no span."""
    for player in unmuted_players(owner):
        if isinstance(player, NlaStrip):
            yield player.frame_start, player.frame_end
        else:
            curves = compat.action_curves(action := player.action, compat.slot_of(player))
            spans = {it.range()[:] for it in curves if len(it.keyframe_points) > 1 and not it.mute}
            yield from [action.frame_range[:]] if spans and action.use_frame_range else spans
