"""`--command mcz restore`."""

from argparse import ArgumentParser, Namespace

import bpy

from .. import mcz
from ..importing import restore_rig, restore_shot, shot_objects
from ..mcz._internals import add_print_options
from ..scene.choosing import scene_rigs
from ..scene.marks import is_changed, is_in_shot
from ..wording import quoted
from . import choices
from .saving import check_blend_path, save_blend

SUMMARY = (
    "Undo what imports muted and posed on armatures and the objects of shots, and save the result."
)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=choices.path, required=True, metavar="OUT.blend")
    choices.add_armature_option(parser)
    add_print_options(parser)


def run(options: Namespace) -> int:
    check_blend_path(options.output)
    scene = bpy.context.scene
    in_shot = shot_objects(scene)
    has_shot = bool(in_shot) or is_in_shot(scene)
    rigs = (
        choices.rigs_from(options) if options.armature or scene_rigs(scene) or not has_shot else []
    )
    changed = [rig for rig in rigs if is_changed(rig) and not is_in_shot(rig)]
    mcz.cli.warn([note for rig in changed for note in restore_rig(rig)])
    if has_shot and (not options.armature or any(map(is_in_shot, rigs))):
        mcz.cli.warn(restore_shot(scene))
        changed += in_shot
    save_blend(options.output)
    names = [item.name for item in changed]
    if options.json:
        mcz.cli.say_json({"output": str(options.output), "restored": names})
    elif not options.quiet:
        mcz.cli.say(f"Restored {quoted(names)}" if names else "There was nothing to restore")
    return 0
