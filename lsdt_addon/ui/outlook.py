"""What an export would write and leave out, kept ready for the panel and the export dialog.

Drawing only looks it up. A timer works it out anew once the scene has stopped changing, and reads
a large library of actions in short slices first.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import bpy
from bpy.types import Context, Object

from ..options import SampleOptions
from ..scene.actors import Actor
from ..scene.clips import Clips, read_clips
from ..scene.references import Reference
from . import job
from .requests import chosen_cast, sample_options

if TYPE_CHECKING:
    from ..playing.take_list import ListedTake

_SETTLING_SECONDS, _SLICE_SECONDS = 0.3, 0.03
_PATIENCE, _LONGEST_WAIT_SECONDS = 10, 3.0
"""An update waits for this multiple of its own duration after an edit, up to so many seconds."""
_MOST_KEPT = 8
"""The sidebar, the dialog and a collection's exporter may each ask with other settings."""
_ICONS = {"ARMATURE": "ARMATURE_DATA", "KEY": "SHAPEKEY_DATA"}


class ListedOwner(NamedTuple):
    reference: Reference
    label: str
    icon: str


@dataclass(eq=False)
class Outlook:
    """What an export of one character would write and leave out.

    Attributes:
        frames: Those of each take that would be written.
        listed: With All Actions, all its takes.
        owners: What can play a clip in those. Shape keys go by the name of their mesh.
        remark: What is left out, but is no cause for a warning.
        state: The `_state` of the scene that this was worked out for, or None until then.
    """

    scene: Reference
    rig: Reference
    options: SampleOptions
    frames: list[Sequence[int]] = field(default_factory=list)
    listed: list["ListedTake"] = field(default_factory=list)
    owners: list[ListedOwner] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    remark: str = ""
    state: object = None

    def refresh(self) -> None:
        from ..exporting.notes import foreseen_notes
        from ..playing.planning import plan_takes
        from ..playing.ranges import animated_frames

        scene, rig, self.state = self.scene.find(), self.rig.find(), _state()
        if scene is None or rig is None or rig.pose is None:
            return
        plan = plan_takes(scene, actor := Actor(rig), self.options, resets=False)
        self.frames, self.listed = [take.frames for take in plan.takes], plan.listed
        self.notes = list(foreseen_notes(actor, self.options, plan))
        self.owners = []
        for reference in plan.owners:
            owner = reference.get()
            icon = _ICONS.get(getattr(owner, "type", owner.id_type), "OBJECT_DATA")
            self.owners.append(ListedOwner(reference, actor.shapes.get(owner, owner).name, icon))
        animated = self.options.actions == "SCENE" and animated_frames(scene, [rig])
        starts_early = animated and (animated[0], scene.frame_start) == (0, 1)
        remarks = ["Frame 0 is before the scene's range."] if starts_early else []
        if self.options.actions == "SCENE" and (count := len(Clips().made_for(rig))) > 1:
            remarks.append(f"The rig has {count:,} actions. All Actions writes each as a take.")
        self.remark = " ".join(remarks)


@dataclass(eq=False)
class ScopeOutlook:
    """What an export would write under one choice of scope.

    Attributes:
        is_per_armature: Each selected armature gets a file.
        rig: The armature, if the scope comes down to one character.
        summary: What a shot would hold, or "" if none is written.
        members: The objects that it would be read from.
    """

    scene: Reference
    scope: str
    collection: str
    options: SampleOptions
    is_per_armature: bool = True
    rig: Reference | None = None
    summary: str = ""
    members: frozenset[Reference] = frozenset()
    notes: list[str] = field(default_factory=list)
    state: object = None

    @property
    def is_shot(self) -> bool:
        return bool(self.summary)

    def refresh(self) -> None:
        from ..exporting.shots.notes import foreseen_notes

        self.state, scene = _state(), self.scene.find()
        if scene is None or (self.collection and self.collection not in bpy.data.collections):
            return
        # A timer has no window, and so no view layer of the user's.
        windows = [it for it in bpy.context.window_manager.windows if it.scene == scene]
        layer = windows[0].view_layer if windows else bpy.context.view_layer
        with bpy.context.temp_override(scene=scene, view_layer=layer):
            cast = chosen_cast(bpy.context, self.scope, self.options, self.collection)
        self.is_per_armature, self.rig, self.summary, self.notes = cast is None, None, "", []
        if cast and cast.is_one_character:
            self.rig = Reference.to(cast.rigs[0])
        elif cast:
            self.summary = "nothing that moves" if cast.is_still else cast.summary
            self.members = frozenset(map(Reference.to, (*cast.rigs, *cast.items)))
            self.notes = list(foreseen_notes(cast, self.options))


