"""The open preview: what was sampled, what it was encoded to, and whether that still holds.

It lives in Python alone and names Blender's data by session id, which survives renaming and undo.
So neither a saved file nor the undo history holds any of it.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .. import mcz
from ..scene.actors import Actor
from ..wording import round_up

if TYPE_CHECKING:
    from ..exporting.encoded import Encoded
    from ..exporting.shots.encoding import EncodedShot
    from .comparison import Comparison
    from .source import Source
    from .takes import ShownTake
    from .tradeoff import Tradeoff

_SMALLEST_SCALE = 1e-6


@dataclass(eq=False)
class Preview:
    """One encoding of a character or a shot, and where the user is in it.

    Attributes:
        picks_modes: In a shot, each group of objects got the mode that suits it.
        focus: The joint or actor that was last clicked in the list.
        shows_decoded: The A/B switch is on B.
        shows_skin: The meshes are coloured by their error.
        outdated: The animation is no longer what was sampled.
        superseded: The scene's settings are no longer those that were used.
        problem: Why the scene's settings could not be encoded, if so.
        played_by_rig: For the takes shown so far, whether the rig itself moves that way.
    """

    source: Source
    settings: mcz.Settings
    picks_modes: bool
    encoded: Encoded | EncodedShot
    takes: list[ShownTake]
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
    def take(self) -> ShownTake:
        return self.takes[self.take_index]

    def was_encoded_with(self, settings: mcz.Settings, *, choose: bool) -> bool:
        return settings == self.settings and (choose == self.picks_modes or not self.source.is_shot)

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
        objects = self.take.objects.items if self.take.objects else ()
        meshes = any(it.deforms or len(it.body.points) for it in objects)
        meshes = meshes or any(it.skins for it in self.source.characters.values())
        meshes = meshes or any(Actor(rig).meshes for rig in self.source.rigs)
        return self.settings.content == "pose" and meshes

    @property
    def has_worst_vertex(self) -> bool:
        """Whether it is known in which frame a vertex is furthest off."""
        return self.has_skin if self.source.is_shot else bool(getattr(self.encoded, "skin", None))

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
