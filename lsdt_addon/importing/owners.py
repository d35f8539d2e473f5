"""Says which armature each of several files belongs to."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bpy.types import Context, Object

from .. import mcz
from ..keying.alignment import match_bones
from ..mcz._internals import file_stems, folded
from ..scene.choosing import active_rig, chosen_rigs, scene_rigs


class Owner(NamedTuple):
    """The armature that gets a file, and the others that the file may be meant for."""

    rig: Object
    rivals: tuple[Object, ...] = ()


def find_owners(context: Context, paths: Sequence[Path]) -> dict[Path, Owner]:
    """A file belongs to the armature whose name the export gave it, or else that has its bones.

    One that is not selected gets a file only if the active armature gets one too. Otherwise the
    user may well be moving one character's takes to another.
    """
    active = active_rig(context)
    if active is None:
        raise mcz.MczError("No armature is active. Select one, or import onto a new armature.")
    if len(paths) < 2:
        return dict.fromkeys(paths, Owner(active))
    chosen, shown = chosen_rigs(context), context.view_layer.objects.values()
    others = [it for it in scene_rigs(context.scene) if it in shown and not it.library]
    rigs = list(dict.fromkeys([*chosen, *others]))
    fits = {}
    for path in paths:
        skeleton = mcz.info(path).skeleton
        fits[path] = {rig: _fit(path, skeleton, rig, rig in chosen) for rig in rigs}
    if not any(active in _best(own, rigs) for own in fits.values()):
        rigs = chosen
    owners = {}
    for path, own in fits.items():
        rig, *rivals = _best(own, rigs)
        if not own[rig].name:
            rivals += [other for other in own if own[other].name]
        owners[path] = Owner(rig, tuple(rivals)) if own[rig].bones else Owner(active)
    return owners


def scene_owners(context: Context, paths: Sequence[Path]) -> dict[Path, Owner]:
    """Like `find_owners`, but among all the scene's armatures, whichever is active."""
    rigs = [rig for rig in scene_rigs(context.scene) if not rig.library]
    chosen, owners = {active_rig(context), *context.view_layer.objects.selected}, {}
    for path in paths:
        skeleton = mcz.info(path).skeleton
        fits = {
            rig: _fit(path, skeleton, rig, True)._replace(is_chosen=rig in chosen) for rig in rigs
        }
        if not any(fit.bones for fit in fits.values()):
            raise mcz.MczError(
                f"No armature of the scene has the bones of {path.name}, such as "
                f'"{skeleton.names[0]}". Import onto new objects instead.'
            )
        rig = _best(fits, rigs)[0]
        # The selection decides between equals, but is no reason to be sure.
        unchosen = {it: fit._replace(is_chosen=False) for it, fit in fits.items()}
        owners[path] = Owner(rig, tuple(it for it in _best(unchosen, rigs) if it != rig))
    return owners


class _Fit(NamedTuple):
    """How well a file goes with an armature, by what counts most first.

    Attributes:
        name: The length of the armature's name, if the file bears it.
        bones: How many of the file's bones the armature has.
    """

    name: int
    bones: int
    is_chosen: bool
    has_no_other_bones: bool


def _fit(path: Path, skeleton: mcz.Skeleton, rig: Object, is_chosen: bool) -> _Fit:
    stem, name = folded(path.stem), folded(file_stems([rig.name])[0])
    bones = len(match_bones(skeleton, rig))
    # An import onto a new armature names that after the whole file.
    is_named = bones and (stem.endswith(f"-{name}") or (stem == name and is_chosen))
    return _Fit(len(name) if is_named else 0, bones, is_chosen, bones == len(rig.pose.bones))


def _best(fits: dict[Object, _Fit], rigs: list[Object]) -> list[Object]:
    best = max(fits[rig] for rig in rigs)
    return [rig for rig in rigs if fits[rig] == best]
