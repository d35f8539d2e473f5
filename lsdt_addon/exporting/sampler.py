"""From a rig in a scene to a `Sample`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from bpy.types import Context, Object, Scene

from .. import mcz
from ..options import SampleOptions
from ..playing.bones import ExportedBones, home_matrix
from ..playing.bulk import bulk_steps
from ..playing.notes import driver_notes
from ..playing.planning import plan_takes, why_no_take
from ..playing.recorder import Recording, record_steps
from ..playing.rows import TakeRows
from ..playing.shapes import animated_shapes, moved_shapes
from ..playing.skin import read_skins_steps
from ..playing.stage import Subject
from ..playing.takes import NoAnimationError, PlannedTake
from ..progress import Progress, portion
from ..scene.actors import Actor
from ..scene.animation import active_action, assigned_clips
from ..scene.annotations import take_annotations, with_bone_settings
from ..scene.clips import forget_clips
from ..scene.matrices import Floats, mean_scale
from ..scene.references import Reference
from ..scene.simulations import has_frame_handlers
from ..scene.temporary import out_of_edit_mode
from ..scene.units import frame_rate, metres_per_unit
from .libraries import check_libraries
from .loops import unrolled_takes
from .notes import foreseen_notes, still_take_notes
from .sample import Sample

_RECORDING_SHARE, _BULK_SHARE = 0.85, 0.1


Recorded: TypeAlias = Callable[[Subject], Recording]
"""Gives what a shot has already played of a character."""


def read_steps(
    context: Context, rig: Object, options: SampleOptions, recorded: Recorded | None = None
) -> Progress[Sample]:
    """What every exporter needs: the world matrices of the chosen bones, shape keys and skins."""
    scene, name, metres = context.scene, rig.name, metres_per_unit(context.scene)
    fps = frame_rate(scene.render.fps, scene.render.fps_base)
    check_libraries(rig)
    with out_of_edit_mode():
        context.view_layer.update()
        bones = ExportedBones.of(rig, options.bones)
    actor = Actor(rig, options.apart)
    meshes = {key: mesh.name for key, mesh in actor.shapes.items() if options.shape_keys}
    blocks = actor.links.behind([rig, *meshes])
    forget_clips()
    plan = plan_takes(scene, actor, options)
    if not (takes := plan.takes):
        raise NoAnimationError(why_no_take(rig, options, plan))
    takes = unrolled_takes(rig, takes) if options.unrolled else takes
    shapes = {Reference.to(key): animated_shapes(key, mesh, takes) for key, mesh in meshes.items()}
    keys = [key for key in meshes if shapes[Reference.to(key)]]
    notes = () if recorded else tuple(foreseen_notes(actor, options, plan))
    keyed = options.actions != "SCENE" or any(
        clip.curves for block in blocks for clip in assigned_clips(block)
    )
    annotations = [_annotations(scene, rig, take) if options.annotations else {} for take in takes]
    watched = list(meshes) if has_frame_handlers() else keys
    subject, mesh_names = Subject.of(context, rig, watched), [meshes[key] for key in watched]

    if recorded:
        recording = recorded(subject)
    else:
        recording = yield from portion(_recording_steps(subject, takes), 0, _RECORDING_SHARE)
        notes += tuple(driver_notes(block.get() for block in subject.blocks))
    _check_numbers(name, bones, recording, takes)
    if not keyed and not _moves(recording):
        raise NoAnimationError(
            f'Armature "{name}" has no animation: nothing keys or moves it in frames '
            f"{takes[0].frames[0]} to {takes[0].frames[-1]}. Give it an action first."
            + "".join(f" {note}" for note in notes)
        )
    curves: dict[str, Floats] = {}
    for key, mesh, values in zip(subject.keys, mesh_names, recording.shapes, strict=True):
        # A script may move a shape key that nothing keys or drives.
        shapes[key] |= moved_shapes(key.get(), mesh, values)
        curves |= {curve: values[:, column] for curve, column in shapes[key].items()}
    home = home_matrix(recording)
    skeleton = bones.skeleton(home, metres)
    if options.annotations:
        with out_of_edit_mode():
            skeleton = with_bone_settings(skeleton, subject.root.get())
    shares = _RECORDING_SHARE, _RECORDING_SHARE
    world = yield from portion(bones.world_steps(recording, skeleton.unit, metres), *shares)
    guesses = None
    if _collapses(world):
        guesses = yield from portion(bones.guess_steps(recording, skeleton.unit), *shares)
    whole = yield from portion(
        mcz.decompose_steps(skeleton, world, guesses=guesses), _RECORDING_SHARE, 1
    )
    layout = TakeRows(takes)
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
        for take, span, own in zip(takes, layout.spans, annotations, strict=True)
    )
    notes += tuple(still_take_notes(takes, recording))
    skins = None
    if options.skin:
        reading = read_skins_steps(subject, takes, bones, skeleton.unit, shapes, options.apart)
        skins = yield from portion(reading, 1, 1)
    if skins and any(take.travels for take in poses):
        skins = skins.doubting(skins.loose, "vertices that only the object moves")
    matrices = tuple(layout.split(world))
    return Sample(name, metres, notes, poses, matrices, skins, subject, tuple(takes), bones)


def _annotations(scene: Scene, rig: Object, take: PlannedTake) -> dict[str, Any]:
    if take.assignments:
        return take_annotations(take.clips[0].action, None)
    return take_annotations(active_action(rig), scene)


def _recording_steps(subject: Subject, takes: list[PlannedTake]) -> Progress[Recording]:
    in_bulk = yield from portion(bulk_steps(subject, takes), 0, _BULK_SHARE)
    return in_bulk or (yield from portion(record_steps(subject, takes), _BULK_SHARE, 1))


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
        index, place = TakeRows(takes).locate(row)
        take, frame = takes[index], takes[index].frames[place]
        subject = f'Bone "{bones.names[column - 1]}" of' if column else "The object of"
        raise mcz.MczError(
            f'{subject} armature "{rig}" has a transform that is NaN, infinite or too large in '
            f'frame {frame} of "{take.name}". Mend its keys, drivers or constraints there.'
        )
