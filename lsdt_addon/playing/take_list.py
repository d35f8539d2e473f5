"""A character's list of takes: which clips play together, as guessed and as the user corrected it.

Each take has a *lead*: the clip of the rig, of a control rig or of the face that it is named after.
The user's choices are kept on the owners, in `mcz_takes`, and name a take by its lead.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeAlias

from bpy.types import ID, Key, Object, Scene

from .. import mcz
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import active_clip, playing_clips
from ..scene.armatures import rig_chain
from ..scene.clips import Clips, bare_name, keyed_in, parts_of
from ..scene.compat import Played
from ..wording import frames_label, quoted
from .takes import Assignment, whole_frames

_DEFAULT_NAME = re.compile(r"Action(\.\d+)?$")
_DEFAULT_TRACK = ("NlaTrack", "[")
"""Blender makes such names up, so they pair nothing."""


class Instead(Enum):
    """What an owner may play in a take, in place of a clip. The values are stored in files."""

    GUESS = 0
    NOTHING = 1
    SCENE = 2


Part: TypeAlias = Played | Instead
_A_CLIP = 3


@dataclass(frozen=True)
class ListedTake:
    """`assignments` starts with the lead. An owner that has none plays as it does in the scene.

    `clips` has the names of the actions that play in either way.
    """

    name: str
    frames: range
    assignments: tuple[Assignment, ...]
    clips: list[str]
    use: bool

    @property
    def summary(self) -> str:
        frames, ticked = frames_label([self.frames]), "" if self.use else " (not ticked)"
        return f'"{self.name}": frames {frames}, plays {quoted(self.clips)}{ticked}'


class TakeList:
    """The takes of `actor` in the file as it is now. It holds data-blocks, so do not keep it.

    Attributes:
        leaders: The owners whose clips are takes: the rig, its control rigs and its shape keys.
        clips: For each of them, and each other animated thing that moves the rig, its clips.
        parts: By a take's lead and that lead's owner, what each owner plays in it.
    """

    def __init__(self, actor: Actor) -> None:
        self.actor, self.library, rig = actor, Clips(), actor.root
        rigs, keys = rig_chain(rig), list(actor.shapes)
        self.leaders: list[ID] = [*rigs, *keys]
        self.clips = {owner: self.library.made_for(owner) for owner in self.leaders}
        self._share_out(rigs)
        for block in actor.links.behind(self.leaders):
            if (
                block not in self.clips
                and not isinstance(block, Scene)
                and hasattr(block, "animation_data")
            ):
                self.clips[block] = self.library.named_for(block) if _may_have_clips(block) else []
        self.clips = {owner: own for owner, own in self.clips.items() if own or owner == rig}
        self.leaders = [owner for owner in self.leaders if owner in self.clips]
        self._tracks = {owner: _tracks(owner) for owner in self.clips}
        self._slots = Counter(
            (owner, clip[0]) for owner in self.leaders for clip in self.clips[owner]
        )
        self._labelled = {owner: self._by_label(owner) for owner in self.clips}
        self._choices = {owner: _choices(owner) for owner in self.clips}
        self.parts: dict[tuple[ID, Played], dict[ID, Part]] = {}
        self._paired: set[tuple[ID, Played]] = set()
        self._add_takes([owner for owner in self.leaders if owner not in keys])
        for key in filter(self.clips.__contains__, keys):
            self._add_takes([key])

    def takes(self) -> list[ListedTake]:
        names = [self._name(owner, clip) for owner, clip in self.parts]
        counts, numbers, takes = Counter(names), Counter[str](), []
        for name, ((owner, clip), parts) in zip(names, self.parts.items(), strict=True):
            if counts[name] > 1:
                name = clip[0].name_full + (
                    f" {clip[1].name_display}" * self._is_split(owner, clip)
                )
            choice = self._choices[self.actor.root].get(_lead_key(clip))
            name = (choice and choice.name) or name
            numbers[name] += 1
            name += f".{numbers[name] - 1:03}" * (numbers[name] > 1)
            takes.append(self._listed(name, owner, parts, not choice or choice.use))
        return takes

    def active_take(self) -> ListedTake | None:
        """What the first of the leaders that has an active action plays now."""
        for owner in self.leaders:
            if (clip := active_clip(owner)) in self.clips[owner]:
                parts = self._pair(owner, clip, by_name=False)
                return self._listed(clip[0].name, owner, parts, True)
        return None

    def unused(self) -> Iterator[Played]:
        """The clips that could move the character, and play in no take."""
        for owner, clips in self.clips.items():
            playing = playing_clips(owner)
            if owner not in self.leaders:
                yield from (
                    it for it in clips if (owner, it) not in self._paired and it not in playing
                )
        taken = {clip for clips in self.clips.values() for clip in clips}
        for owner in dict.fromkeys([*self.leaders, *self.actor.shapes]):
            parts = parts_of(owner)
            for clip in self.library.candidates(owner):
                is_near = compat.is_slot_of(clip[1], owner) or not parts.isdisjoint(
                    keyed_in(clip).parts
                )
                is_face = isinstance(owner, Key)
                is_taken = (
                    self.library.is_anothers(clip, owner) if is_face else self.library.players[clip]
                )
                if is_near and clip not in taken and not is_taken:
                    yield clip

    def in_every_take(self) -> list[ID]:
        """What plays in all takes as it does in the scene, without the user having said so."""
        others = (it for it in self.clips if it not in self.leaders and not self._choices[it])
        paired = {owner for owner, _ in self._paired}
        return [owner for owner in others if owner not in paired and playing_clips(owner)]

    def _share_out(self, rigs: dict[Object, set[str]]) -> None:
        """A clip that fits several `rigs` is for those that play it. If none does, it is for the
        nearest one in which its bones are not steered.
        """
        fitting: dict[Played, list[Object]] = {}
        for rig, clip in ((it, clip) for it in rigs for clip in self.clips[it]):
            fitting.setdefault(clip, []).append(rig)
        for rig in rigs:
            self.clips[rig] = []
        for clip, owners in fitting.items():
            keyed = keyed_in(clip).parts
            free = (rig for rig in owners if 2 * len(keyed - rigs[rig]) > len(keyed))
            players = [rig for rig in owners if rig in self.library.players[clip]]
            for rig in players or [next(free, owners[-1])]:
                self.clips[rig].append(clip)

    def _add_takes(self, owners: list[ID]) -> None:
        """A take for each clip of `owners` that plays in none so far."""
        leads = []
        for lead in ((owner, clip) for owner in owners for clip in self.clips[owner]):
            if lead not in self._paired:
                self.parts[lead] = parts = self._pair(*lead, by_name=True)
                self._paired.update(
                    (o, it) for o, it in parts.items() if not isinstance(it, Instead)
                )
                leads.append(lead)
        paired = {owner for owner, _ in self._paired}
        for lead in leads:
            is_active, parts = active_clip(lead[0]) == lead[1], self.parts[lead]
            for owner in [it for it, part in parts.items() if part == Instead.GUESS]:
                # What plays along with the active action belongs to it, unless it has another take.
                playing = {(owner, clip) for clip in playing_clips(owner)} if is_active else set()
                is_free = bool(playing) and playing.isdisjoint(self._paired)
                is_apart = owner not in self.leaders and owner not in paired
                is_body = (
                    isinstance(lead[0], Key)
                    and owner in self.leaders
                    and not isinstance(owner, Key)
                )
                parts[owner] = (
                    Instead.SCENE if (is_free and not is_body) or is_apart else Instead.NOTHING
                )
                if parts[owner] == Instead.SCENE and isinstance(owner, Key):
                    self._paired |= playing

    def _pair(self, lead: ID, clip: Played, *, by_name: bool) -> dict[ID, Part]:
        """What the user chose for each owner, or else its clip that shares a label with `clip`."""
        parts: dict[ID, Part] = {lead: clip}
        labels = list(self._labels(lead, clip))
        for owner in (it for it in self.clips if it != lead):
            choice = self._choices[owner].get(_lead_key(clip))
            if choice and choice.plays == _A_CLIP and choice.action:
                parts[owner] = choice.action, compat.slot_by_handle(choice.action, choice.slot)
            elif choice and choice.plays in (Instead.NOTHING.value, Instead.SCENE.value):
                parts[owner] = Instead(choice.plays)
            else:
                sure = (
                    it for it in labels if by_name or it[0] != "name" or not playing_clips(owner)
                )
                parts[owner] = next(
                    filter(None, map(self._labelled[owner].get, sure)), Instead.GUESS
                )
        return parts

    def _labels(self, owner: ID, clip: Played) -> Iterator[tuple[object, ...]]:
        """Clips of two owners that have a label in common go together. The surest come first."""
        action, slot = clip
        yield "slot", action, slot and slot.name_display
        if not self._is_split(owner, clip):
            yield "action", action
        yield from (("track", name) for name in self._tracks[owner].get(clip, ()))
        if self._is_split(owner, clip):
            yield "any slot", action
            yield "name", slot.name_display.casefold()
        elif "|" in action.name or not _DEFAULT_NAME.search(action.name):
            mesh = self.actor.shapes.get(owner)  # type: ignore[call-overload]
            yield "name", bare_name(action.name, [owner.name, (mesh or owner).name])

    def _by_label(self, owner: ID) -> dict[tuple[object, ...], Played]:
        found: dict[tuple[object, ...], Played] = {}
        for clip in reversed(self.clips[owner]):
            action, slot = clip
            found |= dict.fromkeys(self._labels(owner, clip), clip)
            # One slot for the face goes with all of the body's, unless it is named after one.
            is_apart = (
                slot and sum(it.name_display == slot.name_display for it in action.slots) == 1
            )
            found["any slot", action] = (
                clip if is_apart and not self._is_split(owner, clip) else None
            )
        return found

    def _is_split(self, owner: ID, clip: Played) -> bool:
        """Whether the action holds several clips of `owner`."""
        return self._slots[owner, clip[0]] > 1

    def _name(self, owner: ID, clip: Played) -> str:
        is_named = self._is_split(owner, clip) and clip[1].name_display != owner.name
        return clip[1].name_display if is_named else clip[0].name

    def _listed(self, name: str, lead: ID, parts: dict[ID, Part], use: bool) -> ListedTake:
        """The take spans all its clips, unless the lead's action has a manual range."""
        clips = {owner: part for owner, part in parts.items() if not isinstance(part, Instead)}
        spanning = {lead: clips[lead]} if clips[lead][0].use_frame_range else clips
        split = {clip[0] for owner, clip in spanning.items() if self._is_split(owner, clip)}
        ends = [end for clip in spanning.values() for end in _ends(clip, clip[0] in split)]
        assignments = tuple(
            Assignment.of(owner, *clips.get(owner, ()))
            for owner, part in parts.items()
            if owner in clips or (part == Instead.NOTHING and compat.animation_of(owner))
        )
        in_scene = (it for it, part in parts.items() if part in (Instead.SCENE, Instead.GUESS))
        played = [*clips.values(), *(clip for owner in in_scene for clip in playing_clips(owner))]
        names = list(dict.fromkeys(action.name for action, _ in played))
        return ListedTake(name, whole_frames(min(ends), max(ends)), assignments, names, use)


