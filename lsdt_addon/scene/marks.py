"""The marks that the add-on leaves on data-blocks."""

from typing import Any

STAND_IN = "mcz_stand_in"
"""The custom property that marks the add-on's temporary copies and actions."""


def is_changed(block: Any) -> bool:
    """Whether an import has noted on `block` what it changed there."""
    return bool(block.mcz_before)
