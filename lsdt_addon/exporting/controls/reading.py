"""Reads the controls of a rig: their own transforms, and the properties that steer the rig."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
from bpy.types import Depsgraph, FCurve, Object, PoseBone
from numpy.typing import NDArray

from ... import mcz
from ...playing.recorder import play_steps
from ...playing.shapes import curve_name, rig_shapes
from ...playing.stage import Stage, Subject
from ...playing.takes import NoAnimationError, PlannedTake
from ...progress import Progress
from ...scene import compat
from ...scene.actors import rig_meshes
from ...scene.animation import drivers_of, unmuted_players
from ...scene.armatures import armature_of
from ...scene.channels import Channel, channels_at
from ...scene.dependencies import bones_behind
from ...scene.matrices import Floats
from ...scene.paths import is_bone_transform, rotation_path
from ...scene.rotations import from_mode, in_mode

_AT_REST = {
    "location": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0),
    "rotation_euler": (0, 0, 0),
    "rotation_axis_angle": (0, 0, 1, 0),
    "scale": (1, 1, 1),
}
_SAME_ANGLE = 1e-3
"""In radians: far above rounding, and far below the half turn to another set of angles."""


@dataclass(frozen=True, eq=False)
class Controls:
    """The controls in the takes of a `Sample`.

    Attributes:
        behind: For each bone of the sample's poses, the names of the bones that move it.
        levers: (controls,), the metres from each to the furthest of those bones that it moves.
    """

    takes: tuple[mcz.Motion, ...]
    behind: list[set[str]]
    levers: Floats


def read_controls_steps(
    subject: Subject, planned: Sequence[PlannedTake], poses: Sequence[mcz.Motion]
) -> Progress[Controls]:
    """`poses` is what the rig's deforming bones do in the `planned` takes."""
    rig = subject.rig.get()
    keyed = {(curve.data_path, curve.array_index) for curve in _keyed_curves(rig, planned)}
    driven = {(it.data_path, it.array_index) for it in drivers_of(rig) if not it.mute}
    read = set(_paths_that_drivers_read(rig))
    channels = [
        channel
        for path in sorted(read.union(path for path, _ in keyed))
        if not is_bone_transform(path)
        for channel in channels_at(rig, path)
        if (place := (path, channel.place or 0)) not in driven
        and (place in keyed or path.endswith('"]'))
    ]
    transforms, numbers = yield from _record(subject, planned, channels)

    rig, unit = subject.rig.get(), poses[0].skeleton.unit
    curves = {channel.curve: column for channel, column in zip(channels, numbers.T, strict=True)}
    indices = _control_indices(rig, transforms, keyed - driven, driven)
    if not indices and not curves and not poses[0].curves:
        raise NoAnimationError(f'Armature "{rig.name}" has no keyed controls. Export all bones.')
    # A file needs a joint, even if only properties are keyed.
    indices = indices or [0]
    bones = [rig.pose.bones[index] for index in indices]
    spans = [slice(*ends) for ends in pairwise([0, *accumulate(map(len, poses))])]
    rotations = []
    for index, bone in zip(indices, bones, strict=True):
        mode, own = bone.rotation_mode, {name: it[:, index] for name, it in transforms.items()}
        rotations.append(from_mode(own[rotation_path(mode)].astype(np.float64), mode))
        for name in _literal_rotations(bone, own, rotations[-1], spans, read, curves):
            for axis, column in enumerate(own[name].T):
                curves[Channel(bone.path_from_id(name), axis).curve] = column
    skeleton = mcz.Skeleton(
        [bone.name for bone in bones],
        tails=np.outer([bone.bone.length * unit for bone in bones], (0, 1, 0)),
        unit=unit,
        up="Z",
        controls=True,
    )
    locations = transforms["location"][:, indices].astype(np.float64) * unit
    whole = mcz.Motion.from_pose(
        skeleton, np.stack(rotations, 1), locations, transforms["scale"][:, indices], curves=curves
    )
    followers = _driven_shapes(rig)
    takes = tuple(
        replace(
            pose,
            skeleton=skeleton,
            rotations=(part := whole[span]).rotations,
            translations=part.translations,
            scales=part.scales,
            curves={**{n: v for n, v in pose.curves.items() if n not in followers}, **part.curves},
            travels=False,
        )
        for pose, span in zip(poses, spans, strict=True)
    )
    behind = bones_behind(rig, poses[0].names)
    return Controls(takes, behind, unit * _levers(rig, takes[0].names, poses[0].names, behind))


