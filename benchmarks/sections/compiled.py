"""What the compiled library gains over release 1.0, and how far it is from meshoptimizer."""

import ctypes
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import mcz
from tests.player import c_api

from ..page import BenchmarkError, NotInstalledError, rate, table, times
from ..paths import first_release, on_path
from ..peers import gltfpack
from ..timing import best_times

_FLOORS = {"Encode, clip mode": 2, "Decode, clip mode": 6, "Decode, frame mode": 6}
_QUICK_TURNS = 9


def run(data, targets, pictures):
    # Release 1.0 cannot read a file that has a BVH's layout.
    takes = {file: replace(take, bvh_layout=None) for file, take in data.poses.items()}
    files = {
        file: {mode: on_path("C", mcz.encode, take, mode=mode)() for mode in ("clip", "frame")}
        for file, take in takes.items()
    }
    try:
        _against_release(data, files, targets)
    except NotInstalledError as missing:
        print(missing, file=sys.stderr)
    try:
        return {"decoders": _against_meshoptimizer(data, files)}
    except NotInstalledError as missing:
        return {"decoders": str(missing)}


def _against_release(data, files, targets):
    """Release 1.0 is loaded into this process and takes turns with it, on the same bytes."""
    laps = []
    with first_release() as released:
        for file, take in data.poses.items():
            old_take = released.read(data.folder / file, unit=data.unit(file))
            calls = {(case, "1.0"): call for case, call in _calls(released, old_take, files[file])}
            for case, call in _calls(mcz, take, files[file]):
                calls[case, "C"] = on_path("C", call)
            laps.append(best_times(calls))
    for case, floor in _FLOORS.items():
        old, new = (sum(lap[case, path] for lap in laps) for path in ("1.0", "C"))
        targets.at_least(f"{case}, compiled: times as fast as release 1.0", old / new, floor)


def _calls(package, take, files):
    calls = [partial(package.encode, take), *(partial(package.decode, f) for f in files.values())]
    return zip(_FLOORS, calls, strict=True)


def _against_meshoptimizer(data, files):
    frames, results = sum(map(len, data.poses.values())), {}
    for file, take in data.poses.items():
        calls = {mode: _decoding_in_c(take, content) for mode, content in files[file].items()}
        for mode, spent in best_times(calls, _QUICK_TURNS).items():
            name = f"mcz's C library, {mode} mode, 1 mm"
            results.setdefault(name, []).append((len(files[file][mode]), spent))
        with tempfile.TemporaryDirectory() as folder:
            mcz.write(source := Path(folder, "take.glb"), take)
            peer = gltfpack.decoding_time(source, take.fps)
        results.setdefault("meshoptimizer, `gltfpack -cc`, keys only", []).append(peer)
    totals = {name: np.sum(each, axis=0) for name, each in results.items()}
    *_, (_, peers_time) = totals.values()
    rows = [
        [name, f"{size:,.0f}", rate(frames / spent), times(spent / peers_time)]
        for name, (size, spent) in totals.items()
    ]
    return table(["Decoder", "Bytes", "Frames/s", "Time against meshoptimizer"], rows)


def _decoding_in_c(take, content):
    """A call that opens the file and writes all rotations and translations as floats."""
    library = c_api.library()
    arrays = [np.zeros((len(take), len(take.names), width), np.float32) for width in (4, 3)]

    def decode():
        file, out = ctypes.c_void_p(), c_api.Arrays(*(array.ctypes.data for array in arrays))
        status = library.mcz_open(content, len(content), None, file)
        status = status or library.mcz_decode(file, 0, 0, len(take), out)
        library.mcz_close(file)
        if status:
            raise BenchmarkError(library.mcz_message(status).decode())

    return decode
