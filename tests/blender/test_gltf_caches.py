"""Pack Animations carries mesh caches. Here they are played as docs/gltf-extension.md says."""

import bpy
import numpy as np
import pytest
from bl_ext.user_default.lsdt_addon import mcz
from bl_ext.user_default.lsdt_addon.mcz.files.gltf.accessors import read_accessor
from bl_ext.user_default.lsdt_addon.mcz.files.gltf.animations import Animation, read_animations
from bl_ext.user_default.lsdt_addon.mcz.files.gltf.document import load_gltf
from bl_ext.user_default.lsdt_addon.mcz.files.gltf.extension import unpack
from bl_ext.user_default.lsdt_addon.mcz.packer.clips import ClipFinder, Timeline
from bl_ext.user_default.lsdt_addon.scene.animation import active_clip

from tests.blender import cloths, scenes, shots
from tests.validator import gltf_errors


@pytest.fixture
def export(tmp_path, capfd):
    """Gives the file, and the warnings."""

    def run(name="scene.glb", **options):
        capfd.readouterr()
        bpy.context.scene.mcz_gltf.pack = True
        bpy.ops.export_scene.gltf(filepath=str(path := tmp_path / name), **options)
        lines = "".join(capfd.readouterr()).splitlines()
        assert not any("Traceback" in line for line in lines), lines
        gltf = load_gltf(path.read_bytes(), name, tmp_path)
        return gltf, [it for it in lines if it.startswith("Warning") and "ordinary glTF" not in it]

    bpy.context.scene.frame_end = 24
    return run


def caches_of(gltf):
    return gltf.json.get("extensions", {}).get("MCZ_mesh_cache", {"caches": []})["caches"]


def played(gltf, cache, also=()):
    """Its animation's name, its first frame, and its vertices in the world."""
    unpack(gltf)
    animations, shot = read_animations(gltf), mcz.decode_shot(gltf.view_bytes(cache["bufferView"]))
    own = animations[cache["animation"]] if "animation" in cache else Animation({})
    playing = [own, *(it for it in animations if it.properties["name"] in also)]
    whole = Animation({key: value for it in playing for key, value in it.channels.items()})
    times = (shot.first_frame + np.arange(len(shot))) / shot.fps
    worlds = ClipFinder(gltf, [], Timeline(0, {}, [])).world(cache["node"], whole, times)
    vertices = shot.actors[0].vertices @ worlds[:, :3, :3].swapaxes(1, 2) + worlds[:, None, :3, 3]
    return own.properties.get("name"), shot.first_frame, vertices


def distance(vertices, item, rows=slice(None)):
    """The furthest that a vertex of either is from the other's, each keeping one partner."""
    places = cloths.shown(item)["places"][rows]
    assert len(places) == len(vertices) and np.ptp(places, axis=0).max() > 0.05
    gaps = np.linalg.norm(vertices[:, :, None] - places[:, None], axis=3).max(axis=0)
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max())


def caped(frames=range(1, 25)):
    """A rig in centimetres that walks off, with a second action, and a skinned sheet that waves."""
    rig = scenes.make_rig(size=100)
    rig.scale, rig.location = (0.01,) * 3, (1, 2, 0)
    for name, reach in (("Another", 20), ("Walk", 100)):
        rig.animation_data_clear()
        scenes.sway(rig, frames=frames)
        scenes.key(
            rig.pose.bones["Hips"], "location", {frames[0]: (0, 0, 0), frames[-1]: (reach, 0, 0)}
        )
        scenes.key(rig, "rotation_euler", {frames[0]: (0, 0, 0), frames[-1]: (0, 0, 1)})
        rig.animation_data.action.name, rig.animation_data.action.use_fake_user = name, True
    cape = cloths.with_seams(cloths.waving("Cape"))
    bpy.context.view_layer.update()
    cape.parent, cape.matrix_parent_inverse = rig, rig.matrix_world.inverted()
    cape.vertex_groups.new(name="Spine").add(range(36), 1, "REPLACE")
    cape.modifiers.new("Armature", "ARMATURE").object = rig
    cape.modifiers.move(1, 0)
    return rig, cape


@pytest.mark.parametrize(
    ("options", "name", "first"),
    [
        ({"export_animation_mode": "SCENE", "export_anim_scene_split_object": False}, "Scene", 1),
        ({"export_skins": False, "export_yup": False}, "Walk", 1),
        ({"export_anim_slide_to_zero": True, "export_tangents": True}, "Walk", 0),
    ],
    ids=range(3),
)
def test_a_cape_is_in_the_clip_of_its_character(export, options, name, first):
    _, cape = caped()
    gltf, warnings = export(**options)
    (cache,) = caches_of(gltf)
    *place, vertices = played(gltf, cache)
    assert place == [name, first] and not warnings
    if "export_yup" in options:
        vertices = vertices[..., [0, 2, 1]] * (1, 1, -1)
    assert distance(vertices, cape) <= 0.001
    assert "TANGENT" not in str(gltf.json)


