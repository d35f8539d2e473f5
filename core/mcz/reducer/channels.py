"""Prepares glTF channels for key reduction, and handles still and stepped ones without a fit."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Flags, Floats
from ..files.gltf.animations import Animation, Channel, Target
from ..files.gltf.document import Gltf
from ..files.gltf.rig import rest_transform
from ..files.gltf.timing import between
from ..keys.tracks import NewKeys, Track
from ..model import quaternions
from ..settings import Settings, target_of

_LIMIT = 0.05
"""The largest error of a rotation in radians, or of a scale as a share, even if nothing shows."""
_UNSEEN_BOUNDS = 10
"""The same for a translation, as a multiple of the max error."""
_AT_REST = 1e-3
"""A channel is at rest if it differs from its node's value by at most this share of its limit."""
_STILL = 0.03
"""A change below this share of the channel's tolerance is rounding noise, and needs no key."""
_STRAIGHT = 0.3
"""A spline becomes lines only if lines through all its keys stay within this share of tolerance."""
_LONG = 3.0
"""In seconds. A file's only animation, if it is longer, may be many moves in a row."""


def usual_cuts(animations: Sequence[Animation]) -> Floats:
    """The default times (n,), in seconds, at which a program may cut clips out of `animations`.

    three.js cuts a clip by picking the keys in a range of time, and drops a channel that has none
    there. With keys at every whole second, no clip of a second or more loses a channel.
    """
    if len(animations) != 1 or np.ptp(keys := animations[0].key_times) <= _LONG:
        return np.zeros(0)
    return np.unique(np.floor(keys))


def limit_of(path: str, channel: Channel, metres: float, settings: Settings) -> float:
    """The largest error allowed in the values of `channel`, in their own unit.

    `metres` is the length of one unit of the node's translation.
    """
    if path == "translation":
        return _UNSEEN_BOUNDS * target_of(settings)[1] / metres
    if path == "scale":
        return _LIMIT * (float(np.abs(channel.values).max()) or 1)
    return _LIMIT if path == "rotation" else settings.curve_error


def track_of(gltf: Gltf, target: Target, channel: Channel, limit: float, cuts: Floats) -> Track:
    """`channel` as a `Track` that keeps its keys on both sides of each of `cuts` (seconds).

    A channel that only holds its node's rest value keeps none, since dropping it changes nothing.
    """
    values = quaternions.normalise(channel.values) if channel.is_rotation else channel.values
    track = Track(channel.times, values, channel.is_rotation, limit, np.zeros(len(values), bool))
    if len(cuts) and np.abs(track.changes(_rest(gltf, target), values)).max() > _AT_REST * limit:
        track.kept[:] = _beside(channel.times, cuts)
    return track


def _rest(gltf: Gltf, target: Target) -> Floats:
    node, path = gltf.item("nodes", target[0]), target[1]
    if path == "weights":
        mesh = gltf.item("meshes", node["mesh"])
        return np.array(node.get("weights") or mesh.get("weights") or 0.0)
    return rest_transform(node)[("rotation", "translation", "scale").index(path)]


def _beside(times: Floats, cuts: Floats) -> Flags:
    """Marks (keys,) the last key before each cut, and the first key at or after it."""
    cuts = cuts[(times[0] < cuts) & (cuts <= times[-1])]
    # Float32 may put the key of a cut just before it. It then counts as either.
    early, late = (np.searchsorted(times, cuts * share) for share in (1 - 1e-6, 1))
    kept = np.zeros(len(times), bool)
    kept[np.concatenate([np.maximum(early - 1, 0), early, late])] = True
    return kept


def without_repeats(channel: Channel, track: Track, tolerances: Floats) -> NewKeys | None:
    """The keys of a stepped or still channel without repeats. None for any other channel."""
    values, noise = track.values, _STILL * tolerances

    def differ(first: Floats, second: Floats) -> bool:
        return bool((np.abs(track.changes(first, second)) > noise).any())

    steps = [0]
    if not channel.is_still and channel.interpolation == "STEP":
        for key in (np.flatnonzero((values[1:] != values[:-1]).any(axis=1)) + 1).tolist():
            steps += [key] * differ(values[steps[-1]], values[key])
    elif not channel.is_still and (
        differ(values[0], values) or not is_straight(channel, track, noise)
    ):
        return None
    places = np.union1d(steps, np.flatnonzero(track.kept))
    return NewKeys.of(places, values[steps][np.searchsorted(steps, places, "right") - 1])


def is_straight(channel: Channel, track: Track, tolerances: Floats) -> bool:
    """False for a spline that lines could not follow, even with all of its keys."""
    if channel.tangents is None:
        return True
    lines = Channel(track.times, track.values, is_rotation=track.is_rotation)
    times = between(track.times)
    strays = track.changes(lines.at(times), channel.at(times))
    return bool((np.abs(strays) <= _STRAIGHT * tolerances).all())
