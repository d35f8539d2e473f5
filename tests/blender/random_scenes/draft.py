"""The plain character that every scene starts from, and the tools with which features change it."""

import contextlib
import math

import bpy
from mathutils import Euler, Vector

CHAIN = ("Root", "Spine", "Arm", "Hand")
BONES = (*CHAIN, "Tail")
EULER_ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")
# A copy of an object inherits this custom property, and so tells whose copy it is.
ORIGIN = "origin"


def clear_file():
    """Empties the file, which is several times as fast as loading an empty one."""
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    bpy.context.window.scene = scene = bpy.data.scenes.new("Next")
    kept = (bpy.types.WindowManager, bpy.types.Screen, bpy.types.WorkSpace, bpy.types.Key)
    bpy.data.batch_remove([b for b in data_blocks() if b != scene and not isinstance(b, kept)])
    scene.name = "Scene"


def data_blocks():
    kinds = (kind.identifier for kind in bpy.data.bl_rna.properties if kind.type == "COLLECTION")
    return {block for kind in kinds for block in getattr(bpy.data, kind)}


def curve_holder(block):
    """The action, or its channel bag, that has the F-curves and groups which `block` plays."""
    animation = block.animation_data
    if bpy.app.version < (4, 4):
        return animation.action
    return animation.action.layers[0].strips[0].channelbag(animation.action_slot)


def select(item):
    bpy.context.view_layer.update()
    for other in bpy.context.view_layer.objects:
        other.select_set(other == item)
    bpy.context.view_layer.objects.active = item


