"""The extension's preferences: whether to use the compiled library, and whether it is in use."""

import sys
from typing import Any

import bpy
from bpy.props import BoolProperty

from ..mcz import _internals
from .wrapping import paragraph

_EXTENSION = __package__.rpartition(".")[0]
_TESTED_HERE = sys.platform != "darwin"
_INDENT = 40


def apply() -> None:
    """Tells the codec the user's choice. The library is loaded only when it is first needed."""
    # An extension that a script enables for one session has no entry among the preferences.
    entry: Any = bpy.context.preferences.addons.get(_EXTENSION)
    wanted = entry.preferences.use_library if entry and entry.preferences else _TESTED_HERE
    reason = "the compiled library is turned off"
    if not _TESTED_HERE:
        reason += ". On macOS it is off at first, because it has not been tested on a Mac"
    _internals.configure(None if wanted else reason, lambda: _internals.library_works())


def status() -> str:
    reason = _internals.why_unused()
    if reason is None:
        return "The compiled library is in use. It has passed its self-test."
    return f"Pure Python is in use: {reason.rstrip('.')}. All features work, but more slowly."


class MCZ_AP_preferences(bpy.types.AddonPreferences):
    bl_idname = _EXTENSION

    use_library: BoolProperty(
        name="Use Compiled Library",
        description="Export, preview and import faster. The files keep the same error bound",
        default=_TESTED_HERE,
        update=lambda self, context: apply(),
    )

    def draw(self, context: Any) -> None:
        if _internals.INCLUDED:
            self.layout.prop(self, "use_library")
        width = context.region.width / (context.preferences.system.ui_scale or 1) - _INDENT
        icon = "INFO" if _internals.why_unused() else "CHECKMARK"
        paragraph(self.layout, context, status(), icon, width)
