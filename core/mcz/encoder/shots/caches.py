"""Codes a mesh cache as members of positions, whose takes are patches of the mesh."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats, Ints
from ...decoder.decoding import decode_all_steps
from ...errors import MczError
from ...format.shot import CacheInfo, stored_box
from ...model.motion import Motion
from ...model.shot import Actor, Shot, box_corners
from ...model.skeleton import Skeleton
from ...notes import warn
from ...progress import Progress, portion
from ...settings import Settings, target_of
from ..encoding import encode_quietly_steps
from ..planning.division import even_parts
from ..request import CacheRules
from .carriers import own_carrier
from .groups import Group
from .patches import PATCH, order_steps, originals_steps

_MATRIX_SHARE = 1 / 16
"""The share of the bound that the matrices may use. They cost little beside the vertices."""
_FEWEST_BLOCK_FRAMES, _BLOCK_SAMPLES = 128, 1 << 23
"""Each border between blocks costs as much as 20 frames. But a player holds a block of all
vertices, so a large mesh gets shorter ones."""
_MOST_PATCHES, _MOST_SAMPLES = 32, 1 << 19
"""The most patches, and vertices times frames, in a member. This bounds the encoder's memory."""
_VERTICES_PER_JOINT = 4
"""So many vertices take about as long to encode as one joint with a pose."""


class CacheEncoder:
    def __init__(self, actor: Actor, shot: Shot) -> None:
        assert actor.vertices is not None
        self.name, self._actor, self._shot, self._vertices = actor.name, actor, shot, actor.vertices
        self.effort = self._vertices.shape[1] / _VERTICES_PER_JOINT

    def add_steps(
        self, members: list[bytes], settings: Settings, *, choose: bool
    ) -> Progress[dict[str, Any]]:
        """Appends the actor's members, and returns the fields of `ActorInfo` that point to them.

        With `choose`, each patch gets clips that suit it. Frame mode is not tried: where it is
        smaller, on cloth that has nearly come to rest, it shimmers.
        """
        actor, vertices, bound = self._actor, self._vertices, target_of(settings)[1]
        corners = yield from portion(_corners_steps(vertices), 0, 0.005)
        place: dict[str, Any] = {"box": stored_box(corners)}
        if actor.matrices is not None:
            placing = self._matrices_steps(replace(actor, vertices=None, points=corners), settings)
            member, fields, bound = yield from portion(placing, 0.005, 0.01)
            place |= {"member": len(members), **fields}
            members.append(member)
        if vertices.dtype != np.float32 and bound < 2.0**-22 * np.abs(corners).max():
            warn(
                f'The vertices of "{actor.name}" are up to {np.abs(corners).max():,.4g} m from its '
                "origin. A cache decodes to float32, which is too coarse there for this max error."
            )
        firsts = yield from portion(originals_steps(vertices), 0.01, 0.015)
        is_copy = firsts != np.arange(len(firsts))
        order = yield from portion(order_steps(vertices, np.flatnonzero(~is_copy)), 0.015, 0.03)
        own = replace(settings, content="positions", basis="take", max_error=bound)
        longest = np.clip(
            _BLOCK_SAMPLES // len(order), _FEWEST_BLOCK_FRAMES, limits.MAX_CACHE_BLOCK
        )
        rules = CacheRules(even_parts(len(vertices), int(longest))[0], picks_clips=choose)
        first, done = len(members), 0
        for patches in self._groups(order):
            shares = (0.03 + 0.97 * (done + it) / len(order) for it in (0, patches.size))
            members.append((yield from portion(self._member(patches, own, rules), *shares)))
            done += patches.size
        cache = CacheInfo(
            range(first, len(members)),
            rules.block_frames,
            actor.replaced_modifiers,
            actor.fingerprint,
            np.concatenate([order, np.flatnonzero(is_copy)]),
            firsts[is_copy],
        )
        return place | {"cache": cache}

    def _matrices_steps(
        self, box: Actor, settings: Settings
    ) -> Progress[tuple[bytes, dict[str, Any], float]]:
        """The member with the matrices, the actor's place in it, and the bound in its own space."""
        bound = target_of(settings)[1]
        carrier = own_carrier(box, _MATRIX_SHARE * bound)
        group, (rider,) = Group([carrier], self._shot, {}, []), carrier.riders
        finer = replace(settings, max_error=_MATRIX_SHARE * bound)
        member = yield from portion(group.encode_steps(finer, choose=False), 0, 1)
        (take,) = yield from portion(decode_all_steps(member, None), 1, 1)
        joint = take.matrices()[:, group.joints[0]]
        scale = np.linalg.norm((joint @ rider.matrix)[:, :3, :3], 2, axis=(1, 2)).max()
        if (miss := rider.error(joint)) > bound / 2:
            raise MczError(
                f'The matrices of "{box.name}" cannot be kept within the max error. Give its '
                "vertices in the world, or choose a larger error."
            )
        left = (bound - miss) / max(float(scale), 1e-6)
        return member, {"joint": group.joints[0], "offset": rider.offset}, left

    def _groups(self, order: Ints) -> Iterator[Ints]:
        """The vertices (patches, size) of each member. Those that are left over form the last."""
        patches = order[: len(order) - len(order) % PATCH].reshape(-1, PATCH)
        most = min(_MOST_PATCHES, max(1, _MOST_SAMPLES // (PATCH * len(self._shot))))
        if len(patches):
            yield from np.array_split(patches, -(-len(patches) // most))
        if patches.size < len(order):
            yield order[None, patches.size :]

    def _member(self, patches: Ints, settings: Settings, rules: CacheRules) -> Progress[bytes]:
        names = [chr(ord("A") + index) for index in range(patches.shape[1])]
        skeleton, fps = Skeleton(names, up=self._shot.up), self._shot.fps
        takes = [
            Motion(skeleton=skeleton, fps=fps, name=str(index), points=self._vertices[:, patch])
            for index, patch in enumerate(patches)
        ]
        return encode_quietly_steps(takes, settings, cache=rules, apart=True)


def _corners_steps(vertices: Floats) -> Progress[Floats]:
    """The corners (8, 3) of the box round `vertices` in all frames."""
    ends = []
    for index, frame in enumerate(vertices):
        axes = np.ascontiguousarray(frame.T)
        ends += [axes.min(axis=1), axes.max(axis=1)]
        yield index / len(vertices)
    return box_corners(np.min(ends, axis=0), np.max(ends, axis=0)).astype(np.float64)
