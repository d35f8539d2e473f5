"""From a rig in a scene to a `Sample`."""

from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from bpy.types import ID, Context, Object, Scene

from .. import mcz
from ..options import SampleOptions
from ..playing.bones import ExportedBones, home_matrix
from ..playing.bulk import bulk_steps
from ..playing.ranges import face_range_notes, range_notes
from ..playing.recorder import Recording, record_steps
from ..playing.shapes import animated_shapes, moved_shapes, rig_shapes
from ..playing.skin import Skins, read_skins
from ..playing.stage import Subject
from ..playing.takes import NoAnimationError, PlannedTake, plan_takes
from ..progress import Progress, portion
from ..scene import compat
from ..scene.animation import active_action, played_actions
from ..scene.annotations import take_annotations, with_bone_settings
from ..scene.armatures import has_constraints
from ..scene.influences import has_frame_handlers, influences
from ..scene.matrices import Floats, mean_scale, stretches
from ..scene.temporary import out_of_edit_mode
from ..scene.units import frame_rate, metres_per_unit
from .controls.reading import read_controls_steps
from .libraries import check_libraries, library_notes
from .notes import (
    assumed_notes,
    driver_notes,
    left_out_notes,
    outside_notes,
    passed_over_notes,
    unheld_notes,
)
from .sample import Sample

_RECORDING_SHARE, _BULK_SHARE = 0.85, 0.1
_RIGID = 4e-5
"""A stretch of this much moves skin that is a metre away by 0.02 mm. float32 leaves less."""


def sample_steps(context: Context, rig: Object, options: SampleOptions) -> Progress[Sample]:
    """Reads `rig` as it plays: with constraints, drivers, NLA and object motion too."""
    if options.bones != "CONTROLS":
        return (yield from _bones_steps(context, rig, options))
    sample = yield from portion(_bones_steps(context, rig, options), 0, 0.5)
    reading = read_controls_steps(replace(sample.subject, meshes=()), sample.planned, sample.poses)
    return replace(sample, controls=(yield from portion(reading, 0.5, 1)))


def _bones_steps(context: Context, rig: Object, options: SampleOptions) -> Progress[Sample]:
    scene, name, of_controls = context.scene, rig.name, options.bones == "CONTROLS"
    metres = metres_per_unit(scene)
    fps = frame_rate(scene.render.fps, scene.render.fps_base)
    check_libraries(rig)
    with out_of_edit_mode():
        context.view_layer.update()
        bones = ExportedBones.of(rig, options.bones)
    meshes = rig_shapes(rig) if options.shape_keys else {}
    blocks = influences([rig, *meshes])
    takes, assumed = plan_takes(scene, rig, blocks, options.actions)
    shapes = {key: animated_shapes(key, mesh, takes) for key, mesh in meshes.items()}
    keys = [key for key in shapes if shapes[key]]
    watched = list(shapes) if has_frame_handlers() else keys
    columns, mesh_names = [shapes[key] for key in watched], [meshes[key] for key in watched]
    of_scene = options.actions == "SCENE"
    notes = (
        *(range_notes(scene, blocks) if of_scene else face_range_notes(rig, keys, takes)),
        *(passed_over_notes(rig) if options.actions == "ALL" else ()),
        *library_notes(blocks),
        *assumed_notes(assumed),
        *left_out_notes(rig, options.actions == "ALL", keys, of_controls),
        *(outside_notes(rig, blocks) if of_controls else ()),
    )
    keyed = not of_scene or any(map(_has_keys, blocks))

    skins = read_skins(scene, rig, bones, shapes) if options.skin else Skins()
    notes += tuple(unheld_notes(skins.unheld))
    constrained = has_constraints(rig)
    complete = len(bones.names) == len(rig.pose.bones) and not of_controls
    annotations = [_annotations(scene, rig, take) if options.annotations else {} for take in takes]
    subject = Subject.of(context, rig, watched)
    recording = yield from portion(_recording_steps(subject, takes), 0, _RECORDING_SHARE)
    notes += tuple(driver_notes(block.get() for block in subject.blocks))
    _check_numbers(name, bones, recording, takes)
    if not keyed and not _moves(recording):
        raise NoAnimationError(
            f'Armature "{name}" has no animation: nothing keys or moves it in frames '
            f"{takes[0].frames[0]} to {takes[0].frames[-1]}. Give it an action first."
            + "".join(f" {note}" for note in notes)
        )
    if (found := _with_scripted(columns, mesh_names, subject, recording)) != columns:
        columns = found
        if options.skin:
            shapes = {key.get(): own for key, own in zip(subject.keys, columns, strict=True)}
            skins = read_skins(subject.scene.get(), subject.rig.get(), bones, shapes)
    home = home_matrix(recording)
    skeleton = bones.skeleton(home, metres)
    if options.annotations:
        with out_of_edit_mode():
            skeleton = with_bone_settings(skeleton, subject.rig.get())
    world = bones.world(recording, skeleton.unit, metres)
    guesses = bones.guesses(recording, skeleton.unit) if _collapses(world) else None
    whole = yield from portion(
        mcz.decompose_steps(skeleton, world, guesses=guesses), _RECORDING_SHARE, 1
    )
    curves = {
        curve: values[:, column]
        for values, found in zip(recording.shapes, columns, strict=True)
        for curve, column in found.items()
    }
    spans = [slice(*ends) for ends in pairwise([0, *accumulate(len(t.frames) for t in takes)])]
    poses = tuple(
        replace(
            whole[span],
            name=take.name,
            fps=fps,
            first_frame=take.frames[0],
            curves={curve: values[span] for curve, values in curves.items()},
            travels=_travels(recording.objects[span], home),
            **own,
        )
        for take, span, own in zip(takes, spans, annotations, strict=True)
    )
    matrices = tuple(world[span] for span in spans)
    # Without their constraints, bones can still follow a take that stretches none of them.
    followed = complete and not (constrained and skins.meshes and stretches(world).max() > _RIGID)
    doubts = skins.all_doubts(followed, any(take.travels for take in poses))
    if doubts:
        rig, bodies = subject.rig.get(), [skins.meshes[mesh].get() for mesh in doubts]
        subject = Subject.of(context, rig, [key.get() for key in subject.keys], bodies)
    in_metres = skins.in_metres(skeleton.unit)
    return Sample(
        name, metres, notes, poses, matrices, in_metres, doubts, subject, tuple(takes), bones
    )


