"""Puts carriers into groups, and codes each group as one member in the mode that suits it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ... import limits
from ...arrays import Floats
from ...model.decompose import decompose_steps
from ...model.motion import Motion
from ...model.optics import lens_errors
from ...model.shot import Shot
from ...model.skeleton import Skeleton
from ...progress import Progress, portion
from ...settings import Settings, target_of
from ..encoding import encode_quietly_steps
from ..planning.division import even_parts
from ..skin_bounds import skin_settings
from .carriers import Carrier

_MOST_CARRIERS = 128
"""Larger groups share more bytes. Smaller ones are quicker, for one actor and for the encoder."""
_FEWEST_APART = 8
"""Fewer carriers than this do not pay for a member of their own by being coded in another way."""
_ROUGH = 0.5
"""Motion is rough if its acceleration changes by this share of itself from frame to frame."""
_Way = tuple[str, int]
"""A mode and a clip length."""
WAYS = (("clip", 120), ("clip", 20), ("frame", 120))
_TRIED_CARRIERS, _TRIED_FRAMES = 12, 360
_MOST_TO_MAKE_UP = 0.5


def groups_of(
    carriers: Sequence[Carrier], shot: Shot, bounds: Mapping[str, float]
) -> Iterator["Group"]:
    """Sorts `carriers` into groups of like motion.

    Cameras and lights get groups of their own, since holding their aim needs a finer grid.
    """
    optics = [it for it in carriers if it.riders[0].actor.kind != "object"]
    smooth, rough = kinds = list[Carrier](), list[Carrier]()
    for carrier in carriers:
        if carrier.riders[0].actor.kind == "object":
            kinds[_roughness(carrier) > _ROUGH].append(carrier)
    objects = [smooth + rough] if min(map(len, kinds)) < _FEWEST_APART else kinds
    for alike in filter(None, (optics, *objects)):
        rest, winners = iter(alike), list[_Way]()
        for size in even_parts(len(alike), _MOST_CARRIERS):
            for some in _within_limits([next(rest) for _ in range(size)]):
                yield Group(some, shot, bounds, winners)


def _within_limits(group: list[Carrier]) -> Iterator[list[Carrier]]:
    if len(group) == 1 or sum(len(it.riders[0].actor.curves) for it in group) <= limits.MAX_CURVES:
        yield group
    else:
        yield from _within_limits(group[: len(group) // 2])
        yield from _within_limits(group[len(group) // 2 :])


def _roughness(carrier: Carrier) -> float:
    bends = np.diff(carrier.chain[-1][:, :3], 2, axis=0)
    return float(np.abs(np.diff(bends, axis=0)).sum() / (np.abs(bends).sum() + 1e-3))


class Group:
    """Some carriers as the joints and curves of one take.

    Attributes:
        joints: For each carrier, its last joint.
        first_curves: For each carrier, the place of its first rider's curves among the take's.
    """

    def __init__(
        self,
        carriers: Sequence[Carrier],
        shot: Shot,
        bounds: Mapping[str, float],
        winners: list[_Way],
    ) -> None:
        """`bounds` has tighter max errors for some actors, by name.

        Groups of like motion share `winners`, the ways that did best in their trials so far.
        """
        self.carriers, self._shot, self._bounds, self._winners = carriers, shot, bounds, winners
        self.joints = [end - 1 for end in accumulate(len(it.chain) for it in carriers)]
        actors = [carrier.riders[0].actor for carrier in carriers]
        self.first_curves = [0, *accumulate(len(actor.curves) for actor in actors)][:-1]
        self._curve_names = [
            {name: str(first + index) for index, name in enumerate(actor.curves)}
            for actor, first in zip(actors, self.first_curves, strict=True)
        ]

    def encode_steps(self, settings: Settings, *, choose: bool) -> Progress[bytes]:
        """The group's member. With `choose`, a trial on a part picks the mode and clip length.

        Once two groups of like motion in a row agree, the rest follow them without a trial.
        """
        take, own = yield from portion(self._coded(settings), 0, 0.15)
        if not choose:
            return (yield from portion(encode_quietly_steps(take, own), 0.15, 1))
        if len(self._winners) < 2 or self._winners[-1] != self._winners[-2]:
            is_small = len(self.carriers) <= _TRIED_CARRIERS and len(take) <= _TRIED_FRAMES
            part, for_part = (take, own) if is_small else (yield from self._part(settings))
            files: dict[_Way, bytes] = {}
            for mode, length in WAYS:
                trial = encode_quietly_steps(part, replace(for_part, mode=mode, clip_length=length))
                files[mode, length] = yield from portion(trial, 0.15, 0.15)
            self._winners.append(min(files, key=lambda way: len(files[way])))
            if is_small:
                return files[self._winners[-1]]
        mode, length = self._winners[-1]
        way = replace(own, mode=mode, clip_length=length)
        return (yield from portion(encode_quietly_steps(take, way), 0.4, 1))

    def _part(self, settings: Settings) -> Progress[tuple[Motion, Settings]]:
        """An even spread of the carriers, over the frames in which they move most."""
        some = self.carriers[:: -(-len(self.carriers) // _TRIED_CARRIERS)]
        take, own = yield from portion(
            Group(some, self._shot, self._bounds, [])._coded(settings), 0.15, 0.15
        )
        moves = np.sum([np.diff(it.chain[-1], axis=0).any(axis=(1, 2)) for it in some], axis=0)
        totals, count = np.concatenate([[0], np.cumsum(moves)]), min(len(take), _TRIED_FRAMES)
        start = int((totals[count - 1 :] - totals[: len(totals) - count + 1]).argmax())
        return take[start : start + count], own

    def _coded(self, settings: Settings) -> Progress[tuple[Motion, Settings]]:
        """The take, and the settings under which every rider keeps to the bound."""
        bound, skeleton = target_of(settings)[1], self._skeleton()
        worlds = np.stack([joint for carrier in self.carriers for joint in carrier.chain], axis=1)
        take = yield from decompose_steps(skeleton, worlds)
        worlds, skins, joint_errors = take.matrices(), [], {}
        curves, curve_errors = dict[str, Floats](), dict[str, float]()
        parts = zip(self.carriers, self.joints, self._curve_names, strict=True)
        for carrier, joint, names in parts:
            actor, riders = carrier.riders[0].actor, carrier.riders
            curves |= {names[name]: values for name, values in actor.curves.items()}
            if actor.camera:
                errors = lens_errors(actor.camera, actor.curves, bound)
                curve_errors |= {names[name]: error for name, error in errors.items()}
            skins += [rider.skin(joint, len(skeleton), names) for rider in riders]
            own = min(self._bounds.get(rider.actor.name, bound) for rider in riders)
            miss = max(rider.error(worlds[:, joint]) for rider in riders)
            joint_errors[str(joint)] = own - min(miss, _MOST_TO_MAKE_UP * own)
        take = replace(take, fps=self._shot.fps, first_frame=self._shot.first_frame, curves=curves)
        settings = replace(settings, joint_errors=joint_errors, curve_errors=curve_errors)
        return take, skin_settings(settings, skins, [take])

    def _skeleton(self) -> Skeleton:
        parents, tails = list[int](), list[Floats]()
        for carrier in self.carriers:
            for link in range(len(carrier.chain)):
                parents.append(len(parents) - 1 if link else -1)
                tails.append(_tail(carrier))
        names = [str(joint) for joint in range(len(parents))]
        return Skeleton(names, parents, tails=tails, up=self._shot.up)


def _tail(carrier: Carrier) -> Floats:
    """A tail of about the riders' size, since the format scales a joint's channels by that."""
    placed = [it.points @ it.matrix[:3, :3].T + it.matrix[:3, 3] for it in carrier.riders]
    points = np.concatenate(placed)
    point, axis = np.unravel_index(np.abs(points).argmax(), points.shape)
    tail, reach = np.zeros(3), points[point, axis]
    tail[axis] = np.sign(reach) * 2.0 ** np.floor(np.log2(max(abs(reach), 2.0**-10)))
    return tail
