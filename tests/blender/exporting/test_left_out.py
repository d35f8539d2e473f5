"""Nothing is left out silently, and a refusal gives the true cause."""

import bpy
import pytest
from bl_ext.user_default.lsdt_addon import exporting
from bl_ext.user_default.lsdt_addon.options import SampleOptions
from bl_ext.user_default.lsdt_addon.scene.choosing import why_no_rig
from bl_ext.user_default.lsdt_addon.ui.outlook import outlook_of
from bl_ext.user_default.lsdt_addon.wording import frames_label

from tests.blender import scenes, shots, trips
from tests.blender.scenes import make_rig, new_action, sway


@pytest.mark.parametrize(
    ("keyed", "words"),
    [
        (range(1, 1296), "1 to 1,295"),
        (range(-1, 25), "-1 to 24"),
        (range(0, 25), None),
        (range(1, 26), None),
    ],
)
def test_a_range_that_cuts_the_action_is_told(keyed, words):
    encoded = trips.encode(sway(make_rig(), frames=keyed))
    assert encoded.summary.endswith("frames 1 to 24")
    assert len(encoded.notes) == bool(words)
    assert all(words in note and "1 to 24," in note for note in encoded.notes)


def test_strips_and_time_stretching_count_towards_the_range():
    rig = make_rig()
    action = new_action(rig, "Walk")
    track = rig.animation_data.nla_tracks.new()
    track.strips.new("Walk", 101, action)
    assert "1 to 124" in trips.sample(rig).notes[0]
    track.mute = True
    assert not trips.sample(rig).notes
    bpy.context.scene.render.frame_map_new = 200
    assert "2 to 48" in trips.sample(rig).notes[0]


def test_the_panel_knows_the_frames_that_are_written():
    rig = make_rig()
    new_action(rig, "Long", frames=range(5, 40))
    assert frames_label(outlook_of(bpy.context, rig, SampleOptions("ALL")).frames) == "5 to 39"
    new_action(rig, "Short", frames=range(1, 9))
    for actions, label in {"SCENE": "1 to 24", "ACTIVE": "1 to 8", "ALL": "43 in 2 takes"}.items():
        assert frames_label(outlook_of(bpy.context, rig, SampleOptions(actions)).frames) == label
    assert trips.encode(rig, "ACTIVE").summary.endswith("frames 1 to 8")
    assert trips.encode(rig, "ALL").summary.endswith("43 frames in 2 takes")
    assert "The rig has 2 actions" in outlook_of(bpy.context, rig, SampleOptions()).remark


def instance_of(rig):
    group = bpy.data.collections.new("Hero")
    group.objects.link(rig)
    bpy.context.scene.collection.objects.unlink(rig)
    holder = scenes.new_object("Hero")
    holder.instance_type, holder.instance_collection = "COLLECTION", group
    return holder


def test_selected_objects_that_are_not_exported_are_named(tmp_path, capfd):
    rig, extra = sway(make_rig()), sway(make_rig("Extra"))
    others = [scenes.new_object("Crane"), scenes.skin(extra, "Coat"), instance_of(make_rig("Twin"))]
    scenes.activate(rig, scenes.skin(rig), *others)
    trips.export(rig, tmp_path / "take.mcz")
    (line,) = [line for line in capfd.readouterr().out.splitlines() if "not exported" in line]
    assert all(words in line for words in ('"Crane"', '"Coat"', '"Hero" (a collection instance)'))
    assert '"Body"' not in line


@pytest.mark.parametrize("beside_a_rig", [False, True])
def test_a_collection_instance_is_named_as_the_cause(beside_a_rig, tmp_path):
    holder = instance_of(sway(make_rig()))
    if beside_a_rig:
        sway(make_rig("Other"))
    scenes.activate(holder)
    with pytest.raises(RuntimeError, match='"Hero" is a collection instance'):
        bpy.ops.export_anim.mcz(filepath=str(tmp_path / "take.mcz"))


def test_an_armature_in_another_scene_is_pointed_to():
    rig = make_rig()
    bpy.data.scenes.new("Shot").collection.objects.link(rig)
    bpy.context.scene.collection.objects.unlink(rig)
    assert 'Switch to scene "Shot"' in why_no_rig(bpy.context.scene)


@pytest.mark.parametrize("lost", ["armatures", "actions", "objects", "target"])
def test_a_missing_library_is_named_as_the_cause(lost, tmp_path):
    library, shot = tmp_path / "library.blend", str(tmp_path / "shot.blend")
    rig = sway(make_rig())
    bpy.data.libraries.write(str(library), {rig, scenes.new_object("Goal")})
    bpy.ops.wm.read_homefile(use_empty=True)
    kind = "objects" if lost == "target" else lost
    with bpy.data.libraries.load(str(library), link=True) as (found, wanted):
        setattr(wanted, kind, ["Goal"] if lost == "target" else getattr(found, kind)[-1:])
    (linked,) = getattr(wanted, kind)
    if lost == "objects":
        bpy.context.scene.collection.objects.link(linked)
    elif lost == "armatures":
        scenes.activate(scenes.new_object("Rig", linked))
    elif lost == "actions":
        scenes.play(make_rig(), linked)
    else:
        bpy.context.scene.collection.objects.link(linked)
        sway(make_rig()).pose.bones["Arm"].constraints.new("DAMPED_TRACK").target = linked
    bpy.ops.wm.save_as_mainfile(filepath=shot)
    library.unlink()
    bpy.ops.wm.open_mainfile(filepath=shot)
    if lost == "target":
        (said,) = trips.sample(bpy.data.objects["Rig"]).notes
    else:
        with pytest.raises(RuntimeError) as refusal:
            bpy.ops.export_anim.mcz(filepath=str(tmp_path / "take.mcz"))
        said = str(refusal.value)
    assert "library.blend" in said and "missing" in said


