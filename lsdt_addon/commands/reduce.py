"""`--command mcz reduce`."""

from argparse import ArgumentParser, Namespace

import bpy
from bpy.types import Object

from .. import mcz
from ..mcz._internals import add_bound_options, add_print_options, length
from ..progress import finish
from ..reducing import reduce_active_steps
from ..scene.choosing import has_keys, keyed_choice, scene_rigs, why_no_action
from . import choices
from .saving import check_blend_path, save_blend, tell

SUMMARY = "Give objects copies of their actions with few keys, and save the result."


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=choices.path, required=True, metavar="OUT.blend")
    add("--max-error", type=length, metavar="LENGTH", help="for bones and vertices (default: 1mm)")
    add_bound_options(add)
    add("--no-skin", action="store_true", help="bound the bones alone, and not the meshes")
    add("--drop-original", action="store_true", help="do not save a dense action that is unused")
    choices.add_armature_option(parser)
    add("--object", action="append", metavar="NAME", help="an object of any kind; may be repeated")
    add(
        "--scope",
        type=str.lower,
        choices=("selected", "scene"),
        help="scene: all objects that have keys (default: selected)",
    )
    add_print_options(parser)


def run(options: Namespace) -> int:
    check_blend_path(options.output)
    chosen, settings = _objects(options), mcz.cli.settings_from(options)
    choices.check_joints(settings, [item for item in chosen if item.pose])
    playing = [it for it in bpy.data.actions if it.users > it.use_fake_user]
    report = finish(reduce_active_steps(bpy.context, chosen, settings, skin=not options.no_skin))
    if options.drop_original:
        names = {clip.original for clip in report.clips}
        originals = [it for it in playing if it.name in names]
        bpy.data.batch_remove([it for it in originals if it.users == it.use_fake_user])
    save_blend(options.output)
    tell(options, [report])
    if options.json:
        actions = [clip.figures for clip in report.clips]
        mcz.cli.say_json({"output": str(options.output), "actions": actions})
    return 0


def _objects(options: Namespace) -> list[Object]:
    """An object that has no keys is passed over, unless it was named."""
    scene = bpy.context.scene
    named = [*map(choices.rig_named, options.armature or ()), *map(_named, options.object or ())]
    if named and options.scope == "scene":
        raise mcz.MczError("Give either --scope, or the objects by name.")
    for item in named:
        if not has_keys(item):
            raise mcz.MczError(why_no_action(item))
    everything = list(filter(has_keys, scene.objects))
    if not everything:
        rigs = scene_rigs(scene)
        raise mcz.MczError(
            why_no_action(rigs[0]) if rigs else f'No object in scene "{scene.name}" has keys.'
        )
    if options.scope == "scene":
        return everything
    chosen = named or list(filter(has_keys, keyed_choice(bpy.context)))
    return chosen or [item for item in everything if item.pose] or everything


def _named(name: str) -> Object:
    if found := [item for item in bpy.context.scene.objects if item.name == name]:
        return min(found, key=lambda item: item.library is not None)
    raise mcz.MczError(f'The scene has no object "{name}". Check the name.')
