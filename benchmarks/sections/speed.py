"""The codec's speed beside `lzma.compress`, and the delay of one frame in a stream."""

import lzma
import time
from functools import partial
from itertools import product

import numpy as np

import mcz
from mcz.encoder.planning.plan import make_plan
from mcz.encoder.request import make_request
from mcz.encoder.targets import first_code, search
from mcz.encoder.writing import FileWriter
from mcz.progress import finish

from ..data import TIMED_TAKE, as_points
from ..page import figure, rate, table
from ..paths import PATHS, on_path
from ..timing import TURNS, best_times, machine

_LIVE_FRAMES = 1000
_TEMPLATE_FRAMES = 120
_POSES, _POSITIONS = "Poses, 1 mm max error", "Positions, 5 mm mean error, built-in basis"
_FLOORS = {
    _POSES: {"Clip mode, encode": 1, "Clip mode, decode": 4},
    _POSITIONS: {
        "Clip mode, encode": 5,
        "Clip mode, decode": 12,
        "Frame mode, encode with a known step": 2.5,
        "Frame mode, decode": 2.5,
    },
}
"""On its slowest take, each case is to be this many times as fast as `lzma.compress`."""


def run(data, targets, pictures):
    return {
        "machine": f"Measured on {machine()}.",
        "speed": _throughput(data, targets),
        "latency": _latency(data.take(TIMED_TAKE), targets),
    }


def _throughput(data, targets):
    rows = []
    for kind, takes, calls in (
        (_POSES, data.poses, _pose_calls),
        (_POSITIONS, data.positions, _position_calls),
    ):
        laps = [_timed(take, calls(take)) for take in takes.values()]
        frames = sum(map(len, takes.values()))
        rates = {key: rate(frames / sum(lap[key] for lap in laps)) for key in laps[0]}
        rows.append([kind, "`lzma.compress`", rates.pop("lzma")])
        for case in dict.fromkeys(case for case, _ in rates):
            rows.append(["", case, *(rates[case, path] for path in PATHS)])
        for (case, floor), path in product(_FLOORS[kind].items(), PATHS):
            slowest = min(lap["lzma"] / lap[case, path] for lap in laps)
            targets.at_least(f"{kind}. {case}, {path}: times as fast as lzma", slowest, floor)
    return table(["Takes", "Frames a second", "Compiled", "Pure Python"], rows, 2)


def _timed(take, calls):
    raw = take.positions.astype(np.float32).tobytes()
    calls = {(name, path): on_path(path, call) for name, call in calls.items() for path in PATHS}
    return best_times({"lzma": partial(lzma.compress, raw), **calls})


def _position_calls(take):
    clips = partial(mcz.encode, take, mean_error=0.005, basis="builtin")
    settings = mcz.Settings(mode="frame", mean_error=0.005, basis="builtin")

    def writer():
        return FileWriter(finish(make_plan(make_request(take, settings), learned=False)))

    searched, total = writer(), settings.mean_error * take.positions[..., 0].size
    step, _ = finish(search(searched.total_error, first_code(searched), total, 1))

    def frames():
        return finish(writer().write(step))

    return {
        "Clip mode, encode": clips,
        "Clip mode, decode": partial(mcz.decode, clips()),
        "Frame mode, encode with a known step": frames,
        "Frame mode, decode": partial(mcz.decode, frames()),
    }


def _pose_calls(take):
    calls = {}
    for mode in ("clip", "frame"):
        encode = partial(mcz.encode, take, mode=mode)
        calls[f"{mode.title()} mode, encode"] = encode
        calls[f"{mode.title()} mode, decode"] = partial(mcz.decode, encode())
    return calls


def _latency(pose, targets):
    rows = {}
    for (name, take), path in product((("Positions", as_points(pose)), ("Pose", pose)), PATHS):
        frames = [take[index : index + 1] for index in range(_LIVE_FRAMES)]
        turns = [
            on_path(path, _push_times, take[:_TEMPLATE_FRAMES], frames)() for _ in range(TURNS)
        ]
        medians, tails = 1000 * np.percentile(turns, (50, 99), axis=1).min(axis=1)
        for side, median, tail in zip(("encoder", "decoder"), medians, tails, strict=True):
            if take is not pose or path == "C":
                targets.at_most(f"{name}, stream's {side}, {path}: 99th percentile, ms", tail, 1)
            cells = rows.setdefault(f"{name}, {side}", [])
            cells.append(f"{figure(median)} / {figure(tail)}")
    head = ["Milliseconds: median / 99th percentile", "Compiled", "Pure Python"]
    return table(head, [[name, *cells] for name, cells in rows.items()])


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
