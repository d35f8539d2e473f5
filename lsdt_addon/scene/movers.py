"""Tells without playing a frame what can change with time. It errs towards saying that it can."""

from collections.abc import Iterable, Iterator
from typing import Any

from bpy.types import ID, FCurve, NodeTree, Object, Scene

from . import compat
from .animation import animated_paths, drivers_of, playing_clips, runs_python
from .curves import key_points
from .kinds import DRAWN
from .links import Links, constraints_of, pointer_names, walk
from .modifiers import acting_modifiers
from .paths import DELTAS, HIDING, TRANSFORMS
from .simulations import is_simulation

_TIMED_MODIFIERS = {"WAVE", "OCEAN", "MESH_CACHE", "MESH_SEQUENCE_CACHE", "BUILD", "EXPLODE"}
_TIMED_CONSTRAINTS = {"CAMERA_SOLVER", "FOLLOW_TRACK", "OBJECT_SOLVER", "TRANSFORM_CACHE"}
_TIMED_NODES = {"GeometryNodeInputSceneTime", "GeometryNodeSimulationOutput"}
_PLACED_NODES = {"GeometryNodeSelfObject", "GeometryNodeInputActiveCamera"}


class Movers:
    """What can change, among `items` and all that has a say in them.

    Attributes:
        sources: The data-blocks that change by themselves, other than in their hiding.
        moving: Those, and all that follows them.
    """

    def __init__(self, items: list[Object], links: Links) -> None:
        optics = [item.data for item in items if item.type in ("CAMERA", "LIGHT")]
        self.blocks = links.behind([*items, *optics])
        self.sources = list(filter(_changes_by_itself, self.blocks))
        self.moving = set(links.spread(self.sources))

    def can_change(self, item: Any) -> bool:
        target = item.data.dof.focus_object if item.type == "CAMERA" else None
        return not self.moving.isdisjoint((item, item.data, target)) or can_hide(item)

    def changing_paths(self, block: ID) -> set[str]:
        """The data paths that are keyed with several values, or driven by what can change."""
        paths = set(timed_paths(block))
        for curve in drivers_of(block):
            variables = (it for it in curve.driver.variables if not _reads_fixed_property(it))
            targets = (it.id for variable in variables for it in variable.targets)
            if not curve.mute and not self.moving.isdisjoint(targets):
                paths.add(curve.data_path)
        return paths


def timed_paths(block: ID) -> Iterator[str]:
    """The data paths that the playhead changes: by their keys, or by a driver that reads it."""
    clips = playing_clips(block)
    for curve in (curve for clip in clips for curve in clip.curves if not curve.mute):
        # A strip of the NLA can fade even a single pose in and out.
        if compat.animation_of(block).nla_tracks or _varies(curve):
            yield curve.data_path
    yield from (it.data_path for it in drivers_of(block) if not it.mute and _reads_time(it))


def _reads_fixed_property(variable: Any) -> bool:
    """Whether a driver's variable reads a custom property that has no keys and no driver."""
    target = variable.targets[0]
    path = target.data_path.replace("'", '"')
    if variable.type != "SINGLE_PROP" or not target.id or not path.endswith('"]'):
        return False
    name = path[path.rfind('["') :]
    return not any(it.endswith(name) for it in animated_paths(target.id))


def _varies(curve: FCurve) -> bool:
    values = key_points(curve)[:, 1]
    if curve.modifiers or curve.sampled_points or (values != values[:1]).any():
        return True
    # Equal keys can still have handles that lead away.
    return len(values) > 1 and any(
        (it.handle_left.y, it.handle_right.y) != (it.co.y,) * 2 for it in curve.keyframe_points[:2]
    )


def _reads_time(curve: FCurve) -> bool:
    driver = curve.driver
    return (
        runs_python(curve)
        or (driver.type == "SCRIPTED" and "frame" in driver.expression)
        or any(
            variable.type == "CONTEXT_PROP" or isinstance(variable.targets[0].id, Scene)
            for variable in driver.variables
        )
    )


def _changes_by_itself(block: Any) -> bool:
    if any(path not in HIDING for path in timed_paths(block)):
        return True
    if not isinstance(block, Object):
        return any(node.bl_idname in _TIMED_NODES for node in getattr(block, "nodes", ()))
    return (
        block.type in DRAWN
        or is_loose_body(block)
        or any(map(is_timed, acting_modifiers(block)))
        or any(rule.type in _TIMED_CONSTRAINTS for rule in constraints_of(block))
    )


def is_loose_body(item: Object) -> bool:
    return bool(item.rigid_body and item.rigid_body.type == "ACTIVE")


def can_hide(item: Object) -> bool:
    return not animated_paths(item).isdisjoint(HIDING)


def has_own_motion(item: Any) -> bool:
    """Whether it can move otherwise than as a fixed part of its parent, or of its parent's bone."""
    on_path = item.parent and getattr(item.parent.data, "use_path", False)
    return bool(
        item.constraints
        or is_loose_body(item)
        or on_path
        or (item.parent and item.parent_type.startswith("VERTEX"))
        or not animated_paths(item).isdisjoint((*TRANSFORMS, *DELTAS))
    )


def is_timed(modifier: Any) -> bool:
    """Whether it reads the frame number, as a wave or a simulation does."""
    if modifier.type == "NODES":
        return any(node.bl_idname in _TIMED_NODES for node in _nodes_of(modifier))
    if modifier.type in ("DYNAMIC_PAINT", "FLUID"):
        return bool(
            getattr(modifier, "canvas_settings", None) or getattr(modifier, "domain_settings", None)
        )
    return modifier.type in _TIMED_MODIFIERS or is_simulation(modifier)


def inputs_of(modifier: Any) -> list[ID]:
    """The data-blocks that a modifier names, itself or in its nodes."""
    sockets = (part for node in _nodes_of(modifier) for part in (node, *node.inputs))
    holders = [(it, name) for it in (modifier, *sockets) for name in pointer_names(it.__class__)]
    found = [getattr(holder, name) for holder, name in holders]
    found += [holder.path_resolve(name) for holder, name in compat.node_inputs(modifier)]
    return [block for block in found if isinstance(block, ID)]


def reads_place(modifier: Any) -> bool:
    """Whether its result depends on where its object stands in the world."""
    return (
        getattr(modifier, "texture_coords", "") == "GLOBAL"
        or any(it.id_type in ("OBJECT", "COLLECTION") for it in inputs_of(modifier))
        or any(node.bl_idname in _PLACED_NODES for node in _nodes_of(modifier))
    )


def _nodes_of(modifier: Any) -> list[Any]:
    def groups(tree: NodeTree) -> Iterable[NodeTree]:
        return filter(None, (getattr(node, "node_tree", None) for node in tree.nodes))

    trees = walk(filter(None, [getattr(modifier, "node_group", None)]), groups)
    return [node for tree in trees for node in tree.nodes]
