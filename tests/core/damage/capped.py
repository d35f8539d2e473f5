"""Reads each file in a folder with little memory, and prints what came of it as JSON."""

import json
import resource
import sys
import warnings
from pathlib import Path

import numpy as np

import mcz

SPARE_BYTES = 256 << 20
CPU_SECONDS = 60
READERS = {
    ".mcz": {
        "decode": mcz.decode,
        "decode_all": mcz.decode_all,
        "feed": lambda path: mcz.StreamDecoder().feed(path.read_bytes()),
    },
    ".mczb": {"load": mcz.Basis.load},
    ".asf": {},
}


def outcome(read, path):
    try:
        read(path)
    except (mcz.MczError, MemoryError) as error:
        return f"{type(error).__name__}: {error}"
    return "accepted"


if __name__ == "__main__":
    warnings.simplefilter("ignore", mcz.MczWarning)
    np.ones((300, 300)) @ np.ones((300, 300))  # BLAS aborts if it cannot get its buffers later.
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + SPARE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)
    outcomes = {}
    for path in sorted(Path(sys.argv[1]).iterdir()):
        readers = READERS.get(path.suffix, {"read": mcz.read})
        outcomes[path.name] = {name: outcome(read, path) for name, read in readers.items()}
    print(json.dumps(outcomes))
