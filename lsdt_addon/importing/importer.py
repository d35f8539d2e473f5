"""From files to actions that play."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import bpy
from bpy.types import ID, Action, Context, Key, Object, Scene

from .. import compat, mcz, rigs
from ..options import ImportOptions
from ..restoring import out_of_edit_mode
from ..sampling.references import Reference
from ..sampling.shapes import curve_name
from ..steps import Steps, part
from . import figure
from .alignment import Alignment, align, align_built, match_bones
from .armature import build_armature
from .constraints import doubling_labels, mute_constraints
from .keying import add_properties, add_shapes, frames_of, key_takes
from .loading import Loaded, load_steps
from .timeline import fit_timeline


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


def import_steps(
    context: Context, paths: Sequence[Path], options: ImportOptions
) -> Steps[list[Imported]]:
    """Reads and checks every file, and only then, in the last step, changes the scene."""
    target = Reference.to(_target(context)) if options.onto == "ACTIVE" else None
    files = yield from part(load_steps(paths, options), 0, 0.5)
    if target:
        with out_of_edit_mode():
            context.view_layer.update()
            for file in files:
                _check_fits(file, target.get())
    results = []
    with _all_or_nothing():
        for file in files:
            if target:
                with out_of_edit_mode():
                    results.append(_onto_rig(context, file, target.get(), options))
            else:
                results.append(_onto_new(context, file))
    context.view_layer.update()
    return results


def _target(context: Context) -> Object:
    rig = rigs.active_rig(context)
    if rig is None:
        raise mcz.MczError("No armature is active. Select one, or import onto a new armature.")
    if rig.library:
        raise mcz.MczError(
            f'Armature "{rig.name}" is linked from another file and cannot take an action. Make a '
            "library override of it, or import onto a new armature."
        )
    return rig


def _check_fits(file: Loaded, rig: Object) -> None:
    first = file.takes[0]
    if first.content == "positions":
        raise mcz.MczError(
            f'{file.path.name} holds positions only, which cannot pose armature "{rig.name}". '
            "Import onto a new armature instead."
        )
    if not match_bones(first.skeleton, rig):
        raise mcz.MczError(
            f'{file.path.name} has bone "{first.names[0]}" and {len(first.names) - 1} more, all of '
            f'which armature "{rig.name}" lacks. Import onto a new armature instead.'
        )


@contextmanager
def _all_or_nothing() -> Iterator[None]:
    def blocks() -> set[ID]:
        return {*bpy.data.objects, *bpy.data.armatures, *bpy.data.actions}

    before = blocks()
    try:
        yield
    except BaseException:
        bpy.data.batch_remove(list(blocks() - before))
        raise


def _onto_new(context: Context, file: Loaded) -> Imported:
    source = file.takes[0]
    takes = file.takes if source.content == "pose" else figure.as_figures(file.takes)
    notes = fit_timeline(context.scene, file, may_change=not bpy.data.actions)
    rig, names = build_armature(context, takes[0].skeleton, file.path.stem)
    if source.content == "positions":
        figure.dress(rig, source.skeleton)
    alignment = align_built(takes[0].skeleton, rig, names, rigs.metres_per_unit(context.scene))
    actions = _key(context, file, takes, rig, alignment, notes, may_travel=False)
    for action, take in zip(actions, takes, strict=True):
        if take.curves:
            add_properties(action, rig, take.curves, frames_of(take))
    if curves := {name for take in takes for name in take.curves}:
        notes.append(
            f"A new armature has no meshes, so the {len(curves)} shape key curves of "
            f'{file.path.name} are keyed as custom properties of "{rig.name}".'
        )
    _play(rig, actions[0], None)
    return Imported(file.path, rig.name, tuple(a.name for a in actions), (), (), tuple(notes))


def _onto_rig(context: Context, file: Loaded, rig: Object, options: ImportOptions) -> Imported:
    skeleton = file.takes[0].skeleton
    scene: Scene = context.scene
    notes = fit_timeline(scene, file, may_change=False)
    alignment = align(skeleton, rig, rigs.metres_per_unit(scene))
    matched = set(alignment.joints.values())
    unmatched = [name for joint, name in enumerate(skeleton.names) if joint not in matched]
    if unmatched:
        notes.append(
            f'{file.path.name} has bones that armature "{rig.name}" lacks: {_quoted(unmatched)}. '
            "Import onto a new armature to get them."
        )
    if not alignment.same_rest:
        notes.append(
            f'Armature "{rig.name}" has another rest pose than {file.path.name}. Its bones go '
            "where the file has them, which may stretch or twist the skin."
        )
    actions = _key(context, file, file.takes, rig, alignment, notes, may_travel=True)
    faces = _key_faces(file, rig, actions, notes)
    for owner, action, slot in ((rig, actions[0], None), *faces):
        _play(owner, action, slot)

    bones = [rig.pose.bones[index].name for index in alignment.joints]
    if options.mute_constraints and (muted := mute_constraints(rig, bones)):
        notes.append(f"Muted, since the motion has them baked in: {rigs.listing(muted, 4)}.")
    if doubled := doubling_labels(rig, bones):
        notes.append(
            "The motion has constraints and drivers baked in, and these now act on it a second "
            f"time: {rigs.listing(doubled, 4)}. Mute them to see the take as it was exported."
        )
    if rigs.armature_of(rig).pose_position == "REST":
        notes.append(f'"{rig.name}" is in Rest Position. Switch to Pose Position to see it move.')
    if any(track.is_solo for track in rig.animation_data.nla_tracks):
        notes.append(f'An NLA track of "{rig.name}" plays solo. Turn that off to see the action.')
    names = tuple(action.name for action in actions)
    return Imported(file.path, rig.name, names, tuple(unmatched), tuple(doubled), tuple(notes))


def _key(
    context: Context,
    file: Loaded,
    takes: list[mcz.Motion],
    rig: Object,
    alignment: Alignment,
    notes: list[str],
    *,
    may_travel: bool,
) -> list[Action]:
    named = {take.name or file.path.stem: take for take in takes}
    if len(named) < len(takes):
        named = {take.name or f"{file.path.stem} (unnamed)": take for take in takes}
    keyed = key_takes(
        context, rig, named, alignment, may_travel=may_travel, slack=0.01 * file.bound
    )
    for action in keyed.actions:
        action.use_fake_user = True
    limit = max(0.1 * file.bound, 1e-5)
    misses = sorted(keyed.misses.items(), key=lambda item: -item[1])
    if labels := [f'"{bone}" ({m * 1000:.3g} mm)' for bone, m in misses if m > limit]:
        notes.append(
            f'Some bones of "{rig.name}" cannot go where {file.path.name} has them, because they '
            f"are connected, or inherit uneven scale: {rigs.listing(labels)}. Change that in their "
            "Relations, or import onto a new armature."
        )
    return keyed.actions


def _key_faces(
    file: Loaded, rig: Object, actions: list[Action], notes: list[str]
) -> list[tuple[Key, Action, compat.Slot]]:
    """Keys the shape keys of the rig's meshes, and returns what they play in the first take."""
    curves = list(dict.fromkeys(name for take in file.takes for name in take.curves))
    matches = _match_shapes(rig, curves)
    playing = []
    for action, take in zip(actions, file.takes, strict=True):
        for key, shapes in matches.items():
            if own := {s: take.curves[name] for s, name in shapes.items() if name in take.curves}:
                holder, slot = add_shapes(action, key, own, frames_of(take))
                holder.use_fake_user = True
                playing += [(key, holder, slot)] if action == actions[0] else []
    found = {name for shapes in matches.values() for name in shapes.values()}
    if missing := [name for name in curves if name not in found]:
        notes.append(
            f'{file.path.name} has shape keys that the meshes of "{rig.name}" lack, or that are '
            f"linked from another file: {_quoted(missing)}."
        )
    return playing