def test_it_keeps_up_with_the_exporters_time_at_a_broken_frame_rate(export):
    _, cape = caped()
    bpy.context.scene.render.fps_base = 1.2
    gltf, warnings = export()
    assert distance(played(gltf, caches_of(gltf)[0])[2], cape) <= 0.001 and not warnings


def test_the_times_of_uneven_keys_outlast_the_dropping_of_flat_normals(export):
    flag = cloths.waving(side=3)
    flag.data.shade_flat()
    times = np.geomspace(1, 24, 200).tolist()
    scenes.key(flag, "location", {time: np.sin(time / np.array([3, 4, 5])) for time in times})
    for curve in active_clip(flag).curves:
        for point in curve.keyframe_points:
            point.interpolation = "LINEAR"
    gltf, warnings = export(export_force_sampling=False)
    assert "input" in gltf.json["extensions"]["MCZ_animation"]["animations"][0] and not warnings
    assert distance(played(gltf, caches_of(gltf)[0])[2], flag) <= 0.001


def test_a_flag_on_a_moving_pole_is_within_the_bound_in_the_world(export):
    pole, flag, cart = scenes.new_object("Pole"), cloths.waving(), scenes.new_object("Cart")
    flag.parent, flag.location, flag.scale, pole.parent = pole, (0, 0, 3), (3, -2, 1), cart
    scenes.key(pole, "rotation_euler", {1: (0, 0, 0), 24: (0.5, 0, 2)})
    scenes.key(cart, "location", {1: (0, 0, 0), 24: (4, 0, 0)})
    gltf, warnings = export()
    name, _, vertices = played(gltf, caches_of(gltf)[0], also=["CartAction"])
    assert name == "PoleAction" and distance(vertices, flag) <= 0.001 and not warnings


def test_a_flag_that_follows_nothing_joins_the_one_clip_of_a_merged_export(export):
    flag = cloths.waving(side=3)
    scenes.key(scenes.new_object("Cart"), "location", {1: (0, 0, 0), 24: (4, 0, 0)})
    gltf, warnings = export(export_animation_mode="ACTIVE_ACTIONS")
    name, _, vertices = played(gltf, caches_of(gltf)[0])
    assert name == "Animation" and distance(vertices, flag) <= 0.001 and not warnings


def test_sheets_that_share_a_mesh_and_follow_nothing_get_a_clip_each(export, tmp_path):
    first = cloths.waving()
    first.data.shade_flat()
    second, still = first.copy(), scenes.new_object("Still", first.data)
    bpy.context.scene.collection.objects.link(second)
    second.modifiers[0].height = -0.3
    gltf, warnings = export("scene.gltf", export_format="GLTF_SEPARATE")
    assert len(caches_of(gltf)) == 2 and not warnings
    for cache in caches_of(gltf):
        name, _, vertices = played(gltf, cache)
        item = bpy.data.objects[gltf.item("nodes", cache["node"])["name"]]
        assert name is None and item != still and distance(vertices, item) <= 0.001
    assert "NORMAL" not in gltf.all("meshes")[0]["primitives"][0]["attributes"]
    assert gltf_errors(tmp_path / gltf.label) == [set()]


def test_vertices_that_start_in_one_place_part(export):
    sheet = cloths.waving()
    bpy.context.view_layer.objects.active = sheet
    sheet.modifiers.new("Split", "EDGE_SPLIT").split_angle = 0
    sheet.modifiers.move(1, 0)
    bpy.ops.object.modifier_apply(modifier="Split")
    moved = [index for face in list(sheet.data.polygons)[::2] for index in face.vertices]
    sheet.vertex_groups.new(name="Moved").add(moved, 1, "REPLACE")
    sheet.modifiers[0].vertex_group = "Moved"
    gltf, _ = export()
    vertices = played(gltf, caches_of(gltf)[0])[2]
    corners = read_accessor(gltf, gltf.all("meshes")[0]["primitives"][0]["indices"]).astype(int)
    moves = np.ptp(vertices[..., 1], axis=0)[corners.reshape(-1, 3)] > 0.002
    assert distance(vertices, sheet) <= 0.001 and (moves.all(axis=1) == moves.any(axis=1)).all()


