"""Lets an import pause while it changes the scene, and takes all of it back if it does not end."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object

from .. import mcz
from ..progress import Progress, Result, seconds_to_pause
from ..scene.references import Reference
from ..scene.temporary import Values, set_mode
from .changes import NOTES, undone_on_failure

_QUICK_LISTING = 0.003
"""In seconds."""
_TIMELINE = ("render.fps", "render.fps_base", "frame_start", "frame_end", "frame_current", "camera")


def all_or_nothing(
    context: Context, work: Progress[Result], items: list[Object]
) -> Progress[Result]:
    """On a failure or `close()`, deletes what `work` made and restores the user's `items`.

    It passes on only as many pauses as the window needs, so a short import is a single step.
    """
    made, own = set[int](), {item.session_uid for item in items}
    restore_scene = _scene_restorer(context)
    try:
        with ExitStack() as stack:
            stack.enter_context(undone_on_failure(items))
            stack.enter_context(closing(work))
            needed: set[int] = set()
            while True:
                started = time.perf_counter()
                if not needed <= (before := _present()):
                    raise ReferenceError
                # In a large file, pauses are rarer, so that listing its data stays a small share.
                listing = time.perf_counter() - started
                deadline = started + seconds_to_pause() * min(max(1, listing / _QUICK_LISTING), 5)
                try:
                    share = next(work)
                    while time.perf_counter() < deadline:
                        share = max(share, next(work))
                except StopIteration as end:
                    result: Result = end.value
                    return result
                finally:
                    # What others make during a pause is theirs, and stays.
                    present = _present()
                    made |= present - before
                needed = present & (made | own)
                yield share
    except BaseException as error:
        bpy.data.batch_remove(
            [it for blocks in _lists() for it in blocks if it.session_uid in made]
        )
        restore_scene()
        if isinstance(error, ReferenceError):
            raise mcz.MczError("Data of the import was deleted meanwhile. Start again.") from None
        raise


def _scene_restorer(context: Context) -> Callable[[], None]:
    """Puts back what else an import changes: the timeline, the selection and the mode."""
    scene, layer, values = context.scene, context.view_layer, Values()
    markers = len(scene.timeline_markers)
    values.keep(scene, (f"timeline_markers[{number}].camera" for number in range(markers)))
    values.keep(scene, (*_TIMELINE, *NOTES))
    selected = [Reference.to(item) for item in layer.objects.selected]
    active = layer.objects.active
    was_active, mode = (Reference.to(active), active.mode) if active else (None, "OBJECT")

    def restore() -> None:
        for marker in scene.timeline_markers[markers:]:
            scene.timeline_markers.remove(marker)
        values.restore()
        layer.update()
        for item in filter(None, (reference.find() for reference in selected)):
            item.select_set(True)
        layer.objects.active = was_active.find() if was_active else None
        set_mode(mode)

    return restore


def _present() -> set[int]:
    """The session ids of the data-blocks. Read in bulk, as this happens at every pause."""
    found: set[int] = set()
    for blocks in filter(None, _lists()):
        blocks.foreach_get("session_uid", ids := np.empty(len(blocks), np.int32))
        found.update(ids.tolist())
    return found


def _lists() -> list[Any]:
    """The lists in `bpy.data`, except that of shape keys, which are deleted with their meshes."""
    lists: Any = bpy.data.bl_rna.properties
    names = (it.identifier for it in lists if it.type == "COLLECTION")
    return [getattr(bpy.data, name) for name in names if name not in ("shape_keys", "all_ids")]
