"""Senders that start again, for the receivers in every language."""

from functools import cache

import mcz
from tests.core.conformance import cases


def sent(take, **fields):
    """The header, a packet for each frame, and the end."""
    encoder = mcz.StreamEncoder(take[:1], mode="frame", key_interval=5, **fields)
    return [encoder.header, *encoder.push(take), *encoder.finish()]


@cache
def scenarios():
    """By name: the packets as they arrive, the takes that must come out, and the restarts."""
    a, b, c = cases.legs(12), cases.legs(8, 1), cases.points(7, 2)
    old, new, other = sent(a), sent(b), sent(c, max_error=0.0005)
    set_back = sent(b, run=1)
    stale = [packet for pair in zip(new[1:], old, strict=False) for packet in pair]
    return {
        "after a crash": (old[:-1] + new, [a, b], 1),
        "after the end": (old + new, [a, b], 1),
        "stale packets": ([*old[:7], new[0], *stale], [a[:6], b], 1),
        "the whole old run again": ([*old, *new[:4], *old[:1] * 3, *old, *new[4:]], [a, b], 1),
        "a stale header of a run never seen": ([*new[:4], *old, *new[4:]], [b], 0),
        "a repeated header": ([*old[:4], *old[:1] * 4, *old[4:]], [a], 0),
        "a damaged header": ([*old[:4], new[0][:-1], *old[4:]], [a], 0),
        "a clock that was set back": (old + set_back[:1] * 2 + set_back, [a, b], 1),
        "a stale header after the clock was set back": (
            [*old[:-1], *set_back[:1] * 2, *set_back[:4], old[0], old[6], *set_back[4:]],
            [a, b],
            1,
        ),
        "stale headers that lead to a dead run": (
            [*new[:1], *old[:1] * 3, *new[:1] * 7, *new],
            [b],
            2,
        ),
        "from release 1.1": (sent(a, run=0) + new, [a, b], 1),
        "twice, with other channels": (old + new + other, [a, b, c], 2),
    }


NAMES = list(scenarios())
IN_A_PIPE = ["after a crash", "twice, with other channels", "a repeated header"]
