"""Runs long work: in slices for a user, so that Esc works, and at once for a script."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import bpy

from .. import mcz
from ..preview import renders, stand_in, view
from ..progress import Progress, unwatched
from ..scene.choosing import active_rig
from .wrapping import wrap

# A slice of work lasts as long as Blender took since the one before, within these seconds. It ends
# at the work's next pause.
_SHORTEST_SLICE, LONGEST_SLICE = 0.05, 0.1
# Progress is redrawn so often, but a viewport that draws slowly gets only this share of the time.
_REDRAW_SECONDS, _DRAWING_SHARE = 0.2, 0.25
_LOOKING_AROUND = ("MOUSEMOVE", "INBETWEEN", "MIDDLEMOUSE", "WHEEL", "TRACKPAD", "NDOF", "TIMER")


@dataclass
class Job:
    """The work under way. There is one at most; one that `gives_way` ends when another starts."""

    label: str
    steps: Progress[Any]
    timer: Any
    gives_way: bool
    share: float = 0.0
    drawn: float = 0.0
    seconds_to_draw: float = 0.0
    paused: float = math.inf


_job: Job | None = None


def running() -> Job | None:
    return _job


def stop() -> None:
    """Ends the job, done or not. Its operator notices at its next event."""
    global _job
    job, _job = _job, None
    if job is None:
        return
    job.steps.close()
    bpy.context.window_manager.event_timer_remove(job.timer)
    bpy.types.STATUSBAR_HT_header.remove(_draw_status)
    redraw()


def redraw() -> None:
    view.redraw()
    for window in bpy.context.window_manager.windows:
        # The status bar is not among a screen's areas; setting its text redraws it.
        with bpy.context.temp_override(window=window):
            window.workspace.status_text_set_internal(None)


def draw_progress(layout: bpy.types.UILayout) -> None:
    if _job:
        layout.progress(factor=_job.share, text=f"{_job.label} {_job.share:.0%}  (Esc to stop)")


def _draw_status(header: Any, context: bpy.types.Context) -> None:
    row = header.layout.row()
    row.ui_units_x = 14
    draw_progress(row)


def refuse(operator: Any, reason: str) -> bool:
    """For `poll`: greys the button out, with `reason` in its tooltip."""
    operator.poll_message_set(reason)
    return False


class RigOperator:
    """An operator that works on the active armature."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        return active_rig(context) is not None or refuse(cls, "Select an armature")


class JobOperator:
    """An operator whose work is a generator. It supplies `steps` and `conclude`."""

    activity: ClassVar[str]
    # An edit made halfway would reach only some of the frames of a file.
    allows_edits: ClassVar[bool] = False

    def steps(self, context: Any) -> Progress[Any]:
        raise NotImplementedError

    def conclude(self, context: Any, result: Any) -> None:
        raise NotImplementedError

    def by_hand(self: Any) -> bool:
        """Whether a user at a window started this, and not a script."""
        return self.options.is_invoke and not self.options.is_repeat and not bpy.app.background

    def execute(self: Any, context: Any) -> set[Any]:
        global _job
        if _job and not _job.gives_way:
            self.fail(f"{_job.label} is under way. Wait for it, or press Esc.")
            return {"CANCELLED"}
        stop()
        if not self.allows_edits:
            stand_in.remove()
        steps = self.steps(context)
        if not (self.by_hand() and context.window):
            with unwatched():
                return self._advance(context, steps, math.inf)
        timer = context.window_manager.event_timer_add(0.001, window=context.window)
        self._job = _job = Job(self.activity, steps, timer, self.allows_edits)
        bpy.types.STATUSBAR_HT_header.prepend(_draw_status)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: Any, event: Any) -> set[Any]:
        job = self._job
        if job is not _job:
            return {"CANCELLED", "PASS_THROUGH"}
        if renders.under_way():
            return {"PASS_THROUGH"}
        if event.type == "ESC" and event.value == "PRESS":
            stop()
            self.report({"INFO"}, f"{self.activity} stopped. Nothing was changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            passes = self.allows_edits or event.type.startswith(_LOOKING_AROUND)
            return {"PASS_THROUGH" if passes else "RUNNING_MODAL"}
        outcome, now = {"CANCELLED"}, time.monotonic()
        if job.drawn == job.paused:
            job.seconds_to_draw = now - job.drawn
        seconds = min(max(now - job.paused, _SHORTEST_SLICE), LONGEST_SLICE)
        try:
            outcome = self._advance(context, job.steps, now + seconds)
        finally:
            if outcome != {"PASS_THROUGH"}:
                stop()
        job.paused = time.monotonic()
        if job.paused > job.drawn + max(_REDRAW_SECONDS, job.seconds_to_draw / _DRAWING_SHARE):
            job.drawn = job.paused
            redraw()
        return outcome

    def cancel(self: Any, context: Any) -> None:
        """Blender calls this when the window closes or another file is loaded."""
        if getattr(self, "_job", None) is _job:
            stop()

    def fail(self: Any, message: str) -> None:
        self.report({"ERROR"}, "\n".join(wrap(message, 110)) if self.by_hand() else message)

    def tell(
        self: Any,
        context: Any,
        lines: Sequence[str],
        notes: Iterable[str],
        *,
        brief: Sequence[str] | None = None,
    ) -> None:
        """Reports the outcome. The status bar shows one line, so any more also get a pop-up.

        That has the `brief` lines, by default the same, and there is none if they are empty.
        """
        notes, shown = list(dict.fromkeys(notes)), lines if brief is None else brief
        for note in notes:
            self.report({"WARNING"}, note)
        for line in lines:
            self.report({"INFO"}, line)
        if shown and len(shown) + len(notes) > 1 and self.by_hand():

            def draw(menu: Any, context: Any) -> None:
                for icon, texts in (("CHECKMARK", shown), ("ERROR", notes)):
                    for index, line in (it for text in texts for it in enumerate(wrap(text, 100))):
                        menu.layout.label(
                            text=line, icon="BLANK1" if index else icon, translate=False
                        )

            context.window_manager.popup_menu(draw, title=self.bl_label)

    def _advance(self: Any, context: Any, steps: Progress[Any], deadline: float) -> set[Any]:
        try:
            while time.monotonic() < deadline:
                share = next(steps)
                if _job:
                    _job.share = share
        except StopIteration as end:
            result = end.value
        except mcz.MczError as error:
            self.fail(str(error))
            return {"CANCELLED"}
        else:
            return {"PASS_THROUGH"}
        stop()
        self.conclude(context, result)
        return {"FINISHED"}
