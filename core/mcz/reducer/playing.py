"""Plays the animations of a glTF file with new keys, and measures the error against the source.

A "moment" is the index of one of the times at which the error is measured. An error "in bounds" is
divided by its bound, so it is at most 1 if the bound holds.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from .. import limits
from ..arrays import Flags, Floats, Ints
from ..files.gltf.animations import Animation, Channel, Target
from ..files.gltf.holding import Held, moved_by
from ..files.gltf.timing import USUAL_RATE
from ..keys.bounds import disjoint_sets
from ..keys.coupling import Coupling, Hinge, inertias_of, shifting, turning
from ..keys.playback import Part
from ..keys.tracks import NewKeys, Track
from ..model import quaternions
from ..model.measure import measure_between
from ..model.skin import Posed, Skin, vertex_errors
from ..progress import Progress
from ..settings import Settings, target_of

_SAMPLES_AT_ONCE = 1 << 21
"""The most vertices times moments to measure at once. A joint counts as `_JOINT_WORK` vertices."""
_JOINT_WORK = 16
_REMEMBERED = 1 << 19
"""The source's world matrices are cached up to this many joints times moments, which is 50 MB."""
_MOST_COUPLED = 1 << 19
"""The most joints times keys to fit jointly (about 500 MB). Beyond it, tracks are fitted singly."""
_MOST_PIECES = 8
_PROBES = 4
"""The number of poses in which the effect of each component of a track is measured."""
_NUDGE = 0.02
"""How much a track is changed to measure its effect, as a share of its limit."""
_MARGIN = 0.997
"""The share of the bound that is used. The rest is for players that work in float32."""


