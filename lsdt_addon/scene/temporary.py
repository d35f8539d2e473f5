"""Changes to the user's data that undo themselves when an `ExitStack` closes."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum
from typing import Any

import bpy
from bpy.types import ID, Action, Object, Scene, ViewLayer

from . import compat
from .animation import FULL_STRENGTH, moving_paths
from .marks import STAND_IN
from .paths import TRANSFORMS, read_path, set_path
from .references import Reference

_RENDER_SETTINGS = (
    *("fps", "fps_base", "frame_map_old", "frame_map_new"),
    *("simplify_subdivision", "simplify_child_particles", "use_simplify"),
)


class Mix(Enum):
    """How an action that is played for a while goes with the rest of its owner's animation."""

    ALONE = "at full strength, and with no NLA"
    ON_TOP = "at full strength, over the NLA"
    IN_PLACE = "in place of the active action, whose settings it keeps"


def override(stack: ExitStack, owner: Any, name: str, value: object) -> None:
    """Sets a property until `stack` closes."""
    if (before := getattr(owner, name)) != value:
        setattr(owner, name, value)
        stack.callback(setattr, owner, name, before)


def play_action(stack: ExitStack, owner: Any, clip: compat.Clip | None, mix: Mix) -> None:
    """Makes `owner` play `clip`, or no action, until `stack` closes."""
    action, slot = clip or (None, None)
    if owner.animation_data is None:
        owner.animation_data_create()
        stack.callback(owner.animation_data_clear)
    animation = owner.animation_data
    for name, value in FULL_STRENGTH.items() if mix != Mix.IN_PLACE else ():
        override(stack, animation, name, value)
    if mix == Mix.ALONE and animation.nla_tracks:
        override(stack, animation, "use_nla", False)
    for track in animation.nla_tracks if mix == Mix.ON_TOP else ():
        override(stack, track, "is_solo", False)
    if (animation.action, compat.slot_of(animation)) != (action, slot):
        for name in (*compat.slot_memory(), "action"):
            stack.callback(_set_if_changed, animation, name, getattr(animation, name))
        compat.assign_action(owner, action, slot)


@contextmanager
def temporary_actions() -> Iterator[Callable[[Action], Action]]:
    """Gives a function that takes an action, and deletes it at the end, even after pauses."""
    references: set[Reference] = set()

    def adopt(action: Action) -> Action:
        action[STAND_IN] = True
        references.add(Reference.to(action))
        return action

    try:
        yield adopt
    finally:
        # An undo during a preview may have taken some away.
        bpy.data.batch_remove(list(filter(None, (it.find() for it in references))))


def set_mode(mode: Any) -> None:
    """Puts the active object into a mode, also where the context has no window to name it."""
    active = bpy.context.view_layer.objects.active
    if active is not None and active.mode != mode:
        with bpy.context.temp_override(active_object=active, object=active):
            bpy.ops.object.mode_set(mode=mode)


@contextmanager
def out_of_edit_mode() -> Iterator[None]:
    """In Edit mode, an object's data lacks the edits, and no pose or modifier acts on it."""
    active = bpy.context.view_layer.objects.active
    editing = active is not None and active.mode == "EDIT"
    if editing:
        set_mode("OBJECT")
    try:
        yield
    finally:
        if editing:
            set_mode("EDIT")


class Values:
    """The present values of some properties.

    Playing an action overwrites what the user has posed and not yet keyed; this puts it back.
    """

    def __init__(self) -> None:
        self._saved: dict[tuple[ID, str], Any] = {}

    def keep(self, owner: ID, paths: Iterable[str]) -> None:
        for path in paths:
            if (owner, path) not in self._saved:
                # Actions may hold curves for bones and properties that are gone.
                with suppress(ValueError):
                    self._saved[owner, path] = read_path(owner, path)

    def keep_animated(self, owner: ID) -> None:
        self.keep(owner, moving_paths(owner))

    def keep_transforms(self, item: Object) -> None:
        """Those of the object and of its bones, which a script may set without any key."""
        bones = item.pose.bones if item.pose else ()
        prefixes = ["", *(bone.path_from_id() + "." for bone in bones)]
        self.keep(item, (prefix + name for prefix in prefixes for name in TRANSFORMS))

    def restore(self) -> None:
        for (owner, path), value in self._saved.items():
            set_path(owner, path, value)

    def settle(self, layer: ViewLayer) -> None:
        """Restores them after an action was assigned, which Blender plays over any unkeyed pose."""
        layer.update()
        self.restore()
        layer.update()


def _set_if_changed(owner: Any, name: str, value: object) -> None:
    if getattr(owner, name) != value:
        setattr(owner, name, value)


@contextmanager
def scene_like(original: Scene) -> Iterator[Scene]:
    """An empty scene that keeps time, and simplifies, as `original` does."""
    scene = bpy.data.scenes.new("mcz sampling")
    try:
        for name in _RENDER_SETTINGS:
            _set_if_changed(scene.render, name, getattr(original.render, name))
        scene.frame_start, scene.frame_end = original.frame_start, original.frame_end
        yield scene
    finally:
        # `scenes.remove` crashes some versions when the context has no window.
        bpy.data.batch_remove([scene])
