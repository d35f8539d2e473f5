"""What the settings' properties ask of the sampler and the codec."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy
from bpy.types import Context

from .. import mcz
from ..options import SampleOptions
from ..scene.armatures import collection_bones
from ..scene.choosing import collection_named, is_rig_instance
from .settings import typed

if TYPE_CHECKING:
    from ..scene.cast import Cast


def file_path(text: str) -> Path:
    """A path as Blender writes it, where `//` is the folder of the .blend file."""
    # Path.expanduser would raise for a name such as "~walk.mcz".
    return Path(os.path.expanduser(bpy.path.abspath(text)))  # noqa: PTH111


def sample_options(chosen: Any) -> SampleOptions:
    wanted = chosen.shape_keys, chosen.skin, chosen.annotations
    return SampleOptions(chosen.actions, chosen.bones, *wanted, mesh_caches=chosen.mesh_caches)


def chosen_cast(
    context: Context, scope: str, options: SampleOptions, collection: str = ""
) -> "Cast | None":
    """The objects of a shot, or None where each armature gets a file."""
    from ..scene.cast import Cast, usual_scope

    if collection:
        has_rig = any(
            it.type == "ARMATURE" or is_rig_instance(it)
            for it in collection_named(collection).all_objects
        )
        scope = "ARMATURES" if scope == "ARMATURES" and has_rig else "SCENE"
    elif scope == "AUTO":
        per_character = options.actions != "SCENE" or options.bones == "CONTROLS"
        scope = usual_scope(context, per_character=per_character)
    return (
        None
        if scope == "ARMATURES"
        else Cast(context, scope, collection, caches=options.mesh_caches)
    )


def for_cast(options: SampleOptions, cast: "Cast") -> SampleOptions:
    """`options` for `cast`. A shot has the scene's range, whatever Takes was set to."""
    return options if cast.is_one_character else replace(options, actions="SCENE")


def picks_modes(chosen: Any) -> bool:
    """Whether the encoder of a shot may pick each group's mode."""
    return chosen.auto_mode and chosen.mode == "CLIP"


def codec_settings(chosen: Any, armatures: Iterable[bpy.types.Object]) -> "mcz.Settings":
    """What the properties of `chosen` ask of the codec, for these armatures' bones."""
    from_file = chosen.basis == "FILE"
    if from_file and not chosen.basis_path:
        raise mcz.MczError("No basis file is chosen. Pick one, or set Basis to Automatic.")
    target: dict[str, Any] = {
        chosen.target.lower(): typed(chosen.ratio if chosen.target == "RATIO" else chosen.error)
    }
    return mcz.Settings(
        content=chosen.content.lower(),
        mode=chosen.mode.lower(),
        clip_length=chosen.clip_length,
        profile=chosen.profile.lower(),
        basis=file_path(chosen.basis_path) if from_file else chosen.basis.lower(),
        external_basis=from_file and chosen.external_basis,
        shell=typed(chosen.shell),
        curve_error=typed(chosen.curve_error),
        joint_errors=bone_bounds(chosen, armatures) if chosen.target == "MAX_ERROR" else {},
        **target,
    )


def bound_bones(bound: Any, rig: Any) -> list[str]:
    """The bones of `rig` that `bound` names."""
    if bound.kind == "BONE":
        return [bound.name] if bound.name in rig.data.bones else []
    known = bound.name in rig.data.collections_all
    return collection_bones(rig, bound.name) if known else []


def idle_bounds(chosen: Any, armatures: list[bpy.types.Object]) -> list[str]:
    """A note for each bound that holds nothing, as after a bone was renamed."""
    return [
        f'The bound for "{bound.name}" was not used: it names no bone of this armature.'
        for bound in chosen.bounds
        if bound.name and not any(bound_bones(bound, rig) for rig in armatures)
    ]


def bone_bounds(chosen: Any, armatures: Iterable[bpy.types.Object]) -> dict[str, float]:
    """A bone that several bounds name gets the tightest."""
    loosest_first = sorted(chosen.bounds, key=lambda bound: -bound.error_mm)
    return {
        bone: typed(bound.error_mm / 1000)
        for rig in armatures
        for bound in loosest_first
        for bone in bound_bones(bound, rig)
    }
