"""Moving the animations of a glTF file into an .mcz inside it."""

import json
import zlib
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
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
from ..files.gltf.rig import NodeRig, rig_of
from ..files.gltf.saving import glb_bytes
from ..files.gltf.timing import between
from ..format import chunks
from ..notes import warn
from ..progress import Progress, portion
from ..report.figures import Figures, overall_figures
from ..settings import Settings, target_of
from .bundles import Bundle, bundles_of
from .checking import Checks, merged_figures
from .key_frames import key_frames
from .obstacles import obstacles
from .takes import takes_steps

_MARGIN = 0.97  # The share of the bound to aim for when encoding again more finely.
_STRAY_BETWEEN_KEYS = 4
"""The largest error between keys, as a multiple of the bound.

A larger one means that a spline bends too sharply, or that a half turn goes the wrong way round.
"""
_STRAY_TOGETHER = 2
"""The largest error, as a multiple of the bound, of animations that play at once and add up."""
_QUICK_TO_GZIP = 1 << 22
_NOT_SMALLER = "the file would not get smaller, or not once it is gzipped"


class _Played(NamedTuple):
    """An .mcz and its errors when a reader plays it. The dictionaries are by animation index.

    Attributes:
        entries: The properties of the packed animations that describe their channels.
        excess: The largest error of each animation alone, as a multiple of the bound.
        together: The same for animations that play at once.
        refused: The reason for each animation that must stay ordinary.
    """

    data: bytes
    entries: dict[int, Json]
    rows: dict[int, Figures]
    excess: dict[int, float]
    together: float
    refused: dict[int, str]


def pack_steps(
    gltf: Gltf, settings: Settings, unit: float = 1.0, character: Gltf | None = None
) -> Progress[tuple[Gltf, Figures]]:
    """A packed copy of `gltf`, and its measured errors. Warns of animations that stay ordinary.

    `unit` is the length of the file's unit in metres. The bound also holds on the skin of
    `character`, whose nodes are matched by name.
    """
    if extension.is_packed(gltf):
        warn(f"{gltf.label} is packed already, and was left as it is.")
        return gltf, _figures([], [])
    animations = read_animations(gltf)
    left = obstacles(gltf, animations)
    packed, rows = gltf, list[Figures]()
    while chosen := {place: one for place, one in enumerate(animations) if place not in left}:
        checks = Checks(gltf, chosen, settings, unit, character)
        rig = rig_of(gltf, [*chosen.values()], unit, packing=True)
        bundles = bundles_of(gltf, chosen, checks)
        played = yield from _encoded(rig, bundles, checks)
        refused = _not_smaller(gltf, bundles, played.data) | played.refused
        if not refused:
            packed = _assembled(rig, bundles, played)
            if _is_smaller(packed, gltf):
                rows = [played.rows[at] | {"name": _title(chosen[at], at)} for at in chosen]
                _note_together(gltf, played.together, settings)
                break
            refused = dict.fromkeys(chosen, _NOT_SMALLER)
        left, packed = left | refused, gltf
    names = {place: _title(animations[place], place) for place in sorted(left)}
    for cause in dict.fromkeys(left.values()):
        those = [name for place, name in names.items() if left[place] == cause]
        verb = "stays" if len(those) == 1 else "stay"
        warn(f"In {gltf.label}, {listed(those, most=len(those))} {verb} ordinary glTF: {cause}.")
    if not animations:
        warn(no_animation_note(gltf))
    kept = [{"name": name, "cause": left[place]} for place, name in names.items()]
    return packed, _figures(rows, kept)


def _note_together(gltf: Gltf, excess: float, settings: Settings) -> None:
    if not excess <= _STRAY_TOGETHER:
        warn(
            f"Each animation of {gltf.label} keeps to the bound, but if several play at once they "
            f"are up to {1000 * excess * target_of(settings)[1]:.3g} mm off. If that shows, "
            "lower the max error."
        )


def no_animation_note(gltf: Gltf) -> str:
    return f"{gltf.label} has no animation to pack."


def _figures(rows: Sequence[Figures], kept: Sequence[Figures]) -> Figures:
    pixels = [row["camera_error_pixels"] for row in rows if "camera_error_pixels" in row]
    cameras = {"camera_error_pixels": max(pixels)} if pixels else {}
    return overall_figures(rows) | cameras | {"not_packed": list(kept)}


def _title(animation: Animation, place: int) -> str:
    return str(animation.properties.get("name") or f"animation {place}")


def _encoded(rig: NodeRig, bundles: Sequence[Bundle], checks: Checks) -> Progress[_Played]:
    """Encodes `bundles`, and measures the result as a reader would play it.

    The encoder holds the bound on its own decoded frames. But a reader rounds to float32 and does
    not touch properties that have no channel. If that breaks the bound, the takes are encoded again
    more finely.
    """
    takes, settings = yield from portion(takes_steps(rig, bundles, checks), 0, 0.1)

    def attempt(share: Floats) -> Progress[Attempt[_Played]]:
        bounds = {name: float(share * bound) for name, bound in settings.joint_errors.items()}
        finer = replace(settings, joint_errors=bounds)
        data = yield from portion(encode_relative_steps(takes, finer), 0, 0.9)
        played = yield from portion(_played(data, rig, bundles, checks), 0.9, 1)
        worst = np.max([*played.excess.values(), played.together / _STRAY_TOGETHER])
        # A refusal changes what is to be encoded, so a finer try of the same would be wasted.
        return Attempt(played, 0.0 if played.refused else float(worst))

    best = yield from portion(tighten_steps(attempt, aim=_MARGIN, least=0.25), 0.1, 1)
    played = best.result
    over = [place for place, excess in played.excess.items() if not excess <= 1]
    cause = f"float32 cannot hold it within {target_of(settings)[1] * 1000:g} mm"
    return played._replace(refused=played.refused or dict.fromkeys(over, cause))