def _keyed_curves(rig: Object, planned: Sequence[PlannedTake]) -> Iterator[FCurve]:
    played = [(it.action, compat.slot_of(it)) for it in unmuted_players(rig)]
    given = (it for take in planned for it in take.assignments if it.action)
    played += [it.played() for it in given if it.owner.get() == rig]
    for pair in played:
        yield from (curve for curve in compat.action_curves(*pair) if not curve.is_empty)


def _paths_that_drivers_read(rig: Object) -> Iterator[str]:
    """Whole properties of `rig`. Keyed or not, their values are part of the animator's pose."""
    meshes = rig_meshes(rig)
    for owner in (rig, rig.data, *meshes, *rig_shapes(rig)):
        for curve in drivers_of(owner):
            for variable in curve.driver.variables:
                target = variable.targets[0]
                if variable.type == "SINGLE_PROP" and target.id == rig:
                    path, channel = target.data_path, Channel.named(f"/{target.data_path}")
                    yield path[:-2] if path[-2:] in (".w", ".x", ".y", ".z") else channel.path


def _record(
    subject: Subject, planned: Sequence[PlannedTake], channels: list[Channel]
) -> Progress[tuple[dict[str, Floats], Floats]]:
    """Each transform property (frames, bones, n) by name, and `channels` (frames, channels)."""
    frames, bones = sum(len(take.frames) for take in planned), len(subject.rig.get().pose.bones)
    transforms: dict[str, Floats] = {
        name: np.empty((frames, bones, len(rest)), np.float32) for name, rest in _AT_REST.items()
    }
    numbers: list[list[float]] = []

    @contextmanager
    def reader(stage: Stage) -> Iterator[Callable[[Depsgraph], None]]:
        rig = subject.rig.get()
        if len(rig.pose.bones) != bones or not all(
            it in channels_at(rig, it.path) for it in channels
        ):
            raise mcz.MczError(f'"{rig.name}" changed while it was being read. Start again.')

        def read(graph: Depsgraph) -> None:
            evaluated = rig.evaluated_get(graph)
            for name, values in transforms.items():
                evaluated.pose.bones.foreach_get(name, values[len(numbers)].reshape(-1))
            numbers.append([channel.read(evaluated) for channel in channels])

        yield read

    yield from play_steps(subject, planned, reader)
    return transforms, np.array(numbers, np.float64)


def _control_indices(
    rig: Object,
    transforms: dict[str, Floats],
    keyed: set[tuple[str, int]],
    driven: set[tuple[str, int]],
) -> list[int]:
    """The bones that are keyed, or that leave their rest pose other than by a driver."""
    posed: dict[str, NDArray[np.bool_]] = {
        name: (values != np.array(_AT_REST[name])).any(axis=0)
        for name, values in transforms.items()
    }
    return [
        index
        for index, bone in enumerate(rig.pose.bones)
        if any(
            (channel := (bone.path_from_id(name), place)) in keyed
            or (off and channel not in driven)
            for name in ("location", rotation_path(bone.rotation_mode), "scale")
            for place, off in enumerate(posed[name][index])
        )
    ]


def _literal_rotations(
    bone: PoseBone,
    own: dict[str, Floats],
    quaternions: Floats,
    spans: list[slice],
    read: set[str],
    curves: dict[str, Floats],
) -> list[str]:
    """The rotation properties that must travel as they are, since a rotation alone loses too much.

    A dial at 400 degrees is turned as one at 40, but a driver tells the two apart.
    """
    rotations = [name for name in own if name.startswith("rotation")]
    if Channel(bone.path_from_id("rotation_mode")).curve in curves:
        return rotations
    mode = bone.rotation_mode
    used = rotation_path(mode)
    back = np.concatenate([in_mode(quaternions[span], mode) for span in spans])
    lost = used == "rotation_euler" and np.abs(back - own[used]).max() > _SAME_ANGLE
    return [
        name for name in rotations if bone.path_from_id(name) in read or (lost and name == used)
    ]


def _driven_shapes(rig: Object) -> set[str]:
    """The curve names of the shape keys that the live rig sets by itself."""
    names = set()
    for key, mesh in rig_shapes(rig).items():
        driven = {curve.data_path for curve in drivers_of(key) if not curve.mute}
        blocks = (block for block in key.key_blocks if block.path_from_id("value") in driven)
        names |= {curve_name(mesh, block.name) for block in blocks}
    return names


def _levers(rig: Object, controls: list[str], bones: list[str], behind: list[set[str]]) -> Floats:
    """At rest, in the armature's units."""
    rest = armature_of(rig).bones
    ends = np.array([[rest[name].head_local, rest[name].tail_local] for name in bones])
    return np.array(
        [
            np.linalg.norm(ends - np.array(rest[name].head_local), axis=-1)[
                [name in leaders for leaders in behind]
            ].max(initial=rest[name].length)
            for name in controls
        ]
    )
