"""Plays decoded controls on the rig that they came from, and leaves that as it was."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Depsgraph

from ... import mcz
from ...keying.actions import add_shapes, frames_of
from ...keying.controls import key_controls
from ...keying.shapes import match_shapes
from ...playing.recorder import play_steps, record_steps
from ...playing.stage import Stage
from ...playing.takes import Assignment, PlannedTake
from ...progress import Progress, portion
from ...scene.actors import STAND_IN
from ...scene.matrices import Floats
from ...scene.meshes import world_vertices
from ...scene.references import Reference
from ..sample import Sample
from ..skin_check import Rows, planned_rows, worst_vertex


@contextmanager
def as_imported(sample: Sample, takes: Sequence[mcz.Motion]) -> Iterator[list[PlannedTake]]:
    """The takes of `sample`, planned with temporary actions such as an import makes of `takes`."""
    rig = sample.subject.rig.get()
    actions = key_controls(rig, {f"mcz check {number}": it for number, it in enumerate(takes)})
    shapes = match_shapes(rig, list(takes[0].curves))
    planned = []
    for plan, take, action in zip(sample.planned, takes, list(actions), strict=True):
        own = [Assignment.of(rig, action)]
        for key, names in shapes.items():
            curves = {shape: take.curves[name] for shape, name in names.items()}
            holder, slot = add_shapes(action, key, curves, frames_of(take))
            own.append(Assignment.of(key, holder, slot))
            actions.append(holder)
        others = [it for it in plan.assignments if all(it.owner != new.owner for new in own)]
        planned.append(replace(plan, assignments=(*others, *own)))
    for action in actions:
        action[STAND_IN] = True
    references = set(map(Reference.to, actions))
    try:
        yield planned
    finally:
        for reference in references:
            # An undo during a preview may have taken it away.
            with suppress(mcz.MczError):
                bpy.data.actions.remove(reference.get())


def played_bones(sample: Sample, planned: Sequence[PlannedTake]) -> Progress[Floats]:
    """The world matrices of the sample's bones, in all takes end to end."""
    recording = yield from record_steps(replace(sample.subject, meshes=()), planned)
    return sample.bones.world(recording, sample.poses[0].skeleton.unit, sample.metres_per_unit)


def mesh_errors(sample: Sample, planned: Sequence[PlannedTake], rows: Rows) -> Progress[Floats]:
    """(rows, meshes of `sample.subject`): how far the worst vertex is from where it was."""
    true: list[list[Floats]] = []
    errors: list[list[float]] = []

    def compare(meshes: list[Floats]) -> None:
        errors.append(list(map(worst_vertex, true[len(errors)], meshes)))

    yield from portion(_read_meshes(sample, sample.planned, rows, true.append), 0, 0.5)
    yield from portion(_read_meshes(sample, planned, rows, compare), 0.5, 1)
    return np.array(errors) * sample.metres_per_unit


def _read_meshes(
    sample: Sample, planned: Sequence[PlannedTake], rows: Rows, use: Callable[[list[Floats]], None]
) -> Progress[None]:
    @contextmanager
    def reader(stage: Stage) -> Iterator[Callable[[Depsgraph], None]]:
        meshes = [mesh.get() for mesh in sample.subject.meshes]
        yield lambda graph: use([world_vertices(mesh, graph) for mesh in meshes])

    return play_steps(sample.subject, planned_rows(planned, rows), reader)
