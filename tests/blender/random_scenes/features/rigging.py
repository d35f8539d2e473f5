"""Features of the rig: its bones, its object, their constraints and their drivers."""

from ..draft import BONES, CHAIN, EULER_ORDERS
from .table import Stage, feature

ROTATION_MODES = (*EULER_ORDERS, "QUATERNION", "AXIS_ANGLE", "AXIS_ANGLE")
# Controls may hang from the root bone, so a constraint on that would make a dependency cycle.
LIMBS = BONES[1:]


@feature(Stage.BONES)
def rotation_modes(draft):
    for owner in (draft.rig, *draft.rig.pose.bones):
        owner.rotation_mode = draft.random.choice(ROTATION_MODES)


@feature(Stage.BONES)
def connected_bones(draft):
    with draft.editing() as bones:
        for name in draft.random.sample(CHAIN[1:], 2):
            bones[name].use_connect = True


@feature(Stage.BONES)
def bendy_bones(draft):
    with draft.editing() as bones:
        for name in CHAIN[1:]:
            bones[name].use_connect = True
        for name in draft.random.sample(CHAIN, 2):
            bones[name].bbone_segments = draft.random.randint(2, 6)
            bones[name].bbone_curveinx = draft.random.choice((0, 0.05))


@feature(Stage.BONES)
def non_deform_bone(draft):
    draft.bone().bone.use_deform = False


@feature(Stage.BONES)
def no_inherit_rotation(draft):
    draft.bone(LIMBS).bone.use_inherit_rotation = False


@feature(Stage.BONES)
def no_local_location(draft):
    draft.rig.data.bones["Root"].use_local_location = False


@feature(Stage.RIG)
def inherit_scale(draft):
    kinds = ("FIX_SHEAR", "ALIGNED", "AVERAGE", "NONE", "NONE_LEGACY")
    draft.rig.data.bones["Arm"].inherit_scale = draft.random.choice(kinds)
    draft.key(draft.rig.pose.bones["Spine"], "scale", 0.3, uniform=draft.random.random() < 0.5)


@feature(Stage.RIG)
def bone_scale(draft):
    draft.key(draft.bone(), "scale", 0.4, uniform=True)


@feature(Stage.RIG)
def bone_squash(draft):
    draft.key(draft.bone(), "scale", 0.3)


@feature(Stage.RIG)
def bone_location(draft):
    draft.key(draft.bone(CHAIN[1:]), "location", 0.1)


@feature(Stage.RIG)
def posed_without_keys(draft):
    tail = draft.rig.pose.bones["Tail"]
    tail.rotation_euler = draft.vector(0.5)
    tail.rotation_quaternion = tail.rotation_euler.to_quaternion()


@feature(Stage.RIG)
def rig_placed(draft):
    draft.rig.location, draft.rig.rotation_euler = draft.vector(3), draft.vector(2)
    draft.rig.scale = [draft.random.choice((1, 0.3, 2.5))] * 3


@feature(Stage.RIG)
def rig_keyed(draft):
    draft.key(draft.rig, "location", 0.5)
    if draft.random.random() < 0.6:
        draft.key_rotation(draft.rig)


def add_parent(draft):
    parent = draft.add("Parent")
    parent.location, parent.rotation_euler = draft.vector(1), draft.vector(1)
    parent.parent, draft.rig.parent = draft.rig.parent, parent
    return parent


@feature(Stage.RIG)
def parent_still(draft):
    add_parent(draft)
    if draft.random.random() < 0.5:
        draft.rig.matrix_parent_inverse.translation = draft.vector(1)


@feature(Stage.RIG)
def parent_keyed(draft):
    draft.key(add_parent(draft), draft.random.choice(("location", "rotation_euler")), 0.5)


@feature(Stage.RIG)
def parent_scaled(draft):
    parent = add_parent(draft)
    parent.scale = draft.random.choice(((2, 2, 2), (0.4, 0.4, 0.4), (1, 1.3, 0.8), (-1, 1, 1)))
    if draft.random.random() < 0.3:
        draft.key(parent, "scale", 0.15, uniform=True)


