"""Plans the takes: which action each object plays, and over which frames."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import bpy
from bpy.types import ID, Action, Key, Object, Scene

from .. import compat, mcz, rigs
from .references import Reference

Resets: TypeAlias = dict[str, tuple[float, ...] | float]
"""Values by data path."""

_REST = {
    "location": (0.0, 0.0, 0.0),
    "scale": (1.0, 1.0, 1.0),
    "rotation_euler": (0.0, 0.0, 0.0),
    "rotation_quaternion": (1.0, 0.0, 0.0, 0.0),
    "rotation_axis_angle": (0.0, 0.0, 1.0, 0.0),
}


class NoAnimationError(mcz.MczError):
    """The rig has nothing to export. Among several rigs, it is passed over."""


@dataclass(frozen=True)
class Cue:
    """An owner plays one action alone, or none. `slot` is a slot's handle."""

    owner: Reference
    action: Reference | None
    slot: int | None = None

    def played(self) -> tuple[Action | None, compat.Slot]:
        action = self.action.get() if self.action else None
        return action, compat.slot_by_handle(action, self.slot)


@dataclass(frozen=True)
class Take:
    """One run over some frames. Without cues, everything plays as it does in the scene.

    `resets` holds, per owner, the values that stand in for whatever another action left behind.
    """

    name: str
    frames: range
    cues: tuple[Cue, ...] = ()
    resets: dict[Reference, Resets] = field(default_factory=dict)


def plan_takes(scene: Scene, rig: Object, blocks: list[ID], actions: str) -> list[Take]:
    """The takes that `actions` stands for. `blocks` is all that has a say in the rig's motion."""
    animation = rig.animation_data
    active = animation.action if animation else None
    if actions == "SCENE":
        frames = range(scene.frame_start, scene.frame_end + 1)
        return [Take(active.name if active else scene.name, frames)]
    slots = rigs.rig_slots(rig)
    others = [block for block in blocks if block != rig and not isinstance(block, Scene)]
    if actions == "ACTIVE":
        if active not in slots:
            raise NoAnimationError(
                f'Armature "{rig.name}" has no active action with keys. Assign one, or export the '
                "scene's range or all actions."
            )
        return [_take(active.name, rig, active, slots[active], others, {})]
    if not slots:
        raise NoAnimationError(
            f'No action in this file animates armature "{rig.name}". Key it first.'
        )
    resets = {Reference.to(rig): _rest_pose(slots) | _starting_place(rig, slots)}
    for key in others:
        if isinstance(key, Key):
            resets[Reference.to(key)] = _rest_shapes(key)
    names = [action.name for action in slots]
    return [
        _take(a.name_full if names.count(a.name) > 1 else a.name, rig, a, slot, others, resets)
        for a, slot in slots.items()
    ]


def _take(
    name: str,
    rig: Object,
    action: Action,
    slot: compat.Slot,
    others: list[ID],
    resets: dict[Reference, Resets],
) -> Take:
    start, end = action.frame_range[:]
    frames = range(math.floor(start + 1e-3), math.ceil(end - 1e-3) + 1)
    cues = [cue(rig, action, slot)]
    is_active = rig.animation_data is not None and rig.animation_data.action == action
    for other in others:
        if partner := next(_partners(other, rig, action, slot), None):
            cues.append(cue(other, *partner))
        elif isinstance(other, Key) and other.animation_data and not is_active:
            # What the face does in the scene belongs to the active action, not to this one.
            cues.append(cue(other, None, None))
    return Take(name, frames, tuple(cues), resets)


def cue(owner: ID, action: Action | None, slot: compat.Slot) -> Cue:
    if action is None:
        return Cue(Reference.to(owner), None)
    return Cue(Reference.to(owner), Reference.to(action), slot and slot.handle)


def _partners(
    owner: ID, rig: Object, action: Action, rig_slot: compat.Slot
) -> Iterator[tuple[Action, compat.Slot]]:
    """What `owner` should play while `rig` plays `action`, the surest first."""
    yield from (pair for pair in rigs.played_actions(owner) if pair[0] == action)
    for slot in compat.slots_for(action, owner):
        if slot != rig_slot and compat.is_slot_of(slot, owner):
            yield action, slot
    # Without slots, glTF's importer and exporter pair actions by the names of their NLA tracks.
    tracks = {name for name, strip in _strips(rig) if strip.action == action}
    for name, strip in _strips(owner):
        if name in tracks and not name.startswith("NlaTrack") and not name.startswith("["):
            yield strip.action, compat.slot_of(strip)
    spare: Action | None = bpy.data.actions.get(partner_name(action.name, owner))
    if spare:
        yield from ((spare, slot) for slot in compat.slots_for(spare, owner))


def partner_name(action: str, owner: ID) -> str:
    """The name of the action that `owner` plays along with `action`, where there are no slots."""
    return f"{action} {owner.name}"


def _strips(owner: ID) -> Iterator[tuple[str, bpy.types.NlaStrip]]:
    if animation := compat.animation_of(owner):
        for track in animation.nla_tracks:
            yield from ((track.name, strip) for strip in track.strips if strip.action)


def _rest_pose(slots: dict[Action, compat.Slot]) -> Resets:
    """The rest value of every bone channel that some action keys.

    A channel that no action keys is part of how the rig is set up, and stays as it is.
    """
    paths = {
        curve.data_path
        for action, slot in slots.items()
        for curve in compat.action_curves(action, slot)
    }
    return {
        path: _REST[channel]
        for path in sorted(paths)
        if (channel := path.rpartition('"].')[2]) in _REST and rigs.bone_in(path) is not None
    }


def _starting_place(rig: Object, slots: dict[Action, compat.Slot]) -> Resets:
    """The object has no rest pose. It stands where the first action that moves it starts."""
    places: dict[str, list[float]] = {}
    for action, slot in reversed(slots.items()):
        for curve in compat.action_curves(action, slot):
            if (path := curve.data_path) in _REST:
                values = places.setdefault(path, list(getattr(rig, path)))
                if curve.array_index < len(values):
                    values[curve.array_index] = curve.evaluate(action.frame_range[0])
    return {path: tuple(values) for path, values in places.items()}


def _rest_shapes(key: Key) -> Resets:
    paths = {
        curve.data_path
        for action in bpy.data.actions
        for slot in compat.slots_for(action, key)
        for curve in compat.action_curves(action, slot)
    }
    return {path: 0.0 for block in key.key_blocks if (path := block.path_from_id("value")) in paths}
