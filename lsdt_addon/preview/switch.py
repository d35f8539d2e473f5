"""Decides which take the character plays: the original or the decoded one."""

from __future__ import annotations

import math
from typing import Any

from .. import mcz
from ..scene.animation import plays_alone
from . import layer, renders, session, stand_in
from .session import Preview

_SAME_PLACE = 2e-4  # Metres.


def obstacle(context: Any, preview: Preview) -> str:
    """Why the character cannot play the decoded take, if it cannot."""
    if preview.settings.content != "pose":
        return "Positions cannot move a character. Set Content to Pose"
    if context.mode not in {"OBJECT", "POSE"}:
        return "The switch works in Object and Pose Mode"
    if renders.under_way():
        return "The switch waits for the render to end"
    return ""


def update_stand_in(context: Any) -> None:
    """Has the character play what the switch, the chosen take and the skin's colours call for."""
    if renders.under_way():
        return
    preview = session.shown_in(context)
    rig = preview.source.rig if preview else None
    possible = context.mode in {"OBJECT", "POSE"}
    wanted = stand_in.NOTHING
    if preview and rig and possible:
        wanted = _takes_to_play(preview, rig)
    if preview is None or wanted == stand_in.NOTHING:
        if stand_in.takes() != stand_in.NOTHING:
            stand_in.remove()
        return
    if wanted == stand_in.takes() and stand_in.plays_in(context.scene):
        layer.keep_private(context.scene)
        return
    try:
        stand_in.play(context, rig, wanted)
    except mcz.MczError as error:
        preview.shows_decoded, preview.shows_skin, preview.problem = False, False, str(error)


def _takes_to_play(preview: Preview, rig: Any) -> stand_in.Sides:
    """To colour the skin, the other side of the switch plays too, unseen."""
    compares = preview.shows_skin and not preview.outdated
    decoded = preview.take.decoded
    if preview.shows_decoded:
        return stand_in.Sides(decoded, _original_to_play(preview, rig) if compares else None)
    return stand_in.Sides(_original_to_play(preview, rig), decoded if compares else None)


def _original_to_play(preview: Preview, rig: Any) -> mcz.Motion | None:
    """None where the rig itself plays it."""
    if preview.source.options.actions == "SCENE" or preview.outdated:
        return None
    if preview.take not in preview.played_by_rig:
        preview.played_by_rig[preview.take] = _rig_plays_take(preview, rig)
    return None if preview.played_by_rig[preview.take] else preview.original_pose


def _rig_plays_take(preview: Preview, rig: Any) -> bool:
    """An action is sampled alone. On the rig, NLA tracks and a pose left over may add to it."""
    take, assignments = preview.take, preview.planned.assignments
    if not all(it.is_active() and plays_alone(it.owner.get()) for it in assignments):
        return False
    frame, bones = preview.source.scene.frame_current, rig.pose.bones
    names = preview.original_pose.names
    if not take.covers(frame) or any(name not in bones for name in names):
        return True
    heads = (rig.matrix_world @ bones[name].head for name in names)
    sampled = take.points[take.index_of(frame)] / preview.source.sample.metres_per_unit
    near = _SAME_PLACE / preview.source.sample.metres_per_unit
    return all(
        math.dist(head[:], place) <= near for head, place in zip(heads, sampled, strict=False)
    )
