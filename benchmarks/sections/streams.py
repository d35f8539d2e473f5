"""What a stream costs, and how soon it recovers when packets are lost."""

from itertools import groupby

import numpy as np

import mcz

from ..data import TIMED_TAKE, as_points
from ..page import BenchmarkError, table

_LOSS = 0.05
_BOUND = 0.001
_CASES = (("frame", 120), ("frame", 30), ("frame", 12), ("frame", 1), ("clip", 120), ("clip", 12))
_FRAMES = 1200
_LEAST_PACKETS = 2400


def run(data, targets, pictures):
    pose, rows = data.take(TIMED_TAKE)[:_FRAMES], []
    for name, take in (("Pose", pose), ("Positions", as_points(pose))):
        for mode, frames in _CASES:
            setting = {"key_interval" if mode == "frame" else "clip_length": frames}
            encoder = mcz.StreamEncoder(take[:120], mode=mode, max_error=_BOUND, **setting)
            packets = encoder.push(take) + encoder.finish()
            # One sending would say little about a stream of few packets.
            seeds = range(min(60, -(-_LEAST_PACKETS // len(packets))))
            shown = [received(take, encoder.header, packets, _LOSS, seed) for seed in seeds]
            waits = np.concatenate([outages(frames) for frames in shown]) * 1000 / take.fps
            rows.append(
                [
                    name,
                    f"Frames, a key every {frames}" if mode == "frame" else f"Clips of {frames}",
                    f"{sum(map(len, packets)) * take.fps / len(take):,.0f}",
                    f"{np.mean(shown):.0%}",
                    f"{waits.mean():,.0f}",
                    f"{waits.max():,.0f}",
                ]
            )
    head = ["Content", "Packets", "Bytes/s", "Frames shown", "Mean recovery (ms)", "Longest (ms)"]
    return {"streams": table(head, rows, 2)}


def received(take, header, packets, loss, seed):
    """Which frames come out when each packet is lost with the chance `loss`: (frames,) flags."""
    decoder, shown = mcz.StreamDecoder(), np.zeros(len(take), bool)
    decoder.push(header)
    arrives = np.random.default_rng(seed).random(len(packets)) >= loss
    for packet, arrived in zip(packets, arrives, strict=True):
        if arrived and (part := decoder.push(packet)) is not None:
            start = part.first_frame - take.first_frame
            frames = slice(start, start + len(part))
            if mcz.measure(take[frames], part).max() > _BOUND:
                raise BenchmarkError(f"The stream breaks its bound at frame {start}.")
            shown[frames] = True
    return shown


def outages(shown):
    """The length in frames of each run that was not shown."""
    return [len(list(run)) for seen, run in groupby(shown) if not seen]
