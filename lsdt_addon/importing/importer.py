"""From files to actions that play."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import bpy
from bpy.types import Context, Object

from .. import mcz
from ..keying.alignment import match_bones
from ..keying.shapes import Shapes, match_shapes
from ..options import ImportOptions
from ..progress import Progress, Result, portion
from ..reducing import reduce_imported
from ..scene import compat
from ..scene.animation import moving_paths
from ..scene.choosing import active_rig, scene_rigs
from ..scene.paths import bone_in
from ..scene.references import Reference
from ..scene.temporary import out_of_edit_mode
from ..wording import quoted
from .changes import play_again
from .destinations import Imported, onto_copies, onto_new, onto_rig
from .loading import Loaded, load_steps
from .owners import Owner, find_owners, scene_owners
from .shots import (
    Casting,
    ImportedShot,
    LoadedShot,
    find_casting,
    is_shot_file,
    load_shot_steps,
    shot_steps,
)
from .undoing import all_or_nothing


def import_steps(
    context: Context, paths: Sequence[Path], options: ImportOptions
) -> Progress[list[Imported | ImportedShot]]:
    """Reads and checks every file, and only then changes the scene. `close()` takes that back."""
    if options.key_error is not None:
        mcz.Settings(max_error=options.key_error)  # Refuses one that is not positive.
    if not paths:
        raise mcz.MczError("There is no file to import. Choose a .mcz file.")
    plain = [path for path in paths if not is_shot_file(path)]
    owners = {} if options.onto == "NEW" or not plain else _owners(context, plain, options)
    targets = {path: Reference.to(owner.rig) for path, owner in owners.items()}
    doubts = {path: _doubt(path, owner) for path, owner in owners.items() if owner.rivals}
    files, shots = yield from portion(_load_all_steps(paths, plain, options), 0, 0.2)
    yield 0.2
    casts = [None if options.onto == "NEW" else _casting_for(context, shot) for shot in shots]
    by_rig: dict[Object, list[Loaded]] = {}
    if not targets:
        for file in files:
            _check_is_pose(file)
    else:
        with out_of_edit_mode():
            context.view_layer.update()
            for file in files:
                _check_fits(file, rig := targets[file.path].get())
                by_rig.setdefault(rig, []).append(file)
        files = [file for own in by_rig.values() for file in own]

    def work() -> Progress[list[Imported | ImportedShot]]:
        takes = _change_steps(context, files, by_rig, options)
        done: list[Imported | ImportedShot] = [
            *(yield from portion(takes, 0, len(plain) / len(paths)))
        ]
        with ExitStack() as undo:
            for number, pair in enumerate(zip(shots, casts, strict=True), len(plain)):
                shot = shot_steps(context, *pair, options, undo)
                done.append(
                    (yield from portion(shot, number / len(paths), (number + 1) / len(paths)))
                )
            undo.pop_all()
        return done

    own = [item for casting in casts if casting for item in casting.items]
    own += by_rig if options.onto != "COPY" else ()
    results = yield from portion(all_or_nothing(context, work(), own), 0.2, 1)
    for result in results:
        if isinstance(result, Imported):
            _show(context, bpy.data.objects[result.object, None])
    context.view_layer.update()
    return [
        replace(it, notes=(doubts[it.path], *it.notes)) if it.path in doubts else it
        for it in sorted(results, key=lambda it: paths.index(it.path))
    ]


def _load_all_steps(
    paths: Sequence[Path], plain: Sequence[Path], options: ImportOptions
) -> Progress[tuple[list[Loaded], list[LoadedShot]]]:
    """The files of one skeleton, which are at the `plain` paths, and the shots."""
    others = [path for path in paths if path not in plain]
    if others and (options.onto in ("ACTIVE", "COPY") or (options.takes and not plain)):
        raise mcz.MczError(
            f"{others[0].name} is a shot, which has several actors and no takes for one armature. "
            "Import all of it onto the scene's objects, or onto new objects."
        )
    files, shots = [], []
    if plain:
        files = yield from portion(load_steps(plain, options), 0, len(plain) / len(paths))
    for number, path in enumerate(others, len(plain)):
        span = number / len(paths), (number + 1) / len(paths)
        shots.append((yield from portion(load_shot_steps(path), *span)))
    return files, shots


def _casting_for(context: Context, shot: LoadedShot) -> Casting:
    if not (casting := find_casting(context.scene, shot.info)).roles:
        raise mcz.MczError(f"Nothing was imported. {' '.join(casting.notes(shot.path.name))}")
    return casting


def _change_steps(
    context: Context,
    files: list[Loaded],
    by_rig: dict[Object, list[Loaded]],
    options: ImportOptions,
) -> Progress[list[Imported]]:
    """Puts `files` onto the rigs that `by_rig` gives them, or with none onto new armatures."""
    results: list[Imported] = []

    def share(work: Progress[Result], count: int = 1) -> Progress[Result]:
        return portion(work, len(results) / len(files), (len(results) + count) / len(files))

    for file in () if by_rig else files:
        results.append((yield from share(onto_new(context, file, options.key_error))))
    for rig, own in by_rig.items():
        if options.onto == "COPY":
            results += yield from share(onto_copies(context, own, rig, options), len(own))
            continue
        with out_of_edit_mode():
            for file in own:
                work = onto_rig(context, file, rig, _own_shapes(rig, file), options)
                results.append((yield from share(work)))
    if (error := options.key_error) is not None:
        pairs = zip(results, files, strict=True)
        results = [_with_fewest_keys(context, *pair, error, is_new=not by_rig) for pair in pairs]
    return results


def _show(context: Context, rig: Object) -> None:
    """Has the viewport show the new pose, and the Timeline the keys.

    In Object mode too, the Timeline shows only the keys of selected bones in selected armatures.
    """
    play_again([rig])
    if rig in context.view_layer.objects.values():
        rig.select_set(True)
    shown = [bone for bone in rig.pose.bones if compat.is_shown(bone)]
    keyed = {bone_in(path) for path in moving_paths(rig)}
    if not any(compat.is_selected(bone) and bone.name in keyed for bone in shown):
        for bone in shown:
            compat.select_bone(bone, bone.name in keyed)


def _own_shapes(rig: Object, file: Loaded) -> Shapes:
    """Shape keys that are linked from another file cannot take an action."""
    shapes = match_shapes(rig, file.shape_curves)
    return {key: curves for key, curves in shapes.items() if not key.library}


def _with_fewest_keys(
    context: Context, result: Imported, file: Loaded, error: float, *, is_new: bool
) -> Imported:
    rig = bpy.data.objects[result.object, None]
    actions = [bpy.data.actions[name, None] for name in result.actions]
    with out_of_edit_mode():
        notes = reduce_imported(context, rig, actions, error, file.bound, is_new=is_new)
    return replace(result, notes=(*result.notes, *notes))


def _owners(context: Context, paths: Sequence[Path], options: ImportOptions) -> dict[Path, Owner]:
    find = scene_owners if options.onto == "SCENE" else find_owners
    owners = {} if set(paths) <= set(options.armatures) else find(context, paths)
    owners |= {path: Owner(_rig_named(context, name)) for path, name in options.armatures.items()}
    for rig, _ in owners.values():
        if rig.library and options.onto != "COPY":
            raise mcz.MczError(
                f'Armature "{rig.name}" is linked from another file and cannot take an action. '
                "Make a library override of it, or import onto a copy or a new armature."
            )
    return owners


def _rig_named(context: Context, name: str) -> Object:
    for rig in filter(None, (active_rig(context), *scene_rigs(context.scene))):
        if rig.name == name:
            return rig
    raise mcz.MczError(f'The scene has no armature "{name}". Choose one for each file.')


def _doubt(path: Path, owner: Owner) -> str:
    return (
        f'{path.name} went to "{owner.rig.name}", but may be meant for '
        f"{quoted([rig.name for rig in owner.rivals])}. To choose, import it alone, with its "
        "armature active."
    )


def _check_is_pose(file: Loaded) -> None:
    if file.holds_controls:
        raise mcz.MczError(
            f"{file.path.name} holds the controls of a rig, which would give a new armature a "
            "wrong pose. Select the rig that it came from, and import onto the active armature."
        )


def _check_fits(file: Loaded, rig: Object) -> None:
    first = file.takes[0]
    if first.content == "positions":
        raise mcz.MczError(
            f'{file.path.name} holds positions only, which cannot pose armature "{rig.name}". '
            "Import onto a new armature instead."
        )
    if not match_bones(first.skeleton, rig):
        other = "the rig that it came from" if file.holds_controls else "a new armature"
        raise mcz.MczError(
            f'{file.path.name} has bone "{first.names[0]}" and {len(first.names) - 1} more, all of '
            f'which armature "{rig.name}" lacks. Import onto {other} instead.'
        )
