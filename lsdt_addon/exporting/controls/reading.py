"""Reads the controls of a rig: their own transforms, and the properties that steer the rig."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
from bpy.types import Context, Depsgraph, FCurve, Object, PoseBone
from numpy.typing import NDArray

from ... import mcz
from ...options import SampleOptions
from ...playing.recorder import play_steps
from ...playing.rows import TakeRows
from ...playing.shapes import curve_name
from ...playing.stage import Subject
from ...playing.takes import NoAnimationError, PlannedTake
from ...progress import Progress, portion
from ...scene.actors import Actor
from ...scene.animation import (
    driven_paths,
    driver_variables,
    drivers_of,
    playing_clips,
)
from ...scene.armatures import armature_of, bones_behind
from ...scene.channels import Channel, channels_at
from ...scene.matrices import Floats
from ...scene.paths import AT_REST, is_bone_transform, rotation_path
from ...scene.rotations import from_mode, in_mode
from ..sample import Sample
from ..sampler import read_steps

_SAME_ANGLE = 1e-3
"""In radians: far above rounding, and far below the half turn to another set of angles."""


@dataclass(frozen=True, eq=False)
class ControlSample(Sample):
    """The `controls` go into the file, and `poses` is what they must give.

    Attributes:
        behind: For each bone of `poses`, the names of the bones that move it.
        levers: (controls,), the metres from each to the furthest of those bones that it moves.
    """

    controls: tuple[mcz.Motion, ...] = field(repr=False)
    behind: list[set[str]] = field(repr=False)
    levers: Floats = field(repr=False)

    def coded_takes(self, content: str) -> list[mcz.Motion]:
        return list(self.controls)

    def with_coded_takes(self, takes: list[mcz.Motion]) -> Sample:
        return replace(self, controls=tuple(takes))


def sample_steps(context: Context, rig: Object, options: SampleOptions) -> Progress[Sample]:
    """Samples the controls, and the shaping bones on which the error is measured."""
    sample = yield from portion(read_steps(context, rig, replace(options, bones="SHAPING")), 0, 0.5)
    controls = yield from portion(
        _controls_steps(sample.subject, sample.planned, sample.poses), 0.5, 1
    )
    rig, names, skins = sample.subject.root.get(), sample.poses[0].names, sample.skins
    behind = bones_behind(rig, names)
    levers = sample.poses[0].skeleton.unit * _levers(rig, controls[0].names, names, behind)
    if skins:
        sample = replace(sample, skins=skins.doubting(skins.driven, "driven shape keys"))
    common = {it.name: getattr(sample, it.name) for it in fields(sample)}
    return ControlSample(**common, controls=controls, behind=behind, levers=levers)


def _controls_steps(
    subject: Subject, planned: Sequence[PlannedTake], poses: Sequence[mcz.Motion]
) -> Progress[tuple[mcz.Motion, ...]]:
    rig = subject.root.get()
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

    rig, unit = subject.root.get(), poses[0].skeleton.unit
    curves = {channel.curve: column for channel, column in zip(channels, numbers.T, strict=True)}
    indices = _control_indices(rig, transforms, keyed - driven, driven)
    if not indices and not curves and not poses[0].curves:
        raise NoAnimationError(f'Armature "{rig.name}" has no keyed controls. Export all bones.')
    # A file needs a joint, even if only properties are keyed.
    indices = indices or [0]
    bones = [rig.pose.bones[index] for index in indices]
    spans = TakeRows(poses).spans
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
    return tuple(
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


def _keyed_curves(rig: Object, planned: Sequence[PlannedTake]) -> Iterator[FCurve]:
    own = (clip for take in planned if take.assignments for clip in take.played_by(rig))
    for clip in (*playing_clips(rig), *own):
        yield from (curve for curve in clip.curves if not curve.is_empty)


def _paths_that_drivers_read(rig: Object) -> Iterator[str]:
    """Whole properties of `rig`. Keyed or not, their values are part of the animator's pose."""
    for owner in (rig, rig.data, *Actor(rig).blocks):
        for variable in driver_variables(owner):
            target = variable.targets[0]
            if variable.type == "SINGLE_PROP" and target.id == rig:
                path, channel = target.data_path, Channel.named(f"/{target.data_path}")
                yield path[:-2] if path[-2:] in (".w", ".x", ".y", ".z") else channel.path


def _record(
    subject: Subject, planned: Sequence[PlannedTake], channels: list[Channel]
) -> Progress[tuple[dict[str, Floats], Floats]]:
    """Each transform property (frames, bones, n) by name, and `channels` (frames, channels)."""
    frames, bones = TakeRows(planned).total, len(subject.root.get().pose.bones)
    transforms: dict[str, Floats] = {
        name: np.empty((frames, bones, len(rest)), np.float32) for name, rest in AT_REST.items()
    }
    numbers: list[list[float]] = []

    def read(graph: Depsgraph, rig: Object, *_: object) -> None:
        evaluated = rig.evaluated_get(graph)
        for name, values in transforms.items():
            evaluated.pose.bones.foreach_get(name, values[len(numbers)].reshape(-1))
        try:
            numbers.append([channel.read(evaluated) for channel in channels])
        except (ValueError, LookupError, TypeError):
            raise mcz.MczError(
                f'"{rig.name}" changed while it was being read. Start again.'
            ) from None

    yield from play_steps(subject, planned, read)
    return transforms, np.array(numbers, np.float64)


def _control_indices(
    rig: Object,
    transforms: dict[str, Floats],
    keyed: set[tuple[str, int]],
    driven: set[tuple[str, int]],
) -> list[int]:
    """The bones that are keyed, or that leave their rest pose other than by a driver."""
    posed: dict[str, NDArray[np.bool_]] = {
        name: (values != np.array(AT_REST[name])).any(axis=0) for name, values in transforms.items()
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
    for key, mesh in Actor(rig).shapes.items():
        driven = driven_paths(key)
        blocks = (block for block in key.key_blocks if block.path_from_id("value") in driven)
        names |= {curve_name(mesh.name, block.name) for block in blocks}
    return names


def _levers(rig: Object, controls: list[str], bones: list[str], behind: list[set[str]]) -> Floats:
    """Per control, how far its furthest moved bone is at rest, in the armature's units."""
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
