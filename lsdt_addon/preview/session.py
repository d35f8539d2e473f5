"""The open preview: what was sampled, what it was encoded to, and whether that still holds.

It lives in Python alone and names Blender's data by session id, which survives renaming and undo.
So neither a saved file nor the undo history holds any of it.
"""

from dataclasses import dataclass, field
from typing import Any

import bpy

from .. import compat, exporting, mcz, rigs
from ..options import SampleOptions
from ..progress import Progress, portion
from ..restoring import out_of_edit_mode
from ..sampling import Sample, sample_steps
from . import stand_in
from .comparison import Comparison, compare_steps
from .figures import round_up
from .fingerprint import fingerprint, forget_actions
from .tradeoff import Tradeoff

_SMALLEST_SCALE = 1e-6


@dataclass(frozen=True, eq=False)
class Source:
    """Samples, and the state of the scene that they came from."""

    scene_id: int
    rig_id: int
    options: SampleOptions
    state: object
    sample: Sample

    @property
    def scene(self) -> Any:
        return next((s for s in bpy.data.scenes if s.session_uid == self.scene_id), None)

    @property
    def rig(self) -> Any:
        """None once the rig has left the scene."""
        scene = self.scene
        if scene is None:
            return None
        named = scene.objects.get(self.sample.rig)
        if named is not None and named.session_uid == self.rig_id:
            return named
        return next((item for item in scene.objects if item.session_uid == self.rig_id), None)

    def matches_scene(self) -> bool:
        rig = self.rig
        return rig is not None and _state(self.scene, rig, self.options) == self.state


@dataclass(eq=False)
class Preview:
    """One encoding of a source, and where the user is in it.

    Attributes:
        focus: The joint that was last clicked in the list.
        shows_decoded: The A/B switch is on B.
        withdrawn: No stand-in plays until the user next picks a take or a side of the switch.
        outdated: The animation is no longer what was sampled.
        superseded: The scene's settings are no longer those that were used.
        problem: Why the scene's settings could not be encoded, if so.
        played_by_rig: For the takes shown so far, whether the rig itself moves that way.
    """

    source: Source
    settings: mcz.Settings
    encoded: exporting.Encoded
    takes: list[Comparison]
    take_index: int = 0
    tradeoff: Tradeoff | None = None
    focus: str = ""
    shows_decoded: bool = False
    withdrawn: bool = False
    outdated: bool = False
    superseded: bool = False
    problem: str = ""
    played_by_rig: dict[Comparison, bool] = field(default_factory=dict)

    @property
    def take(self) -> Comparison:
        return self.takes[self.take_index]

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
    def staleness(self) -> str:
        if self.outdated:
            return "The animation has changed"
        return "The settings have changed" if self.superseded else ""


_preview: Preview | None = None


def current() -> Preview | None:
    return _preview


def shown_in(context: Any) -> Preview | None:
    """The preview, if it is of the scene that `context` shows."""
    here = _preview is not None and _preview.source.scene_id == context.scene.session_uid
    return _preview if here else None


def adopt(preview: Preview | None) -> None:
    global _preview
    _preview = preview


def preview_steps(
    context: Any, rig: Any, options: SampleOptions, settings: mcz.Settings
) -> Progress[Preview]:
    """Samples `rig` and encodes it. If only the settings are new, the samples are used again."""
    scene = context.scene
    forget_actions()
    with out_of_edit_mode():
        context.view_layer.update()
        wanted = (scene.session_uid, rig.session_uid, options, _state(scene, rig, options))
    held = _preview.source if _preview and _preview.settings != settings else None
    if held and (held.scene_id, held.rig_id, held.options, held.state) == wanted:
        return (yield from recode_steps(held, settings))
    stand_in.remove()
    sample = yield from portion(sample_steps(context, rig, options), 0, 0.5)
    return (yield from portion(recode_steps(Source(*wanted, sample), settings), 0.5, 1))


def recode_steps(source: Source, settings: mcz.Settings) -> Progress[Preview]:
    encoded = yield from portion(exporting.encode_steps(source.sample, settings), 0, 0.9)
    takes: list[Comparison] = []
    share = 0.1 / len(encoded.errors)
    for take in zip(encoded.originals, encoded.decoded, encoded.errors, strict=True):
        start = 0.9 + share * len(takes)
        takes.append(
            (yield from portion(compare_steps(*take, settings.shell), start, start + share))
        )
    preview = Preview(source, settings, encoded, takes)
    _keep_place(preview)
    return preview


def _keep_place(preview: Preview) -> None:
    """Stays on the take, the side of the switch and the curve that the user was looking at."""
    rig, old = preview.source.rig, _preview
    if rig is None:
        raise mcz.MczError("The armature was deleted during the preview.")
    wanted = action_name(rig)
    if old and old.source.rig_id == preview.source.rig_id:
        wanted = old.take.original.name if len(old.takes) > 1 else wanted
        preview.focus = old.focus
        preview.shows_decoded = old.shows_decoded and preview.settings.content == "pose"
        if old.source is preview.source:
            preview.outdated = old.outdated
            if old.tradeoff and old.tradeoff.holds_for(preview.settings):
                preview.tradeoff = old.tradeoff
    names = [take.original.name for take in preview.takes]
    preview.take_index = names.index(wanted) if wanted in names else 0


def action_name(rig: Any) -> str | None:
    action = rig.animation_data and rig.animation_data.action
    return action.name if action else None


def _state(scene: Any, rig: Any, options: SampleOptions) -> object:
    actions = rigs.rig_actions(rig) if options.actions == "ALL" else []
    meshes = rigs.rig_meshes(rig) if options.shape_keys else []
    keys = [key for mesh in meshes if (key := rigs.shape_keys_of(mesh))]
    return (
        fingerprint(scene, [rig, *keys, *actions]),
        [action.name for action in actions],
        options.actions == "SCENE" and (scene.frame_start, scene.frame_end),
        options.bones == "SELECTED" and [compat.is_selected(bone) for bone in rig.pose.bones],
    )
