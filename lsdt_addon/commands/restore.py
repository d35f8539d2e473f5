"""`--command mcz restore`."""

from argparse import ArgumentParser, Namespace

from .. import mcz
from ..importing import restore_rig
from ..mcz._internals import add_print_options
from ..scene.marks import is_changed
from ..wording import quoted
from . import choices
from .saving import check_blend_path, save_blend

SUMMARY = "Undo what imports muted and posed on armatures, and save the result."


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=choices.path, required=True, metavar="OUT.blend")
    choices.add_armature_option(parser)
    add_print_options(parser)


def run(options: Namespace) -> int:
    check_blend_path(options.output)
    changed = list(filter(is_changed, choices.rigs_from(options)))
    mcz.cli.warn([note for rig in changed for note in restore_rig(rig)])
    save_blend(options.output)
    names = [rig.name for rig in changed]
    if options.json:
        mcz.cli.say_json({"output": str(options.output), "restored": names})
    elif not options.quiet:
        mcz.cli.say(f"Restored {quoted(names)}" if names else "There was nothing to restore")
    return 0
