"""The extensions that docs/gltf-extension.md specifies."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from ...arrays import Floats, Ints
from ...decoder.decoding import decode_all
from ...errors import MczError
from ...model import quaternions
from ...model.motion import Motion, local_transforms
from ..conventions import listed
from .accessors import AccessorWriter, read_accessor
from .animations import (
    PATHS,
    Animation,
    Channel,
    Target,
    animation_json,
    own_properties,
    target_count,
    with_two_keys_if_still,
)
from .document import Gltf, Json
from .pruning import prune
from .rig import NodeRig, curve_name, rest_transform
from .timing import grid_times

NAME, CACHES = "MCZ_animation", "MCZ_mesh_cache"
_INTERPOLATIONS = {"L": "LINEAR", "S": "STEP"}
_LONG_SKIP = 256
"""A run of this many joints or more without a channel is written as a number, not as dashes."""


def is_packed(gltf: Gltf) -> bool:
    return NAME in gltf.json.get("extensions", ())


def add_cache(gltf: Gltf, data: bytes, node: int, animation: int | None) -> None:
    """Adds the shot `data` as the mesh cache of `node`.

    It plays in the animation with the index `animation`, or in a new one if that is None.
    """
    if CACHES not in gltf.json.setdefault("extensionsUsed", []):
        gltf.json["extensionsUsed"].append(CACHES)
    entry = {"bufferView": gltf.add_view(data), "node": node}
    entry |= {} if animation is None else {"animation": animation}
    gltf.json.setdefault("extensions", {}).setdefault(CACHES, {"caches": []})["caches"].append(
        entry
    )


def caches_note(document: Json) -> str | None:
    """A warning that names the mesh caches in a file's JSON, for readers that cannot play them."""
    caches = document.get("extensions", {}).get(CACHES, {}).get("caches", ())
    nodes = dict(enumerate(document.get("nodes", ())))
    names = [str(nodes.get(it["node"], {}).get("name") or it["node"]) for it in caches]
    return (
        f"The mesh caches of {listed(names)} play only in three.js, with mczPlugin."
        if names
        else None
    )


def units_json(rig: NodeRig) -> Json:
    """ "translationUnits" and "scaleUnits", which convert `rig`'s values back to the nodes' own."""
    units = {"translationUnits": 1 / rig.metres, "scaleUnits": rig.sizes}
    lists = {key: [float(f"{unit:.9g}") for unit in values] for key, values in units.items()}
    return {key: values for key, values in lists.items() if set(values) != {1}}


def letters_json(animation: Animation, joints: Mapping[int, int], *, partial: bool) -> Json:
    """The properties of a packed animation that say which channels it has, one letter per joint.

    A `partial` animation covers only part of its take, which its "keys" say. A reader that does not
    know "keys" would play the whole take. So each text then starts with a number, which such a
    reader refuses.
    """
    texts, ends = dict[str, str](), dict[str, int]()
    for node, path in _listed_order(animation, joints):
        channel, skipped = animation.channels[node, path], joints[node] - ends.get(path, 0)
        is_counted = skipped >= _LONG_SKIP or (partial and path not in texts)
        letter = "S" if channel.interpolation == "STEP" and not channel.is_still else "L"
        texts[path] = texts.get(path, "") + (str(skipped) if is_counted else "-" * skipped) + letter
        ends[path] = joints[node] + 1
    return texts


def _listed_order(animation: Animation, joints: Mapping[int, int]) -> list[Target]:
    """The channels of `animation` in the order of their letters, as the extension numbers them."""
    return sorted(animation.channels, key=lambda key: (PATHS.index(key[1]), joints[key[0]]))


def order_json(animation: Animation, joints: Mapping[int, int]) -> list[int] | None:
    """An item of "orders", or None if the channels are in the order of their letters."""
    numbers = {key: number for number, key in enumerate(_listed_order(animation, joints))}
    order = [numbers[key] for key in animation.channels]
    return None if order == sorted(order) else np.diff(order, prepend=0).tolist()


def keys_json(channels: Sequence[Target], frames: Mapping[Target, Ints]) -> Json:
    """The property "keys", which limits some of `channels` to keys at the given `frames`."""
    sets: dict[tuple[int, ...], list[int]] = {}
    for number, key in enumerate(channels):
        if key in frames:
            sets.setdefault(tuple(runs_of(frames[key])), []).append(number)
    keys = [{"channels": numbers, "frames": list(runs)} for runs, numbers in sets.items()]
    return {"keys": keys} if keys else {}


def runs_of(frames: Ints) -> list[int]:
    """Rising `frames` as three numbers for each even run: its first frame, count and step."""
    runs: list[int] = []
    for frame in frames.tolist():
        if runs and runs[-2] == 1:
            runs[-2:] = 2, frame - runs[-3]
        elif runs and frame == runs[-3] + runs[-2] * runs[-1]:
            runs[-2] += 1
        else:
            runs += frame, 1, 1
    return runs


