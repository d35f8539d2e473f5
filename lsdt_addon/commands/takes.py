"""`--command mcz takes`."""

from argparse import ArgumentParser, Namespace

import bpy

from .. import mcz
from ..exporting.notes import foreseen_notes
from ..options import SampleOptions
from ..playing.planning import plan_takes
from ..scene.actors import Actor
from ..wording import counted
from . import choices

SUMMARY = "List the takes that `export --actions all` would write, without exporting."


def add_options(parser: ArgumentParser) -> None:
    choices.add_armature_option(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: Namespace) -> int:
    found, everything = [], SampleOptions("ALL")
    for rig in choices.rigs_from(options):
        plan = plan_takes(bpy.context.scene, actor := Actor(rig), everything, resets=False)
        notes = list(foreseen_notes(actor, everything, plan))
        takes = [
            {
                "name": take.name,
                "use": take.use,
                "first_frame": take.frames[0],
                "last_frame": take.frames[-1],
                "actions": take.clips,
            }
            for take in plan.listed
        ]
        found.append({"armature": rig.name, "takes": takes, "warnings": notes})
        if not options.json:
            mcz.cli.say(f'"{rig.name}" has {counted(len(takes), "take")}')
            for take in plan.listed:
                mcz.cli.say(f"  {take.summary}")
        mcz.cli.warn(notes)
    if options.json:
        mcz.cli.say_json({"armatures": found})
    return 0