def _moments_of(animation: Animation, keys: Floats) -> Floats:
    """The times (n,), in seconds, at which the error of `animation` is measured.

    They are `keys`, the midpoints between them, and the midpoints between each channel's own keys.
    Long gaps and splines get more, and a step is also measured just before it happens.
    """
    moving = [channel for channel in animation.channels.values() if not channel.is_still]
    least = 2 if any(channel.tangents is not None for channel in moving) else 1
    halves = np.clip(np.rint(np.diff(keys) * USUAL_RATE), least, _MOST_PIECES // 2)
    places = np.append(0, np.cumsum(2 * halves))
    times = np.interp(np.arange(places[-1] + 1), places, keys)
    middles = np.unique(np.concatenate([[], *((c.times[1:] + c.times[:-1]) / 2 for c in moving)]))
    # With evenly spaced keys these midpoints are in `times` already, apart from rounding.
    nearest = times[np.rint(np.interp(middles, times, np.arange(len(times)))).astype(np.int64)]
    middles = middles[np.abs(middles - nearest) > 1e-6 * (1 + np.abs(middles))]
    steps = [c.times[1:] for c in moving if c.interpolation == "STEP"]
    return np.unique(np.concatenate([times, middles, *(np.nextafter(it, -np.inf) for it in steps)]))


def with_keys(channel: Channel, keys: NewKeys) -> Channel:
    kind = "STEP" if channel.interpolation == "STEP" else "LINEAR"
    return Channel(channel.times[keys.places], keys.values, kind, is_rotation=channel.is_rotation)


class Playing:
    """Some animations that play at once on all that is `held`. It implements `keys.Playback`.

    Its errors have a row for each joint, which covers the nodes and vertices that the joint
    carries, and then a row for each channel of morph weights.

    Attributes:
        channels: The source's channels.
        main_moments: The moments at which the source has keys.
    """

    def __init__(
        self, held: Held, animations: Sequence[Animation], keys: Floats, settings: Settings
    ) -> None:
        """`keys` (n,) are the source's key times in seconds, with those of its other parts."""
        self.held, self._settings = held, settings
        self.channels = {key: it for one in animations for key, it in one.channels.items()}
        whole = Animation(self.channels)
        own = whole.key_times
        moments = _moments_of(whole, keys[(own[0] <= keys) & (keys <= own[-1])])
        self.main_moments: Ints = np.flatnonzero(np.isin(moments, own))
        self._times = dict.fromkeys(self.channels, moments)
        lengths = [float(one.key_times[-1]) for one in animations]
        if np.ptp(lengths) > 1e-3:
            # The shorter ones either stop at their ends, or start again.
            later = moments[moments > min(lengths)]
            for one, length in zip(animations, lengths, strict=True):
                again = later % length if 0 < length < max(lengths) else later
                self._times |= dict.fromkeys(one.channels, np.append(moments, again))
            self.main_moments = np.append(self.main_moments, len(moments) + np.arange(len(later)))
        self._morphs = [key for key in self.channels if key[1] == "weights"]
        self._joints = len(held.rig.nodes)
        self.shape = self._joints + len(self._morphs), len(next(iter(self._times.values())))
        limits.check_size(self.shape[1], self._joints, f"An animation of {held.rig.gltf.label}")
        self.parts: dict[int, Part] = {}
        self._numbers: dict[Target, int] = {}
        self._bounds = held.bounds(target_of(settings)[1], settings.joint_errors)
        self._node_points = held.node_points(settings.shell)

    def values(self, channels: Mapping[Target, Channel], moments: Ints) -> dict[Target, Floats]:
        return {key: channel.at(self._times[key][moments]) for key, channel in channels.items()}

    def posed(self, channels: Mapping[Target, Channel], moments: Ints) -> Posed:
        return self.held.posed(self.values(channels, moments), len(moments))

    def source(self, moments: Ints) -> Posed:
        if self._joints * self.shape[1] > _REMEMBERED:
            return self.posed(self.channels, moments)
        whole = self._whole_source
        world = whole.matrices.transpose(1, 2, 3, 0).take(moments, axis=-1).transpose(3, 0, 1, 2)
        return Posed(world, {name: curve[moments] for name, curve in whole.curves.items()})

    @cached_property
    def _whole_source(self) -> Posed:
        return self.posed(self.channels, np.arange(self.shape[1]))

    @cached_property
    def _points(self) -> dict[str, Floats]:
        points = dict(self._node_points)
        if self.held.viewers:
            aims = self.held.aim_points(self.source(self.main_moments), self._bounds)
            points |= {k: np.vstack([own, points.get(k, own[:0])]) for k, own in aims.items()}
        return points

    def runs(self, count: int, skins: Sequence[Skin]) -> Iterator[slice]:
        """Slices that divide `count` moments into pieces of a size that is quick to measure."""
        width = sum(len(skin.vertices) for skin in skins) + _JOINT_WORK * self._joints
        length = max(_SAMPLES_AT_ONCE // width, 8)
        return (slice(start, start + length) for start in range(0, count, length))

    def node_distances(self, true: Posed, other: Posed, *, with_aims: bool = False) -> Floats:
        """(joints, moments) in metres: how far each joint, or a node that it carries, is off."""
        shell, points = self._settings.shell, self._points if with_aims else self._node_points
        skeleton = self.held.rig.skeleton
        return measure_between(
            skeleton, true.matrices, other.matrices, shell=shell, points=points
        ).T

    def vertex_distances(self, skins: Sequence[Skin], true: Posed, other: Posed) -> Floats:
        """(joints, moments) in metres: the worst error among each joint's vertices.

        A vertex belongs to the joint that has most weight in it.
        """
        worst = np.zeros((self._joints, len(true.matrices)))
        for skin in skins:
            errors = vertex_errors(skin, true, other)
            for patch in skin.patches:
                row = worst[_heaviest(skin, patch.members[0])]
                np.maximum(row, errors[:, patch.members].max(axis=1), out=row)
        return worst

    def _skins(self, *, thorough: bool) -> list[Skin]:
        return [skin if thorough else skin.outline for skin in self.held.skins]

    def _in_bounds(self, skins: Sequence[Skin], true: Posed, other: Posed) -> Floats:
        nodes = self.node_distances(true, other, with_aims=True)
        rows = [
            *np.maximum(nodes, self.vertex_distances(skins, true, other)) / self._bounds[:, None]
        ]
        for node, _ in self._morphs:
            names = [name for name in true.curves if name.partition("/")[0] == str(node)]
            strays = np.abs([other.curves[name] - true.curves[name] for name in names])
            rows.append(strays.max(axis=0) / self._settings.curve_error)
        return np.array(rows) / _MARGIN

    def errors(
        self, keys: Mapping[int, NewKeys], moments: Ints, *, thorough: bool
    ) -> Progress[Floats]:
        """(rows, moments), in bounds. Unless `thorough`, only the outermost vertices count."""
        new = {key: keys[number] for key, number in self._numbers.items() if number in keys}
        errors, skins = np.zeros((self.shape[0], len(moments))), self._skins(thorough=thorough)
        channels = self.channels | {k: with_keys(self.channels[k], it) for k, it in new.items()}
        for run in self.runs(len(moments), skins) if new else ():
            true, other = self.source(moments[run]), self.posed(channels, moments[run])
            errors[:, run] = self._in_bounds(skins, true, other)
            yield run.start / len(moments)
        return errors

    def lever_steps(self, tracks: Sequence[Track], numbers: Mapping[int, int]) -> Progress[None]:
        """Fills `parts` with how strongly each component of `tracks` affects each row of errors.

        `numbers` gives a track's index by the `id` of its channel. Each component is changed a
        little in a few poses. Components that affect different rows are changed at the same time.
        """
        self._numbers = {k: numbers[id(it)] for k, it in self.channels.items() if id(it) in numbers}
        if not (keys := list(self._numbers)):
            return
        own = [tracks[self._numbers[key]] for key in keys]
        reached = np.array([self._reach(key) for key in keys])
        sets = disjoint_sets(reached)
        widths = np.zeros(sets.max() + 1, np.int64)
        np.maximum.at(widths, sets, [track.width for track in own])
        firsts, total = np.cumsum(widths) - widths, int(widths.sum())
        squares = [np.zeros((it.width, rows.sum())) for it, rows in zip(own, reached, strict=True)]
        skins = self._skins(thorough=False)
        poses = (np.arange(_PROBES) + 0.5) * (self.shape[1] / _PROBES)
        moments = poses.astype(np.int64).repeat(total)
        for run in self.runs(len(moments), skins):
            values = self.values(self.channels, moments[run])
            columns = np.arange(len(moments))[run] % total
            tried = [
                columns[:, None] == firsts[n] + np.arange(it.width)
                for it, n in zip(own, sets, strict=True)
            ]
            for key, track, nudged in zip(keys, own, tried, strict=True):
                values[key] = track.shifted(values[key], nudged * (_NUDGE * track.limit))
            other = self.held.posed(values, len(columns))
            errors = np.square(self._in_bounds(skins, self.source(moments[run]), other))
            for square, nudged, rows in zip(squares, tried, reached, strict=True):
                square += nudged.T @ errors[rows].T
            yield run.start / len(moments)
        for key, track, square, rows in zip(keys, own, squares, reached, strict=True):
            levers = np.sqrt(square / _PROBES) / (_NUDGE * track.limit)
            self.parts[self._numbers[key]] = Part(self._times[key], np.flatnonzero(rows), levers)

    def coupling(self) -> Coupling | None:
        """How the errors of tracks combine down the hierarchy, or None to fit each by itself.

        It treats each vertex as following only the joint that has most weight in it.
        """
        rig, moments = self.held.rig, self.main_moments
        keys = [key for key in self._numbers if key[1] in ("rotation", "translation")]
        if len(keys) < 2 or len(moments) < 3 or self._joints * len(moments) > _MOST_COUPLED:
            return None
        world = self.source(moments).matrices.swapaxes(0, 1)
        hinges = {}
        for key, values in self.values({k: self.channels[k] for k in keys}, moments).items():
            joint = rig.joints[key[0]]
            parent = rig.skeleton.parents[joint]
            above = world[parent] if parent >= 0 else rig.skeleton.placement[None, :3]
            above = np.broadcast_to(above[..., :3], (len(moments), 3, 3))
            if key[1] == "translation":
                twists = shifting(above.swapaxes(1, 2) * rig.metres[joint])
            else:
                axes = (above @ quaternions.to_matrices(values)).swapaxes(1, 2)
                axes /= np.maximum(np.linalg.norm(axes, axis=2, keepdims=True), 1e-30)
                axes *= np.sign(np.linalg.det(axes))[:, None, None]
                twists = turning(axes, world[joint, :, :, 3])
            hinges[self._numbers[key]] = Hinge(joint, twists)
        last_row = np.broadcast_to([0, 0, 0, 1], (*world.shape[:2], 1, 4))
        matrices = np.concatenate([world, last_row], axis=2)
        squares = matrices @ self._point_squares()[:, None] @ matrices.swapaxes(2, 3)
        return Coupling(list(rig.skeleton.parents), inertias_of(squares), hinges)

    def _point_squares(self) -> Floats:
        """(joints, 4, 4): the mean of p p' over each joint's points, divided by its bound squared.

        Each point p is (x, y, z, 1) in the joint's frame.
        """
        names, shell = self.held.rig.skeleton.names, self._settings.shell * np.eye(3)
        points = [[shell, self._points.get(name, shell[:0])] for name in names]
        for skin in self._skins(thorough=False):
            for patch in skin.patches:
                joint = _heaviest(skin, patch.members[0])
                bind = skin.binds[joint]
                points[joint].append(skin.vertices[patch.members] @ bind[:3, :3].T + bind[:3, 3])
        squares = []
        for own in map(np.vstack, points):
            # The error that counts is the largest, which is at the outermost points.
            outer = own[np.concatenate([own.argmin(axis=0), own.argmax(axis=0)])]
            outer = np.column_stack([outer, np.ones(len(outer))])
            squares.append(outer.T @ outer / len(outer))
        return np.array(squares) / np.square(self._bounds)[:, None, None]

    def _reach(self, key: Target) -> Flags:
        """Marks (rows,) the rows of errors that the channel `key` may affect."""
        rig, rows = self.held.rig, np.zeros(self.shape[0], bool)
        moved = moved_by(rig.gltf, {key[0]})
        rows[[rig.joints[node] for node in moved if node in rig.joints]] = True
        rows[self._joints :] = [key == morph for morph in self._morphs]
        return rows


def _heaviest(skin: Skin, vertex: int) -> int:
    return int(skin.joints[vertex, skin.weights[vertex].argmax()])
