"""Tells the user where a take is not all that the character does."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from bpy.types import ID, Key, Object

from ..options import SampleOptions
from ..playing.planning import Plan
from ..playing.recorder import Recording
from ..playing.rows import TakeRows
from ..playing.takes import PlannedTake
from ..scene.actors import Actor
from ..scene.animation import assigned_clips, drivers_of, unmuted_players
from ..scene.clips import keyed_in
from ..scene.curves import has_motion
from ..scene.kinds import shape_keys_of
from ..scene.marks import STAND_IN
from ..scene.paths import DELTAS, TRANSFORMS, property_label, property_name
from ..wording import listing, quoted
from .libraries import library_notes

_STILL = 1e-5
"""Constraints leave this much rounding on a bone that they hold still."""


def foreseen_notes(actor: Actor, options: SampleOptions, plan: Plan) -> Iterator[str]:
    """All that can be said before anything is played. The panel shows it too."""
    rig, blocks = actor.root, actor.links.behind([actor.root, *actor.shapes])
    yield from plan.notes
    yield from library_notes(blocks)
    left_out = list(_left_out(actor, list(actor.shapes) if options.shape_keys else []))
    if options.bones in ("CONTROLS", "SHAPING"):
        yield from _outside_notes(rig, blocks, plan.takes)
    else:
        left_out[:0] = _unbaked_properties(rig, plan.takes)
    yield from left_out_notes(left_out)


def left_out_notes(labels: Iterable[str]) -> Iterator[str]:
    if left_out := list(dict.fromkeys(labels)):
        yield f"Animated, but not carried by the file: {listing(left_out, 12)}."


def still_take_notes(takes: Sequence[PlannedTake], recording: Recording) -> Iterator[str]:
    """Names the takes in which nothing moved, although their keys change."""
    arrays, names = (recording.objects, recording.poses, *recording.shapes), []
    for take, span in zip(takes, TakeRows(takes).spans, strict=True):
        if take.assignments and all(np.ptp(it[span], axis=0).max() < _STILL for it in arrays):
            curves = (curve for clip in take.clips for curve in clip.curves)
            if len(take) > 1 and any(map(has_motion, curves)):
                names.append(take.name)
    if names:
        yield (
            f"Nothing moves in {quoted(names)}, although the keys there change. Look for "
            "constraints or drivers that overrule them, another rotation mode, or renamed bones."
        )


def _outside_notes(rig: Object, blocks: list[ID], takes: Sequence[PlannedTake]) -> Iterator[str]:
    paired = {given.owner.uid for take in takes for given in take.assignments if given.action}
    others = (it for it in blocks if isinstance(it, Object) and it != rig)
    if names := [it.name for it in others if unmuted_players(it) or it.session_uid in paired]:
        yield (
            f"The rig also follows the animation of {quoted(names)}, which a file of controls "
            "does not hold. It plays the same only where that is in the scene too."
        )


def _unbaked_properties(rig: Object, takes: Sequence[PlannedTake]) -> Iterator[str]:
    clips = {clip for take in takes for clip in take.moved_by(rig)}
    for path in sorted(frozenset[str]().union(*(keyed_in(clip).paths for clip in clips))):
        name = property_name(path)
        # Constraints and rotation modes are carried, in what they do to the pose.
        if name not in (*TRANSFORMS, *DELTAS, "rotation_mode") and "constraints[" not in path:
            yield property_label(rig, path)


def _left_out(actor: Actor, carried: list[Key]) -> Iterator[str]:
    rig = actor.root
    yield from (f'{name} of "{rig.data.name}"' for name in _keyed(rig.data))
    for item in dict.fromkeys([*actor.meshes, *rig.children_recursive]):
        if item.get(STAND_IN):
            continue  # The preview's copy of a character that this one carries.
        for name in (*_keyed(item), *_keyed(item.data)):
            yield f'{"the transform" if name in TRANSFORMS else name} of "{item.name}"'
        if key := shape_keys_of(item):
            names = {*_keyed(key), *(property_name(it.data_path) for it in drivers_of(key))}
            if names - {"value"} or (names and key not in carried):
                yield f'shape keys of "{item.name}"'
        for material in filter(None, (slot.material for slot in item.material_slots)):
            if _keyed(material) or _keyed(material.node_tree):
                yield f'material "{material.name}"'


def _keyed(owner: ID | None) -> list[str]:
    clips = assigned_clips(owner) if owner else ()
    return sorted({property_name(path) for clip in clips for path in keyed_in(clip).paths})
