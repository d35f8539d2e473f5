"""A character's list of takes: which clips play together, as guessed and as the user corrected it.

Each take has a *lead*: the clip of the rig, of a control rig or of the face that it is named after.
The user's choices are kept on the owners, in `mcz_takes`, and name a take by its lead.
"""

import re
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import permutations
from typing import Any, TypeAlias

from bpy.types import ID, Key, Object, Scene

from .. import mcz
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import active_clip, assigned_clips, playing_clips
from ..scene.armatures import rig_chain
from ..scene.clips import Clips, bare_names, keyed_in, parts_of
from ..scene.compat import Clip
from ..scene.links import constraints_of
from ..wording import frames_label, quoted
from .takes import Assignment, whole_frames

_DEFAULT_NAME = re.compile(r"Action(\.\d+)?$")
_DEFAULT_TRACK = ("NlaTrack", "[")
"""Blender makes such names up, so they pair nothing."""
_NUMBER = re.compile(r"\.\d{3}$")


class Instead(Enum):
    """What an owner may play in a take, in place of a clip. The values are stored in files."""

    GUESS = 0
    NOTHING = 1
    SCENE = 2


Part: TypeAlias = Clip | Instead
_A_CLIP = 3
"""What is stored in place of a value of `Instead`, when the user chose a clip."""
Label: TypeAlias = tuple[object, ...]
"""A kind of label, such as "track", and then its value."""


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
        for key, other in permutations(keys, 2):
            # Meshes that play one clip together, such as a head and its teeth, share the others.
            if not set(assigned_clips(key)).isdisjoint(assigned_clips(other)):
                self.clips[key] = list(dict.fromkeys([*self.clips[key], *self.clips[other]]))
        for block in actor.links.behind(self.leaders):
            if block not in self.clips and _may_have_clips(block):
                self.clips[block] = self.library.named_for(block)
        self.clips = {owner: own for owner, own in self.clips.items() if own or owner == rig}
        self.leaders = [owner for owner in self.leaders if owner in self.clips]
        self._tracks = {owner: _tracks(owner) for owner in self.clips}
        self._counts = Counter((it, clip.action) for it in self.leaders for clip in self.clips[it])
        self._labelled = {owner: self._by_label(owner) for owner in self.clips}
        self._choices = {owner: _choices(owner) for owner in self.clips}
        self.parts: dict[tuple[ID, Clip], dict[ID, Part]] = {}
        self._paired: set[tuple[ID, Clip]] = set()
        """The clips that play in some take, each with its owner."""
        self._add_takes([owner for owner in self.leaders if owner not in keys])
        for key in keys:
            if key in self.clips:
                self._add_takes([key])

    def takes(self) -> list[ListedTake]:
        """All takes, with distinct names. In a clash, an action's name wins over a typed one."""
        short_names, names = Counter(self._name(*lead) for lead in self.parts), {}
        choices = {it: self._choices[self.actor.root].get(_lead_key(it[1])) for it in self.parts}
        typed = {lead: choice.name for lead, choice in choices.items() if choice and choice.name}
        times_used = Counter[str]()
        for owner, clip in sorted(self.parts, key=typed.__contains__):
            name = self._name(owner, clip)
            if short_names[name] > 1:
                slot = f" {clip.slot.name_display}" if self._is_split(owner, clip) else ""
                name = clip.action.name_full + slot
            name = typed.get((owner, clip), name)
            names[owner, clip] = name + (f".{times_used[name]:03}" if times_used[name] else "")
            times_used[name] += 1
        unmeant = self._unmeant(short_names.keys())
        return [
            self._listed(names[lead], lead[0], parts, it.use if it else lead not in unmeant)
            for (lead, parts), it in zip(self.parts.items(), choices.values(), strict=True)
        ]

    def _unmeant(self, names: Container[str]) -> set[tuple[ID, Clip]]:
        """The leads whose takes start unticked: the poses that Action constraints play, and another
        armature's duplicates of the takes `names`, such as an import onto a copy makes.
        """
        rigs = (owner for owner in self.leaders if isinstance(owner, Object))
        helpers = {getattr(rule, "action", None) for rig in rigs for rule in constraints_of(rig)}
        found = set()
        for owner, clip in self.parts:
            name, players = clip.action.name, self.library.players[clip]
            is_duplicate = _NUMBER.search(name) and _NUMBER.sub("", name) in names
            is_foreign = self.library.is_anothers(clip, owner) and is_duplicate
            if is_foreign or (clip.action in helpers and not players):
                found.add((owner, clip))
        return found

    def uneven_tracks(self) -> list[str]:
        """The names of the NLA tracks that pair clips, but whose strips do not line up."""
        shifts: dict[str, list[list[float]]] = {}
        for owner in self.clips:
            for track in _named_tracks(owner):
                own = [it.frame_start - it.scale * it.action_frame_start for it in track.strips]
                shifts.setdefault(track.name, []).append(own)
        # glTF's importer rounds the start of each strip down to a whole frame.
        return [
            name
            for name, (first, *others) in shifts.items()
            for own in others
            if len(own) != len(first)
            or any(abs(a - b) >= 1 for a, b in zip(own, first, strict=True))
        ]

    def active_take(self) -> ListedTake | None:
        """The take of the first leader that has an active action, or None."""
        for owner in self.leaders:
            if (clip := active_clip(owner)) in self.clips[owner]:
                parts = self._pair(owner, clip, by_name=False)
                return self._listed(clip.action.name, owner, parts, True)
        return None

    def unused(self) -> Iterator[Clip]:
        """The clips that could move the character, and play in no take."""
        for owner in self._others():
            playing = playing_clips(owner)
            for clip in self.clips[owner]:
                if (owner, clip) not in self._paired and clip not in playing:
                    yield clip
        known = {clip for clips in self.clips.values() for clip in clips}
        for owner in dict.fromkeys([*self.leaders, *self.actor.shapes]):
            parts = parts_of(owner)
            for clip in self.library.candidates(owner):
                if clip in known or self._is_taken(owner, clip):
                    continue
                if compat.is_slot_of(clip.slot, owner) or parts & keyed_in(clip).parts:
                    yield clip

    def in_every_take(self) -> list[ID]:
        """What plays in all takes as it does in the scene, without the user having said so."""
        paired = {owner for owner, _ in self._paired}
        unpaired = (it for it in self._others() if it not in paired and not self._choices[it])
        return [it for it in unpaired if playing_clips(it) and it != self.actor.root.data]

    def _others(self) -> list[ID]:
        """The owners that move the rig but lead no take, such as the target of a constraint."""
        return [owner for owner in self.clips if owner not in self.leaders]

    def _is_taken(self, owner: ID, clip: Clip) -> bool:
        """Whether `clip` belongs to another owner than this one.

        An armature's action does only if another plays it. A slot or a face's action also does if
        it is named after another.
        """
        if isinstance(owner, Key) or self._counts[owner, clip.action]:
            return self.library.is_anothers(clip, owner)
        return bool(self.library.players[clip])

    def _share_out(self, rigs: dict[Object, set[str]]) -> None:
        """A clip that fits several `rigs` is for those that play it. If none does, it is for the
        nearest one in which its bones are not steered.
        """
        fitting: dict[Clip, list[Object]] = {}
        for rig in rigs:
            for clip in self.clips[rig]:
                fitting.setdefault(clip, []).append(rig)
            self.clips[rig] = []
        for clip, owners in fitting.items():
            keyed = keyed_in(clip).parts
            free = (rig for rig in owners if 2 * len(keyed - rigs[rig]) > len(keyed))
            players = [rig for rig in owners if rig in self.library.players[clip]]
            for rig in players or [next(free, owners[-1])]:
                self.clips[rig].append(clip)

    def _add_takes(self, owners: list[ID]) -> None:
        """A take for each clip of `owners` that plays in none so far."""
        new = {}
        for lead in ((owner, clip) for owner in owners for clip in self.clips[owner]):
            if lead not in self._paired:
                new[lead] = self._pair(*lead, by_name=True)
                self._paired.update(_clips_among(new[lead]).items())
        self.parts |= new
        paired = {owner for owner, _ in self._paired}
        for (leader, clip), parts in new.items():
            for owner in [it for it, part in parts.items() if part == Instead.GUESS]:
                # What plays along with the active action belongs to it, unless it has another take.
                along = playing_clips(owner) if active_clip(leader) == clip else []
                pairs = {(owner, it) for it in along}
                joins = pairs and pairs.isdisjoint(self._paired) and not self._rests(owner, leader)
                is_in_no_take = owner not in self.leaders and owner not in paired
                parts[owner] = Instead.SCENE if joins or is_in_no_take else Instead.NOTHING
                # Among several clips that only move the face, the active one stays a take too.
                is_spent = isinstance(owner, Key) and parts[owner] == Instead.SCENE
                if is_spent and all(
                    (owner, it) in self._paired | pairs for it in self.clips[owner]
                ):
                    self._paired |= pairs

    def _rests(self, owner: ID, leader: ID) -> bool:
        """Whether `owner` rests in a take of `leader`, as the body does in one of the face."""
        return isinstance(leader, Key) and owner in self.leaders and not isinstance(owner, Key)

    def _pair(self, leader: ID, clip: Clip, *, by_name: bool) -> dict[ID, Part]:
        """What the user chose for each owner, or else its clip that shares a label with `clip`.

        Unless `by_name`, a name alone does not pair an owner that already plays something.
        """
        parts: dict[ID, Part] = {leader: clip}
        labels = list(self._labels(leader, clip))
        sure = [label for label in labels if label[0] != "name"]
        for owner in (it for it in self.clips if it != leader):
            parts[owner] = _chosen_part(self._choices[owner].get(_lead_key(clip)))
            if parts[owner] == Instead.GUESS:
                tried = labels if by_name or not playing_clips(owner) else sure
                matches = filter(None, map(self._labelled[owner].get, tried))
                parts[owner] = next(matches, Instead.GUESS)
        return parts

    def _labels(self, owner: ID, clip: Clip) -> Iterator[Label]:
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
            yield from (("name", it) for it in bare_names(action.name, [owner, mesh or owner]))

    def _by_label(self, owner: ID) -> dict[Label, Clip]:
        """For each label, the owner's clip that matches it most surely. The first wins a tie."""
        places: dict[Label, int] = {}
        found: dict[Label, Clip] = {}
        for clip in reversed(self.clips[owner]):
            for place, label in enumerate(self._labels(owner, clip)):
                if place <= places.setdefault(label, place):
                    found[label], places[label] = clip, place
            # One slot for the face goes with all of the body's, unless it is named after one.
            names = [it.name_display for it in clip.action.slots] if clip.slot else []
            has_own_name = clip.slot and names.count(clip.slot.name_display) == 1
            goes_with_all = has_own_name and not self._is_split(owner, clip)
            found["any slot", clip.action] = clip if goes_with_all else None
        return found

    def _is_split(self, owner: ID, clip: Clip) -> bool:
        """Whether the action holds several clips of `owner`."""
        return self._counts[owner, clip.action] > 1

    def _name(self, owner: ID, clip: Clip) -> str:
        is_named = self._is_split(owner, clip) and clip.slot.name_display != owner.name
        return clip.slot.name_display if is_named else clip.action.name

    def _listed(self, name: str, lead: ID, parts: dict[ID, Part], use: bool) -> ListedTake:
        """The take in which `parts` play. It spans all their clips, or the lead's manual range."""
        clips = _clips_among(parts)
        spanning = {lead: clips[lead]} if clips[lead].action.use_frame_range else clips
        split = {clip.action for owner, clip in spanning.items() if self._is_split(owner, clip)}
        ends = [end for clip in spanning.values() for end in _ends(clip, clip.action in split)]
        assignments = tuple(
            Assignment.of(owner, *clips.get(owner, ()))
            for owner, part in parts.items()
            if owner in clips or (part == Instead.NOTHING and compat.animation_of(owner))
        )
        in_scene = (it for it, part in parts.items() if part in (Instead.SCENE, Instead.GUESS))
        played = [*clips.values(), *(clip for owner in in_scene for clip in playing_clips(owner))]
        names = list(dict.fromkeys(action.name for action, _ in played))
        return ListedTake(name, whole_frames(min(ends), max(ends)), assignments, names, use)


