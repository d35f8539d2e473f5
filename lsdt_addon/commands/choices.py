"""The options that say what to read from a scene."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object

from .. import mcz
from ..exporting.encoded import Encoded
from ..exporting.shots.encoding import EncodedShot
from ..mcz._internals import DEFAULT_SHELL, measured_figures, shot_figures, size_figures
from ..options import SampleOptions
from ..scene.cast import Cast
from ..scene.choosing import chosen_rigs, scene_rigs, why_no_rig
from ..wording import quoted

_OF_CONTROLS = (
    "The file holds controls, which only this rig can play. The errors are those of its deforming "
    "bones, played back."
)


def add_sample_options(parser: ArgumentParser, default_actions: str = "scene") -> None:
    add = parser.add_argument_group("what to read").add_argument
    add(
        "--actions",
        type=str.lower,
        choices=("scene", "active", "all"),
        help=f"the scene's range, the active action or every action (default: {default_actions})",
    )
    add(
        "--take",
        action="append",
        metavar="NAME",
        help="may be repeated, and implies --actions all (default: the takes that are ticked)",
    )
    add(
        "--bones",
        type=str.lower,
        choices=("all", "deform", "selected", "controls"),
        default="all",
        help="controls: what the animator keyed, for the same rig to play (default: all)",
    )
    add("--no-shape-keys", action="store_true", help="leave out the meshes' shape keys")
    add("--no-skin", action="store_true", help="bound the bones alone, and not the meshes")
    add("--no-annotations", action="store_true", help="leave out markers and the bones' settings")
    mcz.cli.add_settings_options(parser)


def add_scope_options(parser: ArgumentParser, *scopes: str) -> None:
    add = parser.add_argument_group("shots").add_argument
    add(
        "--scope",
        type=str.lower,
        choices=("armatures", *scopes),
        default="armatures",
        help=f"{' or '.join(scopes)}: those objects as one shot (default: a file per armature)",
    )
    add(
        "--no-mesh-caches",
        action="store_true",
        help="leave out cloth and other mesh caches, with a warning",
    )


def add_shot_options(parser: ArgumentParser) -> None:
    add_scope_options(parser, "selected", "scene")
    parser.add_argument("--collection", metavar="NAME", help="its objects as one shot")


def is_shot(options: Namespace) -> bool:
    return options.scope != "armatures" or bool(options.collection)


def picks_modes(options: Namespace) -> bool:
    """Whether the encoder of a shot may pick each group's mode."""
    return options.mode is None and options.clip_length is None


def add_scene_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--unit", type=float, metavar="METRES", help="per Blender unit (default: the scene's)"
    )
    add_armature_option(parser)


def add_armature_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--armature",
        action="append",
        metavar="NAME",
        help="may be repeated (default: the active and selected ones, or else all)",
    )


def sample_options(options: Namespace) -> SampleOptions:
    actions = options.actions or ("all" if options.take else "scene")
    wanted = (not options.no_shape_keys, not options.no_skin, not options.no_annotations)
    takes, caches = tuple(options.take or ()), not getattr(options, "no_mesh_caches", False)
    return SampleOptions(actions.upper(), options.bones.upper(), *wanted, takes, mesh_caches=caches)


def prepared(options: Namespace) -> tuple[list[Object], mcz.Settings]:
    """Applies --unit, and gives the armatures to read with settings that suit them."""
    _apply_unit(options)
    return rigs_and_settings(options)


def prepared_cast(options: Namespace) -> tuple[Cast, mcz.Settings]:
    """Applies --unit, and gives the objects of the shot with settings that suit them."""
    if options.armature:
        raise mcz.MczError("--armature writes a file for each armature. Leave it out for a shot.")
    _apply_unit(options)
    scope, caches = options.scope.upper(), not options.no_mesh_caches
    cast = Cast(bpy.context, scope, options.collection or "", caches=caches)
    check_joints(settings := mcz.cli.settings_from(options), cast.rigs)
    return cast, settings


def _apply_unit(options: Namespace) -> None:
    if options.unit is not None:
        if not 1e-9 <= options.unit <= 1e9:
            raise mcz.MczError(f"The unit must be a positive number of metres, not {options.unit}.")
        # The commands that take a unit never save the file.
        units = bpy.context.scene.unit_settings
        units.system, units.scale_length = "METRIC", options.unit


def rigs_and_settings(options: Namespace) -> tuple[list[Object], mcz.Settings]:
    chosen, settings = rigs_from(options), mcz.cli.settings_from(options)
    check_joints(settings, chosen)
    return chosen, settings


def rigs_from(options: Namespace) -> list[Object]:
    """The armatures that --armature names, or that the file was saved with as its choice."""
    if options.armature:
        return [rig_named(name) for name in dict.fromkeys(options.armature)]
    try:
        return chosen_rigs(bpy.context)
    except mcz.MczError:
        if everyone := scene_rigs(bpy.context.scene):
            return everyone
        raise


def rig_named(name: str) -> Object:
    everyone = scene_rigs(bpy.context.scene)
    if found := [rig for rig in everyone if rig.name == name]:
        return min(found, key=lambda rig: rig.library is not None)
    if not everyone:
        raise mcz.MczError(why_no_rig(bpy.context.scene))
    names = quoted([rig.name for rig in everyone], 8)
    raise mcz.MczError(f'The scene has no armature "{name}". It has {names}.')


def check_joints(settings: mcz.Settings, chosen: list[Object]) -> None:
    """A mistyped --joint-error must not pass for a bound that holds."""
    for name in settings.joint_errors:
        if not any({name, name.removesuffix("_end")} & set(r.pose.bones.keys()) for r in chosen):
            raise mcz.MczError(f'--joint-error names "{name}", which is no bone. Check the name.')


def path(text: str) -> Path:
    """Absolute. As elsewhere in Blender, "//" stands for the folder of the .blend file."""
    return Path(bpy.path.abspath(text)).absolute()


def compressed(encoded: Encoded | EncodedShot) -> mcz.Compressed:
    if isinstance(encoded, EncodedShot):
        return mcz.Compressed(encoded.data, _shot_figures(encoded), encoded.notes)
    figures = measured_figures(encoded.data, encoded.originals, encoded.decoded, encoded.errors)
    if skin := encoded.skin:
        # Release 1.1 had the second name here, and the first in `mcz compress`.
        figures["skin_error_mm"] = figures["max_skin_error_mm"] = skin.worst * 1000
        figures["skin"] = skin.figures
    if encoded.controls:
        figures["controls"] = True
        encoded = encoded.with_notes([_OF_CONTROLS])
    return mcz.Compressed(encoded.data, figures, encoded.notes)


def _shot_figures(encoded: EncodedShot) -> dict[str, Any]:
    """The max errors are the export's own, which cover skins, shape keys and live modifiers."""
    figures = shot_figures(encoded.original, encoded.decoded, DEFAULT_SHELL)
    for row in (it for it in figures["actors"] if it["name"] in encoded.errors):
        errors = encoded.errors[row["name"]]
        row["max_error_mm"] = 1000 * float(errors.max())
        row["worst_frame"] = encoded.original.first_frame + int(errors.argmax())
    sizes = size_figures(mcz.shot_info(encoded.data))
    return sizes | figures | {"max_error_mm": 1000 * encoded.max_error}
