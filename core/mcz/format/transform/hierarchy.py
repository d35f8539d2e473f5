"""A basis for points from their hierarchy alone: each joint against the mean of those below.

Groups of unequal size merge as in de Queiroz and Chou's region-adaptive transform (2016). So it
is orthogonal, and a shift of all the points lands in one coefficient per axis.
"""

import math

import numpy as np

from ...arrays import Floats, Ints
from ...model.skeleton import Skeleton, children_of, levels

_Group = tuple[int, int]
"""The coefficient that holds a group's mean, and how many points are in the group."""


def hierarchy_butterflies(skeleton: Skeleton, channels: Ints) -> tuple[Ints, Floats]:
    """Pairs and tangents of the butterflies over `channels`, which number 3 * joint + axis."""
    places = {channel: place for place, channel in enumerate(channels.tolist())}
    children = children_of(skeleton)
    upwards = [joint for joints, _ in reversed(levels(skeleton)) for joint in joints.tolist()]
    butterflies: list[tuple[int, int, float]] = []

    def merged(groups: list[_Group]) -> list[_Group]:
        while len(groups) > 1:
            halved = []
            for (first, size), (second, other) in zip(groups[::2], groups[1::2], strict=False):
                butterflies.append((first, second, math.sqrt(other / size)))
                halved.append((first, size + other))
            groups = halved + groups[2 * len(halved) :]
        return groups

    for axis in range(3):
        subtrees: dict[int, list[_Group]] = {}
        for joint in [*upwards, -1]:
            below = [group for child in children.get(joint, []) for group in subtrees.pop(child)]
            own = [(places[3 * joint + axis], 1)] if 3 * joint + axis in places else []
            subtrees[joint] = merged(own + merged(below))
    table = np.array(butterflies).reshape(-1, 3)
    return table[:, :2].astype(np.int64), table[:, [2, 2]]
