"""Finds the clips that some objects play, what each moves, and how they share the bound."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

import bpy
import numpy as np
from bpy.types import ID, Context, Object

from ..playing.stage import Subject
from ..playing.takes import Assignment
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import active_clip, unmuted_players
from ..scene.choosing import keyable_blocks, why_no_action
from ..scene.curves import playing_curves
from ..scene.kinds import shape_keys_of
from ..scene.links import Links, walk
from ..scene.references import Reference


class Kind(Enum):
    RIG = "an armature's action"
    OBJECT = "the action of any other object"
    DATA = "the action of shape keys, or of an object's data such as a camera's lens"


_WEIGHTS = {Kind.RIG: 4, Kind.OBJECT: 4, Kind.DATA: 1}
"""Parts that move the same object share its bound in these ratios."""


@dataclass(frozen=True, eq=False)
class Part:
    """One clip that is to be reduced.

    Attributes:
        item: The object that it is known by: the first that plays it, or whose data does.
        players: The chosen data-blocks that have it as their active clip.
        moved: All objects whose place, shape or picture it has a say in.
        blocks: All that has a say in these.
    """

    kind: Kind
    item: Reference
    players: tuple[Assignment, ...]
    moved: tuple[Reference, ...]
    blocks: tuple[Reference, ...]


def find_parts(objects: Sequence[Object]) -> tuple[list[Part], list[str]]:
    """The parts of `objects` and of the armatures' faces, and a note on each that is left out."""
    links = Links()
    owners: dict[ID, Object] = {}
    for item in objects:
        faces = Actor(item, links=links).shapes if item.pose else {}
        for block, user in (dict.fromkeys(keyable_blocks(item), item) | faces).items():
            owners.setdefault(block, user)
    sharers: dict[tuple[Kind, compat.Clip], list[ID]] = defaultdict(list)
    notes = []
    for block, item in owners.items():
        if (clip := active_clip(block)) and (block == item or playing_curves(*clip)):
            if obstacle := _obstacle(block, item, clip):
                notes.append(obstacle)
            else:
                sharers[_kind_of(block), clip].append(block)
        elif block == item and unmuted_players(item):
            notes.append(why_no_action(item))
    finder, parts = _MovedObjects(links), []
    for (kind, clip), blocks in sharers.items():
        # The largest object is the one that an error in the keys moves furthest.
        blocks.sort(key=lambda block: -owners[block].matrix_world.median_scale)
        players = tuple(Assignment.of(block, *clip) for block in blocks)
        moved = finder.of(blocks)
        lenses = [item.data for item in moved if item.type == "CAMERA"]
        groups = (
            tuple(map(Reference.to, it)) for it in (moved, links.behind([*moved, *lenses, *blocks]))
        )
        parts.append(Part(kind, Reference.to(owners[blocks[0]]), players, *groups))
    return parts, notes


def _kind_of(block: ID) -> Kind:
    if not isinstance(block, Object):
        return Kind.DATA
    return Kind.RIG if block.pose and block.pose.bones else Kind.OBJECT


def _obstacle(block: ID, item: Object, clip: compat.Clip) -> str:
    """Why `block` cannot get a reduced copy of `clip`, if it cannot."""
    label = f'"{item.name}"' if block == item else f'The data of "{item.name}"'
    if block.library:
        return (
            f"{label} is linked from another file and cannot take an action. Make a "
            "library override of it first."
        )
    if compat.animation_of(block).use_tweak_mode:
        return (
            f"{label} is editing an NLA strip, whose action cannot be replaced. Stop "
            "tweaking it, and assign its action in the Action Editor."
        )
    if not playing_curves(*clip):
        return f'Action "{clip.action.name}" has no keys that play on "{item.name}".'
    return ""


class _MovedObjects:
    """Finds the objects that data-blocks move, in a time that does not grow with the file."""

    def __init__(self, links: Links) -> None:
        self._links = links
        self._placed = {item for scene in bpy.data.scenes for item in scene.objects}
        rigs = [item for item in self._placed if item.pose]
        self._placed -= {bone.custom_shape for rig in rigs for bone in rig.pose.bones}
        self._users: dict[ID | None, list[Object]] = defaultdict(list)
        for item in sorted(self._placed, key=lambda it: it.name_full):
            self._users[item.data].append(item)
            self._users[shape_keys_of(item)].append(item)

    def of(self, blocks: Sequence[ID]) -> list[Object]:
        own = [it for block in blocks for it in self._users.get(block, [block])]
        ahead = [it for block in blocks for it in self._links.ahead(block) if it in self._placed]
        return list(dict.fromkeys(it for it in (*own, *ahead) if isinstance(it, Object)))


def linked_groups(parts: Sequence[Part]) -> Iterator[list[Part]]:
    """`parts` in groups, such that no object is moved by parts of two groups."""
    movers: dict[Reference, list[Part]] = defaultdict(list)
    for part in parts:
        for item in part.moved:
            movers[item].append(part)
    seen: set[Part] = set()
    for part in parts:
        if part not in seen:
            group = walk([part], lambda it: {p: 0 for o in it.moved for p in movers.pop(o, ())})
            seen.update(group)
            yield group


def shares_of(fits: Mapping[Part, Hashable]) -> dict[Part, float]:
    """Each part's share of the bound, such that those of all that move an object add up to 1.

    Parts with the same value in `fits` are fitted together, and have one share between them.
    """
    together: dict[Hashable, list[Part]] = defaultdict(list)
    for part, fit in fits.items():
        together[fit].append(part)
    loads: Counter[Reference] = Counter()
    for parts in together.values():
        loads.update(dict.fromkeys(moved_by(parts), _WEIGHTS[parts[0].kind]))
    shares: dict[Part, float] = {}
    for parts in together.values():
        share = _WEIGHTS[parts[0].kind] / max(loads[item] for item in moved_by(parts))
        shares |= dict.fromkeys(parts, share)
    return shares


def moved_by(parts: Iterable[Part]) -> list[Reference]:
    return list(dict.fromkeys(item for part in parts for item in part.moved))


def subject_of(context: Context, parts: Sequence[Part]) -> Subject:
    """What to play to see `parts`. Its bodies are the objects that they move."""
    moved, blocks = moved_by(parts), dict.fromkeys(it for part in parts for it in part.blocks)
    place = np.nan_to_num(moved[0].get().matrix_world.translation[:], posinf=0, neginf=0)
    scene, layer = Reference.to(context.scene), context.view_layer.name
    return Subject(scene, layer, moved[0], tuple(place), (), tuple(moved), tuple(blocks))
