"""Fewer keys for the animations of a glTF file."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..errors import MczError
from ..files.conventions import listed
from ..files.gltf.accessors import element_size
from ..files.gltf.animations import Animation, Channel, read_animations
from ..files.gltf.document import Gltf, load_gltf
from ..files.gltf.saving import glb_bytes
from ..keys.playback import tolerances
from ..keys.thinning import Thinning
from ..keys.tracks import NewKeys, Track
from ..notes import warn
from ..progress import Progress, portion
from ..report.figures import Figures
from ..settings import Settings, target_of
from .channels import is_straight, limit_of, track_of, usual_cuts, without_repeats
from .measuring import measured_steps
from .playing import with_keys
from .storing import with_channels
from .ways import Way, ways_to_play

_Place = tuple[int, int, str]
"""A channel's animation index, node and path."""

CURVE_ERROR = 0.01
"""The default bound on morph weights. The vertices that they move keep to the max error anyway."""
_ACCESSOR_BYTES = 260
"""The approximate size of the JSON for a channel's own two accessors."""


@dataclass(frozen=True)
class Request:
    """The options of a reduction that are not in `Settings`.

    Attributes:
        unit: The length of the file's unit in metres.
        character: Another file on which the bound must hold too. Nodes are matched by name.
        cuts: Times in seconds, on both sides of which channels keep their keys. None stands for
            the `usual_cuts`.
    """

    unit: float = 1.0
    character: Gltf | None = None
    cuts: Sequence[float] | None = None


def reduce_steps(
    gltf: Gltf, settings: Settings, request: Request
) -> Progress[tuple[Gltf, Figures]]:
    """A copy of `gltf` with fewer keys, and its measured errors. Warns of what is not reduced."""
    if any(name.startswith("MCZ_") for name in gltf.json.get("extensions", ())):
        raise MczError(
            f"{gltf.label} is packed: it has packed animations or mesh caches, which cannot be "
            "reduced. Reduce the file that it was packed from."
        )
    if target_of(settings)[0] != "max_error":
        raise MczError("Reducing keys needs a max error, not a mean error or a ratio.")
    every = read_animations(gltf)
    left = {
        place: cause for place, one in enumerate(every) if (cause := _obstacle(gltf, place, one))
    }
    animations = {at: one for at, one in enumerate(every) if one.channels and at not in left}
    ways = ways_to_play(gltf, animations, settings, request.unit, request.character)
    result = yield from portion(_reduced(gltf, animations, ways, settings, request), 0, 0.9)
    titles = [str(one.properties.get("name") or f"animation {at}") for at, one in enumerate(every)]
    for cause in dict.fromkeys(left.values()):
        those = [titles[place] for place in left if left[place] == cause]
        verb = "keeps its" if len(those) == 1 else "keep their"
        warn(f"In {gltf.label}, {listed(those, most=len(those))} {verb} keys: {cause}.")
    if not every:
        warn(f"{gltf.label} has no animation to reduce.")
    written = load_gltf(glb_bytes(deepcopy(result)), gltf.label, None)
    figures = yield from portion(measured_steps(gltf, every, written, ways, titles), 0.9, 1)
    kept = [{"name": titles[place], "cause": cause} for place, cause in left.items()]
    return result, figures | {"not_reduced": kept}


def _obstacle(gltf: Gltf, place: int, animation: Animation) -> str | None:
    """Why the error of new keys cannot be measured for `animation`, or None if it can."""
    moving = ("/translation", "/rotation", "/scale", "/weights", "/yfov", "/xmag", "/ymag")
    pointers = [it for it in animation.others if it.startswith(("/nodes/", "/cameras/"))]
    if any(part in it for it in pointers for part in moving):
        return "it moves nodes or lenses through KHR_animation_pointer"
    if any(
        "matrix" in gltf.item("nodes", n) for n, path in animation.channels if path != "weights"
    ):
        return "it moves a node that has a matrix"
    count = len(gltf.item("animations", place)["channels"])
    if count > len(animation.channels) + len(animation.others):
        return "it has two channels for one property"
    return None