def choice_for(owner: Any, lead: Clip) -> Any:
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


def pair(owner: ID, lead: Clip, part: Part) -> None:
    """Has `owner` play `part` in the take of `lead` from now on."""
    choice = choice_for(owner, lead)
    if isinstance(part, Instead):
        choice.plays, choice.action = part.value, None
    else:
        choice.plays, (choice.action, choice.slot) = _A_CLIP, _lead_key(part)


def _choices(owner: Any) -> dict[tuple[Any, int], Any]:
    return {_lead_key(_stored(it.lead, it.lead_slot)): it for it in owner.mcz_takes if it.lead}


def _stored(action: Any, handle: int) -> Clip:
    """A Blender without slots stores the handle 0. A later one gives the action a first slot."""
    if handle:
        return Clip(action, compat.slot_by_handle(action, handle))
    return next(iter(compat.clips_in(action)), Clip(action, None))


def _chosen_part(choice: Any) -> Part:
    """What `pair` has stored, unless the action has been deleted since."""
    if choice and choice.plays == _A_CLIP and choice.action:
        return _stored(choice.action, choice.slot)
    return next((it for it in Instead if choice and it.value == choice.plays), Instead.GUESS)


def _clips_among(parts: dict[ID, Part]) -> dict[ID, Clip]:
    return {owner: part for owner, part in parts.items() if not isinstance(part, Instead)}


