"""Puts the takes of a file onto a new armature, onto the user's rig, or onto a copy of that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Action, Armature, Context, Object

from .. import mcz
from ..keying.actions import NewAction, add_properties, frames_of, key_steps, keyed_faces
from ..keying.alignment import Alignment, align, align_built, match_bones
from ..keying.controls import key_controls
from ..keying.doubling import doubling_labels, moved_bones, scale_inheritance
from ..keying.modes import mode_notes
from ..keying.refining import hold_until_jumps, roll_up
from ..keying.shapes import Shapes, match_shapes
from ..keying.solving import loose_handles
from ..options import ImportOptions
from ..playing.notes import left_behind_notes
from ..playing.stage import Subject
from ..progress import Progress
from ..scene import compat
from ..scene.annotations import annotate_action, mark_timeline
from ..scene.armatures import armature_of
from ..scene.matrices import mean_scale
from ..scene.paths import property_label
from ..scene.units import metres_per_unit
from ..wording import listing, quoted, worst_first
from . import changes, figure
from .armature import build_armature
from .character import copy_character
from .checking import playback_notes
from .controls import control_notes
from .faces import key_faces
from .loading import Loaded
from .timeline import fit_timeline

_SAME_SIZE = 0.02
"""A rig whose size an import changes by less than this share gets no note."""


@dataclass(frozen=True)
class Imported:
    """What one file became.

    Attributes:
        object: The armature object's name.
        actions: One action's name per take. The first is playing.
        unmatched: The file's bones that the armature lacks.
        doubled: The constraints and drivers that now act a second time.
        notes: All that the user should know, as sentences; it covers the two above.
    """

    path: Path
    object: str
    actions: tuple[str, ...]
    unmatched: tuple[str, ...]
    doubled: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def summary(self) -> str:
        count = len(self.actions)
        actions = f'action "{self.actions[0]}"' if count == 1 else f"{count} actions"
        return f'Imported {self.path.name} as {actions} on "{self.object}"'


def would_double(rig: Object, paths: Sequence[Path]) -> bool:
    """Whether `rig` has constraints or drivers that would act again on a file's baked takes."""
    try:
        infos = [mcz.info(path) for path in paths]
    except mcz.MczError:
        return False  # The import says why.
    baked = (it.skeleton for it in infos if it.content == "pose" and not it.skeleton.controls)
    return any(doubling_labels(rig, moved_bones(rig, match_bones(it, rig))) for it in baked)


def onto_new(context: Context, file: Loaded, key_error: float | None = None) -> Progress[Imported]:
    """Imports `file` onto a new armature.

    With a `key_error`, bones get the rotation modes that need the fewest keys within it.
    """
    source = file.takes[0]
    if source.content == "positions":
        file = replace(file, takes=figure.as_figures(file.takes))
    skeleton = file.takes[0].skeleton
    is_first = not bpy.data.actions
    notes = fit_timeline(context.scene, *file.timing, may_change=is_first)
    if is_first:
        mark_timeline(context.scene, source)
    rig, names = build_armature(context, skeleton, file.path.stem)
    if source.content == "positions":
        figure.dress(rig, source.skeleton)
    alignment = align_built(skeleton, rig, names, metres_per_unit(context.scene))
    actions, misses = yield from _key(context, file, rig, alignment, notes, key_error)
    notes += mode_notes(rig)
    for action, take in zip(actions, file.takes, strict=True):
        if take.curves:
            add_properties(action, rig, take.curves, frames_of(take))
    if curves := file.shape_curves:
        notes.append(
            f"A new armature has no meshes, so the shape keys of {file.path.name} "
            f'({len(curves):,}) are keyed as custom properties of "{rig.name}".'
        )
    compat.assign_action(rig, actions[0])
    notes += yield from playback_notes(context, file, rig, alignment, {}, misses)
    notes += yield from _refine(context, file, rig, actions, {})
    return Imported(file.path, rig.name, _names(actions), (), (), tuple(notes))


