"""The codec's speed in units of `lzma.compress`, and the delay of one frame in a stream."""

import lzma
import time
from functools import partial
from itertools import product

import numpy as np

import mcz
from mcz.encoder import targets
from mcz.encoder.planning.plan import make_plan
from mcz.encoder.request import make_request
from mcz.encoder.writing import FileWriter
from mcz.progress import finish

from ..data import TIMED_TAKE, as_points, label
from ..page import at_most, figure, rate, table
from ..paths import PATHS, on_path
from ..timing import TURNS, best_times, machine

_LIVE_FRAMES = 1000
_TEMPLATE_FRAMES = 120


def run(data, pictures):
    return {
        "machine": f"Measured on {machine()}.",
        "speed": _throughput(data),
        "latency": _latency(data.take(TIMED_TAKE)),
    }


def _throughput(data):
    points = {file: _timed(take, _position_calls(take)) for file, take in data.positions.items()}
    poses = {file: _timed(take, _pose_calls(take)) for file, take in data.poses.items()}
    cases = [
        ("Positions, clip, 5 mm mean, built-in basis: encode", points, "clip encode", 5),
        ("Decode", points, "clip decode", 12),
        ("Positions, frame mode at the step of 5 mm mean: encode", points, "frame encode", 2.5),
        ("Decode", points, "frame decode", 2.5),
        ("Pose, clip, 1 mm: encode with the basis and the search", poses, "encode", 1),
        ("Decode", poses, "decode", 4),
    ]
    rows = []
    for (name, laps, call, limit), path in product(cases, PATHS):
        frames, unit, spent = (
            sum(lap[key] for lap in laps.values()) for key in ("frames", "lzma", (call, path))
        )
        slowest, file = max((lap[call, path] / lap["lzma"], file) for file, lap in laps.items())
        rows.append(
            [
                name if path == PATHS[0] else "",
                path,
                rate(frames / spent),
                _in_units(spent / unit),
                f"{_in_units(slowest)} ({label(file)})",
                at_most(slowest, 1 / limit, "U" if limit == 1 else f"U/{limit:g}"),
            ]
        )
    return table(["Case", "Path", "Frames/s", "All takes", "Slowest take", "Limit"], rows, 2)


def _in_units(share):
    return "U" if share == 1 else f"U/{figure(1 / share)}" if share < 1 else f"{figure(share)} U"


def _timed(take, calls):
    raw = take.positions.astype(np.float32).tobytes()
    calls = {(name, path): on_path(path, call) for name, call in calls.items() for path in PATHS}
    return {"frames": len(take), **best_times({"lzma": partial(lzma.compress, raw), **calls})}


def _position_calls(take):
    clips = partial(mcz.encode, take, mean_error=0.005, basis="builtin")
    settings = mcz.Settings(mode="frame", mean_error=0.005, basis="builtin")

    def writer():
        return FileWriter(finish(make_plan(make_request(take, settings), learned=False)))

    searched, total = writer(), settings.mean_error * take.positions[..., 0].size
    step, _ = finish(targets.search(searched.total_error, targets.first_code(searched), total, 1))

    def frames():
        return finish(writer().write(step))

    return {
        "clip encode": clips,
        "clip decode": partial(mcz.decode, clips()),
        "frame encode": frames,
        "frame decode": partial(mcz.decode, frames()),
    }


def _pose_calls(take):
    return {"encode": partial(mcz.encode, take), "decode": partial(mcz.decode, mcz.encode(take))}


def _latency(pose):
    rows = []
    for (name, take), path in product((("Positions", as_points(pose)), ("Pose", pose)), PATHS):
        frames = [take[index : index + 1] for index in range(_LIVE_FRAMES)]
        turns = [
            on_path(path, _push_times, take[:_TEMPLATE_FRAMES], frames)() for _ in range(TURNS)
        ]
        medians, tails = 1000 * np.percentile(turns, (50, 99), axis=1).min(axis=1)
        for side, median, tail in zip(("encoder", "decoder"), medians, tails, strict=True):
            limit = at_most(tail, 1, "1") if take is not pose or path == "C" else ""
            rows.append([f"{name}, {side}", path, figure(median), figure(tail), limit])
    head = ["One frame through `push`, 1 mm max", "Path", "Median (ms)", "99th percentile", "Limit"]
    return table(head, rows, 2)


def _push_times(template, frames):
    """Seconds on the wall clock, (frames, 2): the encoder's and the decoder's."""
    encoder, decoder = mcz.StreamEncoder(template, mode="frame"), mcz.StreamDecoder()
    decoder.push(encoder.header)
    clock = []
    for frame in frames:
        start = time.perf_counter()
        (packet,) = encoder.push(frame)
        sent = time.perf_counter()
        decoder.push(packet)
        clock.append((sent - start, time.perf_counter() - sent))
    return clock
