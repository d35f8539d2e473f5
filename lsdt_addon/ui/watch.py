"""Opens and closes the preview, and keeps it true to the scene in between."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import bpy
from bpy.app import handlers

from .. import mcz
from ..preview import layer, renders, session, stand_in, switch, view
from ..preview.entries import list_entries
from ..preview.session import Preview
from ..progress import Progress, finish
from . import job, outlook, requests

_TICK_SECONDS = 0.25
_SOON_SECONDS, _SLICE_SECONDS = 0.01, 0.03

_drawers: list[tuple[Any, Any]] = []
# Updates of the scene come in bursts. They are counted, and looked into once they have stopped.
_updates = _updates_at_tick = _updates_checked = 0
_checking: Progress[bool] | None = None
"""Finds out whether the preview is out of date, a slice at each tick."""
_wanted: mcz.Settings | None = None
_tried: mcz.Settings | None = None


def show(context: Any, preview: Preview) -> None:
    from ..preview.drawing import picture, timeline, viewport

    global _tried, _checking
    if session.current() is None:
        for space, draw, stage in (
            (bpy.types.SpaceView3D, picture.draw, "POST_VIEW"),
            (bpy.types.SpaceView3D, viewport.draw, "POST_PIXEL"),
            (bpy.types.SpaceDopeSheetEditor, timeline.draw, "POST_PIXEL"),
        ):
            _drawers.append((space, space.draw_handler_add(draw, (), "WINDOW", stage)))
        for listeners, listener in _WHILE_OPEN:
            listeners.append(listener)
        bpy.app.timers.register(_tick, first_interval=_TICK_SECONDS)
        if not bpy.app.timers.is_registered(picture.refresh):
            bpy.app.timers.register(picture.refresh)
    session.adopt(preview)
    _tried = _checking = None
    list_entries(context)
    switch.update_stand_in(context)
    view.redraw()


def clear() -> None:
    """Leaves nothing of the preview behind."""
    if session.current() is None:
        return
    session.adopt(None)
    _forget_drawings()
    _forget_actions()
    while _drawers:
        space, handle = _drawers.pop()
        space.draw_handler_remove(handle, "WINDOW")
    for listeners, listener in _WHILE_OPEN:
        if listener in listeners:
            listeners.remove(listener)
    if bpy.app.timers.is_registered(_tick):
        bpy.app.timers.unregister(_tick)
    stand_in.remove()
    list_entries(bpy.context)
    view.redraw()


def review(context: Any, *, animation: bool = True) -> mcz.Settings | None:
    """Notes whether the preview still matches. Returns the settings to encode it anew with, if any.

    Comparing the `animation` reads every key, so it can be left out where nothing was edited.
    """
    preview = session.current()
    if preview is None or preview.source.is_gone:
        clear()
        return None
    before = (preview.staleness, preview.problem)
    chosen, source = preview.source.scene.mcz, preview.source
    if animation:
        _set_outdated(preview, finish(_differs_steps(preview)))
    options = requests.sample_options(chosen)
    same_samples = source.options == (
        replace(options, actions="SCENE") if source.is_shot else options
    )
    try:
        wanted = requests.codec_settings(chosen, source.rigs)
    except mcz.MczError as error:
        wanted, preview.problem = None, str(error)
    was_superseded = preview.superseded
    is_alike = wanted and preview.was_encoded_with(wanted, choose=requests.picks_modes(chosen))
    preview.superseded = not (same_samples and is_alike)
    if was_superseded and not preview.superseded:
        preview.problem = ""
    if before != (preview.staleness, preview.problem):
        view.redraw()
    return wanted if same_samples and preview.superseded and not preview.outdated else None


def _differs_steps(preview: Preview) -> Progress[bool]:
    from ..preview.state import state_steps

    try:
        return (yield from state_steps(preview.source.choice)) != preview.source.state
    except mcz.MczError:
        return True  # Something was deleted meanwhile.


def _set_outdated(preview: Preview, outdated: bool) -> None:
    if outdated != preview.outdated:
        # Whoever edits the animation wants to see the character follow.
        preview.shows_decoded &= not outdated
        preview.outdated = outdated
        view.redraw()


def _check_on(preview: Preview) -> bool:
    """Does a slice of the comparison with the scene. True once that is done."""
    global _checking
    checking = _checking = _checking or _differs_steps(preview)
    deadline = time.monotonic() + _SLICE_SECONDS
    try:
        while time.monotonic() < deadline:
            next(checking)
    except StopIteration as end:
        _checking = None
        _set_outdated(preview, end.value)
        return True
    return False


def _tick() -> float | None:
    global _updates_at_tick, _updates_checked, _wanted, _tried
    context: Any = bpy.context
    running = job.running()
    if (running and not running.gives_way) or renders.under_way():
        return _TICK_SECONDS
    # Work that gives way is ended by new settings. Until then it may be playing the scene.
    settled = not running and _updates == _updates_at_tick != _updates_checked
    _updates_at_tick = _updates
    if settled and (shown := session.current()) and not shown.source.is_gone:
        if not _check_on(shown):
            return _SOON_SECONDS
        _updates_checked = _updates_at_tick
    previous, _wanted = _wanted, review(context, animation=False)
    preview = session.current()
    if preview is None:
        return None
    windows = [w for w in context.window_manager.windows if w.scene == preview.source.scene]
    # Objects must not come and go under a tool that is at work, such as a grab.
    tools = [tool for window in windows for tool in window.modal_operators if tool]
    if not windows or any("UNDO" in tool.bl_options for tool in tools):
        return _TICK_SECONDS
    with context.temp_override(window=windows[0]):
        if not running:
            switch.update_stand_in(context)
        if _wanted != previous:
            _tried = None
        elif _wanted is not None and _wanted != _tried:
            _tried = _wanted
            operators: Any = bpy.ops
            operators.mcz.recode("INVOKE_DEFAULT")
    return _TICK_SECONDS


def _note_update(scene: Any = None, depsgraph: Any = None) -> None:
    global _updates, _checking
    _updates, _checking = _updates + 1, None
    _forget_drawings()
    if depsgraph is None or depsgraph.id_type_updated("ACTION"):
        _forget_actions()
    if scene and stand_in.plays_in(scene):
        layer.keep_private(scene)
    if bpy.app.background and (preview := session.current()) and preview.source.is_gone:
        clear()  # No timer runs without a window.


def _forget_actions() -> None:
    from ..preview.fingerprint import forget_actions

    forget_actions()


def _forget_drawings() -> None:
    from ..preview.drawing import picture

    picture.forget()


def step_aside(*_: Any) -> None:
    """Keeps the stand-in out of a saved file, from glTF's exporter, which takes all of a scene, and
    from undo, which keeps all that it believes unchanged. The next tick brings it back.
    """
    stand_in.remove()


def _before_undo(*_: Any) -> None:
    """A job that blocks edits in its own window cannot go on after an undo from another."""
    if (running := job.running()) and not running.gives_way:
        job.stop()
    step_aside()


def _before_load(*_: Any) -> None:
    job.stop()
    outlook.forget()
    renders.ended()
    clear()


def _tidy(*_: Any) -> None:
    """An autosave, or a step of the undo history, may have caught a stand-in."""
    stand_in.remove()
    if session.current():
        list_entries(bpy.context)
        _note_update()


_WHILE_OPEN: list[tuple[Any, Any]] = [
    (handlers.depsgraph_update_post, _note_update),
    (handlers.save_pre, step_aside),
]
_WHILE_ENABLED: list[tuple[Any, Any]] = [
    (handlers.depsgraph_update_post, outlook.note_update),
    (handlers.undo_post, outlook.note_undo),
    (handlers.redo_post, outlook.note_undo),
    (handlers.render_init, renders.started),
    (handlers.render_complete, renders.ended),
    (handlers.render_cancel, renders.ended),
    (handlers.load_pre, _before_load),
    (handlers.load_post, _tidy),
    (handlers.undo_pre, _before_undo),
    (handlers.redo_pre, _before_undo),
    (handlers.undo_post, _tidy),
    (handlers.redo_post, _tidy),
]


def register() -> None:
    persistent: Any = handlers.persistent
    for listeners, listener in _WHILE_ENABLED:
        listeners.append(persistent(listener))


def unregister() -> None:
    _before_load()
    for listeners, listener in _WHILE_ENABLED:
        listeners.remove(listener)
