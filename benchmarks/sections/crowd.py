"""A crowd in the C library: each character with a file of its own, or with shared decoded takes."""

import ctypes
import random

import numpy as np

import mcz
from tests.player import c_api
from tests.player.c_decoder import CountingAllocator, checked

from ..page import figure, table
from ..timing import TURNS, seconds

_CHARACTERS, _TAKES, _TICKS, _TICK = 100, 8, 120, 1 / 60


def run(data, targets, pictures):
    takes = [data.take(file) for file in [*data.acl, *data.paper][:_TAKES]]
    files = [mcz.encode(take) for take in takes]
    floats = sum(40 * len(take) * len(take.names) for take in takes)
    rows = []
    for name, shared in (("Each with its own file", False), ("With shared takes", True)):
        laps = np.min([_play(takes, files, shared)[0] for _ in range(TURNS)], axis=0)
        held = _play(takes, files, shared, CountingAllocator())[1]
        rows.append([name, *(figure(1000 * lap) for lap in laps), figure(held / 1e6)])
    targets.at_most("Crowd with shared takes: memory over the takes' floats", held / floats, 1.1)
    head = [f"{_CHARACTERS} characters", "Loading (ms)", "First tick (ms)", "Later ticks (ms)"]
    head += ["Slowest later tick (ms)", "Memory (MB)"]
    summary = (
        f"The {len(takes)} takes have {sum(map(len, takes)):,} frames. They take "
        f"{figure(sum(map(len, files)) / 1e3)} kB as files and {figure(floats / 1e6)} MB as floats."
    )
    return {"crowd": f"{summary}\n\n{table(head, rows)}"}


def _play(takes, files, shared, allocator=None):
    """The seconds of loading, and of the first, mean and slowest tick. Then the bytes held."""
    library, chance = c_api.library(), random.Random(0)
    options = c_api.Options(**allocator.options) if allocator else None
    roles = [index % len(takes) for index in range(_CHARACTERS)]
    durations = [len(takes[role]) / takes[role].fps for role in roles]
    starts = [chance.uniform(0, duration) for duration in durations]
    arrays = [np.zeros((max(len(take.names) for take in takes), 4), np.float32) for _ in range(3)]
    pose = c_api.Arrays(*(array.ctypes.data for array in arrays))
    opened, decoded = [], []

    def load():
        for content in files if shared else [files[role] for role in roles]:
            opened.append(ctypes.c_void_p())
            checked(library.mcz_open(content, len(content), options, opened[-1]))
            if shared:
                decoded.append(ctypes.c_void_p())
                checked(library.mcz_decode_take(opened[-1], 0, decoded[-1]))

    def tick(now):
        for character, role in enumerate(roles):
            moment = (starts[character] + now) % durations[character]
            if shared:
                checked(library.mcz_sample_decoded(decoded[role], moment, pose))
            else:
                checked(library.mcz_sample(opened[character], 0, moment, pose))

    loading = seconds(load)
    first, *later = (seconds(tick, number * _TICK) for number in range(_TICKS))
    held = allocator and allocator.held
    for each in decoded:
        library.mcz_free_decoded(each)
    for each in opened:
        library.mcz_close(each)
    return (loading, first, np.mean(later), max(later)), held
