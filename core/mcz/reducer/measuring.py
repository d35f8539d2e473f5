"""Measures the errors and counts the keys of a reduced glTF file, as read back from its bytes."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..files.gltf.animations import Animation, Channel, Target, read_animations
from ..files.gltf.document import Gltf
from ..progress import Progress, portion
from ..report.figures import Figures
from .playing import Playing
from .ways import Way

_ERRORS = ("max_error_mm", "skin_error_mm", "camera_error_pixels", "max_curve_error")


def measured_steps(
    source: Gltf,
    animations: Sequence[Animation],
    written: Gltf,
    ways: Sequence[Way],
    titles: Sequence[str],
) -> Progress[Figures]:
    """The keys and errors of the whole file, and under "takes" those of each of its `animations`.

    An animation's errors are its largest in any of the `ways` in which it is played.
    """
    results = {
        id(before.channels[key]): channel
        for before, after in zip(animations, read_animations(written), strict=True)
        for key, channel in after.channels.items()
    }
    rows: list[Figures] = [
        {"name": title, "source_keys": key_count(source, place), "keys": key_count(written, place)}
        for place, title in enumerate(titles)
    ]
    for done, (places, playing) in enumerate(ways):
        channels = {key: results[id(channel)] for key, channel in playing.channels.items()}
        work = error_steps(playing, channels)
        errors = yield from portion(work, done / len(ways), (done + 1) / len(ways))
        for place in places:
            rows[place] |= _largest([rows[place], errors])
    counts = {name: sum(row[name] for row in rows) for name in ("source_keys", "keys")}
    return counts | _largest([{"max_error_mm": 0.0}, *rows]) | {"takes": rows}


def key_count(gltf: Gltf, place: int) -> int:
    """The keys of one animation, counted for each channel."""
    animation = gltf.item("animations", place)
    inputs = (animation["samplers"][it["sampler"]]["input"] for it in animation["channels"])
    return sum(gltf.item("accessors", index)["count"] for index in inputs)


def error_steps(playing: Playing, channels: Mapping[Target, Channel]) -> Progress[Figures]:
    """The largest errors with `channels` in place of the source's, on every vertex."""
    moments, held = np.arange(playing.shape[1]), playing.held
    found: list[Figures] = []
    for run in playing.runs(len(moments), held.skins):
        true, other = playing.source(moments[run]), playing.posed(channels, moments[run])
        found.append({"max_error_mm": 1000 * playing.node_distances(true, other).max()})
        if held.skins:
            worst = playing.vertex_distances(held.skins, true, other).max()
            found.append({"skin_error_mm": 1000 * worst})
        if (pixels := held.pixel_error(true, other)) is not None:
            found.append({"camera_error_pixels": pixels})
        for name, curve in true.curves.items():
            found.append({"max_curve_error": np.abs(other.curves[name] - curve).max()})
        yield run.start / len(moments)
    return _largest(found)


def _largest(rows: Sequence[Figures]) -> Figures:
    found = {name: [row[name] for row in rows if name in row] for name in _ERRORS}
    return {name: float(max(values)) for name, values in found.items() if values}
