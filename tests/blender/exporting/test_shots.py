"""A shot holds all that moves, within the bound, and names what it does not hold."""

import re

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz, progress
from bl_ext.user_default.lsdt_addon.exporting.shots import sampling
from bl_ext.user_default.lsdt_addon.options import SampleOptions
from bl_ext.user_default.lsdt_addon.scene.cast import Cast, usual_scope

from tests.blender import scenes, shots, trips
from tests.blender.scenes import key, make_rig, sway
from tests.blender.shots import box, tumble

MM = 0.001


def names(encoded):
    return {actor.name for actor in encoded.decoded.actors}


def by_parent(item):
    item.parent, item.location = tumble(scenes.new_object("Crane")), (8, 0, 0)


def sheared(item):
    by_parent(tumble(item, 1))
    item.parent.scale = (3, 1, 1)


def by_constraint(item):
    item.constraints.new("COPY_TRANSFORMS").target = tumble(scenes.new_object("Leader"))


def by_driver(item):
    scenes.drive(item, "rotation_euler", "frame / 7", 1)


def on_path(item):
    bpy.ops.curve.primitive_bezier_circle_add(radius=3)
    rule = item.constraints.new("FOLLOW_PATH")
    rule.target = bpy.context.object
    key(rule.target.data, "eval_time", {1: 0, 24: 60})


def on_vertex(item):
    item.parent, item.parent_type = shots.talk(box("Face")), "VERTEX"
    item.parent_vertices[0] = 1


def on_bone(item):
    item.parent, item.parent_type, item.parent_bone = sway(make_rig()), "BONE", "Hand"


def falling(item):
    item.location, item.rotation_euler = (0, 0, 1.2), (0.4, 0.3, 0)
    shots.drop(item)


def baked(item):
    falling(item)
    bpy.ops.ptcache.bake_all(bake=True)


def by_handler(item):
    def move(scene, *_):
        bpy.data.objects["Box"].location.x = scene.frame_current / 9

    bpy.app.handlers.frame_change_pre.append(move)


WAYS = [tumble, by_parent, sheared, by_constraint, by_driver, on_path, on_vertex, on_bone]
WAYS += [falling, baked, by_handler, shots.talk]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("scope", ["SCENE", "SELECTED"])
def test_an_object_is_held_whatever_moves_it(way, scope):
    scenes.set_range(scenes.FRAMES)
    way(item := box())
    scenes.activate(item)
    true = shots.seen(item)
    bpy.context.scene.frame_set(1)
    before, encoded = scenes.state(), shots.encode(scope)
    assert scenes.state() == before
    assert np.ptp(true, axis=0).max() > 0.1
    error = shots.gap(true, shots.played(encoded.decoded["Box"], item))
    assert error <= MM
    assert encoded.errors["Box"].max() == pytest.approx(error, abs=1e-5)
    assert not encoded.notes


def test_a_hidden_object_is_played_too():
    true = shots.seen(item := tumble(box()))
    item.hide_viewport = True
    assert shots.gap(true, shots.played(shots.encode().decoded["Box"], item)) <= MM


def test_the_scene_gives_what_moves_and_its_cameras_and_the_selection_all_of_itself():
    mover, still, lamp = tumble(box("Mover")), box("Still"), bpy.data.lights.new("Lamp", "SUN")
    scenes.new_object("Lamp", lamp), scenes.camera("Unused")
    bpy.context.scene.camera = scenes.camera()
    still.constraints.new("LIMIT_LOCATION")
    assert names(shots.encode()) == {"Mover", "Camera"}
    scenes.activate(mover, still)
    assert names(shots.encode("SELECTED")) == {"Mover", "Still"}


def test_a_child_that_is_held_still_under_a_moving_parent_is_in_the_shot():
    by_parent(item := box())
    item.constraints.new("COPY_TRANSFORMS").target = scenes.new_object("Anchor")
    assert np.allclose(shots.encode().decoded["Box"].matrices, np.eye(4))


