"""The `mcz` command, and the parts of it that Blender's `--command mcz` shares."""

from .batches import add_batch_options, run_batch
from .console import complain, say, say_json, show, warn
from .options import add_settings_options, settings_from
from .program import main

__all__ = [
    "add_batch_options",
    "add_settings_options",
    "complain",
    "main",
    "run_batch",
    "say",
    "say_json",
    "settings_from",
    "show",
    "warn",
]