def choice_for(owner: Any, lead: Played) -> Any:
    """The entry that keeps what the user chose on `owner` for the take of `lead`. It may be new."""
    if owner.library:
        raise mcz.MczError(
            f'"{owner.name}" is linked from another file and cannot keep this choice. Make a '
            "library override of it first."
        )
    if (choice := _choices(owner).get(_lead_key(lead))) is None:
        choice = owner.mcz_takes.add()
        choice.lead, choice.lead_slot = _lead_key(lead)
    return choice


def pair(owner: ID, lead: Played, part: Part) -> None:
    """Has `owner` play `part` in the take of `lead` from now on."""
    choice = choice_for(owner, lead)
    if isinstance(part, Instead):
        choice.plays, choice.action = part.value, None
    else:
        choice.plays, (choice.action, choice.slot) = _A_CLIP, _lead_key(part)


def _choices(owner: Any) -> dict[tuple[Any, int], Any]:
    return {(it.lead, it.lead_slot): it for it in owner.mcz_takes if it.lead}


def _lead_key(clip: Played) -> tuple[Any, int]:
    return clip[0], clip[1].handle if clip[1] else 0


def _may_have_clips(block: ID) -> bool:
    return isinstance(block, Object) or compat.animation_of(block) is not None


def _tracks(owner: ID) -> dict[Played, list[str]]:
    """Without slots, glTF's importer and exporter pair actions by the names of their NLA tracks."""
    found: dict[Played, list[str]] = {}
    animation = compat.animation_of(owner)
    for track in animation.nla_tracks if animation else ():
        for clip in (
            map(compat.playing, track.strips) if not track.name.startswith(_DEFAULT_TRACK) else ()
        ):
            found.setdefault(clip, []).append(track.name)
    return found


def _ends(clip: Played, of_slot: bool) -> list[float]:
    if clip[0].use_frame_range or not of_slot:
        return list(clip[0].frame_range[:])
    return [end for curve in compat.action_curves(*clip) for end in curve.range()[:]]