def _frames_of(gltf: Gltf, runs: Sequence[int], count: int) -> Ints:
    frames: list[int] = []
    for first, length, step in zip(runs[::3], runs[1::3], runs[2::3], strict=True):
        rise = first > (frames[-1] if frames else -1) and step > 0
        if not (rise and first <= first + (length - 1) * step < count):
            frames.clear()
            break
        frames += range(first, first + length * step, step)
    if not frames:
        raise gltf.invalid("the keys of a packed animation do not fit its frames")
    return np.array(frames, np.int64)


def _letters(gltf: Gltf, entry: Json) -> Iterator[tuple[int, str, str]]:
    """The joint, path and interpolation of each channel."""
    for path in PATHS:
        joint = 0
        for skip, letter in re.findall(r"(?s)(-+|[0-9]+)|(.)", entry.get(path, "")):
            if skip:
                joint += int(skip) if skip.isdigit() else len(skip)
                continue
            if letter not in _INTERPOLATIONS:
                raise gltf.invalid(f"a packed animation has the unknown letter {letter!r}")
            yield joint, path, _INTERPOLATIONS[letter]
            joint += 1


def decoded_channels(
    gltf: Gltf, extension: Json, entry: Json, take: Motion, times: Floats | None
) -> dict[Target, Channel]:
    """The channels of `entry` in the order of their letters, with a key for each frame."""
    if times is None:
        times = grid_times(take.fps, take.first_frame, len(take))
    if len(times) != len(take) or (np.diff(times) <= 0).any():
        raise gltf.invalid("the times of a packed animation do not fit its frames")
    rotations, translations, scales = local_transforms(take)
    ones = [1] * len(take.skeleton)
    channels = {}
    for joint, path, interpolation in _letters(gltf, entry):
        node = int(take.skeleton.names[joint])
        rotation, translation, _ = rest_transform(gltf.item("nodes", node))
        if path == "translation":
            unit = extension.get("translationUnits", ones)[joint]
            values = translation + translations[:, joint] * unit
        elif path == "rotation":
            values = quaternions.multiply(rotation, rotations[:, joint])
        elif path == "scale":
            values = scales[:, joint] * extension.get("scaleUnits", ones)[joint]
        else:
            names = [curve_name(node, target) for target in range(target_count(gltf, node))]
            values = np.stack([take.curves[name] for name in names], axis=1)
        stored = values.astype(np.float32).astype(np.float64)
        channels[node, path] = Channel(times, stored, interpolation, None, path == "rotation")
    return channels


def played(
    gltf: Gltf, extension: Json, entry: Json, decoded: Mapping[Target, Channel]
) -> Animation:
    """The packed animation `entry` as a reader makes it from its `decoded_channels`."""
    targets = dict(enumerate(decoded))
    channels = {key: with_two_keys_if_still(channel) for key, channel in decoded.items()}
    for keys in entry.get("keys", ()):
        frames = _frames_of(gltf, keys["frames"], len(decoded[targets[0]].times))
        for key in (targets[number] for number in keys["channels"]):
            full = decoded[key]
            channels[key] = replace(full, times=full.times[frames], values=full.values[frames])
    order = list(targets)
    if "order" in entry:
        order = list(accumulate(dict(enumerate(extension["orders"]))[entry["order"]]))
    if sorted(order) != list(targets):
        raise gltf.invalid("the order of a packed animation does not fit its channels")
    return Animation({targets[n]: channels[targets[n]] for n in order}, own_properties(entry))


def packed_animations(gltf: Gltf) -> list[tuple[int, Animation]]:
    """Each packed animation, decoded, with its index among all animations of the file."""
    if not is_packed(gltf):
        return []
    extension = gltf.json["extensions"][NAME]
    try:
        takes = decode_all(gltf.view_bytes(extension["bufferView"]))
    except MczError as error:
        raise MczError(f"The packed animations of {gltf.label} cannot be read. {error}") from None
    if takes[0].skeleton.controls:
        raise gltf.invalid("its packed animations hold the controls of a rig, not poses")
    found = []
    for place, entry in enumerate(extension["animations"]):
        take = dict(enumerate(takes))[entry.get("take", place)]
        times = read_accessor(gltf, entry["input"]).ravel() if "input" in entry else None
        decoded = decoded_channels(gltf, extension, entry, take, times)
        found.append((entry.get("index", place), played(gltf, extension, entry, decoded)))
    return found


def unpack(gltf: Gltf) -> int:
    """Turns the packed animations back into ordinary ones, and gives their number."""
    if not (animations := packed_animations(gltf)):
        return 0
    extension = gltf.json["extensions"].pop(NAME)
    for key in ("extensionsUsed", "extensionsRequired"):
        gltf.json[key] = [name for name in gltf.json.get(key, ()) if name != NAME]
    inputs = [entry["input"] for entry in extension["animations"] if "input" in entry]
    prune(gltf, inputs, [extension["bufferView"]])
    accessors = AccessorWriter(gltf)
    for index, animation in animations:
        item = animation_json(animation, accessors, thins=False)
        gltf.json.setdefault("animations", []).insert(index, item)
    return len(animations)