def test_a_character_that_another_carries_keeps_its_own_skin():
    on_bone(rider := sway(make_rig("Rider"), seed=1))
    scenes.skin(rider)
    encoded = shots.encode()
    assert names(encoded) == {"Rig", "Rider"}
    assert (encoded.characters["Rig"].skin, encoded.characters["Rider"].skin.names) == (
        None,
        ["Body"],
    )


def test_what_hangs_from_a_selected_object_is_held_through_it():
    by_parent(item := box())
    true = shots.seen(item)
    scenes.activate(item.parent)
    (crane,) = shots.encode("SELECTED").decoded.actors
    placed = mcz.Actor("Box", matrices=crane.matrices @ np.array(item.matrix_basis))
    assert shots.gap(true, shots.played(placed, item)) <= MM


def test_characters_keep_their_skins_and_faces_and_a_prop_between_them_is_its_own_actor():
    rigs = [sway(make_rig(name), seed=seed) for seed, name in enumerate(("Ann", "Bob"))]
    shots.talk(scenes.skin(rigs[0], "Ann body"))
    staff = box("Staff")
    rule = staff.constraints.new("COPY_TRANSFORMS")
    rule.target, rule.subtarget = rigs[1], "Hand"
    encoded = shots.encode()
    assert names(encoded) == {"Ann", "Bob", "Staff"}
    assert list(encoded.decoded["Ann"].motion.curves) == ["Ann body/Smile"]
    assert encoded.characters["Ann"].skin.names == ["Ann body"]
    assert encoded.characters["Bob"].skin is None
    assert encoded.max_error <= MM
    assert not encoded.notes


@pytest.mark.parametrize("scope", ["SELECTED", "SCENE", "AUTO"])
def test_one_character_gives_its_own_file_in_any_scope(scope, tmp_path):
    body = scenes.skin(rig := sway(make_rig()))
    bpy.context.scene.camera = scenes.camera()
    alone = trips.export(rig, tmp_path / "alone.mcz").read_bytes()
    scenes.activate(rig, body)
    assert shots.export(tmp_path / "shot.mcz", scope=scope).read_bytes() == alone


def test_a_camera_keeps_its_picture_its_focus_and_its_switches():
    scene, target = bpy.context.scene, tumble(scenes.new_object("Target"), 3)
    wide, close = tumble(scenes.camera("Wide")), scenes.camera("Close", lens=200)
    key(wide.data, "lens", {1: 24, 24: 135})
    key(wide.data, "shift_y", {1: 0, 24: 0.2})
    close.data.dof.focus_object, close.location, scene.camera = target, (0, 0, 9), wide
    for frame, camera in ((1, wide), (10, close)):
        scene.timeline_markers.new(camera.name, frame=frame).camera = camera
    true, depths = (
        scenes.watch(lambda: scenes.picture(wide)),
        9 - scenes.watch(lambda: target.location.z),
    )
    shot = shots.encode().decoded
    assert [shot.camera_at(frame) for frame in (9, 10)] == ["Wide", "Close"]
    assert np.abs(shot["Close"].curves["focus"] - depths).max() <= MM
    wide.animation_data_clear(), wide.data.animation_data_clear()
    pictures = []
    for row, matrix in enumerate(shot["Wide"].matrices):
        wide.matrix_world = matrix.T.tolist()
        for name in ("lens", "shift_y"):
            setattr(wide.data, name, shot["Wide"].curves[name][row])
        pictures.append(scenes.picture(wide))
    assert scenes.pixels_between(true, np.array(pictures)) <= 1


def test_a_constant_key_is_a_cut_even_amid_quick_motion():
    camera = scenes.camera()
    key(camera, "location", {1: (0, 0, 0), 10: (3, 0, 0), 11: (4, 0, 0), 24: (8, 0, 0)}, "LINEAR")
    scenes.set_range(scenes.FRAMES)
    assert shots.encode().decoded["Camera"].cuts == ()
    scenes.curves_of(camera.animation_data.action)[0].keyframe_points[1].interpolation = "CONSTANT"
    assert shots.encode().decoded["Camera"].cuts == (10,)


