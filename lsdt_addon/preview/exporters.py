"""Notices that an exporter is about to run, so that the stand-in can leave the scene first.

Blender has no handler for this. An export starts in one of three ways:

- From a menu, with a file browser. The preview's timer sees the browser long before the click.
- From a collection's exporter, whose button is in the Properties editor or the Export menu.
- From Python. Only while a stand-in exists, `bpy.ops` hands out exporters that first remove it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import bpy

_LOOKUP = "_bpy_ops_submodule__getattr__"
_plain_lookup: Any = None


def within_reach(context: Any) -> bool:
    """Whether a window shows a button that exports at a click."""
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            space = area.spaces.active
            if area.type == "FILE_BROWSER" and space.active_operator:
                return True
            shows_collection = area.type == "PROPERTIES" and space.context == "COLLECTION"
            if shows_collection and window.view_layer.active_layer_collection.collection.exporters:
                return True
    return False


def guard_scripts(leave: Callable[[], None], come_back: Callable[[], None]) -> None:
    """Until `end_guard`, calls these before and after each exporter that a script runs."""
    global _plain_lookup
    end_guard()
    _plain_lookup = plain = getattr(bpy.ops, _LOOKUP)

    def lookup(group: str, name: str) -> Any:
        operator = plain(group, name)
        if group == "object" and name.startswith("select_"):
            # This may be choosing what to export, and a hidden original cannot be selected.
            return _Guarded(operator, leave, lambda: None)
        return _Guarded(operator, leave, come_back) if _exports(group, name, operator) else operator

    setattr(bpy.ops, _LOOKUP, lookup)


def end_guard() -> None:
    global _plain_lookup
    if _plain_lookup:
        setattr(bpy.ops, _LOOKUP, _plain_lookup)
    _plain_lookup = None


def _exports(group: str, name: str, operator: Any) -> bool:
    if "export" in group + name:
        return True
    # Other add-ons name their exporters freely. Blender's own saving has handlers.
    with suppress(KeyError):
        arguments = operator.get_rna_type().properties
        return group != "wm" and ("filepath" in arguments or "directory" in arguments)
    return False


@dataclass(frozen=True)
class _Guarded:
    operator: Any
    before: Callable[[], None]
    after: Callable[[], None]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.operator, name)

    def __call__(self, *arguments: Any, **properties: Any) -> Any:
        self.before()
        outcome = self.operator(*arguments, **properties)
        self.after()
        return outcome
