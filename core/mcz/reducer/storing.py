"""Writes new keys into a glTF file, and leaves the rest of it unchanged."""

from collections import Counter
from collections.abc import Mapping
from copy import deepcopy

import numpy as np

from ..arrays import Floats
from ..files.gltf.accessors import FLOAT
from ..files.gltf.animations import Channel
from ..files.gltf.document import Gltf, Json
from ..files.gltf.pruning import prune
from ..model import quaternions

_TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}


def with_channels(source: Gltf, new: Mapping[tuple[int, int, str], Channel]) -> Gltf:
    """A copy of `source` with the `new` channels, given by animation index, node and path."""
    gltf = deepcopy(source)
    replaced: list[tuple[Json, Channel, str]] = []
    old = []
    for place, animation in enumerate(gltf.all("animations")):
        samplers = animation["samplers"]
        users = Counter(channel["sampler"] for channel in animation["channels"])
        for channel in animation["channels"]:
            node, path = channel["target"].get("node"), channel["target"]["path"]
            if (place, node, path) not in new:
                continue
            sampler = samplers[channel["sampler"]]
            if users[channel["sampler"]] > 1:
                users[channel["sampler"]] -= 1
                channel["sampler"], sampler = len(samplers), deepcopy(sampler)
                samplers.append(sampler)
            old += [sampler.pop("input"), sampler.pop("output")]
            replaced.append((sampler, new[place, node, path], path))
    prune(gltf, old)
    arrays = _Arrays(gltf)
    for sampler, channel, path in replaced:
        values = channel.values
        if channel.is_rotation:
            values = np.roll(quaternions.continuous(values), -1, axis=-1)
        sampler["input"] = arrays.add(channel.times, are_times=True)
        sampler["output"] = arrays.add(values.ravel() if path == "weights" else values)
        if channel.interpolation == "LINEAR":
            sampler.pop("interpolation", None)
    arrays.store()
    return gltf


class _Arrays:
    """Float accessors that share a few buffer views, since a view costs as much as three keys.

    Equal arrays are stored once. Arrays of the same kind lie together, so that gzip does better.
    """

    def __init__(self, gltf: Gltf) -> None:
        self._gltf = gltf
        self._kinds: dict[tuple[int, bool], dict[bytes, int]] = {}

    def add(self, values: Floats, *, are_times: bool = False) -> int:
        array = np.ascontiguousarray(values, "<f4").reshape(len(values), -1)
        known, data = self._kinds.setdefault((array.shape[1], are_times), {}), array.tobytes()
        if data not in known:
            accessor = {"componentType": FLOAT, "count": len(array), "type": _TYPES[array.shape[1]]}
            if are_times:
                accessor |= {"min": array[0].tolist(), "max": array[-1].tolist()}
            known[data] = self._gltf.add("accessors", accessor)
        return known[data]

    def store(self) -> None:
        for known in self._kinds.values():
            view, offset = self._gltf.add_view(b"".join(known)), 0
            for data, index in known.items():
                place = {"bufferView": view} | ({"byteOffset": offset} if offset else {})
                self._gltf.item("accessors", index).update(place)
                offset += len(data)