def onto_copies(
    context: Context, files: list[Loaded], original: Object, options: ImportOptions
) -> Progress[list[Imported]]:
    """Imports `files` onto copies of `original`.

    Baked files share one copy without constraints, and files of controls share one that has them.
    """
    copies = {
        live: copy_character(context, original, live=live)
        for live in dict.fromkeys(file.holds_controls for file in files)
    }
    if baked := [take for file in files if not file.holds_controls for take in file.takes]:
        changes.change(copies[False].rig.data, scale_inheritance(original, baked))
    results = []
    for file in files:
        copy = copies[file.holds_controls]
        shapes = copy.take_over(match_shapes(original, file.shape_curves))
        results.append((yield from onto_rig(context, file, copy.rig, shapes, options)))
    for copy in copies.values():
        copy.forget_changes()
    return results


def onto_rig(
    context: Context,
    file: Loaded,
    rig: Object,
    shapes: Shapes,
    options: ImportOptions,
    shot_muted: list[str] | None = None,
) -> Progress[Imported]:
    """Imports `file` onto `rig`.

    For a character of a shot, what is muted is added to `shot_muted`, for the shot to report.
    """
    skeleton = file.takes[0].skeleton
    notes = fit_timeline(context.scene, *file.timing, may_change=False)
    matched = set(match_bones(skeleton, rig).values())
    unmatched = [name for joint, name in enumerate(skeleton.names) if joint not in matched]
    if armature_of(rig).pose_position == "REST":
        notes.append(f'"{rig.name}" is in Rest Position. Switch to Pose Position to see it move.')
    if file.holds_controls:
        actions = _controls_onto(context, file, rig, shapes, notes)
        notes += control_notes(file, rig, unmatched)
        notes += yield from _refine(context, file, rig, actions, shapes)
        return Imported(file.path, rig.name, _names(actions), tuple(unmatched), (), tuple(notes))

    alignment = align(skeleton, rig, metres_per_unit(context.scene))
    notes += _fit_notes(context, file, rig, alignment, unmatched)
    bones = moved_bones(rig, alignment.joints)
    if options.mute_constraints and _is_its_own(armature_of(rig)):
        changes.change(rig.data, scale_inheritance(rig, file.takes))
    actions, misses = yield from _key(context, file, rig, alignment, notes)
    notes += key_faces(file, rig, shapes, actions)
    changes.activate(rig, actions[0], None)
    muted = changes.mute_constraints(rig, bones, shapes) if options.mute_constraints else []
    doubled = doubling_labels(rig, bones)
    if shot_muted is not None:
        shot_muted += muted
    elif muted:
        notes.append(
            f"Muted, since the motion has them baked in: {listing(muted, 4)}. Restore Rig "
            "undoes it."
        )
    elif doubled:
        notes.append(
            "The motion has constraints and drivers baked in, and these now act on it a second "
            f"time: {listing(doubled, 4)}. Mute them, or import onto a copy, to see the take "
            "as it was exported."
        )
    if shot_muted is None:
        notes += left_behind_notes(rig, file.takes)
    notes += yield from playback_notes(context, file, rig, alignment, shapes, misses)
    notes += yield from _refine(context, file, rig, actions, shapes)
    names = _names(actions)
    return Imported(file.path, rig.name, names, tuple(unmatched), tuple(doubled), tuple(notes))


def _is_its_own(armature: Armature) -> bool:
    """Whether a change to these bones would be saved, and reach no other object."""
    is_linked = armature.library or armature.override_library
    return not is_linked and armature.users - armature.use_fake_user == 1


def _controls_onto(
    context: Context, file: Loaded, rig: Object, shapes: Shapes, notes: list[str]
) -> list[Action]:
    if changes.has_muted(rig):
        notes.append(f'Restored "{rig.name}" first: controls need what an earlier import muted.')
        notes += changes.restore_rig(rig)
    key_controls(rig, takes := _new_actions(context, file))
    actions = [take.action for take in takes]
    notes += key_faces(file, rig, shapes, actions)
    changes.activate(rig, actions[0], None)
    return actions


