"""From files to actions that play."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import bpy
from bpy.types import ID, Context, Object

from .. import mcz
from ..keying.alignment import match_bones
from ..keying.shapes import Shapes, match_shapes
from ..options import ImportOptions
from ..progress import Progress, portion
from ..reducing import reduce_imported
from ..scene.choosing import active_rig
from ..scene.references import Reference
from ..scene.temporary import out_of_edit_mode
from .changes import undone_on_failure
from .destinations import Imported, onto_copies, onto_new, onto_rig
from .loading import Loaded, load_steps


def import_steps(
    context: Context, paths: Sequence[Path], options: ImportOptions
) -> Progress[list[Imported]]:
    """Reads and checks every file, and only then, in the last step, changes the scene."""
    if options.key_error is not None:
        mcz.Settings(max_error=options.key_error)  # Refuses one that is not positive.
    target = None if options.onto == "NEW" else Reference.to(_target(context, options))
    files = yield from portion(load_steps(paths, options), 0, 0.5)
    if target is None:
        for file in files:
            _check_is_pose(file)
    else:
        with out_of_edit_mode():
            context.view_layer.update()
            for file in files:
                _check_fits(file, target.get())
    with _all_or_nothing(target.get() if target and options.onto == "ACTIVE" else None):
        if target is None:
            results = [onto_new(context, file, options.key_error) for file in files]
        elif options.onto == "COPY":
            results = onto_copies(context, files, target.get(), options)
        else:
            rig = target.get()
            with out_of_edit_mode():
                results = [
                    onto_rig(context, it, rig, _own_shapes(rig, it), options) for it in files
                ]
        if (error := options.key_error) is not None:
            pairs = zip(results, files, strict=True)
            results = [
                _with_fewest_keys(context, *pair, error, is_new=target is None) for pair in pairs
            ]
    context.view_layer.update()
    return results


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


def _target(context: Context, options: ImportOptions) -> Object:
    rig = active_rig(context)
    if rig is None:
        raise mcz.MczError("No armature is active. Select one, or import onto a new armature.")
    if rig.library and options.onto == "ACTIVE":
        raise mcz.MczError(
            f'Armature "{rig.name}" is linked from another file and cannot take an action. Make a '
            "library override of it, or import onto a copy or a new armature."
        )
    return rig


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


@contextmanager
def _all_or_nothing(rig: Object | None) -> Iterator[None]:
    """On failure, deletes what was made, and takes back what was changed on the user's `rig`."""

    def blocks() -> set[ID]:
        return {block for block in bpy.data.user_map() if block.id_type != "KEY"}

    before = blocks()
    try:
        with undone_on_failure(rig) if rig else nullcontext():
            yield
    except BaseException:
        bpy.data.batch_remove(list(blocks() - before))
        raise
