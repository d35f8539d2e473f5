"""Moving the animations of a glTF file into an .mcz inside it."""

import json
import zlib
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..decoder.decoding import decode_all
from ..encoder.encoding import encode_relative_steps
from ..encoder.tightening import Attempt, tighten_steps
from ..files.conventions import listed
from ..files.gltf import extension
from ..files.gltf.accessors import AccessorWriter, element_size, read_accessor
from ..files.gltf.animations import Animation, Channel, read_animations
from ..files.gltf.document import Gltf, Json
from ..files.gltf.pruning import prune
from ..files.gltf.saving import glb_bytes
from ..files.gltf.timing import (
    FASTEST_RATE,
    Frames,
    between,
    frames_for_packing,
    frames_for_take,
    subdivided,
)
from ..format import chunks
from ..notes import warn
from ..progress import Progress, portion
from ..report.figures import Figures, overall_figures
from ..settings import Settings, target_of
from .checking import PlaybackCheck

_MARGIN = 0.97  # Of the bound, when it has to be tightened.
_STRAY_BETWEEN_KEYS = 4
"""In bounds. More means that a spline bends too fast, or that a half turn goes the other way."""
_QUICK_TO_GZIP = 1 << 22
_NOT_SMALLER = "it would not get smaller"


@dataclass(frozen=True)
class _Bundle:
    """What becomes one take: the animations at `places` in the file, played as `whole`."""

    places: list[int]
    whole: Animation
    frames: Frames


class _Played(NamedTuple):
    """An .mcz as a reader plays it. `excess` and `refused` go by an animation's place in the file.

    The place -1 stands for all the animations of a bundle, played at once.
    """

    data: bytes
    rows: list[Figures]
    excess: dict[int, float]
    refused: dict[int, str]


def pack_steps(gltf: Gltf, settings: Settings, unit: float = 1.0) -> Progress[tuple[Gltf, Figures]]:
    """A packed copy of `gltf`, and the errors of playing it. Warns of what stays as it was.

    `unit` is the metres in one of the file's units.
    """
    if extension.is_packed(gltf):
        warn(f"{gltf.label} is packed already, and was left as it is.")
        return gltf, _figures([], [])
    animations = read_animations(gltf)
    left = {place: cause for place, one in enumerate(animations) if (cause := _obstacle(gltf, one))}
    packed, rows = gltf, list[Figures]()
    while chosen := {place: one for place, one in enumerate(animations) if place not in left}:
        check = PlaybackCheck.of(gltf, list(chosen.values()), settings, unit)
        bundles = _bundles(chosen, check)
        data, rows, refused = yield from _encoded(bundles, chosen, check)
        refused = _not_smaller(gltf, bundles, data) | refused
        if not refused:
            packed = _assembled(gltf, bundles, chosen, check, data)
            if _is_smaller(packed, gltf):
                break
            refused = dict.fromkeys(chosen, _NOT_SMALLER)
        left, packed, rows = left | refused, gltf, []
    names = {place: _title(animations[place], place) for place in sorted(left)}
    for cause in dict.fromkeys(left.values()):
        those = listed(
            [name for place, name in names.items() if left[place] == cause], most=len(names)
        )
        warn(f"In {gltf.label}, {those} stays ordinary glTF: {cause}.")
    if not animations:
        warn(no_animation_note(gltf))
    kept = [{"name": name, "cause": left[place]} for place, name in names.items()]
    return packed, _figures(rows, kept)


def no_animation_note(gltf: Gltf) -> str:
    return f"{gltf.label} has no animation to pack."


def _figures(rows: Sequence[Figures], kept: Sequence[Figures]) -> Figures:
    return overall_figures(rows) | {"not_packed": list(kept)}


def _title(animation: Animation, place: int) -> str:
    return str(animation.properties.get("name") or f"animation {place}")