def _lead_key(clip: Clip) -> tuple[Any, int]:
    return clip.action, clip.slot.handle if clip.slot else 0


def _may_have_clips(block: ID) -> bool:
    is_animated = compat.animation_of(block) is not None
    return isinstance(block, Object) or (is_animated and not isinstance(block, Scene))


def _named_tracks(owner: ID) -> list[Any]:
    animation = compat.animation_of(owner)
    tracks = animation.nla_tracks if animation else ()
    return [track for track in tracks if track.strips and not track.name.startswith(_DEFAULT_TRACK)]


def _tracks(owner: ID) -> dict[Clip, list[tuple[str, int]]]:
    """Each clip's tracks, with its place on them. Without slots, glTF pairs actions by these."""
    found: dict[Clip, list[tuple[str, int]]] = {}
    for track in _named_tracks(owner):
        for place, clip in enumerate(map(compat.playing, track.strips)):
            found.setdefault(clip, []).append((track.name, place))
    return found


def _ends(clip: Clip, of_slot: bool) -> list[float]:
    """First and last frames: of the action, or `of_slot` those of the clip's own curves."""
    if clip.action.use_frame_range or not of_slot:
        return list(clip.action.frame_range[:])
    return [end for curve in compat.action_curves(*clip) for end in curve.range()[:]]