def _fit_notes(
    context: Context, file: Loaded, rig: Object, alignment: Alignment, unmatched: list[str]
) -> Iterator[str]:
    if unmatched:
        yield (
            f'{file.path.name} has bones that armature "{rig.name}" lacks: '
            f"{quoted(unmatched)}. Import onto a new armature to get them."
        )
    if not alignment.same_rest:
        yield (
            f'Armature "{rig.name}" has another rest pose than {file.path.name}. Its bones go '
            "where the file has them, which may stretch or twist the skin."
        )
    growth = _growth(context, file, rig, alignment)
    if abs(growth - 1) > _SAME_SIZE:
        yield (
            f"{file.path.name} holds its object's motion, so it keeps its place and size in the "
            f'world: "{rig.name}" plays {growth:.3g} times as large as it stands. Check the '
            "object's scale and the scene's unit scale."
        )
    if bendy := sorted(set(loose_handles(rig, alignment.joints).values())):
        yield (
            f"{file.path.name} lacks the handles of these bendy bones, so their skin does not "
            f"curve as it did: {quoted([rig.pose.bones[i].name for i in bendy], 5)}. Export "
            "all bones to keep the curves."
        )


def _growth(context: Context, file: Loaded, rig: Object, alignment: Alignment) -> float:
    """How many times as large `rig` plays as it stands, where it comes nearest to that size.

    Only takes that travel set a size. Their roots hold the scale that their object had.
    """
    roots = np.array(file.takes[0].skeleton.parents) < 0
    scales = [it.scales[:, roots] for it in file.takes if it.travels and it.scales is not None]
    if not scales:
        return 1.0
    played = np.append(np.cbrt(np.abs(np.concatenate(scales).prod(axis=-1))), 1.0)
    standing = alignment.factor * _size(context, rig) or 1.0
    return float(np.clip(standing, played.min(), played.max())) / standing


def _size(context: Context, rig: Object) -> float:
    """The metres in one unit of the armature."""
    return float(mean_scale(np.array(rig.matrix_world))) * metres_per_unit(context.scene)


def _key(
    context: Context,
    file: Loaded,
    rig: Object,
    alignment: Alignment,
    notes: list[str],
    key_error: float | None = None,
) -> Progress[tuple[list[Action], dict[str, float]]]:
    """The new actions, and how far in metres each bone stays from the file."""
    modes_for = None if key_error is None else key_error + file.bound
    takes = _new_actions(context, file)
    subject = Subject.of(context, rig)
    misses = yield from key_steps(subject, takes, alignment, 0.01 * file.bound, modes_for)
    if far := {bone: miss for bone, miss in misses.items() if miss > file.negligible}:
        notes.append(
            f'Some bones of "{rig.name}" cannot go where {file.path.name} has them, because they '
            f"are connected, or inherit uneven scale: {worst_first(far, 8)}. Change that "
            "in their Relations, or import onto a copy or a new armature."
        )
    return [take.action for take in takes], misses


def _refine(
    context: Context, file: Loaded, rig: Object, actions: list[Action], shapes: Shapes
) -> Progress[list[str]]:
    """Gives the new `actions` their Cycles modifiers and constant keys. Returns notes."""
    error, lost = file.bound / (_size(context, rig) or 1.0), []
    for action, take, frames in zip(actions, file.takes, file.frames, strict=True):
        holders = {action, *(clip.action for _, clip in keyed_faces(shapes, [action]))}
        curves = [curve for holder in holders for curve in compat.action_curves(holder)]
        if len(take) > len(frames):
            lost += [property_label(rig, path) for path in roll_up(curves, frames)]
        yield from hold_until_jumps(rig, curves, frames, error)
    if not lost:
        return []
    return [
        f"{file.path.name} repeats in a way that no Cycles modifier can give these curves, which "
        f"play only once: {listing(list(dict.fromkeys(lost)), 5)}. A turn that adds up from cycle "
        "to cycle needs a bone with the source's Euler order."
    ]


def _new_actions(context: Context, file: Loaded) -> list[NewAction]:
    takes = [NewAction.of(name, take) for name, take in file.named_takes.items()]
    for action, take, *_ in takes:
        action.use_fake_user = True
        annotate_action(action, take, context.scene)
    return takes


def _names(actions: list[Action]) -> tuple[str, ...]:
    return tuple(action.name for action in actions)
