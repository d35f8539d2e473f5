"""Features of the animation: F-curves, the NLA and slots."""

from ..draft import curve_holder
from .table import Stage, feature

INTERPOLATIONS = ("CONSTANT", "LINEAR", "BEZIER", "SINE", "CUBIC", "BACK", "BOUNCE", "ELASTIC")


def thin_out(curve, step):
    points = curve.keyframe_points
    for index in range(len(points) - 2, 0, -1):
        if index % step:
            points.remove(points[index], fast=True)
    curve.update()


def cut_short(draft, curve):
    """Makes a curve end before the scene does."""
    points = curve.keyframe_points
    while len(points) > 2 and points[-1].co.x > (draft.first + draft.last) / 2:
        points.remove(points[-1], fast=True)
    curve.update()


@feature(Stage.RIG)
def blip(draft):
    name = draft.random.choice(("location", "scale"))
    draft.key(draft.bone(("Arm", "Hand", "Tail")), name, 0.2, blip=True, uniform=True)


@feature(Stage.CURVES)
def spike(draft):
    for curve in draft.some_curves(2):
        draft.random.choice(curve.keyframe_points).co.y += 0.2
        curve.update()


@feature(Stage.CURVES)
def interpolation(draft):
    for curve in draft.some_curves(5):
        thin_out(curve, draft.random.choice((1, 3)))
        for point in curve.keyframe_points:
            point.interpolation = draft.random.choice(INTERPOLATIONS)
            point.easing = draft.random.choice(("AUTO", "EASE_IN", "EASE_OUT", "EASE_IN_OUT"))


@feature(Stage.CURVES)
def stepped_keys(draft):
    for curve in curve_holder(draft.rig).fcurves:
        thin_out(curve, 2)
        for point in curve.keyframe_points:
            point.interpolation = "CONSTANT"


@feature(Stage.CURVES)
def free_handles(draft):
    for curve in draft.some_curves():
        thin_out(curve, 3)
        for point in curve.keyframe_points:
            point.handle_left_type = point.handle_right_type = "FREE"
            point.handle_right.x += draft.random.uniform(0, 4)
            point.handle_right.y += draft.random.uniform(-0.2, 0.2)


@feature(Stage.CURVES)
def extrapolation(draft):
    for curve in draft.some_curves():
        if "location" in curve.data_path or "rotation" in curve.data_path:
            cut_short(draft, curve)
            curve.extrapolation = "LINEAR"


@feature(Stage.CURVES)
def cycles_modifier(draft):
    for curve in draft.some_curves():
        if draft.random.random() < 0.7:
            cut_short(draft, curve)
        curve.modifiers.new("CYCLES").mode_after = draft.random.choice(("REPEAT", "MIRROR"))


@feature(Stage.CURVES)
def curve_modifier(draft):
    for curve in draft.some_curves(2):
        kind = draft.random.choice(("NOISE", "STEPPED", "LIMITS", "FNGENERATOR"))
        modifier = curve.modifiers.new(kind)
        if kind == "NOISE":
            modifier.strength, modifier.scale = 0.2, 3
        elif kind == "LIMITS":
            modifier.use_max_y, modifier.max_y = True, curve.evaluate(draft.first)
        elif kind == "FNGENERATOR":
            modifier.use_additive, modifier.amplitude = True, 0.1
        if draft.random.random() < 0.4:
            start = draft.random.randint(draft.first, draft.last - 3)
            modifier.use_restricted_range = True
            modifier.frame_end, modifier.frame_start = start + 2, start


@feature(Stage.CURVES)
def subframe_keys(draft):
    for curve in draft.some_curves(6):
        for point in curve.keyframe_points:
            point.co.x += draft.random.uniform(-0.4, 0.4)
        curve.update()


@feature(Stage.CURVES)
def muted_curves(draft):
    tail = draft.rig.pose.bones["Tail"]
    for curve in draft.key(tail, "scale", 0.3, around=(1, 1, 1), uniform=True):
        curve.mute = True
    tail.scale = (1, 1, 1)


@feature(Stage.CURVES)
def muted_group(draft):
    tail = draft.rig.pose.bones["Tail"]
    curves = draft.key(tail, "location", 0.2, around=(0, 0, 0))
    group = curve_holder(draft.rig).groups.new("Muted")
    for curve in curves:
        curve.group = group
    group.mute = True
    tail.location = (0, 0, 0)


@feature(Stage.CURVES, since=(4, 4))
def shared_action(draft):
    """A face's shape key and a constraint's target have slots in the rig's action."""
    action = draft.rig.animation_data.action
    shape = draft.shape(draft.skin("Mask", 0.1))
    target = draft.add("Aim")
    target.location = (0.5, 0.8, 1)
    for block in (shape.id_data, target):
        animation = block.animation_data_create()
        animation.action = action
        animation.action_slot = action.slots.new(block.id_type, block.name)
    draft.key(shape, "value", 0.5, around=0.5)
    draft.key(target, "location", 0.3)
    if draft.random.random() < 0.5:
        draft.rig.pose.bones["Tail"].constraints.new("DAMPED_TRACK").target = target


@feature(Stage.CURVES, since=(4, 4))
def second_slot(draft):
    """The rig plays its action's second slot, and another armature plays the first."""
    animation = draft.rig.animation_data
    twin = draft.add("Twin", draft.rig.data.copy()).animation_data_create()
    twin.action, twin.action_slot = animation.action, animation.action_slot
    animation.action_slot = animation.action.slots.new("OBJECT", "Second")
    draft.key_pose()


@feature(Stage.NLA)
def spare_action(draft):
    draft.spare_action = draft.other_action("Spare")
    draft.spare_action.use_fake_user = True


def add_strip(draft, action=None):
    track = draft.rig.animation_data.nla_tracks.new()
    action = action or draft.other_action("Layer")
    return track, track.strips.new(action.name, draft.first, action)


@feature(Stage.NLA)
def nla_under_action(draft):
    add_strip(draft)
    animation = draft.rig.animation_data
    animation.action_blend_type = draft.random.choice(("REPLACE", "COMBINE", "ADD"))
    animation.action_influence = draft.random.choice((1, 0.6))


@feature(Stage.NLA)
def action_influence(draft):
    draft.rig.animation_data.action_influence = 0.5


@feature(Stage.NLA)
def nla_muted(draft):
    draft.random.choice(add_strip(draft)).mute = True
    draft.rig.animation_data.action_blend_type = draft.random.choice(("REPLACE", "COMBINE"))


@feature(Stage.NLA)
def nla_solo(draft):
    add_strip(draft)[0].is_solo = True


@feature(Stage.NLA, scene_take_only=True)
def nla_strips(draft):
    """All the motion is in strips, and no action is active."""
    animation = draft.rig.animation_data
    _, base = add_strip(draft, animation.action)
    if slot := getattr(animation, "action_slot", None):
        base.action_slot = slot
    base.scale, base.repeat = draft.random.choice(((1, 1), (0.5, 2), (1.7, 1)))
    base.use_reverse = draft.random.random() < 0.2
    _, layer = add_strip(draft)
    layer.blend_type = draft.random.choice(("REPLACE", "COMBINE", "ADD", "SUBTRACT", "MULTIPLY"))
    layer.scale = draft.random.choice((1, 0.6))
    layer.extrapolation = draft.random.choice(("HOLD", "NOTHING"))
    if draft.random.random() < 0.5:
        layer.blend_in = 4
    else:
        layer.use_animated_influence, layer.influence = True, 0.4
        layer.keyframe_insert("influence", frame=draft.first)
    animation.action = None