def test_hiding_is_carried_for_an_object_and_for_a_skin():
    item, body = box(), scenes.skin(sway(make_rig()))
    key(item, "hide_viewport", {1: False, 5: True})
    scenes.drive(body, "hide_render", "frame > 20")
    shot = shots.encode().decoded
    assert np.flatnonzero(shot["Box"].hidden_in_viewport)[0] == 4
    assert shot["Box"].hidden is None
    assert np.flatnonzero(shot["Body"].hidden).tolist() == [20, 21, 22, 23]
    assert shot["Body"].matrices is None


def test_lengths_are_in_metres():
    bpy.context.scene.unit_settings.scale_length = 0.01
    true = shots.seen(tumble(box())) / 100
    actor = shots.encode(max_error=1e-5).decoded["Box"]
    assert np.allclose(np.abs(actor.points), 0.005, rtol=0.01)
    assert shots.gap(true.mean(axis=1), actor.matrices[:, :3, 3]) <= 1e-5


def test_all_else_that_is_animated_is_named():
    item, lamp = tumble(box()), scenes.new_object("Lamp", bpy.data.lights.new("Lamp", "SPOT"))
    item.data.materials.append(paint := bpy.data.materials.new("Paint"))
    key(paint, "roughness", {1: 0, 24: 1})
    key(lamp.data, "energy", {1: 0, 24: 10})
    key(scenes.camera().data.dof, "aperture_fstop", {1: 2, 24: 8})
    key(item, "color", {1: (0, 0, 0, 1), 24: (1, 1, 1, 1)})
    text = scenes.new_object("Title", bpy.data.curves.new("Title", "FONT"))
    text.data.body = "Hi"
    key(text.data, "size", {1: 1, 24: 2})
    box("Emitter").modifiers.new("Sparks", "PARTICLE_SYSTEM")
    told = " ".join(shots.encode().notes)
    for label in (
        '"Paint"',
        'energy of "Lamp"',
        "aperture_fstop",
        'color of "Box"',
        'particles of "Emitter"',
    ):
        assert label in told
    assert re.search(r'change their shape.*"Title" \(\d+', told)


def test_a_face_under_modifiers_keeps_its_shape_keys_and_is_held_after_them(tmp_path):
    face = tumble(shots.talk(shots.sheet("Face")))
    face.modifiers.new("Array", "ARRAY").count = 4
    face.modifiers.new("Solidify", "SOLIDIFY").thickness = 0.3
    true, encoded = shots.seen(face), shots.encode()
    assert encoded.decoded["Face"].vertices is None
    assert not encoded.notes
    (tmp_path / "shot.mcz").write_bytes(encoded.data)
    bpy.ops.import_anim.mcz(filepath=str(tmp_path / "shot.mcz"), onto="SCENE")
    assert shots.gap(true, shots.seen(face)) == pytest.approx(encoded.max_error, abs=2e-5)
    assert encoded.max_error <= MM


def under_uneven_object():
    item = tumble(box(size=8), 1)
    item.parent = tumble(box("Small", size=0.1))
    key(item.parent, "scale", {1: (0.3, 1, 2), 24: (1, 2, 1)})
    return item


def on_stretched_bone():
    on_bone(item := tumble(box(size=3)))
    key(item.parent.pose.bones["Hand"], "scale", {1: (1, 1, 1), 24: (0.8, 1.4, 0.9)})
    return item


def with_shared_shape_keys():
    item = tumble(shots.talk(box("A small one"))).copy()
    bpy.context.scene.collection.objects.link(item)
    item.name, item.delta_scale = "Box", (30, 30, 30)
    return item


def carried_by_its_rig():
    """Its vertices have no weights, and so go with the rig's object and with what leads that."""
    rig = sway(make_rig())
    rig.parent = tumble(scenes.new_object("Cart"))
    rule = rig.constraints.new("COPY_LOCATION")
    rule.target = tumble(scenes.new_object("Leader"), 2)
    key(rule, "influence", {1: 0, 24: 0})
    (item := scenes.skin(rig)).vertex_groups.clear()
    return item