def _reduced(
    gltf: Gltf,
    animations: Mapping[int, Animation],
    ways: Sequence[Way],
    settings: Settings,
    request: Request,
) -> Progress[Gltf]:
    """The file with fewer keys, or `gltf` itself if that would not be smaller."""
    channels = {
        (place, *key): channel
        for place, animation in animations.items()
        for key, channel in animation.channels.items()
        if len(channel.times) > 1 and np.diff(channel.times).all()
    }
    playings = [playing for _, playing in ways]
    cuts = usual_cuts([*animations.values()]) if request.cuts is None else np.array(request.cuts)
    tracks = _tracks(gltf, channels, ways, settings, cuts)
    sources = list(channels.values())
    moving = {id(channel): number for number, channel in enumerate(sources) if not channel.is_still}
    for done, playing in enumerate(playings):
        share = 0.1 / len(playings)
        yield from portion(playing.lever_steps(tracks, moving), share * done, share * (done + 1))
    scales, size = tolerances(tracks, playings), len(glb_bytes(deepcopy(gltf)))
    # A channel with its own key times needs more JSON. First reduce every channel. If the file then
    # grows, reduce only the channels that save more than they add.
    fewer = [len(it.times) - (it.tangents is None) for it in sources]
    for most in (fewer, _paying_keys(gltf, channels)):
        fitted, given = dict[int, int](), dict[int, NewKeys]()
        for number, (channel, track) in enumerate(zip(sources, tracks, strict=True)):
            if (keys := without_repeats(channel, track, scales[number])) is not None:
                given |= {number: keys} if len(keys.places) <= most[number] else {}
            elif most[number] >= 2 and is_straight(channel, track, scales[number]):
                fitted[number] = most[number]
        found = yield from portion(Thinning(tracks, playings, fitted, given).steps(), 0.1, 1)
        new = {at: with_keys(channels[at], found[n]) for n, at in enumerate(channels) if n in found}
        if not (new := _with_lengths(animations, new)):
            break
        if len(glb_bytes(deepcopy(result := with_channels(gltf, new)))) <= size:
            return result
    if animations:
        warn(f"{gltf.label} would not get smaller with fewer keys, and was left as it is.")
    return gltf


def _tracks(
    gltf: Gltf,
    channels: Mapping[_Place, Channel],
    ways: Sequence[Way],
    settings: Settings,
    cuts: Floats,
) -> list[Track]:
    metres: dict[int, float] = {}
    for rig in (way.playing.held.rig for way in ways):
        if rig.gltf is gltf:
            metres.update(zip(rig.nodes, rig.metres.tolist(), strict=True))
    return [
        track_of(gltf, (node, path), it, limit_of(path, it, metres[node], settings), cuts)
        for (_, node, path), it in channels.items()
    ]


def _paying_keys(gltf: Gltf, channels: Mapping[_Place, Channel]) -> list[int]:
    """For each channel, the most keys with which it saves more than its new accessors cost."""
    sizes = {}
    for place in {place for place, _, _ in channels}:
        animation = gltf.item("animations", place)
        for channel in animation["channels"]:
            output = gltf.item("accessors", animation["samplers"][channel["sampler"]]["output"])
            target = channel["target"]
            sizes[place, target.get("node"), target["path"]] = output["count"] * element_size(
                output
            )
    return [
        min((sizes[at] - _ACCESSOR_BYTES) // (4 * it.values.shape[1] + 4), len(it.times))
        for at, it in channels.items()
    ]


def _with_lengths(
    animations: Mapping[int, Animation], new: dict[_Place, Channel]
) -> dict[_Place, Channel]:
    """`new`, with one more key wherever an animation would otherwise end sooner."""
    for place, animation in animations.items():
        end, sources = animation.key_times[-1], animation.channels
        if all(new.get((place, *key), it).times[-1] < end for key, it in sources.items()):
            key = next(key for key, it in sources.items() if it.times[-1] == end)
            short = new[place, *key]
            values = np.vstack([short.values, short.values[-1:]])
            new[place, *key] = replace(short, times=np.append(short.times, end), values=values)
    return new
