"""Writes takes into new actions, a whole curve at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import bpy
import numpy as np
from bpy.types import Action, Context, FCurve, Key, Object

from .. import mcz
from ..playing.recorder import record_steps
from ..playing.rows import Rows, TakeRows
from ..playing.stage import Subject
from ..playing.takes import Assignment, PlannedTake, partner_name
from ..progress import Progress, finish
from ..scene import compat
from ..scene.animation import moving_paths
from ..scene.curves import CONSTANT, LINEAR
from ..scene.matrices import Floats
from ..scene.paths import DELTAS, rotation_path
from ..scene.rotations import in_mode
from ..scene.temporary import Mix
from ..scene.units import metres_per_unit
from .alignment import Alignment, align, world_space
from .modes import choose_modes
from .names import as_stored
from .solving import Channels, solve
from .targets import Targets

Times: TypeAlias = range | Floats
"""Rising frames of an action."""
_NO_SIZE = 1e-6
_KEY_FIELDS: dict[str, tuple[Any, int]] = {
    **dict.fromkeys(("handle_left_type", "handle_right_type", "type"), (np.int32, 1)),
    **dict.fromkeys(("interpolation", "easing"), (np.int32, 1)),
    **dict.fromkeys(("back", "amplitude", "period"), (np.float32, 1)),
    **dict.fromkeys(("co", "handle_left", "handle_right"), (np.float32, 2)),
}
_AT_REST = Channels(np.zeros((1, 3)), np.array([[1.0, 0, 0, 0]]), np.ones((1, 3)), 0.0)


class NewAction(NamedTuple):
    """An `action` that is to play `motion`, whose frames are those of `plan`.

    If there is a dict `held`, what never changes gets no keys but goes into that, by data path.
    """

    action: Action
    motion: mcz.Motion
    plan: PlannedTake
    held: dict[str, Any] | None = None

    @classmethod
    def of(cls, name: str, motion: mcz.Motion) -> "NewAction":
        return cls(bpy.data.actions.new(name), motion, PlannedTake(name, frames_of(motion)))


def key_take(context: Context, rig: Object, motion: mcz.Motion, name: str) -> Action:
    """A new action, not yet assigned, that plays `motion` on `rig` while no constraint acts."""
    alignment = align(motion.skeleton, rig, metres_per_unit(context.scene))
    finish(key_steps(Subject.of(context, rig), [new := NewAction.of(name, motion)], alignment))
    return new.action


def key_steps(
    subject: Subject,
    takes: Sequence[NewAction],
    alignment: Alignment,
    slack: float = 1e-5,
    modes_for: float | None = None,
) -> Progress[dict[str, float]]:
    """Keys every bone of the rig, so that none keeps an old pose.

    Returns how far, in metres, each bone stays from the takes at worst. With `modes_for`, an error
    in metres, the bones get the rotation modes that need fewest keys.
    """
    rig = subject.root.get()
    makers = [compat.CurveMaker(take.action, rig) for take in takes]
    spaces = _spaces(subject, takes, makers, alignment)
    channels = solve(rig, Targets([take.motion for take in takes], alignment, spaces), slack)
    if modes_for is not None:
        rotations = {index: own.rotations for index, own in channels.items()}
        choose_modes(rig, rotations, modes_for * alignment.factor)
    # Blender's handles to bones need not outlast a pause.
    bones = [(it.name, it.path_from_id(), it.rotation_mode) for it in rig.pose.bones]
    spans = TakeRows(take.plan for take in takes).spans
    for number, (maker, take, span) in enumerate(zip(makers, takes, spans, strict=True)):
        times = take.plan.times
        for index, (bone, path, mode) in enumerate(bones):
            yield (number + index / len(bones)) / len(takes)
            own = channels.get(index)
            for name, values in _vectors(mode, own or _AT_REST, span if own else slice(None)):
                if take.held is not None and (values == values[0]).all():
                    take.held[f"{path}.{name}"] = tuple(values[0].tolist())
                else:
                    _key_vector(maker, f"{path}.{name}", bone, times, values)
    return {bones[index][0]: own.miss for index, own in channels.items()}


def _spaces(
    subject: Subject,
    takes: Sequence[NewAction],
    makers: list[compat.CurveMaker],
    alignment: Alignment,
) -> list[Floats]:
    """For each take, what leads from the file's world to the armature's space.

    Where a take keeps its place in the world, its action holds the rig's object still, and the
    bones make up for whatever moves that nonetheless: its parents, constraints and drivers.
    """
    rig, plans = subject.root.get(), {}
    for index, (take, maker) in enumerate(zip(takes, makers, strict=True)):
        if alignment.keeps_world_place and take.motion.travels:
            deltas = moving_paths(rig).intersection(DELTAS)
            for path in ("location", rotation_path(rig.rotation_mode), "scale", *sorted(deltas)):
                held = np.array([getattr(rig, path)])
                if path.endswith("scale"):
                    # No bone can make up for an object without a size, as before it pops in.
                    held[np.abs(held) < _NO_SIZE] = 1
                _key_vector(maker, path, "Object", take.plan.times, held)
            mix = given.mix if (given := take.plan.assignment_of(rig)) else Mix.ON_TOP
            plans[index] = take.plan.playing(Assignment.of(rig, take.action, maker.slot, mix))
    objects = finish(record_steps(subject, list(plans.values()))).objects.swapaxes(-1, -2)
    units = alignment.factor * metres_per_unit(subject.scene.get())
    spaces = [alignment.space] * len(takes)
    for index, own in zip(plans, TakeRows(plans.values()).split(objects), strict=True):
        spaces[index] = world_space(takes[index].motion.skeleton, own, units)
    return spaces


def add_shapes(
    action: Action, key: Key, curves: Mapping[str, Floats], frames: Times
) -> compat.Clip:
    """Keys `curves`, by shape key name: in a slot of `action`, or without slots beside it."""
    maker = compat.CurveMaker(action, key, partner_name(action.name, key))
    for shape, values in curves.items():
        write_keys(maker.new(key.key_blocks[shape].path_from_id("value")), frames, values)
    return compat.Clip(maker.action, maker.slot)


def keyed_faces(
    keys: Iterable[Key], actions: Sequence[Action]
) -> Iterator[tuple[Key, compat.Clip]]:
    """Where `add_shapes` has keyed the shape keys `keys`: in a slot, or in an action beside."""
    for key, action in product(keys, actions):
        slots = [it for it in compat.slots_for(action, key) if it and it.name_display == key.name]
        yield from ((key, compat.Clip(action, slot)) for slot in slots)
        partner: Action | None = bpy.data.actions.get(partner_name(action.name, key))
        # One that is older than the action is the user's, and only has that name.
        if partner and partner.session_uid > action.session_uid:
            yield key, compat.Clip(partner, None)


def add_properties(
    action: Action, rig: Object, curves: Mapping[str, Floats], frames: Times
) -> None:
    """Keys `curves` as custom properties of `rig`, for drivers to pick up."""
    maker = compat.CurveMaker(action, rig)
    for path, values in new_properties(rig, curves).items():
        write_keys(maker.new(path), frames, values)


def new_properties(item: Object, curves: Mapping[str, Floats]) -> dict[str, Floats]:
    """Gives `item` a custom property for each of `curves`, and returns those by data path."""
    named: dict[str, Floats] = {}
    for number, (curve, values) in enumerate(curves.items()):
        name = as_stored(curve)
        if name in named or not name:
            name = f"{as_stored(curve, 56)}.{number}"
        named[name], item[name] = values, float(values[0])
    return {f'["{bpy.utils.escape_identifier(name)}"]': own for name, own in named.items()}


def copy_curve(curve: FCurve, maker: compat.CurveMaker) -> None:
    copy = maker.new(curve.data_path, curve.array_index, curve.group.name if curve.group else "")
    copy.extrapolation, copy.auto_smoothing = curve.extrapolation, curve.auto_smoothing
    copy.mute = curve.mute or bool(curve.group and curve.group.mute)
    copy.keyframe_points.add(count := len(curve.keyframe_points))
    for name, (kind, width) in _KEY_FIELDS.items():
        curve.keyframe_points.foreach_get(name, values := np.empty(count * width, kind))
        copy.keyframe_points.foreach_set(name, values)
    for modifier in curve.modifiers:
        _copy_settings(modifier, twin := copy.modifiers.new(modifier.type))
        for point in getattr(modifier, "control_points", ()):
            _copy_settings(point, getattr(twin, "control_points").add(point.frame))  # noqa: B009
    copy.update()


def _copy_settings(source: Any, target: Any) -> None:
    for setting in source.bl_rna.properties:
        if not setting.is_readonly:
            setattr(target, setting.identifier, getattr(source, setting.identifier))


def write_keys(
    curve: FCurve, frames: Times, values: Floats | Sequence[float], stepped: bool = False
) -> None:
    """Keys for `values`, one per frame or one for all. A hold has a key at each end only."""
    stored = np.broadcast_to(np.asarray(values, np.float32), len(frames))
    changes = stored[1:] != stored[:-1]
    needed = np.ones(len(frames), bool)
    needed[1:-1] = changes[1:] | changes[:-1]
    places = np.flatnonzero(needed)
    points = np.empty((len(places), 2), np.float32)
    points[:, 0], points[:, 1] = np.asarray(frames)[places], stored[places]
    keys = curve.keyframe_points
    keys.add(len(places))
    keys.foreach_set("co", points.reshape(-1))
    keys.foreach_set(
        "interpolation", np.full(len(places), CONSTANT if stepped else LINEAR, np.int32)
    )
    curve.update()


def frames_of(take: mcz.Motion) -> range:
    return range(take.first_frame, take.first_frame + len(take))


def excerpt(take: mcz.Motion, rows: Rows) -> mcz.Motion:
    """Some frames of a pose, for an action that only needs to be right on those."""
    parts = {name: getattr(take, name)[rows] for name in ("rotations", "translations", "scales")}
    return replace(take, curves={name: v[rows] for name, v in take.curves.items()}, **parts)


def _vectors(mode: str, channels: Channels, span: slice) -> list[tuple[str, Floats]]:
    return [
        ("location", channels.locations[span]),
        (rotation_path(mode), in_mode(channels.rotations[span], mode)),
        ("scale", channels.scales[span]),
    ]


def _key_vector(
    maker: compat.CurveMaker, path: str, group: str, frames: Times, values: Floats
) -> None:
    for index, column in enumerate(values.T):
        write_keys(maker.new(path, index, group), frames, column)
