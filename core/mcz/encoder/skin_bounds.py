"""Turns meshes into the settings that keep every one of their vertices within the bound.

A vertex is a weighted mean of where each of its bones would put it, so its error is at most the
weighted mean of its errors under each. Under one bone, error is a convex function of the place:
inside a box it is at most that of the worst corner, and `n` times as far from the box's centre it
is at most `n` times that. So each bone gets the corners of a box as points to protect, and a bound
that leaves room for the vertices outside its box and for the errors of shape keys.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ..arrays import Floats, Ints
from ..model.motion import Motion, spans, world_transforms
from ..model.skin import Skin, groups
from ..settings import Settings, target_of

_OVERHANG = 0.003
"""About the share of the bound that a lightly weighted vertex may cost by lying outside a box.

More gives smaller boxes, and so fewer bytes, until the tighter bounds cost more than that saves.
"""
_SHAPES_SHARE = 0.25
"""The most of a vertex's bound that goes to its shape keys. Curves are few, and cheap to refine."""
_CORNERS = np.array(list(product([-1, 1], repeat=3)), np.float64)


@dataclass(frozen=True, eq=False)
class _Influences:
    """One row for each vertex and bone with a weight. Vertices are numbered across all skins.

    `centres` and `halves` (rows, 3) are the box, in the bone's frame, that shape keys move it in.
    """

    vertices: Ints
    joints: Ints
    weights: Floats
    centres: Floats
    halves: Floats


def skin_settings(settings: Settings, skins: Sequence[Skin], takes: Sequence[Motion]) -> Settings:
    """`settings`, with what it takes to hold `skins` in `takes`. Only a max error promises that."""
    target, common = target_of(settings)
    skins = [skin for skin in skins if len(skin.vertices)]
    if target != "max_error" or not skins:
        return settings
    names = takes[0].names
    bounds = np.array([settings.joint_errors.get(name, common) for name in names])
    rows = _influences(skins, takes)
    by_joint = groups(rows.joints)
    points, overhangs = dict(settings.points), np.zeros(len(rows.joints))
    for joint, own in by_joint.items():
        corners, overhangs[own] = _box(rows.centres[own], rows.halves[own], rows.weights[own])
        given = np.asarray(points.get(names[joint], np.zeros((0, 3))))
        points[names[joint]] = np.concatenate([given, corners])
    curve_errors, taken = _shape_errors(settings, skins, takes, bounds)
    kept = (1 - taken) / (1 + np.bincount(rows.vertices, rows.weights * overhangs, len(taken)))
    tighter = {
        names[joint]: float(bounds[joint] * kept[rows.vertices[own]].min())
        for joint, own in by_joint.items()
    }
    joint_errors = {**settings.joint_errors, **tighter}
    return replace(settings, points=points, joint_errors=joint_errors, curve_errors=curve_errors)


def _influences(skins: Sequence[Skin], takes: Sequence[Motion]) -> _Influences:
    parts, first = [], 0
    for skin in skins:
        centres, halves = _shaped_boxes(skin, takes)
        rows, columns = np.nonzero(skin.weights)
        joints = skin.joints[rows, columns]
        for joint, own in groups(joints).items():
            axes, shift, members = skin.binds[joint, :3, :3], skin.binds[joint, :3, 3], rows[own]
            local = centres[members] @ axes.T + shift, halves[members] @ np.abs(axes.T)
            parts.append(
                (first + members, joints[own], skin.weights[members, columns[own]], *local)
            )
        first += len(skin.vertices)
    if not parts:
        nobody, nowhere = np.zeros(0, np.int64), np.zeros((0, 3))
        return _Influences(nobody, nobody, np.zeros(0), nowhere, nowhere)
    return _Influences(*map(np.concatenate, zip(*parts, strict=True)))


def _shaped_boxes(skin: Skin, takes: Sequence[Motion]) -> tuple[Floats, Floats]:
    """The centre and half size, each (vertices, 3), of all that the curves make of each vertex."""
    centres, halves = skin.vertices.astype(np.float64), np.zeros(skin.vertices.shape)
    for name, moves in skin.shapes.items():
        values = np.concatenate([take.curves.get(name, np.zeros(1)) for take in takes])
        centres += moves * ((values.max() + values.min()) / 2)
        halves += np.abs(moves) * ((values.max() - values.min()) / 2)
    return centres, halves


def _box(centres: Floats, halves: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A bone's corners, and how many times the box's half size each vertex lies outside it.

    A vertex of little weight may lie far away. It is drawn towards the middle before it is boxed.
    """
    middle = weights @ centres / weights.sum()
    drawn = (weights / (weights + _OVERHANG * (1 - weights)))[:, None]
    low = middle + (drawn * (centres - halves - middle)).min(axis=0)
    high = middle + (drawn * (centres + halves - middle)).max(axis=0)
    centre, half = (high + low) / 2, (high - low) / 2
    # A flat box gets a thickness of a nanometre, so that rounding does not count as outside.
    outside = ((np.abs(centres - centre) + halves) / (half + 1e-9)).max(axis=1) - 1
    return np.unique(centre + half * _CORNERS, axis=0), np.maximum(outside, 0)


def _shape_errors(
    settings: Settings, skins: Sequence[Skin], takes: Sequence[Motion], bounds: Floats
) -> tuple[dict[str, float], Floats]:
    """Each curve's max error, and the share of each vertex's bound that all of them may take.

    A shape key gets less the further it moves the skin, and the more others move the same vertices.
    """
    scales = _largest_scales(takes) if any(skin.shapes for skin in skins) else bounds
    reaches = [_reaches(skin, scales, bounds) for skin in skins]
    errors = dict(settings.curve_errors)
    for reach in reaches:
        crowding = sum((own / own.max() for own in reach.values()), np.zeros(1))
        for name, own in reach.items():
            allowed = _SHAPES_SHARE / (own.max() * crowding[own > 0].max())
            errors[name] = min(errors.get(name, settings.curve_error), float(allowed))
    taken = [
        sum((errors[name] * own for name, own in reach.items()), np.zeros(len(skin.vertices)))
        for skin, reach in zip(skins, reaches, strict=True)
    ]
    carried = {name for take in takes for name in take.curves}
    return {name: error for name, error in errors.items() if name in carried}, np.concatenate(taken)


def _reaches(skin: Skin, scales: Floats, bounds: Floats) -> dict[str, Floats]:
    """For each shape that moves any vertex, how many of its bounds a value of 1 moves each."""
    if not skin.shapes:
        return {}
    stretches = scales * np.linalg.norm(skin.binds[:, :3, :3], 2, axis=(1, 2)) / bounds
    stretch = (stretches[skin.joints] * (skin.weights > 0)).max(axis=1)
    found = {name: stretch * np.linalg.norm(moves, axis=1) for name, moves in skin.shapes.items()}
    return {name: reach for name, reach in found.items() if reach.any()}


def _largest_scales(takes: Sequence[Motion]) -> Floats:
    """The longest that any axis of each bone gets in the world."""
    worlds = (world_transforms(take, span) for take in takes for span in spans(take))
    return np.max([np.linalg.norm(w[:, :, :3], axis=1).max(axis=(1, 2)) for w in worlds], axis=0)