def set_deltas(draft, item):
    for kind in draft.random.sample(("location", "rotation", "scale"), draft.random.randint(1, 2)):
        if kind == "location":
            item.delta_location = draft.vector(0.3)
        elif kind == "rotation":
            item.delta_rotation_euler = draft.vector(0.8)
            item.delta_rotation_quaternion = item.delta_rotation_euler.to_quaternion()
        else:
            item.delta_scale = (1.5, 1.5, 1.5)


def key_delta(draft, item):
    name = draft.random.choice(("delta_location", "delta_rotation_euler", "delta_scale"))
    draft.key(item, name, 0.3, uniform=name == "delta_scale")


@feature(Stage.RIG)
def rig_delta_still(draft):
    set_deltas(draft, draft.rig)
    if draft.random.random() < 0.6:
        draft.key(draft.rig, "location", 0.4)


@feature(Stage.RIG)
def rig_delta_keyed(draft):
    key_delta(draft, draft.rig)


def constrain(draft, owner, kind):
    """Adds a constraint whose target is a control bone or an empty outside the rig."""
    if draft.random.random() < 0.6:
        target, subtarget = draft.rig, draft.control()
    else:
        target, subtarget = draft.empty("Target"), ""
    constraint = draft.rig.pose.bones[owner].constraints.new(kind)
    constraint.target, constraint.subtarget = target, subtarget
    constraint.influence = draft.random.choice((1, 1, 0.6))
    return constraint


@feature(Stage.RIG)
def ik(draft):
    constraint = constrain(draft, "Hand", "IK")
    constraint.chain_count = draft.random.choice((2, 3))


@feature(Stage.RIG)
def copy_constraint(draft):
    kind = draft.random.choice(("LOCATION", "ROTATION", "SCALE", "TRANSFORMS"))
    constraint = constrain(draft, draft.random.choice(LIMBS), f"COPY_{kind}")
    if constraint.subtarget and draft.random.random() < 0.5:
        constraint.owner_space = constraint.target_space = "LOCAL"


@feature(Stage.RIG)
def child_of(draft):
    constrain(draft, draft.random.choice(LIMBS), "CHILD_OF").set_inverse_pending = False


@feature(Stage.RIG)
def damped_track(draft):
    constrain(draft, draft.random.choice(LIMBS), "DAMPED_TRACK")


@feature(Stage.RIG)
def stretch_to(draft):
    constrain(draft, draft.random.choice(LIMBS), "STRETCH_TO").rest_length = 0.7


@feature(Stage.RIG)
def keyed_influence(draft):
    constraint = constrain(draft, draft.random.choice(LIMBS), "COPY_ROTATION")
    draft.key(constraint, "influence", 0.5, around=draft.random.choice((0.0, 0.5)))


@feature(Stage.RIG)
def limit_constraint(draft):
    if draft.random.random() < 0.5:
        limit = draft.bone(CHAIN).constraints.new("LIMIT_ROTATION")
        limit.use_limit_x = True
    else:
        limit = draft.rig.pose.bones["Root"].constraints.new("LIMIT_LOCATION")
        limit.use_min_x = limit.use_max_x = True
    limit.min_x, limit.max_x, limit.owner_space = -0.1, 0.1, "LOCAL"


@feature(Stage.RIG)
def rig_constraint(draft):
    kind = draft.random.choice(("COPY_LOCATION", "COPY_ROTATION", "CHILD_OF", "DAMPED_TRACK"))
    constraint = draft.rig.constraints.new(kind)
    constraint.target = draft.empty("Leader")
    if kind == "CHILD_OF":
        constraint.set_inverse_pending = False
    if draft.random.random() < 0.3:
        draft.key(constraint, "influence", 0.5, around=0.5)


@feature(Stage.RIG)
def driven_bone(draft):
    draft.drive(draft.rig.pose.bones["Tail"], "location", 0, draft.random.choice((0.2, 1.5)))
