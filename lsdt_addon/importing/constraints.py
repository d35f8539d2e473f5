"""Finds what would act a second time on motion that already has it baked in."""

from collections.abc import Iterable, Iterator

from bpy.types import Constraint, FCurve, Object, PoseBone

from .. import rigs
from ..sampling.influences import drivers_of
from ..sampling.notes import TRANSFORMS


def doubling_labels(rig: Object, bones: Iterable[str] | None = None) -> list[str]:
    """The active constraints that move `bones`, or any bone, and the drivers over their keys."""
    return list(dict.fromkeys(label for label, _ in _doubling(rig, bones)))


def mute_constraints(rig: Object, bones: Iterable[str] | None = None) -> list[str]:
    """Mutes what `doubling_labels` lists, and returns that list."""
    found = list(_doubling(rig, bones))
    for _, item in found:
        item.mute = True
    rig.update_tag()
    return list(dict.fromkeys(label for label, _ in found))


def _doubling(
    rig: Object, bones: Iterable[str] | None
) -> Iterator[tuple[str, Constraint | FCurve]]:
    everyone = rig.pose.bones
    moved = set(everyone.keys() if bones is None else bones)
    for name in list(moved):
        above = everyone[name].parent
        while above and above.name not in moved:
            moved.add(above.name)
            above = above.parent
    for bone in everyone:
        for constraint in bone.constraints:
            if not constraint.mute and moved.intersection(_reach(bone, constraint)):
                yield f'"{constraint.name}" on "{bone.name}"', constraint
    for driver in drivers_of(rig):
        name, channel = rigs.bone_in(driver.data_path), driver.data_path.rpartition('"].')[2]
        if name in moved and channel in TRANSFORMS and not driver.mute:
            yield f'the driver of {channel} on "{name}"', driver


def _reach(bone: PoseBone, constraint: Constraint) -> list[str]:
    """The bones that a constraint moves: its own, and for IK the chain above."""
    if constraint.type not in ("IK", "SPLINE_IK"):
        return [bone.name]
    chain, count = [bone, *bone.parent_recursive], getattr(constraint, "chain_count", 0)
    return [link.name for link in (chain[: count + 1] if count else chain)]
