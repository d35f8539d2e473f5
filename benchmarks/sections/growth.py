"""How time and memory grow with a take's frames and bones."""

from functools import partial

import numpy as np

import mcz

from ..data import TIMED_TAKE, as_points
from ..growing import lengthened, widened
from ..page import table, times
from ..timing import best_times, peak_memory

_STREAMED_FRAMES = (120, 1200)


def run(data, targets, pictures):
    pose, rows = data.take(TIMED_TAKE), []

    def add(name, ratios, limit=None):
        rows.append([name, *map(times, ratios)])
        if limit:
            targets.at_most(name, max(ratios), limit)

    tenfold = lengthened(pose, 10)
    pairs = {"Pose": (pose, tenfold), "Positions": (as_points(pose), as_points(tenfold))}
    for name, (short, long) in pairs.items():
        ratios, packed = _slowdown(short, long)
        add(f"{name}, ten times the frames: time", ratios, 12)
        peaks = peak_memory(partial(mcz.encode, long)), peak_memory(partial(mcz.decode, packed))
        raw = mcz.info(packed).raw_size
        add(f"{name}: peak memory over the raw float32 size", np.divide(peaks, raw), 6)
    few, many = (_stream_peaks(pose, frames) for frames in _STREAMED_FRAMES)
    add("Pose stream, ten times the frames: peak memory", np.divide(many, few))
    bones = len(pose.skeleton)
    ratios, _ = _slowdown(pose[:1000], widened(pose, 500, 1000))
    name = f"500 bones against {bones}, 1,000 frames: time per bone"
    add(name, ratios * bones / 500, 2)
    return {"growth": table(["At 1 mm max error", "Encode", "Decode"], rows)}


def _slowdown(small, large):
    """How many times longer `large` takes to encode and to decode, and its bytes."""
    files = {}

    def encode(take):
        files[take] = mcz.encode(take)

    ratios = []
    for call, turns in ((encode, 2), (lambda take: mcz.decode(files[take]), 3)):
        spent = best_times({take: partial(call, take) for take in (small, large)}, turns)
        ratios.append(spent[large] / spent[small])
    return np.array(ratios), files[large]


def _stream_peaks(take, frames):
    """The encoder's and the decoder's peak memory, when neither's output is kept."""

    def send(encoder):
        for index in range(frames):
            encoder.push(take[index : index + 1])

    def receive(packets):
        decoder = mcz.StreamDecoder()
        for packet in packets:
            decoder.push(packet)

    # Both are set up beforehand: the peak of fitting a basis would hide any growth.
    measured, other = (mcz.StreamEncoder(take[:120], mode="frame") for _ in range(2))
    recorded = [other.header, *other.push(take[:frames])]
    return peak_memory(partial(send, measured)), peak_memory(partial(receive, recorded))
