"""The open preview: what was sampled, what it was encoded to, and whether that still holds.

It lives in Python alone and names Blender's data by session id, which survives renaming and undo.
So neither a saved file nor the undo history holds any of it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .. import mcz
from ..options import SampleOptions
from ..scene import compat
from ..scene.actors import Actor
from ..scene.animation import assigned_clips
from ..wording import round_up

if TYPE_CHECKING:
    from ..exporting.encoded import Encoded
    from ..exporting.sample import Sample
    from ..playing.takes import PlannedTake
    from .comparison import Comparison
    from .tradeoff import Tradeoff

_SMALLEST_SCALE = 1e-6


@dataclass(frozen=True, eq=False)
class SampledRig:
    """Samples, and the state of the scene that they came from."""

    options: SampleOptions
    state: object
    sample: Sample

    @property
    def scene(self) -> Any:
        return self.sample.subject.scene.find()

    @property
    def rig(self) -> Any:
        """None once the rig has left the scene."""
        scene, rig = self.scene, self.sample.subject.root.find()
        if scene is None or rig is None:
            return None
        return rig if scene.objects.get(rig.name) == rig or rig in scene.objects.values() else None

    def matches_scene(self) -> bool:
        rig = self.rig
        return rig is not None and scene_state(self.scene, rig, self.options) == self.state


@dataclass(eq=False)
class Preview:
    """One encoding of a sampled rig, and where the user is in it.

    Attributes:
        focus: The joint that was last clicked in the list.
        shows_decoded: The A/B switch is on B.
        shows_skin: The meshes are coloured by their error.
        outdated: The animation is no longer what was sampled.
        superseded: The scene's settings are no longer those that were used.
        problem: Why the scene's settings could not be encoded, if so.
        played_by_rig: For the takes shown so far, whether the rig itself moves that way.
    """

    source: SampledRig
    settings: mcz.Settings
    encoded: Encoded
    takes: list[Comparison]
    take_index: int = 0
    tradeoff: Tradeoff | None = None
    focus: str = ""
    shows_decoded: bool = False
    shows_skin: bool = False
    outdated: bool = False
    superseded: bool = False
    problem: str = ""
    played_by_rig: dict[Comparison, bool] = field(default_factory=dict)

    @property
    def take(self) -> Comparison:
        return self.takes[self.take_index]

    @property
    def planned(self) -> PlannedTake:
        return self.source.sample.planned[self.take_index]

    @property
    def original_pose(self) -> mcz.Motion:
        """The shown take with its rotations, whatever the content."""
        return self.source.sample.poses[self.take_index]

    @property
    def error(self) -> float:
        """The error that was asked for, or under a ratio the max error that came of it."""
        asked = self.settings.max_error or self.settings.mean_error
        return asked or max(self.encoded.max_error, _SMALLEST_SCALE)

    @property
    def top(self) -> float:
        """The error at the hot end of the colour scale."""
        bound, largest = self.settings.max_error, self.encoded.max_error
        if bound is not None and largest <= bound:
            return bound
        return round_up(max(largest, _SMALLEST_SCALE))

    @property
    def has_skin(self) -> bool:
        """Whether there are meshes that the decoded take can move."""
        rig = self.source.rig
        meshes = self.encoded.skin or (rig and Actor(rig).meshes)
        return self.settings.content == "pose" and bool(meshes)

    def worst_vertex(self) -> tuple[int, int]:
        """The index of the take, and the frame, in which the skin is furthest off."""
        from ..playing.rows import TakeRows

        index, row = TakeRows(self.encoded.originals).locate(self.encoded.skin.worst_row)
        return index, self.takes[index].original.first_frame + row

    @property
    def staleness(self) -> str:
        if self.outdated:
            return "The animation has changed"
        return "The settings have changed" if self.superseded else ""


_preview: Preview | None = None


def current() -> Preview | None:
    return _preview


def shown_in(context: Any) -> Preview | None:
    """The preview, if it is of the scene that `context` shows."""
    here = _preview is not None and _preview.source.scene == context.scene
    return _preview if here else None


def adopt(preview: Preview | None) -> None:
    global _preview
    _preview = preview


def read_actions(rig: Any, options: SampleOptions) -> bool:
    """Does a short part of the work of `scene_state`. True once little of that is left."""
    from .fingerprint import read_ahead

    listed = _listed_takes(Actor(rig), options)[1]
    return read_ahead([*(clip.action for clip in assigned_clips(rig)), *listed])


def _listed_takes(actor: Actor, options: SampleOptions) -> tuple[list[Any], list[Any]]:
    """The list of takes, if that is what is sampled, and their actions."""
    from ..playing.take_list import TakeList

    takes = TakeList(actor).takes() if options.actions == "ALL" else []
    return takes, [it.action.get() for take in takes for it in take.assignments if it.action]


def scene_state(scene: Any, rig: Any, options: SampleOptions) -> object:
    from .fingerprint import fingerprint

    actor = Actor(rig)
    takes, actions = _listed_takes(actor, options)
    keys = list(actor.shapes) if options.shape_keys else []
    bodies = actor.followers if options.skin else []
    return (
        fingerprint(scene, {*actor.links.behind([rig, *keys, *bodies]), *actions}),
        takes,
        options.actions == "SCENE" and (scene.frame_start, scene.frame_end),
        options.bones == "SELECTED" and [compat.is_selected(bone) for bone in rig.pose.bones],
    )