def _match_shapes(rig: Object, curves: list[str]) -> dict[Key, dict[str, str]]:
    """The curve for each shape key: by mesh and name, or if the mesh was renamed by name alone."""
    meshes = {mesh.name: key for mesh in rigs.rig_meshes(rig) if (key := rigs.shape_keys_of(mesh))}
    exact = {curve_name(mesh, b.name) for mesh, key in meshes.items() for b in key.key_blocks}
    by_shape: dict[str, str] = {}
    for curve in curves:
        if curve not in exact:
            by_shape.setdefault(curve.partition("/")[2] or curve, curve)
    known = set(curves)
    matches: dict[Key, dict[str, str]] = {}
    for mesh, key in meshes.items():
        for block in () if key.library else key.key_blocks:
            own = curve_name(mesh, block.name)
            if match := own if own in known else by_shape.get(block.name):
                matches.setdefault(key, {}).setdefault(block.name, match)
    return matches


def _play(owner: ID, action: Action, slot: compat.Slot) -> None:
    """Assigns `action`, and keeps the one that it replaces from being lost on saving."""
    animation = compat.ensure_animation(owner)
    animation.use_tweak_mode = False
    if (before := animation.action) and before.users == 1 and not before.library:
        before.use_fake_user = True
    compat.assign_action(owner, action, slot)
    animation.action_influence, animation.action_blend_type = 1.0, "REPLACE"


def _quoted(names: list[str]) -> str:
    return rigs.listing([f'"{name}"' for name in names], 12)
