"""Measures the error of packed animations, in each way in which they may be played.

An error "in bounds" is divided by its bound, so it is at most 1 if the bound holds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..encoder.skin_bounds import skin_settings
from ..files.gltf.animations import Animation, Channel, Target
from ..files.gltf.document import Gltf
from ..files.gltf.holding import Held, matching_nodes, moved_by
from ..files.gltf.timing import USUAL_RATE, Frames
from ..model.measure import measure, measure_between
from ..model.motion import Motion
from ..model.skin import Posed
from ..reducer.playing import Playing
from ..reducer.ways import ways_to_play
from ..report.figures import Figures, pooled_errors, skin_figures, take_figures
from ..settings import Settings, target_of

Results = Mapping[int, Channel]
"""The decoded channels, by the `id` of the source channel that each replaces."""

_LARGEST = ("skin_error_mm", "camera_error_pixels", "max_curve_error")
_NARROWER = 32
"""An animation gets a smaller rig of its own if the whole rig has this many times its nodes."""


@dataclass(frozen=True)
class Demand:
    """What must stay within the bound, and the encoder settings that ensure it.

    `settings` has a bound and extra points for each joint of `held.rig`. `node_points` are the
    points among those that stand for nodes and bone tips, and not for skin or aim.
    """

    held: Held
    settings: Settings
    node_points: Mapping[str, Floats]

    @classmethod
    def of(cls, playings: Sequence[Playing], settings: Settings) -> "Demand":
        """The demand of `playings`, which share one `held`. `settings` use glTF node names."""
        held = playings[0].held
        bounds = held.bounds(target_of(settings)[1], settings.joint_errors)
        node_points = held.node_points(settings.shell)
        points = dict(node_points)
        for playing in playings if held.viewers else ():
            for name, own in held.aim_points(playing.source(playing.main_moments), bounds).items():
                points[name] = np.unique(np.vstack([own, points.get(name, own)]), axis=0)
        # The takes are needed only for the effect of their morph weights on the skin.
        animations = [Animation(it.channels) for it in playings if held.rig.morphed]
        takes = [_motion(held, one, one.key_times) for one in animations]
        # A curve that is always zero decodes exactly, and needs no share of the bound.
        used = {name for take in takes for name, values in take.curves.items() if values.any()}
        skins = [
            replace(skin, shapes={name: skin.shapes[name] for name in skin.shapes if name in used})
            for skin in held.skins
        ]
        errors = dict(zip(held.rig.skeleton.names, bounds.tolist(), strict=True))
        own_settings = replace(settings, joint_errors=errors, points=points)
        takes = takes or [_motion(held, Animation({}), np.zeros(1))]
        return cls(held, skin_settings(own_settings, skins, takes), node_points)

    def excess(self, true: Posed, other: Posed) -> float:
        """The largest error of `other` against `true`, in bounds."""
        skeleton, settings = self.held.rig.skeleton, self.settings
        errors = measure_between(
            skeleton, true.matrices, other.matrices, shell=settings.shell, points=settings.points
        )
        return float((errors / [settings.joint_errors[name] for name in skeleton.names]).max())


@dataclass(frozen=True)
class Check:
    """One way of playing the animations whose indices in the file are `places`."""

    places: list[int]
    playing: Playing
    demand: Demand

    def excess(self, results: Results, times: Floats) -> float:
        """The largest error at `times`, in bounds."""
        pieces = (times[run] for run in self.playing.runs(len(times), []))
        return float(np.max([self.demand.excess(*self._posed(results, it)) for it in pieces]))

    def excess_together(self, results: Results) -> float:
        """The largest error, in bounds, at the keys of several animations that play at once."""
        playing, sides = self.playing, (self.playing.channels, self._channels(results))
        pieces = (playing.main_moments[run] for run in playing.runs(len(playing.main_moments), []))
        poses = ([playing.posed(side, moments) for side in sides] for moments in pieces)
        return float(np.max([self.demand.excess(*pair) for pair in poses]))

    def figures(self, results: Results, times: Floats) -> Figures:
        """The errors of nodes, vertices and cameras at `times`."""
        held, shell = self.demand.held, self.demand.settings.shell
        original, result = (
            _motion(held, Animation(channels), times)
            for channels in (self.playing.channels, self._channels(results))
        )
        errors = measure(original, result, shell=shell, points=self.demand.node_points)
        figures = take_figures(original, result, errors)
        figures |= skin_figures(held.skins, original, result)
        if any(viewer.camera for viewer in held.viewers):
            figures["camera_error_pixels"] = held.pixel_error(*self._posed(results, times))
        node = held.rig.gltf.item("nodes", int(figures["worst_joint"]))
        return figures | {"worst_joint": node.get("name", figures["worst_joint"])}

    def _channels(self, results: Results) -> dict[Target, Channel]:
        return {key: results.get(id(it), it) for key, it in self.playing.channels.items()}

    def _posed(self, results: Results, times: Floats) -> tuple[Posed, Posed]:
        true, other = (
            self.demand.held.posed({key: it.at(times) for key, it in channels.items()}, len(times))
            for channels in (self.playing.channels, self._channels(results))
        )
        return true, other


class Checks:
    """The checks for some animations of a file. They cover the same cases as `mcz reduce`.

    Attributes:
        alone: By an animation's index, the checks in which only that animation plays.
        together: The checks in which several animations play at once.
        from_character: For each node of the character, the matching node of the animated file.
    """

    def __init__(
        self,
        gltf: Gltf,
        animations: Mapping[int, Animation],
        settings: Settings,
        unit: float,
        character: Gltf | None,
    ) -> None:
        self.settings = settings
        ways = ways_to_play(gltf, animations, settings, unit, character)
        playings: dict[int, list[Playing]] = {}
        for way in ways:
            playings.setdefault(id(way.playing.held), []).append(way.playing)
        demands = {held: Demand.of(own, settings) for held, own in playings.items()}
        checks = [Check(way.places, way.playing, demands[id(way.playing.held)]) for way in ways]
        self.demands = list(demands.values())
        self.together = [check for check in checks if len(check.places) > 1]
        self.alone: dict[int, list[Check]] = {place: [] for place in animations}
        for check in checks:
            if len(check.places) == 1:
                self.alone[check.places[0]].append(_narrowed(check, settings))
        matches = matching_nodes(gltf, character, [*animations.values()]) if character else {}
        self.from_character = {theirs: ours for ours, theirs in matches.items()}


def _narrowed(check: Check, settings: Settings) -> Check:
    """`check` on just the nodes that its animation moves, if they are few. That is faster."""
    rig, animation = check.demand.held.rig, Animation(check.playing.channels)
    moved = moved_by(rig.gltf, {node for node, _ in animation.channels})
    if len(rig.nodes) < _NARROWER * len(moved):
        return check
    held = Held.of(rig.gltf, [animation], rig.skeleton.unit)
    playing = Playing(held, [animation], animation.key_times, settings)
    return Check(check.places, playing, Demand.of([playing], settings))


def merged_figures(parts: Sequence[Figures]) -> Figures:
    """The figures of an animation from those of its checks."""
    figures = max(parts, key=lambda part: part["max_error_mm"]) | pooled_errors(parts)
    found = {name: [part[name] for part in parts if name in part] for name in _LARGEST}
    largest = {name: max(values) for name, values in found.items() if values}
    return figures | largest | {"samples": sum(part["samples"] for part in parts)}


def _motion(held: Held, animation: Animation, times: Floats) -> Motion:
    return held.rig.motion(animation, Frames(times, USUAL_RATE))
