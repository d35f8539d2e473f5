"""The script that runs ezc3d, in a process of its own because a damaged file can crash it.

It reads take.c3d in the working folder and leaves points.npy and facts.json there.
"""

import importlib
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np


def _cap_memory(file_size: int) -> None:
    """A wild count in a damaged file should fail at once, and not fill the machine."""
    with suppress(ImportError, ValueError, OSError):
        resource = importlib.import_module("resource")
        resource.setrlimit(resource.RLIMIT_AS, ((2 << 30) + 400 * file_size,) * 2)


def _stopped_early(file: Any) -> bool:
    """ezc3d reads past frame 65,535 only if there is no ROTATION group, not even an empty one."""
    rotations = file["parameters"].get("ROTATION")
    full = file["data"]["points"].shape[-1] == 0xFFFF
    return bool(full and rotations and not np.any(rotations.get("USED", {}).get("value")))


def _main() -> None:
    ezc3d = importlib.import_module("ezc3d")
    path = Path("take.c3d")
    _cap_memory(path.stat().st_size)
    try:
        file = ezc3d.c3d(path.name)
        if _stopped_early(file):
            del file
            path.write_bytes(path.read_bytes().replace(b"ROTATION", b"UNLISTED", 1))
            file = ezc3d.c3d(path.name)
    except Exception as error:  # Its C++ exceptions arrive under many Python types.
        sys.exit(str(error).removesuffix(": iostream error").partition(". ")[0])
    np.save("points.npy", np.ascontiguousarray(file["data"]["points"][:3].T))
    group = file["parameters"]["POINT"]
    texts = {key: group[key]["value"] for key in group if isinstance(group[key].get("value"), list)}
    Path("facts.json").write_text(json.dumps({**file["header"]["points"], "texts": texts}))


if __name__ == "__main__":
    _main()