@pytest.mark.parametrize("place", [0, 1])
def test_apply_modifiers_caches_the_subdivided_mesh(export, place):
    sheet = cloths.waving(side=4)
    sheet.modifiers.new("Smooth", "SUBSURF")
    sheet.modifiers.move(1, place)
    gltf, warnings = export(export_apply=True)
    assert distance(played(gltf, caches_of(gltf)[0])[2], sheet) <= 0.001 and not warnings
    gltf, warnings = export()
    assert len(caches_of(gltf)) == place
    assert any("Tick Apply Modifiers" in it for it in warnings) == (not place)


@pytest.mark.parametrize(("loops", "frames"), [(False, 24), (True, 11)])
def test_a_cache_outlasts_an_action_only_if_the_character_then_stands(export, loops, frames):
    rig, cape = caped(range(1, 13))
    if loops:
        strip = rig.animation_data.nla_tracks.new().strips.new("Walk", 1, rig.animation_data.action)
        strip.repeat, rig.animation_data.action = 3, None
    gltf, warnings = export()
    vertices = played(gltf, caches_of(gltf)[0])[2]
    assert len(vertices) == frames and distance(vertices, cape, slice(frames)) <= 0.001
    assert ["only frames 1 to 11" in it for it in warnings] == [True] * loops


def test_a_clip_that_is_longer_than_the_scene_is_named(export):
    caped(range(1, 41))
    (warning,) = export()[1]
    assert 'only frames 1 to 24, but "Walk" is longer' in warning


def test_a_cape_never_joins_a_clip_that_moves_otherwise_than_the_scene(export):
    rig, cape = caped()
    strip = rig.animation_data.nla_tracks.new().strips.new("Walk", 8, rig.animation_data.action)
    strip.use_reverse, rig.animation_data.action = True, None
    gltf, (warning,) = export()
    name, _, vertices = played(gltf, caches_of(gltf)[0])
    assert name is None and "clip of its own" in warning and distance(vertices, cape) <= 0.001


def test_a_loop_that_a_cache_lengthens_is_named(export):
    rig, _ = caped(range(1, 13))
    rig.animation_data_clear()
    scenes.key(rig, "rotation_euler", {1: (0, 0, 0), 6: (0, 0, 1), 12: (0, 0, 0)})
    (warning,) = export()[1]
    assert "no longer loops" in warning and "at frame 12" in warning


def test_a_cloth_is_in_the_clip_of_what_pushes_it_and_keeps_its_smoothing(export):
    sheet, bat = shots.cloth(shots.sheet()), shots.box("Bat", size=0.5)
    sheet.modifiers.new("Smooth", "SMOOTH").iterations = 5
    bat.modifiers.new("Collision", "COLLISION")
    scenes.key(bat, "location", {1: (0, 0, -1), 12: (0, 0, 0)})
    gltf, warnings = export()
    name, _, vertices = played(gltf, caches_of(gltf)[0])
    assert name == "BatAction" and distance(vertices, sheet) <= 0.001 and not warnings


def test_a_collection_carries_its_caches(export):
    sheet, collection = cloths.waving(side=3), bpy.data.collections.new("Set")
    bpy.context.scene.collection.children.link(collection)
    collection.objects.link(sheet)
    gltf, warnings = export(collection="Set")
    assert distance(played(gltf, caches_of(gltf)[0])[2], sheet) <= 0.001 and not warnings


def test_gpu_instances_that_deform_are_named(export):
    first, holder = cloths.waving(side=3), scenes.new_object("Holder")
    bpy.context.scene.collection.objects.link(second := first.copy())
    first.parent = second.parent = holder
    assert any("GPU Instances" in it for it in export(export_gpu_instances=True)[1])


def test_what_cannot_be_carried_is_named(export):
    cloths.waving("Built").modifiers.new("Build", "BUILD").frame_duration = 20
    scenes.new_object("Sparks", cloths.waving("Good").data).modifiers.new("P", "PARTICLE_SYSTEM")
    hidden, instance = bpy.data.collections.new("Library"), scenes.new_object("Instance")
    hidden.objects.link(borrowed := cloths.waving("Borrowed"))
    bpy.context.scene.collection.objects.unlink(borrowed)
    instance.instance_type, instance.instance_collection = "COLLECTION", hidden
    gltf, warnings = export()
    assert [gltf.item("nodes", it["node"])["name"] for it in caches_of(gltf)] == ["Good"]
    causes = {"Borrowed": "instances", "Sparks": "particles", "Built": "vertices changes"}
    for (name, cause), warning in zip(causes.items(), warnings, strict=True):
        assert name in warning and cause in warning


def test_no_cache_is_written_without_animations_and_an_import_names_them(export, tmp_path, capfd):
    caped()
    assert not caches_of(export(export_animations=False)[0])
    export()
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "scene.glb"))
    assert 'mesh caches of "Cape" play only in three.js' in "".join(capfd.readouterr())
    assert bpy.data.actions
