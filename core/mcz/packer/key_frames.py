"""Chooses the frames at which each packed channel has keys when it is loaded.

By default a reader gives a channel a key in every frame, or just two keys if it never changes. The
extension can list other frames, which helps in two cases. A held pose needs keys in the middle, or
a program that cuts a clip out there loses the pose. And a source with few keys would take far more
memory with a key in every frame.
"""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats, Ints
from ..files.gltf.animations import Animation, Channel, Target
from ..files.gltf.document import Gltf
from ..files.gltf.extension import runs_of
from ..files.gltf.rig import rest_transform
from ..files.gltf.timing import half_turns

_MOST_GROWTH = 2
"""Keys are listed if a loaded animation would otherwise grow by more than this factor."""
_FEW_RUNS, _SPARSE = 2, 10
"""Listing keys costs bytes, so they must form few even runs, or be this many frames apart."""
_ROUNDING = 1e-5


def key_frames(
    gltf: Gltf, source: Animation, decoded: Mapping[Target, Channel], *, partial: bool
) -> dict[Target, Ints]:
    """The frame numbers of the keys, for each channel that the reader's default does not suit.

    With `partial`, `source` covers only part of its take, and all its channels are listed.
    """
    moving = sum(it.values.size for it in decoded.values() if not it.is_still)
    is_sparse = moving > _MOST_GROWTH * sum(it.values.size for it in source.channels.values())
    found = {}
    for key, channel in source.channels.items():
        times, values = decoded[key].times, decoded[key].values
        if partial:
            found[key] = _own_frames(channel, times)
        elif _is_near(values, values[0]):
            if not _is_at_rest(gltf, key, channel):
                frames = _own_frames(channel, times)
                found |= {key: frames} if ((frames > 0) & (frames < len(times) - 1)).any() else {}
        elif is_sparse and len(frames := _own_frames(channel, times)) < len(times):
            found[key] = frames
    return found


def _own_frames(channel: Channel, times: Floats) -> Ints:
    """The frames of `channel`'s keys or, if listing them does not pay, all frames in their span."""
    keys = np.union1d(channel.times, half_turns(channel))
    frames = np.rint(np.interp(keys, times, np.arange(len(times)))).astype(np.int64)
    frames = np.unique(frames)
    span = np.arange(frames[0], frames[-1] + 1, dtype=np.int64)
    is_curved = channel.tangents is not None and not channel.is_still
    pays = len(span) >= _SPARSE * len(frames) or len(runs_of(frames)) <= 3 * _FEW_RUNS
    return frames if pays and not is_curved else span


def _is_at_rest(gltf: Gltf, key: Target, channel: Channel) -> bool:
    """Whether the node would be the same without the channel."""
    node = gltf.item("nodes", key[0])
    if key[1] == "weights":
        rest = node.get("weights") or gltf.item("meshes", node["mesh"]).get("weights") or [0]
        return _is_near(channel.values, np.resize(rest, channel.values.shape[1]))
    own = rest_transform(node)[("rotation", "translation", "scale").index(key[1])]
    return _is_near(channel.values, own) or (channel.is_rotation and _is_near(channel.values, -own))


def _is_near(values: Floats, value: Floats) -> bool:
    return bool(np.abs(values - value).max() <= _ROUNDING * max(np.abs(value).max(), 0.1))
