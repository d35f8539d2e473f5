"""Tells the user where a shot is not all that happens in the scene."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bpy.types import ID, Object

from ...options import SampleOptions
from ...playing.ranges import range_notes
from ...scene.animation import driven_paths
from ...scene.cast import Cast
from ...scene.choosing import instance_advice, is_rig_instance
from ...scene.kinds import shape_keys_of
from ...scene.modifiers import acting_modifiers
from ...scene.optics import LENS_PATHS
from ...scene.paths import DELTAS, HIDING, TRANSFORMS, bone_in, property_label, property_name
from ...scene.simulations import is_simulation
from ...wording import listing, quoted, worst_first
from ..libraries import library_notes
from ..notes import left_out_notes
from .bodies import Body

_PLACING = (*TRANSFORMS, *DELTAS, "rotation_mode")
_MOVERS = ("constraints[", "rigid_body", "field.", "collision.")
"""The starts of the data paths that matter only by how they move objects."""


def foreseen_notes(cast: Cast, options: SampleOptions) -> Iterator[str]:
    """All that can be said before anything is played. The panel shows it too."""
    yield from range_notes(cast.scene, cast.movers.blocks, "Widen that range.")
    yield from library_notes(cast.movers.blocks)
    yield from left_out_notes(_left_out(cast, cast.offered, options))
    instances = (it for it in cast.items if is_rig_instance(it))
    if instance := next(
        (it for it in instances if it.instance_collection in cast.movers.moving), None
    ):
        yield instance_advice(instance)
    shown = {marker.camera for marker in cast.scene.timeline_markers if marker.camera}
    if shown & cast.kept and (missing := sorted(it.name for it in shown - cast.kept)):
        yield f"Markers switch to {quoted(missing, 5)}, which the shot lacks. Include every camera."


def others_notes(cast: Cast) -> list[str]:
    """For a cast that is one character: what is animated beside it, such as a light's colour."""
    others = [it for it in cast.offered if it not in cast.parts and it not in cast.rigs]
    return list(left_out_notes(_left_out(cast, others, SampleOptions())))


def _left_out(cast: Cast, items: list[Any], options: SampleOptions) -> Iterator[str]:
    paths_of, materials = cast.movers.changing_paths, dict[Any, None]()
    for item in items:
        for path in sorted(paths_of(item)):
            if cast.is_skinned(item) and path in _PLACING:
                yield f'the transform of "{item.name}"'
            elif not _is_carried(item, path):
                yield property_label(item, path)
        lens = LENS_PATHS.values() if item.type == "CAMERA" else ()
        for path in sorted(paths_of(item.data)) if item.data else ():
            is_rigging = item.pose and path in driven_paths(item.data)
            if path not in (*lens, "eval_time") and not is_rigging:
                yield f'{property_name(path)} of "{item.name}"'
        key = shape_keys_of(item)
        if key and paths_of(key) and (item.type != "MESH" or not options.shape_keys):
            yield f'shape keys of "{item.name}"'
        for modifier in filter(is_simulation, acting_modifiers(item)):
            if modifier.type == "PARTICLE_SYSTEM":
                yield f'the particles of "{item.name}"'
        if item in cast.varying and item in cast.parts:
            yield f'the deformation of "{item.name}" that its bones do not cause'
        materials |= dict.fromkeys(slot.material for slot in item.material_slots)
        if item.type == "LIGHT" and item.data.node_tree and paths_of(item.data.node_tree):
            yield f'the nodes of "{item.name}"'
    yield from (f'material "{it.name}"' for it in materials if _is_shaded_anew(it, cast))
    if cast.is_whole_scene:
        if _is_shaded_anew(cast.scene.world, cast):
            yield f'world "{cast.scene.world.name}"'
        yield from (property_label(cast.scene, path) for path in sorted(paths_of(cast.scene)))


def _is_carried(item: Object, path: str) -> bool:
    if path.startswith("modifiers["):
        # A skin's check, or the look at its geometry, names it if that changes.
        return True
    if bone_in(path):
        # Control rigs drive many settings of their bones, which is no animation of its own.
        return (
            property_name(path) in _PLACING or "constraints[" in path or path in driven_paths(item)
        )
    return path in (*_PLACING, *HIDING) or path.startswith(_MOVERS)


def _is_shaded_anew(owner: Any, cast: Cast) -> bool:
    blocks: list[ID] = [owner, owner and owner.node_tree]
    return any(map(cast.movers.changing_paths, filter(None, blocks)))


def body_notes(
    bodies: Mapping[str, Body], metres: float, frames: Sequence[int], options: SampleOptions
) -> Iterator[str]:
    """Names the geometry that was seen to change in a way that the file does not hold."""
    counts = {name: it.changed_at for name, it in bodies.items() if it.changed_at is not None}
    if counts:
        labels = [f'"{name}" (in frame {frames[row]})' for name, row in counts.items()]
        yield (
            f"The number of vertices changes in {listing(labels, 5)}. A cache needs the same "
            "vertices in every frame, so that deformation is left out."
        )
    drifts = {
        name: it.drift * metres for name, it in bodies.items() if it.drift and name not in counts
    }
    if drifts:
        cause = "Mesh caches are off."
        if options.mesh_caches:
            cause = (
                "Only a mesh's own vertices can be cached, and no instances, curves or drawings."
            )
        yield f"These change their shape, which the file leaves out: {worst_first(drifts)}. {cause}"
