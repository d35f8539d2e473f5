"""A small control rig: an IK leg, a switch, a menu, a dial, a bendy arm and a driven shape key."""

import bpy
import numpy as np

from tests.blender import scenes

CONTROLS = {
    "Foot IK": (None, (0.1, 0, 0.05), (0.1, -0.2, 0.05)),
    "Dial": (None, (1, 0, 1), (1, 0, 1.1)),
}


def read(driver, owner, path):
    target = driver.variables.new().targets[0]
    target.id, target.data_path = owner, path


def make(lift=0.3):
    """The rig and its body. With a `lift` of 0 the leg starts straight, where IK is touchy."""
    rig = scenes.make_rig(bones=scenes.BONES | CONTROLS, connect=("Shin", "Hand"))
    bones = rig.pose.bones
    for name in CONTROLS:
        bones[name].bone.use_deform = False
    bones["Arm"].bone.bbone_segments = 4
    foot, dial = bones["Foot IK"], bones["Dial"]
    ik = bones["Shin"].constraints.new("IK")
    ik.target, ik.subtarget, ik.chain_count = rig, "Foot IK", 2
    foot["IK"], foot["Unkeyed"] = 1.0, 0.25
    read(scenes.drive(ik, "influence", "var"), rig, 'pose.bones["Foot IK"]["IK"]')
    dial.rotation_mode = bones["Hand"].rotation_mode = "XYZ"
    bend = scenes.drive(bones["Hand"], "rotation_euler", "var / 10 + var_001 + var_002 / 5", 0)
    dial["Menu"] = 0
    dial.id_properties_ui("Menu").update(items=[(name, name, "") for name in "ABC"])
    for path in ('"Dial"].rotation_euler[1]', '"Foot IK"]["Unkeyed"]', '"Dial"]["Menu"]'):
        read(bend, rig, f"pose.bones[{path}")

    body = scenes.skin(rig)
    smile, bulge = scenes.add_shapes(body, "Smile", "Bulge")
    for shape in (smile, bulge):
        for point in shape.data:
            point.co.y += 0.05
    read(scenes.drive(bulge, "value", "var"), rig, 'pose.bones["Foot IK"]["IK"]')
    scenes.key(smile, "value", {1: 0.0, 24: 1.0})
    scenes.sway(rig, ["Spine", "Arm"])
    scenes.key(foot, "location", {1: (0, 0, lift), 12: (0.1, 0.1, 0.4), 24: (0, 0.2, 0.2)})
    scenes.key(dial, "rotation_euler", {1: (0, 7, 0), 24: (0, 9, 0)})
    for holder, name, values in ((foot, "IK", {8: 1.0, 20: 0.0}), (dial, "Menu", {1: 0, 10: 2})):
        for frame, value in values.items():
            holder[name] = value
            holder.keyframe_insert(f'["{name}"]', frame=frame)
    bpy.context.scene.frame_set(1)
    return rig, body


def skin(body):
    return scenes.watch(lambda: scenes.vertices(body))


def apart(before, body):
    """The metres from `before` to what `body` plays now, at worst."""
    return np.linalg.norm(skin(body) - before, axis=-1).max()
