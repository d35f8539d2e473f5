"""Features that add objects which follow the rig, and shape keys."""

import bpy

from ..draft import BONES
from .rigging import key_delta, set_deltas
from .table import Stage, feature


def prop(draft, name):
    return draft.on_bone(draft.follower(name, draft.triangle(name)))


def constrained(draft, name, kind):
    item = draft.follower(name, draft.triangle(name))
    constraint = item.constraints.new(kind)
    constraint.target, constraint.subtarget = draft.rig, draft.bone().name
    if kind == "CHILD_OF":
        constraint.set_inverse_pending = False
    return item


def carry_or_bend(draft, item):
    """Parents an object to a bone, or lets the bones' envelopes deform it."""
    if draft.random.random() < 0.6:
        draft.on_bone(item)
    else:
        item.location = (0, 0, 1.4)
        draft.deform(item).use_bone_envelopes = True
        for name in BONES:
            draft.rig.data.bones[name].envelope_distance = 1.5


@feature(Stage.FOLLOWERS)
def bone_prop(draft):
    item = prop(draft, "Prop")
    item.scale = [draft.random.choice((1, 3))] * 3
    item.parent.data.bones[item.parent_bone].use_relative_parent = draft.random.random() < 0.2


@feature(Stage.FOLLOWERS)
def keyed_prop(draft):
    draft.key(prop(draft, "Yoyo"), draft.random.choice(("location", "scale")), 0.8)


@feature(Stage.FOLLOWERS)
def prop_on_empty(draft):
    item = draft.follower("Sword", draft.triangle("Sword", size=0.8))
    item.parent = draft.on_bone(draft.add("Socket"))


@feature(Stage.FOLLOWERS)
def prop_on_object(draft):
    draft.follower("Plinth", draft.triangle("Plinth")).parent = draft.rig


@feature(Stage.FOLLOWERS)
def prop_by_constraint(draft):
    kinds = ("CHILD_OF", "COPY_TRANSFORMS", "COPY_LOCATION", "COPY_ROTATION", "DAMPED_TRACK")
    constraint = constrained(draft, "Held", draft.random.choice(kinds)).constraints[0]
    if draft.random.random() < 0.3:
        draft.key(constraint, "influence", 0.5, around=0.5)


@feature(Stage.FOLLOWERS)
def vertex_parent(draft):
    item = draft.follower("Button", draft.triangle("Button"))
    item.parent, item.parent_type = draft.body, draft.random.choice(("VERTEX", "VERTEX_3"))
    item.parent_vertices = (9, 10, 11)


@feature(Stage.FOLLOWERS)
def follower_delta_still(draft):
    set_deltas(draft, prop(draft, "Hat") if draft.random.random() < 0.5 else draft.body)


@feature(Stage.FOLLOWERS)
def follower_delta_keyed(draft):
    key_delta(draft, prop(draft, "Cap") if draft.random.random() < 0.5 else draft.body)


@feature(Stage.FOLLOWERS)
def skin_without_parent(draft):
    draft.skin("Coat", 0.25).parent = None


@feature(Stage.FOLLOWERS)
def unweighted_vertex(draft):
    for group in draft.body.vertex_groups:
        group.remove([4])


@feature(Stage.FOLLOWERS)
def curve_object(draft):
    curve = bpy.data.curves.new("Cord", "CURVE")
    curve.dimensions, curve.bevel_resolution = "3D", 0
    curve.bevel_depth = draft.random.choice((0, 0.02))
    spline = curve.splines.new("POLY")
    spline.points.add(2)
    for point in spline.points:
        point.co = (*draft.vector(0.5), 1)
    carry_or_bend(draft, draft.follower("Cord", curve))


@feature(Stage.FOLLOWERS)
def text_object(draft):
    text = bpy.data.curves.new("Label", "FONT")
    text.body, text.resolution_u = "L", 1
    carry_or_bend(draft, draft.follower("Label", text))


@feature(Stage.FOLLOWERS)
def hair_curves(draft):
    hair = bpy.data.hair_curves.new("Hair")
    hair.add_curves([3])
    for point in hair.points:
        point.position = draft.vector(0.6)
    draft.on_bone(draft.follower("Hair", hair))


@feature(Stage.FOLLOWERS, since=(4, 3))
def grease_pencil(draft):
    pencils = bpy.data.grease_pencils_v3 if bpy.app.version < (5, 0) else bpy.data.grease_pencils
    pencil = pencils.new("Sketch")
    drawing = pencil.layers.new("Lines").frames.new(-100).drawing
    drawing.add_strokes([3])
    for point in drawing.attributes["position"].data:
        point.vector = draft.vector(0.6)
    draft.on_bone(draft.follower("Sketch", pencil))


@feature(Stage.FOLLOWERS, since=(5, 0))
def point_cloud(draft):
    cloud = bpy.data.pointclouds.new("Dust")
    cloud.resize(3)
    for point in cloud.attributes["position"].data:
        point.vector = draft.vector(0.6)
    draft.on_bone(draft.follower("Dust", cloud))


@feature(Stage.FOLLOWERS)
def collection_instance(draft):
    part = bpy.data.objects.new("Part", draft.triangle("Part"))
    part.location = draft.vector(0.4)
    if draft.random.random() < 0.3:
        draft.key(part, "location", 0.6)
    item = draft.on_bone(draft.follower("Kit"))
    item.instance_type, item.instance_collection = "COLLECTION", bpy.data.collections.new("Parts")
    item.instance_collection.objects.link(part)


@feature(Stage.FOLLOWERS)
def keyed_shape(draft):
    draft.key(draft.shape(draft.body), "value", 0.5, around=0.5)


@feature(Stage.FOLLOWERS)
def driven_shape(draft):
    draft.drive(draft.shape(draft.body), "value", -1, 0.9)


@feature(Stage.FOLLOWERS)
def face_by_child_of(draft):
    shape = draft.shape(constrained(draft, "Face", "CHILD_OF"))
    if draft.random.random() < 0.5:
        draft.key(shape, "value", 0.5, around=0.5)
    else:
        draft.drive(shape, "value", -1, 0.9)
