"""`--command mcz reduce`."""

from argparse import ArgumentParser, Namespace

import bpy

from .. import mcz
from ..mcz._internals import add_bound_options, add_print_options, length
from ..progress import finish
from ..reducing import reduce_active_steps
from ..scene.animation import active_action
from . import choices
from .saving import check_blend_path, save_blend, tell

SUMMARY = "Give armatures a copy of their action with few keys, and save the result."


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=choices.path, required=True, metavar="OUT.blend")
    add("--max-error", type=length, metavar="LENGTH", help="for bones and skin (default: 1mm)")
    add_bound_options(add)
    add("--no-skin", action="store_true", help="bound the bones alone, and not the meshes")
    add("--drop-original", action="store_true", help="do not save a dense action that is unused")
    choices.add_armature_option(parser)
    add_print_options(parser)


def run(options: Namespace) -> int:
    check_blend_path(options.output)
    chosen, settings = choices.rigs_and_settings(options)
    # Among several armatures, those that have no action are passed over unless they were named.
    animated = [] if options.armature else [rig for rig in chosen if active_action(rig)]
    originals = {active_action(rig) for rig in chosen}
    results = [
        finish(reduce_active_steps(bpy.context, rig, settings, skin=not options.no_skin))
        for rig in animated or chosen
    ]
    if options.drop_original:
        bpy.data.batch_remove([it for it in originals if it and it.users == it.use_fake_user])
    save_blend(options.output)
    tell(options, results)
    if options.json:
        actions = [
            vars(it) | {"error_after": it.error_after, "skin": it.skin and it.skin.figures}
            for it in results
        ]
        mcz.cli.say_json({"output": str(options.output), "actions": actions})
    return 0
