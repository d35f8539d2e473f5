"""The extensions that docs/gltf-extension.md specifies."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats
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
    animation_json,
    own_properties,
    target_count,
)
from .document import Gltf, Json
from .pruning import prune
from .rig import NodeRig, curve_name, rest_transform
from .timing import grid_times

NAME, CACHES = "MCZ_animation", "MCZ_mesh_cache"
_INTERPOLATIONS = {"L": "LINEAR", "S": "STEP"}


def is_packed(gltf: Gltf) -> bool:
    return NAME in gltf.json.get("extensions", ())


def add_cache(gltf: Gltf, data: bytes, node: int, animation: int | None) -> None:
    """Adds the shot `data` as the mesh cache of a node, in an animation or as one of its own."""
    if CACHES not in gltf.json.setdefault("extensionsUsed", []):
        gltf.json["extensionsUsed"].append(CACHES)
    entry = {"bufferView": gltf.add_view(data), "node": node}
    entry |= {} if animation is None else {"animation": animation}
    gltf.json.setdefault("extensions", {}).setdefault(CACHES, {"caches": []})["caches"].append(
        entry
    )


def caches_note(document: Json) -> str | None:
    """For a reader that plays no mesh caches, a sentence that names those of a file's JSON."""
    caches = document.get("extensions", {}).get(CACHES, {}).get("caches", ())
    nodes = dict(enumerate(document.get("nodes", ())))
    names = [str(nodes.get(it["node"], {}).get("name") or it["node"]) for it in caches]
    return (
        f"The mesh caches of {listed(names)} play only in three.js, with mczPlugin."
        if names
        else None
    )


def units_json(rig: NodeRig) -> Json:
    """The extension's properties that undo what `rig` did to the nodes' scales."""
    units = {"translationUnits": 1 / rig.metres, "scaleUnits": rig.sizes}
    lists = {key: [float(f"{unit:.9g}") for unit in values] for key, values in units.items()}
    return {key: values for key, values in lists.items() if set(values) != {1}}


def letters_json(animation: Animation, nodes: Sequence[int]) -> Json:
    """The properties of a packed animation that say which channels it has."""

    def letter(channel: Channel | None) -> str:
        if channel is None:
            return "-"
        return "S" if channel.interpolation == "STEP" and not channel.is_still else "L"

    texts = {p: "".join(letter(animation.channels.get((n, p))) for n in nodes) for p in PATHS}
    return {path: text.rstrip("-") for path, text in texts.items() if text.strip("-")}


def played(
    gltf: Gltf, extension: Json, entry: Json, take: Motion, times: Floats | None
) -> Animation:
    """The packed animation `entry` as a reader makes it from its decoded `take`."""
    if times is None:
        times = grid_times(take.fps, take.first_frame, len(take))
    if len(times) != len(take) or (np.diff(times) <= 0).any():
        raise gltf.invalid("the times of a packed animation do not fit its frames")
    rotations, translations, scales = local_transforms(take)
    ones = [1] * len(take.skeleton)
    channels = {}
    for path in PATHS:
        for joint, letter in enumerate(entry.get(path, "")):
            if letter == "-":
                continue
            if letter not in _INTERPOLATIONS:
                raise gltf.invalid(f"a packed animation has the unknown letter {letter!r}")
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
            channel = Channel(times, stored, _INTERPOLATIONS[letter])
            channels[node, path] = replace(channel, is_rotation=path == "rotation")
    return Animation(channels, own_properties(entry))


def packed_animations(gltf: Gltf) -> list[tuple[int, Animation]]:
    """Each packed animation with its place among all animations."""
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
        found.append((entry.get("index", place), played(gltf, extension, entry, take, times)))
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
        gltf.json.setdefault("animations", []).insert(index, animation_json(animation, accessors))
    return len(animations)