def _with_scripted(
    columns: list[dict[str, int]], meshes: list[str], subject: Subject, recording: Recording
) -> list[dict[str, int]]:
    """`columns`, with the shape keys that moved although nothing keys or drives them."""
    rows = zip(columns, subject.keys, meshes, recording.shapes, strict=True)
    return [own | moved_shapes(key.get(), mesh, values) for own, key, mesh, values in rows]


def _annotations(scene: Scene, rig: Object, take: PlannedTake) -> dict[str, Any]:
    for assignment in take.assignments:
        if assignment.owner.get() == rig:
            return take_annotations(assignment.played()[0], None)
    return take_annotations(active_action(rig), scene)


def _recording_steps(subject: Subject, takes: list[PlannedTake]) -> Progress[Recording]:
    in_bulk = yield from portion(bulk_steps(subject, takes), 0, _BULK_SHARE)
    return in_bulk or (yield from portion(record_steps(subject, takes), _BULK_SHARE, 1))


def _has_keys(block: ID) -> bool:
    return any(compat.action_curves(*pair) for pair in played_actions(block))


def _moves(recording: Recording) -> bool:
    arrays = (recording.objects, recording.poses, *recording.shapes)
    return any((array != array[0]).any() for array in arrays)


def _collapses(world: Floats) -> bool:
    """Whether some bone is so flat or small that its children's matrices say too little."""
    squares = np.einsum("fjik,fjik->fjk", world[..., :3, :3], world[..., :3, :3])
    return bool(squares.min() < 1e-3 * max(1.0, squares.max()))


def _travels(objects: Floats, home: Floats) -> bool:
    noise = 1e-6 * mean_scale(home)
    return bool(np.abs(objects.swapaxes(-1, -2) - home).max() > noise)


def _check_numbers(
    rig: str, bones: ExportedBones, recording: Recording, takes: list[PlannedTake]
) -> None:
    sums = np.abs(recording.poses).sum(axis=(2, 3))[:, bones.indices]
    wild = ~(np.column_stack([np.abs(recording.objects).sum(axis=(1, 2)), sums]) < 1e9)
    if wild.any():
        row, column = np.argwhere(wild)[0]
        take, frame = [(take, frame) for take in takes for frame in take.frames][row]
        subject = f'Bone "{bones.names[column - 1]}" of' if column else "The object of"
        raise mcz.MczError(
            f'{subject} armature "{rig}" has a transform that is NaN, infinite or too large in '
            f'frame {frame} of "{take.name}". Mend its keys, drivers or constraints there.'
        )
