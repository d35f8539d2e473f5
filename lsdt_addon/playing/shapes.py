"""Shape keys as the codec's curves, named "Mesh/Key"."""

from bpy.types import Key, Object

from ..scene import compat
from ..scene.actors import rig_meshes, shape_keys_of
from ..scene.animation import drivers_of, played_actions
from ..scene.matrices import Floats
from ..scene.references import Reference
from .takes import PlannedTake


def curve_name(mesh: str, shape: str) -> str:
    return f"{mesh}/{shape}"


def rig_shapes(rig: Object) -> dict[Key, str]:
    """The shape key data-blocks of the rig's meshes, each with the first mesh that has it."""
    found: dict[Key, str] = {}
    for mesh in rig_meshes(rig):
        if key := shape_keys_of(mesh):
            found.setdefault(key, mesh.name)
    return found


def animated_shapes(key: Key, mesh: str, takes: list[PlannedTake]) -> dict[str, int]:
    """The curve name and the index of each shape key that is driven, or keyed in some take."""
    reference = Reference.to(key)
    curves = list(drivers_of(key))
    for take in takes:
        own = [given for given in take.assignments if given.owner == reference]
        played = [it.played() for it in own if it.action] if own else played_actions(key)
        curves += [curve for pair in played for curve in compat.action_curves(*pair)]
    paths = {curve.data_path for curve in curves}
    return {
        curve_name(mesh, block.name): index
        for index, block in enumerate(key.key_blocks)
        if block.path_from_id("value") in paths
    }


def moved_shapes(key: Key, mesh: str, values: Floats) -> dict[str, int]:
    """The same for each shape key that changes in the recorded `values` (frames, keys)."""
    moves = (values != values[0]).any(axis=0)
    return {
        curve_name(mesh, block.name): index
        for index, block in enumerate(key.key_blocks)
        if moves[index]
    }