def _played(
    data: bytes, rig: NodeRig, bundles: Sequence[Bundle], checks: Checks
) -> Progress[_Played]:
    gltf, units = rig.gltf, extension.units_json(rig)
    entries, rows, excess, refused = {}, {}, {}, {}
    results: dict[int, Channel] = {}
    for bundle, take in zip(bundles, decode_all(data), strict=True):
        frames = bundle.frames
        for place, source in bundle.animations.items():
            partial = bundle.is_partial(place)
            entry = extension.letters_json(source, rig.joints, partial=partial)
            times = None if frames.on_grid else frames.times
            decoded = extension.decoded_channels(gltf, units, entry, take, times)
            keys = key_frames(gltf, source, decoded, partial=partial)
            entries[place] = entry | extension.keys_json(list(decoded), keys)
            result = extension.played(gltf, units, entries[place], decoded)
            results |= {id(it): result.channels[key] for key, it in source.channels.items()}

            own, keyed = checks.alone[place], source.key_times
            excess[place] = float(np.max([it.excess(results, keyed) for it in own]))
            figures = merged_figures([it.figures(results, keyed) for it in own])
            rows[place] = figures | {"fps": take.fps, "first_frame": take.first_frame}
            stray = max(it.excess(results, between(bundle.times_of(place))) for it in own)
            if stray > _STRAY_BETWEEN_KEYS * max(excess[place], 1):
                refused[place] = "its motion between keys would differ too much from the original"
            yield len(rows) / len(checks.alone)
    together = max((it.excess_together(results) for it in checks.together), default=0.0)
    return _Played(data, entries, rows, excess, together, refused)


def _key_accessors(gltf: Gltf, places: Iterable[int]) -> set[int]:
    samplers = [one for place in places for one in gltf.json["animations"][place]["samplers"]]
    return {sampler[side] for sampler in samplers for side in ("input", "output")}


def _not_smaller(gltf: Gltf, bundles: Sequence[Bundle], data: bytes) -> dict[int, str]:
    """The animations whose take is larger than their keys and JSON are when gzipped."""
    sizes: list[int] = []
    for chunk in chunks.following(data, chunks.first_chunk(data)):
        if chunk.tag == chunks.TAKE:
            sizes.append(0)
        sizes[-1] += len(chunk.payload)
    refused: dict[int, str] = {}
    for bundle, size in zip(bundles, sizes, strict=True):
        indices = sorted(_key_accessors(gltf, bundle.animations))
        described = [gltf.json["animations"][place] for place in bundle.animations]
        accessors = [gltf.item("accessors", index) for index in indices]
        text = zlib.compress(json.dumps(described + accessors).encode(), 1)
        floats = b"".join(read_accessor(gltf, i).astype("<f4").tobytes() for i in indices)
        stored = sum(accessor["count"] * element_size(accessor) for accessor in accessors)
        if size >= len(text) + min(stored, len(zlib.compress(floats, 1))):
            refused |= dict.fromkeys(bundle.animations, _NOT_SMALLER)
    return refused


def _assembled(rig: NodeRig, bundles: Sequence[Bundle], played: _Played) -> Gltf:
    gltf = deepcopy(rig.gltf)
    takes = {place: take for take, bundle in enumerate(bundles) for place in bundle.animations}
    ordinary = [one for place, one in enumerate(gltf.all("animations")) if place not in takes]
    gltf.json["animations"] = ordinary
    prune(gltf, _key_accessors(rig.gltf, takes))
    accessors = AccessorWriter(gltf)
    entries: list[Json] = []
    orders: dict[tuple[int, ...], int] = {}
    for place, take in sorted(takes.items()):
        animation, frames = bundles[take].animations[place], bundles[take].frames
        numbers = {"take": take, "index": place}
        entry = {key: number for key, number in numbers.items() if number != len(entries)}
        if not frames.on_grid:
            entry["input"] = accessors.add(frames.times)
        if order := extension.order_json(animation, rig.joints):
            entry["order"] = orders.setdefault(tuple(order), len(orders))
        entries.append(animation.properties | entry | played.entries[place])
    gltf.json["extensionsUsed"] = [*gltf.json.get("extensionsUsed", ()), extension.NAME]
    gltf.json.setdefault("extensions", {})[extension.NAME] = {
        "bufferView": gltf.add_view(played.data),
        "animations": entries,
        **({"orders": [list(order) for order in orders]} if orders else {}),
        **extension.units_json(rig),
    }
    return gltf


def _is_smaller(packed: Gltf, source: Gltf) -> bool:
    """Whether `packed` is smaller than `source`, both as a file and gzipped by a web server."""
    after, before = (glb_bytes(deepcopy(gltf)) for gltf in (packed, source))
    if len(after) >= len(before) or len(before) > _QUICK_TO_GZIP:
        return len(after) < len(before)
    return len(zlib.compress(after)) < len(zlib.compress(before))
