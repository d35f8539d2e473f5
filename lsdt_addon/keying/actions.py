"""Writes takes into new actions, a whole curve at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import bpy
import numpy as np
from bpy.types import Action, Context, FCurve, Key, Object, PoseBone

from .. import mcz
from ..playing.playback import play
from ..playing.shapes import curve_name
from ..playing.takes import partner_name
from ..scene import compat
from ..scene.animation import played_actions
from ..scene.matrices import Floats
from ..scene.paths import rotation_path
from ..scene.rotations import in_mode
from ..scene.units import metres_per_unit
from .alignment import Alignment, align, world_space
from .modes import choose_modes
from .names import as_stored
from .solving import Channels, solve
from .targets import Targets

_CONSTANT, _LINEAR = 0, 1
_DELTAS = ("delta_location", "delta_rotation_euler", "delta_rotation_quaternion", "delta_scale")
_AT_REST = Channels(np.zeros((1, 3)), np.array([[1.0, 0, 0, 0]]), np.ones((1, 3)), 0.0)


@dataclass(frozen=True)
class Keyed:
    """One action per take, and how far, in metres, each bone stays from the takes at worst."""

    actions: list[Action]
    misses: dict[str, float]


def key_take(context: Context, rig: Object, motion: mcz.Motion, name: str) -> Action:
    """A new action, not yet assigned, that plays `motion` on `rig` while no constraint acts."""
    alignment = align(motion.skeleton, rig, metres_per_unit(context.scene))
    return key_takes(context, rig, {name: motion}, alignment).actions[0]


def key_takes(
    context: Context,
    rig: Object,
    takes: Mapping[str, mcz.Motion],
    alignment: Alignment,
    slack: float = 1e-5,
    modes_for: float | None = None,
) -> Keyed:
    """An action for each of `takes`, by name. Every bone is keyed, so none keeps an old pose.

    Where a take keeps its place in the world, the action holds the object of `rig` still, and the
    bones make up for whatever moves it nonetheless: its parents, constraints and drivers.
    With `modes_for`, an error in metres, the bones get the rotation modes that need fewest keys.
    """
    units = alignment.factor * metres_per_unit(context.scene)
    makers = [compat.CurveMaker(bpy.data.actions.new(name), rig) for name in takes]
    spaces = []
    for maker, take in zip(makers, takes.values(), strict=True):
        if alignment.keeps_world_place and take.travels:
            _hold_object(maker, rig, frames_of(take))
            objects = play(context, rig, frames_of(take), action=maker.action).objects
            spaces.append(world_space(take.skeleton, objects.swapaxes(-1, -2), units))
        else:
            spaces.append(alignment.space)
    channels = solve(rig, Targets(list(takes.values()), alignment, spaces), slack)
    if modes_for is not None:
        rotations = {index: own.rotations for index, own in channels.items()}
        choose_modes(rig, rotations, modes_for * alignment.factor)
    bones = list(rig.pose.bones)
    start = 0
    for maker, take in zip(makers, takes.values(), strict=True):
        frames, span = frames_of(take), slice(start, start + len(take))
        for index, bone in enumerate(bones):
            own = channels.get(index)
            _key_bone(maker, bone, frames, own or _AT_REST, span if own else slice(None))
        start = span.stop
    misses = {bones[index].name: own.miss for index, own in channels.items()}
    return Keyed([maker.action for maker in makers], misses)


def _hold_object(maker: compat.CurveMaker, rig: Object, frames: range) -> None:
    played = (curve for pair in played_actions(rig) for curve in compat.action_curves(*pair))
    deltas = sorted({curve.data_path for curve in played}.intersection(_DELTAS))
    for path in ("location", rotation_path(rig.rotation_mode), "scale", *deltas):
        _key_vector(maker, path, "Object", frames, np.array([getattr(rig, path)]))


def key_shapes(motion: mcz.Motion, mesh_name: str, key: Key, name: str) -> Action | None:
    """A new action, not yet assigned, with the curves that `motion` has for that mesh."""
    named = {block.name: curve_name(mesh_name, block.name) for block in key.key_blocks}
    curves = {
        shape: motion.curves[curve] for shape, curve in named.items() if curve in motion.curves
    }
    if not curves:
        return None
    return add_shapes(bpy.data.actions.new(name), key, curves, frames_of(motion))[0]


def add_shapes(
    action: Action, key: Key, curves: Mapping[str, Floats], frames: range
) -> tuple[Action, compat.Slot]:
    """Keys `curves`, by shape key name: in a slot of `action`, or without slots beside it."""
    maker = compat.CurveMaker(action, key, partner_name(action.name, key))
    for shape, values in curves.items():
        write_keys(maker.new(key.key_blocks[shape].path_from_id("value")), frames, values)
    return maker.action, maker.slot


def add_properties(
    action: Action, rig: Object, curves: Mapping[str, Floats], frames: range
) -> None:
    """Keys `curves` as custom properties of `rig`, for drivers to pick up."""
    maker = compat.CurveMaker(action, rig)
    used: set[str] = set()
    for number, (curve, values) in enumerate(curves.items()):
        name = as_stored(curve)
        if name in used or not name:
            name = f"{as_stored(curve, 56)}.{number}"
        used.add(name)
        rig[name] = float(values[0])
        write_keys(maker.new(f'["{bpy.utils.escape_identifier(name)}"]'), frames, values)


def write_keys(
    curve: FCurve, frames: range, values: Floats | Sequence[float], stepped: bool = False
) -> None:
    """Keys for `values`, one per frame or one for all. A hold has a key at each end only."""
    stored = np.broadcast_to(np.asarray(values, np.float32), len(frames))
    changes = stored[1:] != stored[:-1]
    needed = np.ones(len(frames), bool)
    needed[1:-1] = changes[1:] | changes[:-1]
    places = np.flatnonzero(needed)
    points = np.empty((len(places), 2), np.float32)
    points[:, 0], points[:, 1] = places + frames.start, stored[places]
    keys = curve.keyframe_points
    keys.add(len(places))
    keys.foreach_set("co", points.reshape(-1))
    keys.foreach_set(
        "interpolation", np.full(len(places), _CONSTANT if stepped else _LINEAR, np.int32)
    )
    curve.update()


def frames_of(take: mcz.Motion) -> range:
    return range(take.first_frame, take.first_frame + len(take))


def _key_bone(
    maker: compat.CurveMaker, bone: PoseBone, frames: range, channels: Channels, span: slice
) -> None:
    mode = bone.rotation_mode
    for path, values in (
        ("location", channels.locations[span]),
        (rotation_path(mode), in_mode(channels.rotations[span], mode)),
        ("scale", channels.scales[span]),
    ):
        _key_vector(maker, bone.path_from_id(path), bone.name, frames, values)


def _key_vector(
    maker: compat.CurveMaker, path: str, group: str, frames: range, values: Floats
) -> None:
    for index, column in enumerate(values.T):
        write_keys(maker.new(path, index, group), frames, column)
