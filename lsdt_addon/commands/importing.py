"""`--command mcz import`."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

import bpy

from .. import mcz
from ..importing import import_steps, is_shot_file, usual_destination
from ..mcz._internals import DEFAULT_ERROR, add_print_options, length
from ..options import ImportOptions
from ..progress import finish
from ..scene.temporary import set_mode
from . import choices
from .saving import check_blend_path, save_blend, tell

SUMMARY = "Import .mcz files into the open file, and save the result."


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", type=choices.path, nargs="+", metavar="IN.mcz")
    add("-o", "--output", type=choices.path, required=True, metavar="OUT.blend")
    add(
        "--onto",
        type=str.lower,
        choices=("new", "scene", "active", "copy"),
        help=(
            "new objects, the scene's own, the active armature, or a copy of its character "
            "(default: new, but scene for a shot if most of its actors are there)"
        ),
    )
    add("--armature", metavar="NAME", help="import onto this armature, or a copy of it")
    add("--take", action="append", metavar="NAME", help="may be repeated (default: all takes)")
    add(
        "--mute-constraints",
        action="store_true",
        help="mute the constraints, drivers and simulations that the file has baked in",
    )
    add("--basis", type=choices.path, metavar="MCZB", help="the files' external basis")
    add("--keys", type=str.lower, choices=("all", "fewest"), help="default: all, one per frame")
    add(
        "--key-error",
        type=length,
        metavar="LENGTH",
        help="the error that --keys fewest may add (default: 1mm)",
    )
    add_print_options(parser)


def run(options: Namespace) -> int:
    check_blend_path(options.output)
    shots = [mcz.shot_info(path) for path in options.inputs if is_shot_file(path)]
    usual = "ACTIVE" if options.armature else usual_destination(bpy.context.scene, shots)
    onto = (options.onto or usual).upper()
    armatures = {}
    if options.armature:
        if onto == "NEW":
            raise mcz.MczError("--armature names one that exists. Leave out --onto new.")
        _activate(options.armature)
        armatures = dict.fromkeys(options.inputs, options.armature)
    takes, key_error = tuple(options.take or ()), _key_error(options)
    chosen = ImportOptions(
        onto, takes, options.mute_constraints, options.basis, key_error, armatures=armatures
    )
    results = finish(import_steps(bpy.context, options.inputs, chosen))
    save_blend(options.output)
    tell(options, results)
    if options.json:
        files = [asdict(result) | {"path": str(result.path)} for result in results]
        mcz.cli.say_json({"output": str(options.output), "files": files})
    return 0


def _key_error(options: Namespace) -> float | None:
    if options.key_error is None:
        return DEFAULT_ERROR if options.keys == "fewest" else None
    if options.keys == "all":
        raise mcz.MczError("--key-error is for --keys fewest. Leave out --keys all.")
    return options.key_error


def _activate(name: str) -> None:
    rig, objects = choices.rig_named(name), bpy.context.view_layer.objects
    if rig not in objects.values():
        raise mcz.MczError(f'Armature "{name}" is in an excluded collection. Include it first.')
    if objects.active != rig:
        set_mode("OBJECT")
    objects.active = rig
