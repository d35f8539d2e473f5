"""Finds the animation of a glTF file that moves some nodes as the Blender scene did.

An exporter splits a scene into animations, and may shift each of them in time. So the animation and
its timing are found by comparing the motion.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..files.gltf.animations import Animation, Channel
from ..files.gltf.document import Gltf
from ..files.gltf.rig import NodeTree, rest_transform
from ..model import quaternions

_LEVER = 0.1
"""A node's rotation is measured by points this far along its axes, in the file's units."""
_STILL = 1e-4
_MOST_MISS = 0.1
"""The largest mismatch that still counts as the same motion, as a share of how far the nodes move.

The match is not exact, because an exporter may drop keys and glTF has no shear.
"""


class Timing(NamedTuple):
    """Frame `i` of the scene's range is at `(first + i) / fps` seconds."""

    first: int
    fps: float


@dataclass(frozen=True)
class Timeline:
    """A scene as it played.

    Attributes:
        worlds: The world matrices (frames, 4, 4) of some nodes, in the file's axes and units.
        timings: The timings that the exporter may have used, the likeliest first.
        first_frame: The scene's own number for its first frame.
        is_one_clip: Whether the exporter has put all that moves into one animation.
    """

    frames: int
    worlds: Mapping[int, Floats]
    timings: Sequence[Timing]
    first_frame: int = 1
    is_one_clip: bool = False

    def times(self, timing: Timing) -> Floats:
        return (timing.first + np.arange(self.frames, dtype=np.float64)) / timing.fps


class Fit(NamedTuple):
    """The animation at index `place` matches the frames `rows`, with a mean error of `miss`."""

    miss: float
    place: int
    timing: Timing
    rows: range


class ClipFinder:
    def __init__(self, gltf: Gltf, animations: Sequence[Animation], timeline: Timeline) -> None:
        self._gltf, self._animations, self._timeline = gltf, animations, timeline
        self._parents = NodeTree(gltf).parents

    def chain(self, node: int) -> list[int]:
        """The node and its ancestors."""
        chain = [node]
        while self._parents[chain[-1]] >= 0:
            chain.append(self._parents[chain[-1]])
        return chain

    def world(self, node: int, animation: Animation, times: Floats) -> Floats:
        """The world matrices (times, 4, 4) of `node` while `animation` plays."""
        world = np.eye(4)
        for link in self.chain(node):
            world = self._local(link, animation.channels, times) @ world
        return world

    def moving(self, nodes: Collection[int]) -> dict[int, Floats]:
        """The `_marks` (frames, 4, 3) of each of `nodes` that moved relative to its parent."""
        worlds, found = self._timeline.worlds, {}
        for node in nodes:
            parent = self._parents[node]
            if node in worlds and (parent < 0 or parent in worlds):
                above = worlds.get(parent, np.eye(4))
                marks = self._marks(node, np.linalg.pinv(above) @ worlds[node])
                if np.ptp(marks, axis=0).max() > _STILL:
                    found[node] = marks
        return found

    def best(self, nodes: Collection[int], timings: Sequence[Timing]) -> Fit | None:
        """The animation that moves `nodes` most nearly as the scene did, if any comes near."""
        moving, fits = self.moving(nodes), []
        for place, animation in enumerate(self._animations):
            if any(node in moving and path != "weights" for node, path in animation.channels):
                fits += [self._fit(moving, place, timing) for timing in timings]
        return min(filter(None, fits), key=lambda fit: fit.miss, default=None)

    def _fit(self, moving: Mapping[int, Floats], place: int, timing: Timing) -> Fit | None:
        animation, times = self._animations[place], self._timeline.times(timing)
        misses, moves = np.zeros(len(times)), 0.0
        for node, true in moving.items():
            played = self._marks(node, self._local(node, animation.channels, times))
            misses += np.linalg.norm(played - true, axis=2).max(axis=1)
            moves += np.linalg.norm(true - true.mean(axis=0), axis=2).max()
        keys, half = animation.key_times, 0.5 / timing.fps
        is_keyed = (times > keys[0] - half) & (times < keys[-1] + half)
        follows = (misses <= _MOST_MISS * moves) & (times >= 0)
        # Where an action is repeated, the frame of its last key shows its first again.
        is_keyed &= follows | (times < keys[-1] - half)
        if is_keyed.sum() < 2 or not follows[is_keyed].all():
            return None
        # Past its keys an animation holds still. So may the scene, unless it loops.
        holds = follows & (misses <= misses[is_keyed].max() + _STILL * len(moving))
        return Fit(float(misses[is_keyed].mean()), place, timing, _widened(is_keyed, holds, times))

    def _marks(self, node: int, local: Floats) -> Floats:
        """Points (frames, 4, 3) that stand for the `local` matrices: the origin, and one per axis.

        The origin is multiplied by the parent's scale in the world, so that distances are
        comparable.
        """
        above = self._timeline.worlds.get(self._parents[node], np.eye(4)[None])
        origins = local[:, None, :3, 3] * np.linalg.norm(above[:, :3, :3], axis=1).max()
        axes = local[:, :3, :3].swapaxes(1, 2)
        size = np.linalg.norm(axes, axis=2).max() or 1.0
        return np.concatenate([origins, origins + _LEVER / size * axes], axis=1)

    def _local(
        self, node: int, channels: Mapping[tuple[int, str], Channel], times: Floats
    ) -> Floats:
        rest = rest_transform(self._gltf.item("nodes", node))
        rotation, translation, scale = (
            channels[node, path].at(times) if (node, path) in channels else own[None]
            for path, own in zip(("rotation", "translation", "scale"), rest, strict=True)
        )
        local = np.tile(np.eye(4), (len(times), 1, 1))
        local[:, :3, :3] = quaternions.to_matrices(rotation) * scale[:, None]
        local[:, :3, 3] = translation
        return local


def _widened(is_keyed: Flags, holds: Flags, times: Floats) -> range:
    """The keyed frames, widened to either end of the scene if `holds` is set all the way there."""
    first, last = np.flatnonzero(is_keyed)[[0, -1]].tolist()
    earliest = int(np.searchsorted(times, 0))
    start = earliest if holds[earliest:first].all() else first
    return range(start, len(times) if holds[last + 1 :].all() else last + 1)
