"""Vertices that are compressed with Draco. Reading them takes DracoPy, the extra "draco"."""

import importlib

import numpy as np

from ...arrays import Floats
from .accessors import as_fractions
from .document import DRACO, Gltf, Json


def draco_attributes(gltf: Gltf, primitive: Json) -> dict[str, Floats] | None:
    """The attributes (vertices, width) that `primitive` has in Draco, which may be none.

    None means that it has some, and that DracoPy is not installed.
    """
    if not (extension := primitive.get("extensions", {}).get(DRACO)):
        return {}
    try:
        library = importlib.import_module("DracoPy")
    except ImportError:
        return None
    subject = f"the Draco mesh in bufferViews[{extension['bufferView']}]"
    data = gltf.view_bytes(extension["bufferView"])
    try:
        stored = {item["unique_id"]: item["data"] for item in library.decode(data).attributes}
    except MemoryError:
        raise
    except Exception:  # DracoPy's errors have no common class.
        raise gltf.invalid(f"{subject} is damaged") from None
    found = {}
    for name, number in extension["attributes"].items():
        if stored.get(number) is None or not np.isfinite(stored[number]).all():
            raise gltf.invalid(f"{subject} has no finite values for {name[:20]}")
        values = stored[number].astype(np.float64)
        if name in primitive["attributes"]:
            found[name] = as_fractions(
                values, gltf.item("accessors", primitive["attributes"][name])
            )
    return found
