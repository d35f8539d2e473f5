"""glTF's animations: reading, playing and writing their channels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np

from ...arrays import Floats
from ...model import quaternions
from .accessors import AccessorWriter, read_accessor
from .document import Gltf, Json

PATHS = ("translation", "rotation", "scale", "weights")
_WIDTHS = {"translation": 3, "rotation": 4, "scale": 3}
_INTERPOLATIONS = ("LINEAR", "STEP", "CUBICSPLINE")

Target = tuple[int, str]
"""A node and a path."""


@dataclass(frozen=True)
class Channel:
    """The keys of one property of one node.

    Attributes:
        times: (keys,), in seconds.
        values: (keys, width). Rotations are w, x, y, z, as everywhere in mcz.
        tangents: (keys, 2, width), in and out, of a cubic spline.
    """

    times: Floats
    values: Floats
    interpolation: str = "LINEAR"
    tangents: Floats | None = None
    is_rotation: bool = False

    @cached_property
    def is_still(self) -> bool:
        sloped = self.tangents is not None and self.tangents.any()
        return not sloped and bool((self.values == self.values[0]).all())

    def at(self, times: Floats) -> Floats:
        """The values (times, width), as the glTF specification interpolates them."""
        if self.is_still:
            value = quaternions.normalise(self.values[:1]) if self.is_rotation else self.values[:1]
            return value.repeat(len(times), axis=0)
        last = len(self.times) - 1
        before = (np.searchsorted(self.times, times, side="right") - 1).clip(0, last)
        after = np.minimum(before + 1, last)
        first, second = self.values[before], self.values[after]
        span = (self.times[after] - self.times[before])[:, None]
        share = ((times - self.times[before])[:, None] / np.where(span, span, np.inf)).clip(0, 1)
        if self.interpolation == "STEP":
            values = first
        elif self.tangents is not None:
            leaving, arriving = self.tangents[before, 1], self.tangents[after, 0]
            values = first + (second - first) * share**2 * (3 - 2 * share)
            values += span * share * (1 - share) * (leaving * (1 - share) - arriving * share)
        elif self.is_rotation:
            values = _slerp(quaternions.normalise(first), quaternions.normalise(second), share)
        else:
            values = first + (second - first) * share
        return quaternions.normalise(values) if self.is_rotation else values


def _slerp(first: Floats, second: Floats, share: Floats) -> Floats:
    """Along the shorter arc, not normalised. With sinc, equal rotations need no special case."""
    cosine = quaternions.dot(first, second)[:, None]
    turn = np.arccos(np.minimum(np.abs(cosine), 1)) / np.pi
    early, late = (part * np.sinc(part * turn) for part in (1 - share, share))
    return early * first + np.where(cosine < 0, -late, late) * second


@dataclass(frozen=True)
class Animation:
    """One animation.

    Attributes:
        channels: By node and path.
        properties: Its name, extras and extensions, as they stand in the JSON.
        others: The pointer or path of each channel that targets no transform or morph weights.
        annotated: Some channel or sampler has extras or extensions.
    """

    channels: Mapping[tuple[int, str], Channel]
    properties: Json = field(default_factory=dict)
    others: tuple[str, ...] = ()
    annotated: bool = False

    @property
    def key_times(self) -> Floats:
        """Each time at which some channel has a key."""
        return np.unique(np.concatenate([channel.times for channel in self.channels.values()]))


def own_properties(animation: Json) -> Json:
    return {key: animation[key] for key in ("name", "extras", "extensions") if key in animation}


def target_count(gltf: Gltf, node: int) -> int:
    """The number of a node's morph targets."""
    if "mesh" not in (item := gltf.item("nodes", node)):
        return 0
    return max(
        len(part.get("targets", ())) for part in gltf.item("meshes", item["mesh"])["primitives"]
    )


def read_animations(gltf: Gltf) -> list[Animation]:
    """The file's ordinary animations."""
    array = cache(partial(read_accessor, gltf))
    animations = []
    for animation in gltf.all("animations"):
        channels, others = {}, []
        for channel in animation["channels"]:
            node, path = channel["target"].get("node"), channel["target"]["path"]
            width = 0
            if node is not None and path in PATHS:
                gltf.item("nodes", node)
                width = _WIDTHS.get(path) or target_count(gltf, node)
            if not width:
                pointer = channel["target"].get("extensions", {}).get("KHR_animation_pointer", {})
                others.append(str(pointer.get("pointer", path)))
                continue
            sampler = dict(enumerate(animation["samplers"]))[channel["sampler"]]
            keys = array(sampler["input"]), array(sampler["output"])
            channels[node, path] = _channel(gltf, sampler, *keys, width, path == "rotation")
        parts = [*animation["samplers"], *animation["channels"]]
        parts += [channel["target"] for channel in animation["channels"]]
        annotated = any(part.get("extras") or part.get("extensions") for part in parts)
        animations.append(Animation(channels, own_properties(animation), tuple(others), annotated))
    return animations


def _channel(
    gltf: Gltf, sampler: Json, times: Floats, values: Floats, width: int, is_rotation: bool
) -> Channel:
    if (interpolation := sampler.get("interpolation", "LINEAR")) not in _INTERPOLATIONS:
        raise gltf.invalid(f"a sampler has the interpolation {str(interpolation)[:20]}")
    cubic, times = interpolation == "CUBICSPLINE", times.ravel()
    if (np.diff(times) < 0).any():
        raise gltf.invalid(f"the key times in accessors[{sampler['input']}] run backwards")
    if values.size != len(times) * width * (3 if cubic else 1):
        raise gltf.invalid(f"accessors[{sampler['output']}] does not have a value for each key")
    values = values.reshape(len(times), -1, width)
    if is_rotation:
        values = np.roll(values, 1, axis=-1)
        if not values[:, int(cubic)].any(axis=-1).all():
            raise gltf.invalid(f"accessors[{sampler['output']}] has a rotation of length zero")
    tangents = values[:, ::2] if cubic else None
    return Channel(times, values[:, int(cubic)], interpolation, tangents, is_rotation)


def with_two_keys_if_still(channel: Channel) -> Channel:
    if not channel.is_still or len(channel.times) <= 2:
        return channel
    return replace(channel, times=channel.times[[0, -1]], values=channel.values[:2])


def animation_json(animation: Animation, accessors: AccessorWriter, *, thins: bool = True) -> Json:
    """Writes the keys through `accessors`, and returns the entry for the file's "animations".

    No channel may be a cubic spline. With `thins`, a channel that never changes gets two keys at
    most.
    """
    channels: list[Json] = []
    samplers: list[Json] = []
    for (node, path), given in animation.channels.items():
        channel = with_two_keys_if_still(given) if thins else given
        times, values = channel.times, channel.values
        if path == "rotation":
            values = np.roll(quaternions.continuous(values), -1, axis=-1)
        channels.append({"sampler": len(samplers), "target": {"node": node, "path": path}})
        samplers.append(
            {
                "input": accessors.add(times, with_range=True),
                "interpolation": channel.interpolation,
                "output": accessors.add(values.ravel() if path == "weights" else values),
            }
        )
    return {**animation.properties, "channels": channels, "samplers": samplers}
