"""Plays the animations of a .glb file, as far as measuring their error needs."""

import json
import struct
from dataclasses import dataclass

import numpy as np

import mcz

from ..page import BenchmarkError

_TYPES = {5120: np.int8, 5121: np.uint8, 5122: np.int16, 5123: np.uint16, 5126: np.float32}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}
_REST = {"rotation": (0, 0, 0, 1), "translation": (0, 0, 0), "scale": (1, 1, 1)}


@dataclass(frozen=True)
class Glb:
    """The JSON `document`, and the binary chunk that its buffer views lie in."""

    document: dict
    binary: bytes

    @classmethod
    def read(cls, path):
        return cls.of(path.read_bytes())

    @classmethod
    def of(cls, data):
        (length,) = struct.unpack_from("<I", data, 12)
        return cls(json.loads(data[20 : 20 + length]), data[28 + length :])

    def bytes_at(self, place):
        start = place.get("byteOffset", 0)
        return self.binary[start : start + place["byteLength"]]

    def animation_views(self):
        """The buffer views that hold key times and values, by index."""
        indices = {
            self.document["accessors"][sampler[side]]["bufferView"]
            for animation in self.document["animations"]
            for sampler in animation["samplers"]
            for side in ("input", "output")
        }
        return {index: self.document["bufferViews"][index] for index in sorted(indices)}


class Player:
    """`views` replaces the bytes of buffer views that the file stores compressed.

    Its `joints` are those of the skins, or in a file without any, the nodes that are animated.
    Joints and `animations` go by their names, or without one by their places.
    """

    def __init__(self, glb, views=None):
        self._document = glb.document
        self._views = {i: glb.bytes_at(view) for i, view in glb.animation_views().items()}
        self._views |= views or {}
        nodes = self._document["nodes"]
        self.names = [node.get("name", "") for node in nodes]
        animations = self._document["animations"]
        joints = [joint for skin in self._document.get("skins", ()) for joint in skin["joints"]]
        joints = joints or [c["target"]["node"] for item in animations for c in item["channels"]]
        self.joints = {self.names[joint] or place: joint for place, joint in enumerate(joints)}
        self.animations = {item.get("name", i): item for i, item in enumerate(animations)}
        above = {child: i for i, node in enumerate(nodes) for child in node.get("children", ())}
        self._skeleton = mcz.Skeleton(
            [str(index) for index in range(len(nodes))],
            [above.get(index, -1) for index in range(len(nodes))],
        )

    def key_times(self, name):
        samplers = self.animations[name]["samplers"]
        return np.unique(np.concatenate([self._array(sampler["input"]) for sampler in samplers]))

    def moments(self, name, rate):
        """The seconds of an animation's frames."""
        keys = self.key_times(name)
        return keys.min() + np.arange(round(np.ptp(keys) * rate) + 1) / rate

    def matrices(self, name, moments, joints):
        """World matrices (moments, joints, 4, 4). An absent animation is the rest pose."""
        rest = [_rest_of(node) for node in self._document["nodes"]]
        parts = {
            path: np.tile(np.array([node[path] for node in rest], float), (len(moments), 1, 1))
            for path in _REST
        }
        animation = self.animations.get(name, {"channels": ()})
        for channel in animation["channels"]:
            if (path := channel["target"]["path"]) in parts:
                sampler = animation["samplers"][channel["sampler"]]
                parts[path][:, channel["target"]["node"]] = self._sampled(sampler, moments)
        turns = np.roll(parts["rotation"], 1, axis=-1)
        take = mcz.Motion.from_pose(self._skeleton, turns, parts["translation"], parts["scale"])
        return take.matrices()[:, [self.joints[joint] for joint in joints]]

    def _sampled(self, sampler, moments):
        keys, values = self._array(sampler["input"])[:, 0], self._array(sampler["output"])
        kind = sampler.get("interpolation", "LINEAR")
        if kind == "CUBICSPLINE":
            raise BenchmarkError("The benchmark cannot play glTF animations with cubic splines.")
        # Key times are float32, so a frame may fall just before its own key.
        place = np.interp(moments, keys, np.arange(len(keys)))
        before = np.floor(place + 1e-3).astype(int)
        first, second = values[before], values[np.minimum(before + 1, len(keys) - 1)]
        share = np.clip(place - before, 0, 1)[:, None] * (kind == "LINEAR")
        if values.shape[1] == 4:
            return _slerp(first, second, share)
        return first + share * (second - first)

    def _array(self, index):
        accessor = self._document["accessors"][index]
        kind, width = _TYPES[accessor["componentType"]], _WIDTHS[accessor["type"]]
        view, start = self._views[accessor["bufferView"]], accessor.get("byteOffset", 0)
        values = np.frombuffer(view, kind, accessor["count"] * width, start).astype(float)
        return values.reshape(-1, width) / (np.iinfo(kind).max if accessor.get("normalized") else 1)


def _rest_of(node):
    if "matrix" not in node:
        return {path: node.get(path, rest) for path, rest in _REST.items()}
    alone = mcz.decompose(
        mcz.Skeleton(["node"]), np.reshape(node["matrix"], (1, 1, 4, 4)).swapaxes(2, 3)
    )
    return {
        "rotation": np.roll(alone.rotations[0, 0], -1),
        "translation": alone.translations[0, 0],
        "scale": alone.scales[0, 0],
    }


def _slerp(first, second, share):
    cosine = np.sum(first * second, axis=1, keepdims=True)
    turn = np.arccos(np.minimum(np.abs(cosine), 1)) / np.pi
    early, late = ((part * np.sinc(part * turn)) for part in (1 - share, share))
    mixed = early * first + np.copysign(late, cosine) * second
    return mixed / np.linalg.norm(mixed, axis=1, keepdims=True)
