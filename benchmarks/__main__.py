"""Measures the codec on a data folder, and rewrites the manual's tables and plots.

It ends by printing the project's own targets, and which of them the run missed.
"""

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

SECTIONS = (
    "size",
    "gltf_sizes",
    "gltf_keys",
    "first_pose",
    "peers",
    "caches",
    "look",
    "skin",
    "compiled",
    "crowd",
    "speed",
    "growth",
    "exports",
    "pauses",
    "blender",
    "shots",
    "keys",
    "batch",
    "streams",
    "paper",
)
DOCS = Path(__file__).resolve().parent.parent / "docs"


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER")
    parser.add_argument(
        "--only", nargs="+", choices=SECTIONS, metavar="SECTION", help=", ".join(SECTIONS)
    )
    parser.add_argument("--docs", type=Path, default=DOCS, help="the pages' folder (default: docs)")
    options = parser.parse_args(arguments)
    # NumPy reads these as it loads, so nothing above may import it.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ[variable] = "1"
    from .data import Data
    from .page import BenchmarkError, Pages
    from .targets import Targets

    targets = Targets()
    try:
        pages, data = Pages(options.docs), Data(options.data)
        for name in options.only or SECTIONS:
            start = time.perf_counter()
            section = importlib.import_module(f".sections.{name}", __package__)
            blocks = section.run(data, targets, pages.pictures)
            pages.rewrite(blocks)
            print(*blocks.values(), sep="\n\n", end="\n\n", flush=True)
            print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    except BenchmarkError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    finally:
        if targets.rows:
            print(targets)
    return 0


if __name__ == "__main__":
    sys.exit(main())
