"""The marks that the add-on leaves on data-blocks."""

import json
from typing import Any

STAND_IN = "mcz_stand_in"
"""The custom property that marks the add-on's temporary copies and actions."""


def is_changed(block: Any) -> bool:
    """Whether an import has noted on `block` what it changed there."""
    return bool(block.mcz_before)


def is_in_shot(block: Any) -> bool:
    """Whether `block` is an object or a scene that the import of a shot has changed."""
    return is_changed(block) and "shot" in json.loads(block.mcz_before)