@pytest.mark.parametrize("expression", ["sin(frame)", "frame % 3", "__import__('math').e"])
def test_blocked_scripts_are_told_only_if_a_driver_of_the_rig_needs_them(expression, tmp_path):
    rig = sway(make_rig())
    scenes.drive(rig.pose.bones["Arm"], "location", expression, 0)
    scenes.drive(scenes.new_object("Lamp"), "location", "__import__('math').pi", 0)
    bpy.data.texts.new("rig_ui.py").use_module = True
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "untrusted.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "untrusted.blend"), use_scripts=False)
    assert bpy.app.autoexec_fail
    notes = trips.sample(bpy.data.objects["Rig"]).notes
    assert len(notes) == ("import" in expression)
    assert all("blocked" in note and 'bone "Arm"' in note for note in notes)


def test_the_dialog_names_the_files_that_are_written(tmp_path):
    first, second = sway(make_rig("A")), sway(make_rig("B"))
    scenes.activate(first, second)
    trips.export(first, tmp_path / "shot.mcz")
    planned = exporting.export_paths(tmp_path / "shot.mcz", [first, second])
    assert sorted(tmp_path.iterdir()) == list(planned.values())


def test_an_action_that_fits_only_in_part_is_named():
    rig, other = make_rig(), make_rig("Other")
    for bone in other.data.bones[1:]:
        bone.name += " of another"
    dance = new_action(other, "Dance")
    new_action(rig, "Walk")
    assert not trips.sample(rig, "ALL").notes
    other.animation_data.action = None
    (note,) = trips.sample(rig, "ALL").notes
    assert '"Dance"' in note
    rig.animation_data.nla_tracks.new().strips.new("Dance", 1, dance)
    sample = trips.sample(rig, "ALL")
    assert [take.name for take in sample.poses] == ["Dance", "Walk"]
    assert not sample.notes


@pytest.mark.parametrize("actions", ["ACTIVE", "ALL"])
def test_shape_keys_that_outlast_the_action_are_told(actions):
    body = scenes.skin(rig := sway(make_rig()))
    scenes.add_shapes(body, "Talk")
    keys = body.data.shape_keys
    keys.animation_data_create().action = bpy.data.actions.new("Speech")
    scenes.key(keys.key_blocks["Talk"], "value", {1: 0.0, 25: 1.0})
    assert not trips.sample(rig, actions).notes
    scenes.key(keys.key_blocks["Talk"], "value", {80: 0.0})
    (note,) = trips.sample(rig, actions).notes
    assert "beyond the range" in note


def test_the_panel_shows_beforehand_what_the_export_then_leaves_out():
    body = scenes.skin(rig := sway(make_rig(), frames=range(0, 25)))
    body.keyframe_insert("hide_render", frame=1)
    outlook = outlook_of(bpy.context, rig, SampleOptions())
    assert outlook.notes == list(trips.encode(rig).notes) and "hide_render" in outlook.notes[0]
    assert "Frame 0" in outlook.remark


def test_with_several_characters_each_warning_names_its_own(tmp_path, capfd):
    ann, bob = (sway(make_rig(name), frames=range(1, 60)) for name in ("Ann", "Bob"))
    scenes.activate(ann, bob)
    trips.export(ann, tmp_path / "shot.mcz")
    warnings = [line for line in capfd.readouterr().out.splitlines() if line.startswith("Warning")]
    assert [line.split(":")[1] for line in warnings] == [" Ann", " Bob"]


def test_what_follows_only_a_moving_object_is_named_by_the_export_and_the_import(tmp_path):
    scenes.skin(rig := sway(make_rig()))
    crate, sword, camera = shots.box("Crate"), shots.box("Sword"), scenes.camera()
    crate.parent = sword.parent = rig
    sword.parent_type, sword.parent_bone = "BONE", rig.pose.bones[0].name
    camera.location.y, camera.constraints.new("TRACK_TO").target = -5, rig
    assert not trips.encode(rig).notes
    scenes.key(rig, "location", {1: (0, 0, 0), 24: (2, 0, 0)})
    encoded = trips.encode(rig)
    (path := tmp_path / "take.mcz").write_bytes(encoded.data)
    for notes in (encoded.notes, trips.import_onto(rig, path).notes):
        assert 'stays behind: "Crate", "Camera". Tie' in notes[-1]
