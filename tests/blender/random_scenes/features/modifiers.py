"""Features that give the character's meshes modifiers."""

import bpy

from ..draft import BONES
from .table import Stage, feature


def add_modifier(draft, kind):
    """Adds a modifier to the body, below its Armature modifier or at times above it."""
    modifiers = draft.body.modifiers
    modifier = modifiers.new(kind.title(), kind)
    if draft.random.random() < 0.35:
        modifiers.move(len(modifiers) - 1, 0)
    return modifier


@feature(Stage.FOLLOWERS)
def preserve_volume(draft):
    draft.body.modifiers["Armature"].use_deform_preserve_volume = True


@feature(Stage.FOLLOWERS)
def envelopes(draft):
    modifier = draft.body.modifiers["Armature"]
    modifier.use_bone_envelopes, modifier.use_vertex_groups = True, draft.random.random() < 0.5
    for name in BONES:
        draft.rig.data.bones[name].envelope_distance = 0.5


@feature(Stage.FOLLOWERS)
def armature_mask(draft):
    draft.body.vertex_groups.new(name="Mask").add(range(3, 15), 0.7, "REPLACE")
    modifier = draft.body.modifiers["Armature"]
    modifier.vertex_group, modifier.invert_vertex_group = "Mask", draft.random.random() < 0.3


@feature(Stage.FOLLOWERS)
def mirror(draft):
    # Merging would let the number of vertices follow the pose.
    add_modifier(draft, "MIRROR").use_mirror_merge = False


@feature(Stage.FOLLOWERS)
def solidify(draft):
    add_modifier(draft, "SOLIDIFY").thickness = draft.random.choice((0.01, 0.15))


@feature(Stage.FOLLOWERS)
def subdivision(draft):
    add_modifier(draft, "SUBSURF").levels = draft.body.modifiers["Subsurf"].render_levels = 1


@feature(Stage.FOLLOWERS)
def array(draft):
    add_modifier(draft, "ARRAY").count = 3


@feature(Stage.FOLLOWERS)
def corrective_smooth(draft):
    # It needs the mesh's own vertices, which other features change on the body.
    draft.skin("Sleeve", 0.15).modifiers.new("Smooth", "CORRECTIVE_SMOOTH").iterations = 2


@feature(Stage.FOLLOWERS)
def lattice(draft):
    cage = draft.add("Cage", bpy.data.lattices.new("Cage"))
    cage.location, cage.scale = (0, 0, 1.4), (1.5, 1.5, 1.5)
    for point in cage.data.points:
        point.co_deform = point.co + draft.vector(0.15)
    if draft.random.random() < 0.6:
        cage.vertex_groups.new(name=draft.bone().name).add(range(8), 1, "REPLACE")
        draft.deform(cage)
        item = draft.follower("Jelly", draft.triangle("Jelly", (0, 0, 1.4)))
        item.modifiers.new("Lattice", "LATTICE").object = cage
    else:
        add_modifier(draft, "LATTICE").object = cage


@feature(Stage.FOLLOWERS)
def hook(draft):
    item = draft.follower("Strap", draft.triangle("Strap", (0, 0, 1.4)))
    modifier = item.modifiers.new("Hook", "HOOK")
    if draft.random.random() < 0.5:
        modifier.object, modifier.subtarget = draft.rig, draft.bone().name
    else:
        modifier.object = draft.on_bone(draft.add("Peg"))
    modifier.vertex_indices_set([0, 1])


@feature(Stage.FOLLOWERS)
def transferred_weights(draft):
    cape = draft.follower("Cape", draft.triangle("Cape", (0, 0, 1.5), 0.7))
    for name in BONES:
        cape.vertex_groups.new(name=name)
    transfer = cape.modifiers.new("Weights", "DATA_TRANSFER")
    # By index, since the nearest vertex of a moving source flips at the least difference.
    source = draft.follower("Lining", draft.triangle("Lining", (0, 0, 1.5), 0.05))
    for index, name in enumerate(BONES[1:4]):
        source.vertex_groups.new(name=name).add([index], 1, "REPLACE")
    draft.deform(source)
    transfer.object, transfer.use_vert_data = source, True
    transfer.data_types_verts, transfer.vert_mapping = {"VGROUP_WEIGHTS"}, "TOPOLOGY"
    draft.deform(cape)


@feature(Stage.FOLLOWERS)
def surface_deform(draft):
    item = draft.follower("Shirt", draft.triangle("Shirt", (0, 0, 1.4)))
    modifier = item.modifiers.new("Surface", "SURFACE_DEFORM")
    modifier.target = draft.skin("Proxy", 0.1)
    with bpy.context.temp_override(object=item):
        bpy.ops.object.surfacedeform_bind(modifier=modifier.name)
    assert modifier.is_bound


@feature(Stage.FOLLOWERS)
def node_instances(draft):
    """A stick stands on each vertex of a skinned mesh, along the normal."""
    tree = bpy.data.node_groups.new("Quills", "GeometryNodeTree")
    tree.interface.new_socket("Mesh", in_out="INPUT", socket_type="NodeSocketGeometry")
    tree.interface.new_socket("Quills", in_out="OUTPUT", socket_type="NodeSocketGeometry")

    def node(kind, **sources):
        made = tree.nodes.new(kind)
        for name, source in sources.items():
            tree.links.new(source.outputs[0], made.inputs[name])
        return made

    stick = node("GeometryNodeMeshLine")
    stick.inputs["Count"].default_value = 2
    stick.inputs["Offset"].default_value = (0, 0, draft.random.uniform(0.1, 0.6))
    upright = node("FunctionNodeAlignRotationToVector", Vector=node("GeometryNodeInputNormal"))
    points = node("NodeGroupInput")
    result = node("GeometryNodeInstanceOnPoints", Points=points, Instance=stick, Rotation=upright)
    if draft.random.random() < 0.3:
        result = node("GeometryNodeRealizeInstances", Geometry=result)
    node("NodeGroupOutput", Quills=result)
    draft.skin("Quills", 0.1).modifiers.new("Quills", "NODES").node_group = tree
