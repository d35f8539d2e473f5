"""What the bones of an armature do."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, cast

from bpy.types import Armature, BoneCollection, Constraint, Object, PoseBone

from .. import mcz
from .actors import Actor
from .animation import drivers_of
from .links import bone_of_target, pointer_names, walk
from .paths import bone_in


def armature_of(rig: Object) -> Armature:
    return cast(Armature, rig.data)


def collection_bones(rig: Object, name: str) -> list[str]:
    """The bones in a bone collection and in those below it."""
    collection: BoneCollection | None = armature_of(rig).collections_all.get(name)
    if collection is None:
        raise mcz.MczError(f'Armature "{rig.name}" has no bone collection "{name}".')
    # A collection lists no bones in Edit mode, but the bones still know their collections.
    wanted = walk([collection], lambda member: member.children)
    armature = armature_of(rig)
    bones = armature.edit_bones if armature.is_editmode else armature.bones
    return [bone.name for bone in bones if any(own in wanted for own in bone.collections)]


def bendy_handles(posed: PoseBone) -> tuple[PoseBone | None, PoseBone | None]:
    """The bones that bend a bendy bone at its start and at its end."""
    bone = posed.bone
    if bone.bbone_segments == 1:
        return None, None
    parent = posed.parent if bone.use_connect else None
    return (
        parent if bone.bbone_handle_type_start == "AUTO" else posed.bbone_custom_handle_start,
        posed.child if bone.bbone_handle_type_end == "AUTO" else posed.bbone_custom_handle_end,
    )


def shaping_bones(rig: Object) -> set[str]:
    """The bones that deform, bend those, or move another object. All bones, if none deforms."""
    deforming = [bone for bone in rig.pose.bones if bone.bone.use_deform] or list(rig.pose.bones)
    handles = [handle for bone in deforming for handle in bendy_handles(bone) if handle]
    return {*(bone.name for bone in (*deforming, *handles)), *Actor(rig).read_bones()}


def constrained_bones(bone: PoseBone, constraint: Constraint) -> list[str]:
    """The bones that a constraint moves: its own, and for IK the chain above."""
    if constraint.type not in ("IK", "SPLINE_IK"):
        return [bone.name]
    chain, count = [bone, *bone.parent_recursive], getattr(constraint, "chain_count", 0)
    return [link.name for link in (chain[: count + 1] if count else chain)]


def has_constraints(rig: Object) -> bool:
    return rig.pose is not None and any(bone.constraints for bone in rig.pose.bones)


def bones_behind(rig: Object, names: list[str]) -> list[set[str]]:
    """For each of `names`: itself, and the bones whose transforms or properties move it.

    Ways that lead through another object or through a script are not found.
    """
    leaders: dict[str, set[str]] = defaultdict(set)
    for bone in rig.pose.bones:
        leaders[bone.name].update(it.name for it in (bone.parent, *bendy_handles(bone)) if it)
        for moved in (it for rule in bone.constraints for it in constrained_bones(bone, rule)):
            leaders[moved].add(bone.name)
    for name, holders in _steering(rig):
        leaders[name].update(bone_of_target(*it) for it in _targets(holders) if getattr(*it) == rig)
    return [set(walk([name], leaders.__getitem__)) for name in names]


def _targets(holders: list[Any]) -> list[tuple[Any, str]]:
    return [(holder, name) for holder in holders for name in pointer_names(holder.__class__)]


def rig_chain(rig: Object) -> dict[Object, set[str]]:
    """`rig` and its control rigs, the nearest first, each with its bones that those steer.

    A control rig steers a good part of another's bones. A partner whose hand is held is none.
    """
    found: dict[Object, set[str]] = {}

    def leaders(follower: Object) -> list[Object]:
        bones, steered = follower.pose.bones, defaultdict(set)
        for name, holders in _steering(follower):
            for target in {getattr(*pair) for pair in _targets(holders)} - {follower}:
                if getattr(target, "pose", None):
                    steered[target].add(name)
        count = sum(bone.bone.use_deform for bone in bones) or len(bones)
        controls = [target for target, names in steered.items() if 3 * len(names) >= count]
        found[follower] = {name for control in controls for name in steered[control]}
        return sorted(controls, key=lambda control: control.name)

    walk([rig], leaders)
    return found


def _steering(rig: Object) -> Iterator[tuple[str, list[Any]]]:
    """The name of each bone that a constraint or driver acts on, with what holds its targets."""
    driven = {curve.data_path.replace("].enabled", "].mute") for curve in drivers_of(rig)}
    for bone in rig.pose.bones:
        for rule in bone.constraints:
            if not rule.mute or rule.path_from_id("mute") in driven:
                yield bone.name, [rule, *getattr(rule, "targets", ())]
    for curve in drivers_of(rig):
        if (name := bone_in(curve.data_path)) and not curve.mute:
            yield name, [target for it in curve.driver.variables for target in it.targets]
