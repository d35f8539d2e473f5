"""Plays decoded takes on the character that they came from, as an import would key them.

The actions are temporary, and the stage puts back all that it changes.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

import bpy
import numpy as np

from .. import mcz
from ..keying.actions import NewAction, add_shapes, excerpt
from ..keying.shapes import Shapes, match_shapes
from ..mcz._internals import Posed
from ..playing.comparison import Poses
from ..playing.rows import Rows, TakeRows
from ..playing.takes import Assignment, PlannedTake, at_rows
from ..scene.matrices import Floats
from ..scene.temporary import out_of_edit_mode, temporary_actions
from .sample import Sample

KeyRig: TypeAlias = Callable[[list[NewAction], Shapes], list[PlannedTake]]
"""Keys the rig in new actions. Gives their plans, with any values that must hold meanwhile."""


@contextmanager
def replayed(
    sample: Sample, takes: Sequence[mcz.Motion], key_rig: KeyRig, rows: Rows
) -> Iterator[list[PlannedTake]]:
    """The plans of `sample` at `rows`, in which the rig and its shape keys play `takes`."""
    rig, layout = sample.subject.root.get(), TakeRows(takes)
    subject = sample.skins.subject if sample.skins else sample.subject
    # Where Blender also plays the frames between `rows`, those need keys too.
    keyed = np.arange(layout.total, dtype=np.int64) if subject.remembers_frames else rows
    parts = zip(takes, layout.within(keyed), at_rows(sample.planned, keyed), strict=True)
    wanted = at_rows(sample.planned, rows)
    with temporary_actions() as adopt:
        with out_of_edit_mode():
            shapes = match_shapes(rig, list(takes[0].curves)) if takes[0].curves else {}
            new = {
                index: NewAction(adopt(bpy.data.actions.new("mcz check")), excerpt(take, own), plan)
                for index, (take, own, plan) in enumerate(parts)
                if wanted[index].frames
            }
            plans = key_rig(list(new.values()), shapes)
        for (index, (action, take, *_)), plan in zip(new.items(), plans, strict=True):
            assignments = [Assignment.of(rig, action)]
            for key, names in shapes.items():
                curves = {shape: take.curves[name] for shape, name in names.items()}
                own = adopt(bpy.data.actions.new("mcz check"))
                assignments.append(Assignment.of(key, *add_shapes(own, key, curves, plan.times)))
            wanted[index] = replace(plan.playing(*assignments), frames=wanted[index].frames)
        yield wanted


def risks_of(sample: Sample) -> list[Floats]:
    """For each frame: how stretched the bones are, and how bent the joints."""
    alike = [(take.rotations * take.skeleton.orientations).sum(axis=-1) for take in sample.poses]
    return [sample.stretches, -np.abs(np.concatenate(alike)).sum(axis=1)]


def poses_of(sample: Sample, takes: Sequence[mcz.Motion], played: Sequence[Floats] = ()) -> Poses:
    """`takes` beside the original. `played` has their matrices, if those are not their own."""
    layout = TakeRows(takes)

    def side(motions: Sequence[mcz.Motion], matrices: Sequence[Floats], rows: Rows) -> Posed:
        parts = zip(motions, layout.within(rows), matrices or [None] * len(motions), strict=True)
        found = [Posed.of(*part) for part in parts if len(part[1])]
        curves = {
            name: np.concatenate([it.curves[name] for it in found]) for name in found[0].curves
        }
        return Posed(np.concatenate([it.matrices for it in found]), curves)

    return lambda rows: (side(sample.poses, sample.matrices, rows), side(takes, played, rows))
