"""Which clips are made for an armature or for a mesh's shape keys. A clip is an action's slot."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import bpy
from bpy.types import ID, Action, Key, Object

from . import compat
from .animation import assigned_clips
from .compat import Clip
from .marks import STAND_IN
from .paths import bone_in

_SHAPE_PATH = re.compile(r'key_blocks\["((?:[^"\\]|\\.)*)"\]')
_MARKS = " _.-"
_FACE_WORDS = ("face", "shapekeys", "shape keys", "shapes", "keys", "key", "morphs")


class Keyed(NamedTuple):
    """The data paths that a clip keys, and the bones or shape keys that those lead into."""

    paths: frozenset[str]
    parts: frozenset[str]


_keyed: dict[tuple[int, int | None], tuple[object, Keyed]] = {}


def keyed_in(clip: Clip) -> Keyed:
    """A library has many thousand curves, so each clip is read again only if it looks changed."""
    curves, key = clip.curves, _key_of(clip)
    looks = len(curves) and (len(curves), curves[0].data_path)
    if key not in _keyed or _keyed[key][0] != looks:
        paths = frozenset(curve.data_path for curve in curves)
        _keyed[key] = looks, Keyed(paths, frozenset(filter(None, map(_part_in, paths))))
    return _keyed[key][1]


def read_clips(deadline: float) -> bool:
    """Reads ahead for `keyed_in`. False if `time.monotonic()` passed `deadline` before the end."""
    for clip in (clip for action in bpy.data.actions for clip in compat.clips_in(action)):
        if _key_of(clip) not in _keyed:
            keyed_in(clip)
            if time.monotonic() > deadline:
                return False
    return True


def forget_clips() -> None:
    _keyed.clear()


def _key_of(clip: Clip) -> tuple[int, int | None]:
    return clip.action.session_uid, clip.slot and clip.slot.handle


@lru_cache(maxsize=1 << 14)
def _part_in(path: str) -> str | None:
    match = _SHAPE_PATH.match(path)
    return bpy.utils.unescape_identifier(match[1]) if match else bone_in(path)


class Clips:
    """The clips in the file as it is now."""

    def __init__(self) -> None:
        self._owners: list[ID] = [*bpy.data.objects, *bpy.data.shape_keys]
        self._names = {(owner.id_type, owner.name) for owner in self._owners}
        self.players: dict[Clip, set[ID]] = defaultdict(set)
        for owner in self._owners:
            for clip in assigned_clips(owner) if not owner.get(STAND_IN) else ():
                self.players[clip].add(owner)

    def candidates(self, owner: ID) -> Iterator[Clip]:
        """All clips with keys that Blender would let `owner` play, in the order of their names."""
        for action in bpy.data.actions:
            for slot in compat.slots_for(action, owner) if not action.get(STAND_IN) else ():
                if keyed_in(clip := Clip(action, slot)).paths:
                    yield clip

    def made_for(self, owner: ID) -> list[Clip]:
        """Those that `owner` plays, and those that key mostly its own bones or shape keys.

        Armatures with the same bones share their actions. Of an action that has slots for several
        of them, each gets its own.
        """
        played, parts = set(assigned_clips(owner)), parts_of(owner)
        fitting: dict[Any, list[Clip]] = defaultdict(list)
        for clip in self.candidates(owner):
            keyed = keyed_in(clip).parts
            if clip in played or 2 * len(keyed & parts) > len(keyed):
                fitting[clip.action].append(clip)
        found = []
        for clips in fitting.values():
            own = [clip for clip in clips if clip in played or not self.is_anothers(clip, owner)]
            if not own and isinstance(owner, Object):
                own = [max(clips, key=lambda clip: len(keyed_in(clip).parts & parts))]
            found += own
        return found

    def named_for(self, owner: ID) -> list[Clip]:
        """Those that `owner` plays, and those whose action or slot bears its name."""
        played = assigned_clips(owner)
        return [
            clip
            for clip in self.candidates(owner)
            if clip in played
            or compat.is_slot_of(clip.slot, owner)
            or clip.action.name.partition("|")[0] == owner.name
            or clip.action.name.endswith((f" {owner.name}", f"_{owner.name}"))
        ]

    def is_anothers(self, clip: Clip, owner: ID) -> bool:
        """Whether another owner than this one plays `clip`, or has given it its name."""
        if players := self.players[clip]:
            return owner not in players
        names = {clip.slot and clip.slot.name_display, clip.action.name.partition("|")[0]}
        return owner.name not in names and any((owner.id_type, it) in self._names for it in names)


def parts_of(owner: Any) -> set[str]:
    """The names of an armature's bones, or of the shape keys in a `Key`."""
    if isinstance(owner, Key):
        return set(owner.key_blocks.keys())
    return set(owner.pose.bones.keys()) if getattr(owner, "pose", None) else set()


def rig_slots(rig: Object) -> dict[Action, compat.Slot]:
    """Each action that is made for `rig`, with a slot to play."""
    forget_clips()
    return dict(Clips().made_for(rig))


def bare_names(name: str, owners: list[ID]) -> list[str]:
    """An action's name in lower case, and then without what may stand for one of its `owners`.

    FBX puts that first, as in "Rig|Talk", and glTF last, as in "Talk_Rig".
    """
    words = [*(owner.name.casefold() for owner in owners), *_FACE_WORDS]
    ends = tuple(mark + word for word in words for mark in _MARKS)
    starts = tuple(word + mark for word in words for mark in _MARKS)
    names = [name := name.casefold(), *name.split("|", 1)[1:]]
    names += [it.removesuffix(end) for it in names if it.endswith(ends) for end in ends]
    names += [it.removeprefix(start) for it in names if it.startswith(starts) for start in starts]
    return list(dict.fromkeys(names))


def clip_label(clip: Clip) -> str:
    """The action's name, with the slot's where the action has several of its kind."""
    action, slot = clip
    alike = [it for it in action.slots if it.target_id_type == slot.target_id_type] if slot else []
    return f"{action.name} / {slot.name_display}" if len(alike) > 1 else action.name