def _obstacle(gltf: Gltf, animation: Animation) -> str | None:
    """Why the extension cannot carry `animation`."""
    if animation.others or not animation.channels:
        return f"it moves other things than nodes ({listed(animation.others) or 'nothing'})"
    if animation.annotated:
        return "its channels have extras or extensions"
    if any(
        "matrix" in gltf.item("nodes", n) for n, path in animation.channels if path != "weights"
    ):
        return "it moves a node that has a matrix"
    if any((np.diff(channel.times) == 0).any() for channel in animation.channels.values()):
        return "it has two keys at one time"
    return None


def _bundles(chosen: dict[int, Animation], check: PlaybackCheck) -> list[_Bundle]:
    """A take each; or one for all, from an exporter that gives each node its own animation."""
    first = next(iter(chosen.values()))
    channels = {key: channel for one in chosen.values() for key, channel in one.channels.items()}
    apart = len(channels) == sum(len(one.channels) for one in chosen.values())
    if apart and all(np.array_equal(one.key_times, first.key_times) for one in chosen.values()):
        whole = Animation(channels)
        return [_Bundle(list(chosen), whole, _frames(whole, check))]
    return [_Bundle([place], one, _frames(one, check)) for place, one in chosen.items()]


def _frames(animation: Animation, check: PlaybackCheck) -> Frames:
    """A frame for each key, and as many between them as it takes to follow splines by lines."""
    keys = animation.key_times
    frames = frames_for_packing(animation, keys)
    splines = {
        key: channel
        for key, channel in animation.channels.items()
        if channel.tangents is not None and not channel.is_still
    }
    rate = frames_for_take(animation, None)[0].fps if splines else np.inf
    while rate <= FASTEST_RATE:
        times = frames.times
        lines = {
            key: Channel(times, channel.at(times), is_rotation=channel.is_rotation)
            for key, channel in splines.items()
        }
        straightened = Animation({**animation.channels, **lines})
        if check.excess(animation, straightened, between(times)) <= 1:
            break
        frames, rate = frames_for_packing(animation, subdivided(keys, rate)), rate * 2
    return frames


def _encoded(
    bundles: Sequence[_Bundle], chosen: dict[int, Animation], check: PlaybackCheck
) -> Progress[tuple[bytes, list[Figures], dict[int, str]]]:
    """The .mcz, each animation's figures, and why some cannot be packed after all.

    The encoder keeps the bound at its frames. A reader rounds to float32 and leaves alone what is
    not keyed, so the file is played as a reader would, and made finer if that breaks the bound.
    """
    takes = [check.rig.motion(one.whole, one.frames, str(i)) for i, one in enumerate(bundles)]
    check = check.for_takes(takes)
    takes = check.with_tails(takes)

    def attempt(share: Floats) -> Progress[Attempt[_Played]]:
        settings = check.tightened(float(share))
        data = yield from portion(encode_relative_steps(takes, settings), 0, 0.9)
        played = yield from portion(_played(data, bundles, chosen, check), 0.9, 1)
        # A refusal changes what is to be encoded, so a finer try of the same would be wasted.
        return Attempt(played, 0.0 if played.refused else max(played.excess.values()))

    best = yield from tighten_steps(attempt, aim=_MARGIN, least=0.5)
    data, rows, excess, refused = best.result
    if not best.worst <= 1:  # Also if it is NaN.
        bound = target_of(check.settings)[1] * 1000
        over = [place for place in chosen if excess[place] > 1] or list(chosen)
        refused = dict.fromkeys(over, f"float32 cannot hold it within {bound:g} mm")
    return data, rows, refused


