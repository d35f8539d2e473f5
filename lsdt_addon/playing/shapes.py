"""Shape keys as the codec's curves, named "Mesh/Key"."""

from collections.abc import Sequence

from bpy.types import Key

from ..scene.animation import drivers_of
from ..scene.matrices import Floats
from .takes import PlannedTake


def curve_name(mesh: str, shape: str) -> str:
    return f"{mesh}/{shape}"


def animated_shapes(key: Key, mesh: str, takes: Sequence[PlannedTake]) -> dict[str, int]:
    """The curve name and the index of each shape key that is driven, or keyed in some take."""
    clips = {clip for take in takes for clip in take.played_by(key)}
    curves = [*drivers_of(key), *(curve for clip in clips for curve in clip.curves)]
    paths = {curve.data_path for curve in curves}
    return {
        curve_name(mesh, block.name): index
        for index, block in enumerate(key.key_blocks)
        if block.path_from_id("value") in paths
    }


def moved_shapes(key: Key, mesh: str, values: Floats) -> dict[str, int]:
    """Like `animated_shapes`, for the shape keys that change in `values` (frames, keys)."""
    moves = (values != values[0]).any(axis=0)
    return {
        curve_name(mesh, block.name): index
        for index, block in enumerate(key.key_blocks)
        if moves[index]
    }