class Draft:
    """A scene while it is built. `random` is the generator of the feature that is at work."""

    def __init__(self, random):
        clear_file()
        self.random = random
        self.scene = bpy.context.scene
        length = random.randint(70, 130) if random.random() < 1 / 6 else random.randint(8, 30)
        self.first = random.choice((1, 1, 1, 0, 17))
        self.last = self.first + length - 1
        self.scene.frame_start, self.scene.frame_end = self.first, self.last
        self.scene.render.fps = random.choice((24, 30, 60))
        self.key_step = random.choice((1, 1, 1, 2, 5))
        # A long take is where a check of a few frames can miss a blip.
        self.blip_chance = 0.6 if length >= 70 else 0.2
        self.playhead = self.first
        self.followers = []
        # Called before each operator, to hide objects or enter a mode as a user might have.
        self.habits = []
        self.spare_action = None
        self.pose_paths = set()
        self.rig = self.add("Rig", bpy.data.armatures.new("Rig"))
        with self.editing() as bones:
            head, parent = Vector((0, 0, 0.8)), None
            for name in CHAIN:
                bone = bones.new(name)
                bone.head, bone.tail = head, head + Vector((0, 0, 0.3)) + self.vector(0.1)
                bone.parent, bone.roll = parent, random.uniform(-2, 2)
                head, parent = bone.tail.copy(), bone
            tail = bones.new("Tail")
            tail.head, tail.tail, tail.parent = (0, 0.1, 0.8), (0.05, 0.4, 0.7), bones["Root"]
        self.body = self.skin("Body", random.uniform(0.02, 0.2))

    def vector(self, size):
        return Vector([self.random.uniform(-size, size) for _ in range(3)])

    def bone(self, names=BONES):
        return self.rig.pose.bones[self.random.choice(names)]

    @contextlib.contextmanager
    def editing(self):
        select(self.rig)
        bpy.ops.object.mode_set(mode="EDIT")
        yield self.rig.data.edit_bones
        bpy.ops.object.mode_set(mode="OBJECT")

    def add(self, name, data=None):
        item = bpy.data.objects.new(name, data)
        item[ORIGIN] = item.name
        self.scene.collection.objects.link(item)
        return item

    def follower(self, name, data=None):
        """An object with geometry, which the caller makes follow the rig."""
        self.followers.append(self.add(name, data))
        return self.followers[-1]

    def triangle(self, name, centre=(0, 0, 0), size=0.4):
        mesh = bpy.data.meshes.new(name)
        corners = [Vector(centre) + self.vector(size) for _ in range(3)]
        mesh.from_pydata(corners, [], [(0, 1, 2)])
        return mesh

    def on_bone(self, item):
        item.parent, item.parent_type, item.parent_bone = self.rig, "BONE", self.bone().name
        item.location = self.vector(0.1)
        return item

    def deform(self, item):
        item.parent = self.rig
        modifier = item.modifiers.new("Armature", "ARMATURE")
        modifier.object = self.rig
        return modifier

    def skin(self, name, radius):
        """A tube with a ring of three vertices round each bone, weighted to it and its parent."""
        bones = [self.rig.data.bones[label] for label in BONES]
        ring = [(radius * math.cos(2.1 * i), radius * math.sin(2.1 * i)) for i in range(3)]
        points = [b.matrix_local @ Vector((x, 0.6 * b.length, z)) for b in bones for x, z in ring]
        faces = [(12, 13, 14)]
        for here in range(9):
            beside = here - here % 3 + (here + 1) % 3
            faces += [(here, beside, here + 3), (beside, beside + 3, here + 3)]
        item = self.follower(name, bpy.data.meshes.new(name))
        item.data.from_pydata(points, [], faces)
        for index, bone in enumerate(bones):
            vertices = range(3 * index, 3 * index + 3)
            item.vertex_groups.new(name=bone.name).add(vertices, 0.7, "REPLACE")
            if bone.parent:
                item.vertex_groups[bone.parent.name].add(vertices[1:], 0.3, "REPLACE")
        self.deform(item)
        return item

    def shape(self, item):
        if not item.data.shape_keys:
            item.shape_key_add(name="Basis")
        shape = item.shape_key_add(name="Shape", from_mix=False)
        shape.value = 0
        for point in shape.data:
            point.co += self.vector(0.15)
        return shape

    def empty(self, name):
        """An empty outside the rig, which moves and turns."""
        item = self.add(name)
        item.location = Vector((0.6, -0.5, 1.4)) + self.vector(0.15)
        self.key(item, "location", 0.2)
        self.key(item, "rotation_euler", 0.5)
        return item

    def control(self):
        """The name of a new keyed bone that deforms nothing."""
        with self.editing() as bones:
            bone = bones.new("Control")
            bone.head = Vector((0.5, -0.4, 1.4)) + self.vector(0.15)
            bone.tail, bone.use_deform = bone.head + Vector((0, 0.1, 0.1)), False
            bone.parent = self.random.choice((None, bones["Root"]))
            name = bone.name
        self.key(self.rig.pose.bones[name], "location", 0.2)
        self.key_rotation(self.rig.pose.bones[name])
        return name

    def frames(self):
        return [*range(self.first, self.last, self.key_step), self.last]

    def wave(self, frames, size):
        speed, phase = self.random.uniform(0.04, 0.3), self.random.uniform(0, 7)
        size *= self.random.uniform(0.4, 1)
        return [size * math.sin(speed * frame + phase) for frame in frames]

    def put_keys(self, owner, name, frames, channels):
        """Replaces the keys of a property, with a list of values per channel. Gives its curves."""
        owner.keyframe_insert(name, frame=frames[0])
        path = name if name.startswith("[") else owner.path_from_id(name)
        curves = [c for c in curve_holder(owner.id_data).fcurves if c.data_path == path]
        for curve, values in zip(curves, channels, strict=True):
            curve.keyframe_points.clear()
            curve.keyframe_points.add(len(frames))
            pairs = zip(frames, values, strict=True)
            curve.keyframe_points.foreach_set("co", [number for pair in pairs for number in pair])
            curve.update()
        return curves

    def key(self, owner, name, size, around=None, blip=None, uniform=False):
        """Keys a wave round the property's value, or at times a blip that lasts a single frame."""
        value = owner.path_resolve(name) if around is None else around
        centres = [value] if isinstance(value, float) else list(value)
        if blip is None:
            blip = self.random.random() < self.blip_chance
        if blip:
            at = self.random.randint(self.first + 2, self.last - 2)
            sparse = [self.first, at - 1, at, at + 1, self.last]
            frames = sparse if self.random.random() < 0.4 else range(self.first, self.last + 1)
            heights = [size * self.random.uniform(0.3, 1) for _ in centres]
            offsets = [[height * (frame == at) for frame in frames] for height in heights]
        else:
            frames = self.frames()
            offsets = [self.wave(frames, size) for _ in centres]
        if uniform:
            offsets = [offsets[0]] * len(centres)
        channels = [[c + offset for offset in row] for c, row in zip(centres, offsets, strict=True)]
        return self.put_keys(owner, name, frames, channels)

    def key_rotation(self, owner, size=0.6):
        """Keys a swing in the owner's rotation mode."""
        frames = self.frames()
        angles = [self.wave(frames, size) for _ in range(3)]
        if owner.rotation_mode in EULER_ORDERS:
            return self.put_keys(owner, "rotation_euler", frames, angles)
        if owner.rotation_mode == "AXIS_ANGLE":
            channels = [angles[0], angles[1], [1] * len(frames), angles[2]]
            return self.put_keys(owner, "rotation_axis_angle", frames, channels)
        turns = [Euler(triple).to_quaternion() for triple in zip(*angles, strict=True)]
        return self.put_keys(owner, "rotation_quaternion", frames, zip(*turns, strict=True))

    def key_pose(self):
        """Keys the channels that every action of the rig has."""
        bones = self.rig.pose.bones
        curves = [curve for name in CHAIN for curve in self.key_rotation(bones[name])]
        curves += self.key(bones["Root"], "location", 0.3, around=(0, 0, 0), blip=False)
        self.pose_paths = {curve.data_path for curve in curves}

    def other_action(self, name):
        """A new action for the rig, which goes on playing the one that it has."""
        animation = self.rig.animation_data
        active, slot = animation.action, getattr(animation, "action_slot", None)
        animation.action = action = bpy.data.actions.new(name)
        self.key_pose()
        animation.action = active
        if slot:
            animation.action_slot = slot
        return action

    def some_curves(self, count=3):
        curves = list(curve_holder(self.rig).fcurves)
        return self.random.sample(curves, count)

    def drive(self, owner, name, index, factor):
        """Drives a property by a rotation of the root bone, or by a keyed custom property."""
        driver = owner.driver_add(name, index).driver
        variable = driver.variables.new()
        target = variable.targets[0]
        if self.random.random() < 0.5:
            variable.type = "TRANSFORMS"
            target.id, target.bone_target = self.rig, "Root"
            target.transform_type, target.transform_space = "ROT_X", "LOCAL_SPACE"
        else:
            self.rig["dial"] = 0.0
            self.key(self.rig, '["dial"]', 0.6)
            target.id, target.data_path = self.rig, '["dial"]'
        # Blender evaluates so simple an expression without Python, and so without auto-execution.
        driver.expression = f"{factor} * ({variable.name} + 0.5)"
