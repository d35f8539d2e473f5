"""Decides what the actors play: the original take or the decoded one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from .. import mcz
from ..scene.animation import plays_alone
from . import layer, renders, session, stand_in
from .session import Preview

if TYPE_CHECKING:
    from .comparison import Comparison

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
    """Has the actors play what the switch, the chosen take and the skin's colours call for."""
    if renders.under_way():
        return
    preview = session.shown_in(context)
    possible = context.mode in {"OBJECT", "POSE"}
    wanted = _to_play(preview) if preview and possible else stand_in.NOTHING
    if preview is None or wanted == stand_in.NOTHING:
        if stand_in.playing() != stand_in.NOTHING:
            stand_in.remove()
        return
    if wanted == stand_in.playing() and stand_in.plays_in(context.scene):
        layer.keep_private(context.scene)
        return
    try:
        stand_in.play(context, wanted)
    except mcz.MczError as error:
        preview.shows_decoded, preview.shows_skin, preview.problem = False, False, str(error)


def _to_play(preview: Preview) -> stand_in.Playing:
    """What the copies must play. To colour the meshes, the hidden side of the switch plays too."""
    compares, source, characters = preview.shows_skin and not preview.outdated, preview.source, []
    for character in preview.take.characters.values():
        if (rig := source.find(reference := character.sample.subject.root)) is None:
            continue
        sides = [_original_to_play(preview, character, rig), character.decoded]
        seen, unseen = sides[::-1] if preview.shows_decoded else sides
        if seen is not None or compares:
            apart = source.apart_from(reference)
            characters.append(stand_in.Sides(reference, apart, seen, unseen if compares else None))
    # Blender shows a simulation right only if it was played up to that frame, and it forgets that
    # of rigid bodies whenever an object comes or goes. So the samples stand for it.
    replayed = frozenset() if preview.outdated else source.simulated
    if source.is_shot and (compares or preview.shows_decoded or replayed):
        objects = preview.take, preview.shows_decoded, compares, replayed
        return stand_in.Playing(tuple(characters), *objects)
    return stand_in.Playing(tuple(characters))


def _original_to_play(preview: Preview, character: Comparison, rig: Any) -> mcz.Motion | None:
    """The original take for a copy to play, or None if the rig itself plays it."""
    if preview.source.options.actions == "SCENE" or preview.outdated:
        return None
    if character not in preview.played_by_rig:
        preview.played_by_rig[character] = _rig_plays_take(preview, character, rig)
    return None if preview.played_by_rig[character] else character.original_pose


def _rig_plays_take(preview: Preview, character: Comparison, rig: Any) -> bool:
    """Whether the rig shows the take as sampled, with no NLA track or leftover pose added."""
    take, assignments = preview.take, character.planned.assignments
    if not all(it.is_active() and plays_alone(it.owner.get()) for it in assignments):
        return False
    frame, bones = preview.source.scene.frame_current, rig.pose.bones
    names, metres = character.original_pose.names, character.sample.metres_per_unit
    if not take.covers(frame) or any(name not in bones for name in names):
        return True
    heads = (rig.matrix_world @ bones[name].head for name in names)
    sampled = character.points[take.index_of(frame)] / metres
    return all(
        math.dist(head[:], place) <= _SAME_PLACE / metres
        for head, place in zip(heads, sampled, strict=False)
    )
