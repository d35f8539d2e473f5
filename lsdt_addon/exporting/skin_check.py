"""Measures the real, evaluated meshes of a character on which a decoded take is played.

It is for meshes whose `Skin` proves nothing. Each frame costs Blender's whole evaluation of two
characters, so only the frames that are most at risk are measured.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import bpy
import numpy as np
from bpy.types import Depsgraph, Object
from numpy.typing import NDArray

from .. import mcz
from ..keying.alignment import align, world_space
from ..keying.solving import solve
from ..keying.targets import Targets
from ..playing.recorder import play_steps
from ..playing.shapes import curve_name
from ..playing.stage import Stage, Subject, observe
from ..playing.takes import PlannedTake
from ..progress import Progress
from ..scene.actors import shape_keys_of
from ..scene.copies import bare_copies, followers
from ..scene.matrices import Floats, stretches
from ..scene.meshes import world_vertices
from .sample import Sample

Rows = NDArray[np.int64]
"""Rising indices into the frames of all takes, end to end."""

MARGIN = 0.85
"""Where only some frames of a mesh are measured, the share of the bound that they must keep to."""
_FRAMES_PER_RISK = 5
_PEAKS, _REACH, _GRID = 3, 4, 40
"""A closer look takes so many of the worst frames, so many on either side, and so many evenly."""


def frames_at_risk(sample: Sample, blended: Floats) -> Rows:
    """Where bones are most stretched, where joints are most bent, and where the skin was furthest
    off as `blended` (frames,) has it. Some more are spread evenly, for the risks not thought of.
    """
    stretched = np.concatenate([stretches(matrices).sum(axis=1) for matrices in sample.matrices])
    alike = [(take.rotations * take.skeleton.orientations).sum(axis=-1) for take in sample.poses]
    bends = -np.abs(np.concatenate(alike)).sum(axis=1)
    risks = (stretched, bends, blended)
    spread = np.linspace(0, len(blended) - 1, _FRAMES_PER_RISK).astype(np.int64)
    return np.unique([*spread, *(row for it in risks for row in it.argsort()[-_FRAMES_PER_RISK:])])


def frames_around(rows: Rows, errors: Floats, frames: int) -> Rows:
    """More frames to measure once some were far off: those next to the worst, and a finer grid."""
    worst = rows[errors.argsort()[-_PEAKS:]]
    near = (worst[:, None] + np.arange(-_REACH, _REACH + 1)).clip(0, frames - 1)
    grid = np.linspace(0, frames - 1, _GRID).astype(np.int64)
    return np.union1d(near, grid)


def real_errors(sample: Sample, takes: Sequence[mcz.Motion], rows: Rows) -> Progress[Floats]:
    """(rows, meshes of `sample.subject`): the worst vertex when a copy of the rig plays `takes`."""
    subject, planned = sample.subject, planned_rows(sample.planned, rows)
    excerpt = _excerpt(takes, _picks(sample.planned, rows))
    home = subject.rig.get().matrix_world.copy()
    channels = _channels(subject.rig.get(), excerpt, sample.metres_per_unit)
    errors: list[list[float]] = []

    @contextmanager
    def reader(stage: Stage) -> Iterator[Callable[[Depsgraph], None]]:
        rig, meshes = subject.rig.get(), [mesh.get() for mesh in subject.meshes]
        with _copies_on(stage, subject, excerpt) as copies:

            def read(graph: Depsgraph) -> None:
                row = len(errors)
                # A take that travels keeps its place in the world. Any other goes with its object.
                world = home if excerpt.travels else rig.evaluated_get(graph).matrix_world
                copies[rig].matrix_world = world
                _pose(copies, rig, [part[row] for part in channels], excerpt[row : row + 1])
                stage.layer.update()
                pairs = (
                    [world_vertices(it, graph) for it in (mesh, copies[mesh])] for mesh in meshes
                )
                errors.append([worst_vertex(*pair) for pair in pairs])

            yield read

    yield from play_steps(subject, planned, reader)
    return np.array(errors) * sample.metres_per_unit


def planned_rows(planned: Sequence[PlannedTake], rows: Rows) -> list[PlannedTake]:
    """`planned`, with only the frames at `rows`."""
    return [
        replace(plan, frames=[plan.frames[row] for row in own])
        for plan, own in zip(planned, _picks(planned, rows), strict=True)
    ]


def _picks(planned: Sequence[PlannedTake], rows: Rows) -> list[Rows]:
    """`rows` for each take, counted from its own start."""
    starts = [0, *accumulate(len(plan.frames) for plan in planned)]
    return [rows[(rows >= a) & (rows < b)] - a for a, b in pairwise(starts)]


def _excerpt(takes: Sequence[mcz.Motion], picks: list[Rows]) -> mcz.Motion:
    """The picked frames of all `takes` as one take."""

    def gathered(arrays: Iterator[Floats]) -> Floats:
        return np.concatenate([array[own] for array, own in zip(arrays, picks, strict=True)])

    names = ("rotations", "translations", "scales")
    return mcz.Motion.from_pose(
        takes[0].skeleton,
        *(gathered(getattr(take, name) for take in takes) for name in names),
        curves={name: gathered(take.curves[name] for take in takes) for name in takes[0].curves},
        travels=any(take.travels for take in takes),
    )


def _channels(rig: Object, take: mcz.Motion, metres_per_unit: float) -> list[Floats]:
    """The locations, quaternions and scales that an import would key, each (frames, bones, n)."""
    alignment = align(take.skeleton, rig, metres_per_unit)
    space = alignment.space
    if take.travels:
        units = alignment.factor * metres_per_unit
        space = world_space(take.skeleton, np.array(rig.matrix_world), units)
    shape = (len(take), len(rig.pose.bones), 1)
    parts = [
        np.tile(np.array(rest, np.float32), shape) for rest in ((0, 0, 0), (1, 0, 0, 0), (1,) * 3)
    ]
    for bone, own in solve(rig, Targets([take], alignment, [space])).items():
        for part, values in zip(parts, (own.locations, own.rotations, own.scales), strict=True):
            part[:, bone] = values
    return parts


@contextmanager
def _copies_on(stage: Stage, subject: Subject, take: mcz.Motion) -> Iterator[dict[Any, Any]]:
    """Copies of the character on `stage`. Those that `take` has curves for own their shape keys."""
    rig, meshes = subject.rig.get(), [mesh.get() for mesh in subject.meshes]
    with ExitStack() as stack:
        copies = bare_copies(rig, followers(subject.scene.get(), rig), stage.scene.collection)
        doomed = [*copies.values(), copies[rig].data]
        stack.callback(bpy.data.batch_remove, doomed)
        for mesh in meshes:
            if _shape_curves(mesh, take):
                copies[mesh].data = mesh.data.copy()
                doomed.append(copies[mesh].data)
                copies[mesh].data.shape_keys.animation_data_clear()
        stage.layer.update()
        for bone in copies[rig].pose.bones:
            bone.rotation_mode = "QUATERNION"
        observe(stack, stage.scene, copies[rig], [], [copies[mesh] for mesh in meshes])
        yield copies


def _shape_curves(mesh: Object, take: mcz.Motion) -> dict[str, Floats]:
    """By shape key. Meshes that share their shape keys share the first one's curves."""
    key = shape_keys_of(mesh)
    owners = [item.name for item in bpy.data.objects if item.data == mesh.data] if key else []
    return {
        shape: take.curves[name]
        for owner in owners
        for shape in key.key_blocks.keys()  # noqa: SIM118
        if (name := curve_name(owner, shape)) in take.curves
    }


def _pose(copies: dict[Any, Any], rig: Object, channels: list[Floats], frame: mcz.Motion) -> None:
    for name, values in zip(("location", "rotation_quaternion", "scale"), channels, strict=True):
        copies[rig].pose.bones.foreach_set(name, values.reshape(-1))
    copies[rig].update_tag(refresh={"OBJECT", "DATA"})
    for original, copy in copies.items():
        if original != rig and copy.data != original.data:
            for shape, values in _shape_curves(original, frame).items():
                copy.data.shape_keys.key_blocks[shape].value = float(values[0])


def worst_vertex(true: Floats, other: Floats) -> float:
    """0 where they cannot be compared: a modifier such as Remesh gave them other vertices."""
    if true.shape != other.shape:
        return 0.0
    return float(np.sqrt(np.einsum("vi,vi->v", other - true, other - true).max(initial=0)))