_outlooks: dict[tuple[Any, ...], Any] = {}
_waiting: list[Outlook | ScopeOutlook] = []
_updates, _last_update, _seconds_taken = 0, 0.0, 0.0


def outlook_of(context: Context, rig: Object, options: SampleOptions) -> Outlook:
    """The outlook for `rig`. In a window it is empty at first, and may lag by a moment."""
    return _kept(Outlook, (Reference.to(context.scene), Reference.to(rig), options))


def scope_outlook_of(context: Context, chosen: Any, collection: str = "") -> ScopeOutlook:
    """Like `outlook_of`, for the scope in the settings `chosen`."""
    scene = Reference.to(context.scene)
    return _kept(ScopeOutlook, (scene, chosen.scope, collection, sample_options(chosen)))


def _kept(kind: Any, key: tuple[Any, ...]) -> Any:
    _outlooks[key] = outlook = _outlooks.pop(key, None) or kind(*key)
    while len(_outlooks) > _MOST_KEPT:
        del _outlooks[next(iter(_outlooks))]
    if outlook.state != _state() and bpy.app.background:
        outlook.refresh()
    elif outlook.state != _state() and outlook not in _waiting:
        _waiting.append(outlook)
        if not bpy.app.timers.is_registered(_catch_up):
            bpy.app.timers.register(_catch_up)
    return outlook


def note_update(*_: Any) -> None:
    global _updates, _last_update
    _updates, _last_update = _updates + 1, time.monotonic()


def note_undo(*_: Any) -> None:
    """The panel is drawn before Blender reports what an undo has changed, and not again after."""
    global _updates
    _updates += 1
    _waiting[:] = list(_outlooks.values())[-2:]
    if _waiting and not bpy.app.timers.is_registered(_catch_up):
        bpy.app.timers.register(_catch_up)


def forget(*_: Any) -> None:
    _outlooks.clear()
    _waiting.clear()
    if bpy.app.timers.is_registered(_catch_up):
        bpy.app.timers.unregister(_catch_up)


def _state() -> object:
    """A value that changes whenever an outlook may be out of date.

    It has the actions' names, since Blender reports no update for an action that nothing plays.
    """
    scene = bpy.context.scene
    return _updates, scene.frame_start, scene.frame_end, bpy.data.actions.keys()


def _catch_up() -> float | None:
    """The timer, which returns the seconds until its next call. An empty panel does not wait."""
    global _seconds_taken
    settling = min(max(_SETTLING_SECONDS, _PATIENCE * _seconds_taken), _LONGEST_WAIT_SECONDS)
    is_shown = all(outlook.state for outlook in _waiting)
    if job.running() or (is_shown and time.monotonic() < _last_update + settling):
        return _SETTLING_SECONDS / 2
    if not read_clips(time.monotonic() + _SLICE_SECONDS):
        return 0.0
    started, stale = time.monotonic(), _waiting[:]
    _waiting.clear()
    for outlook in stale:
        outlook.refresh()
    _seconds_taken = time.monotonic() - started
    windows = bpy.context.window_manager.windows
    for area in (area for window in windows for area in window.screen.areas):
        for region in area.regions:
            if region.type in ("UI", "TOOL_PROPS") or area.type == "PROPERTIES":
                region.tag_redraw()
    return None
