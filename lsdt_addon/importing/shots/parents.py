"""The order in which a shot's objects get their keys, and the spaces that their parents make."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Depsgraph, Object

from ...progress import Progress
from ...scene.matrices import Floats
from ...scene.paths import read_path
from .playing import watch_steps, world_matrices
from .roles import Role

Hook = tuple[Any, ...]
"""What an object hangs from: its values for `_HOOKING`."""
_HOOKING = (
    *("parent", "parent_type", "parent_bone", "parent_vertices"),
    *("track_axis", "up_axis"),  # A path turns its children by these.
    *{"use_parent_final_indices"}.intersection(Object.bl_rna.properties.keys()),
)


def hook_of(item: Object) -> Hook:
    return tuple(read_path(item, name) for name in _HOOKING)


def hangs_plainly(item: Any) -> bool:
    """Whether its parent gives it nothing but its own transform."""
    on_path = item.parent.type == "CURVE" and item.parent.data.use_path
    return item.parent_type in ("OBJECT", "ARMATURE", "LATTICE") and not on_path


def in_rounds(roles: Sequence[Role]) -> list[list[Role]]:
    """`roles` in the rounds in which they are keyed, parents first.

    Whatever Blender must play to place an object is in an earlier round.
    """
    placed = {role.item for role in roles if role.is_placed}
    ranks: dict[Object | None, tuple[int, int]] = {None: (0, 0)}
    for role in roles:
        chain, item = [], role.item
        while item not in ranks:
            chain.append(item)
            item = item.parent
        for item in reversed(chain):
            turn, depth = ranks[item.parent]
            waits = item.parent and not (item.parent in placed and hangs_plainly(item))
            # The constraints of any other object stay at work, and may follow an actor.
            waits = waits or (item not in placed and item.constraints)
            ranks[item] = turn + bool(waits), depth + 1
    rounds: dict[int, list[Role]] = {}
    for role in sorted(roles, key=lambda it: ranks[it.item]):
        rounds.setdefault(ranks[role.item][0], []).append(role)
    return list(rounds.values())


def hook_steps(
    context: Context, hooks: Sequence[Hook], frames: range
) -> Progress[dict[Hook, Floats]]:
    """Each hook in the world (frames, 4, 4), as Blender plays an empty that hangs there."""
    if not hooks:
        return {}
    probes = [_probe(number, hook) for number, hook in enumerate(hooks)]
    rows: list[Floats] = []

    def read(graph: Depsgraph) -> None:
        rows.append(world_matrices(graph, probes))

    try:
        yield from watch_steps(context, [*probes, *(it[0] for it in hooks)], [], frames, read)
    finally:
        bpy.data.batch_remove(probes)
    return dict(zip(hooks, np.stack(rows, axis=1), strict=True))


def _probe(number: int, hook: Hook) -> Object:
    probe: Any = bpy.data.objects.new(f"mcz probe {number}", None)
    for name, value in zip(_HOOKING, hook, strict=True):
        setattr(probe, name, value)
    return probe