def _played(
    data: bytes, bundles: Sequence[_Bundle], chosen: dict[int, Animation], check: PlaybackCheck
) -> Progress[_Played]:
    rig, rows, excess, refused = check.rig, [], {}, {}
    for bundle, take in zip(bundles, decode_all(data), strict=True):
        times = None if bundle.frames.on_grid else bundle.frames.times
        parts = {place: chosen[place] for place in bundle.places}
        for place, source in [*parts.items(), *[(-1, bundle.whole)] * (len(parts) > 1)]:
            entry = extension.letters_json(source, rig.nodes)
            result = extension.played(rig.gltf, extension.units_json(rig), entry, take, times)
            excess[place] = check.excess(source, result, source.key_times)
            if place < 0:
                continue
            timing = {"fps": take.fps, "first_frame": take.first_frame}
            rows.append(check.figures(source, result) | timing | {"name": _title(source, place)})
            stray = check.excess(source, result, between(bundle.frames.times))
            if stray > _STRAY_BETWEEN_KEYS * max(excess[place], 1):
                refused[place] = "it would take another way between its keys"
            yield len(rows) / len(chosen)
    return _Played(data, rows, excess, refused)


def _key_accessors(gltf: Gltf, places: Sequence[int]) -> set[int]:
    samplers = [one for place in places for one in gltf.json["animations"][place]["samplers"]]
    return {sampler[side] for sampler in samplers for side in ("input", "output")}


def _not_smaller(gltf: Gltf, bundles: Sequence[_Bundle], data: bytes) -> dict[int, str]:
    """The animations whose take is larger than their keys and JSON are when gzipped."""
    sizes: list[int] = []
    for chunk in chunks.following(data, chunks.first_chunk(data)):
        if chunk.tag == chunks.TAKE:
            sizes.append(0)
        sizes[-1] += len(chunk.payload)
    refused: dict[int, str] = {}
    for bundle, size in zip(bundles, sizes, strict=True):
        indices = sorted(_key_accessors(gltf, bundle.places))
        described = [gltf.json["animations"][place] for place in bundle.places]
        accessors = [gltf.item("accessors", index) for index in indices]
        text = zlib.compress(json.dumps(described + accessors).encode(), 1)
        floats = b"".join(read_accessor(gltf, i).astype("<f4").tobytes() for i in indices)
        stored = sum(accessor["count"] * element_size(accessor) for accessor in accessors)
        if size >= len(text) + min(stored, len(zlib.compress(floats, 1))):
            refused |= dict.fromkeys(bundle.places, _NOT_SMALLER)
    return refused


def _assembled(
    source: Gltf,
    bundles: Sequence[_Bundle],
    chosen: dict[int, Animation],
    check: PlaybackCheck,
    data: bytes,
) -> Gltf:
    gltf = deepcopy(source)
    ordinary = [one for place, one in enumerate(gltf.all("animations")) if place not in chosen]
    gltf.json["animations"] = ordinary
    prune(gltf, _key_accessors(source, list(chosen)))
    accessors = AccessorWriter(gltf)
    entries: list[Json] = []
    for take, bundle in enumerate(bundles):
        for place in bundle.places:
            numbers = {"take": take, "index": place}
            entry = {key: number for key, number in numbers.items() if number != len(entries)}
            if not bundle.frames.on_grid:
                entry["input"] = accessors.add(bundle.frames.times)
            letters = extension.letters_json(chosen[place], check.rig.nodes)
            entries.append(chosen[place].properties | entry | letters)
    gltf.json["extensionsUsed"] = [*gltf.json.get("extensionsUsed", ()), extension.NAME]
    gltf.json.setdefault("extensions", {})[extension.NAME] = {
        "bufferView": gltf.add_view(data),
        "animations": entries,
        **extension.units_json(check.rig),
    }
    return gltf


def _is_smaller(packed: Gltf, source: Gltf) -> bool:
    """As a file, and also as a web server would send it."""
    after, before = (glb_bytes(deepcopy(gltf)) for gltf in (packed, source))
    if len(after) >= len(before) or len(before) > _QUICK_TO_GZIP:
        return len(after) < len(before)
    return len(zlib.compress(after)) < len(zlib.compress(before))