@pytest.mark.parametrize(
    "make", [under_uneven_object, on_stretched_bone, with_shared_shape_keys, carried_by_its_rig]
)
def test_the_bound_still_holds_once_the_shot_is_back_on_its_objects(make, tmp_path):
    true = shots.seen(item := make())
    bpy.ops.import_anim.mcz(filepath=str(shots.export(tmp_path / "shot.mcz")), onto="SCENE")
    assert shots.gap(true, shots.seen(item)) <= MM


def test_a_collection_is_exported_as_a_shot(tmp_path):
    props = bpy.data.collections.new("Props")
    bpy.context.scene.collection.children.link(props)
    props.objects.link(tumble(box("Inside")))
    tumble(box("Outside"))
    bpy.ops.export_anim.mcz(filepath=str(tmp_path / "props.mcz"), collection="Props")
    assert [actor.name for actor in mcz.shot_info(tmp_path / "props.mcz").actors] == ["Inside"]


def test_the_encoder_picks_the_mode_unless_a_script_names_one(tmp_path):
    shots.drop(*(box(f"Brick {n}", (0.3 * n, 0.1 * n, 0.6 + 1.1 * n)) for n in range(5)))
    scenes.set_range(range(1, 91))
    free, chosen = shots.export(tmp_path / "a.mcz"), shots.export(tmp_path / "b.mcz", mode="CLIP")
    assert [(it.mode, it.clip_length) for it in mcz.shot_info(chosen).files] == [("clip", 120)]
    assert free.stat().st_size < chosen.stat().st_size


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ({"actions": "ALL"}, "holds the scene's range"),
        ({"bones": "CONTROLS"}, "holds baked bones"),
        ({"target": "RATIO"}, "needs a max error"),
        ({"scope": "SELECTED"}, "no object to export"),
    ],
)
def test_what_a_shot_cannot_be_is_refused_with_the_cause(properties, message, tmp_path):
    tumble(box())
    with pytest.raises(RuntimeError, match=message):
        shots.export(tmp_path / "shot.mcz", **properties)
    assert not list(tmp_path.iterdir())


def test_a_scene_in_which_nothing_moves_is_refused(tmp_path):
    box()
    with pytest.raises(RuntimeError, match="has keys, drivers or a simulation"):
        shots.export(tmp_path / "shot.mcz")


def test_the_scope_follows_the_selection():
    body = scenes.skin(rig := sway(make_rig()))
    other, camera, still = sway(make_rig("Other")), tumble(scenes.camera()), box()
    choices = [
        (rig,),
        (body,),
        (rig, body, still),
        (rig, other),
        (camera,),
        (rig, camera),
        (still,),
    ]
    found = []
    for chosen in choices:
        scenes.activate(*chosen)
        found.append(usual_scope(bpy.context))
    assert found == ["ARMATURES"] * 3 + ["SELECTED"] * 3 + ["SCENE"]
    scenes.activate(rig, other)
    assert usual_scope(bpy.context, per_character=True) == "ARMATURES"


def test_the_scene_is_untouched_at_every_pause(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_TO_PAUSE", 0)
    tumble(box()), scenes.skin(sway(make_rig()))
    before = scenes.state()
    steps = sampling.sample_steps(bpy.context, Cast(bpy.context, "SCENE"), SampleOptions())
    assert sum(scenes.state() == before or pytest.fail("changed") for _ in steps) > 10


def test_what_only_seems_to_change_is_not_warned_of():
    bpy.ops.object.metaball_add()
    holder, camera = tumble(bpy.context.object), scenes.camera()
    holder["stop"] = 2.0
    variable = camera.data.driver_add("dof.aperture_fstop").driver.variables.new()
    variable.targets[0].id, variable.targets[0].data_path = holder, '["stop"]'
    assert shots.encode().notes == ()
