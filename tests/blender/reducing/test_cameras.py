"""Reduce Keys on cameras and lights, measured with Blender's own projection."""

import bpy
import pytest

from tests.blender import scenes
from tests.blender.random_scenes.pictures import record_views, view_gaps
from tests.blender.reducing.props import FRAMES, MM, count, reduce, tumble, wave


def camera(lens=50):
    item = scenes.new_object("Camera", bpy.data.cameras.new("Camera"))
    item.data.lens = lens
    return item


def gaps(before, item):
    return view_gaps(before[item.name], record_views(FRAMES)[item.name])


@pytest.mark.parametrize(("lens", "width"), [(18, 640), (50, 1920), (300, 4096)])
def test_a_camera_aims_within_a_pixel_whatever_the_max_error(lens, width):
    bpy.context.scene.render.resolution_x = width
    item = tumble(camera(lens))
    before = record_views(FRAMES)
    report = reduce(item, error=20 * MM)
    metres, pixels = gaps(before, item)
    assert metres <= 20 * MM and 0.1 < pixels <= 1 and count(item) < 6 * 96 / 3
    assert report.clips[0].figures["camera_pixels"] == pytest.approx(pixels, rel=0.05)
    assert "pixels" in report.summary and not report.notes


@pytest.mark.parametrize("moves", [False, True])
def test_lens_shift_and_focus_are_reduced_and_share_the_pixel(moves):
    bpy.context.scene.unit_settings.scale_length = 2
    item = tumble(camera()) if moves else camera()
    wave(item.data, "lens", 20, around=50)
    wave(item.data, "shift_x", 0.1, around=0)
    wave(item.data.dof, "focus_distance", 2, around=5)
    before = record_views(FRAMES)
    assert not reduce(item).notes
    metres, pixels = gaps(before, item)
    assert metres <= MM and pixels <= 1 and count(item.data) < 96


@pytest.mark.parametrize("skin", [True, False])
@pytest.mark.parametrize("mount", ["parent", "constraint"])
def test_a_camera_on_a_reduced_rig_aims_within_a_pixel(mount, skin):
    rig, item = scenes.bake(scenes.sway(scenes.make_rig(), frames=FRAMES), FRAMES), camera(85)
    if mount == "parent":
        item.parent, item.parent_type, item.parent_bone = rig, "BONE", "Hand"
    else:
        rule = item.constraints.new("COPY_ROTATION")
        rule.target, rule.subtarget = rig, "Hand"
    before = record_views(FRAMES)
    scenes.activate(rig)
    bpy.ops.mcz.reduce_keys(error=5 * MM, skin=skin)
    assert gaps(before, item)[1] <= 1 and count(rig) < 24 * 96 / 4


def test_the_target_of_an_unselected_camera_holds_its_aim():
    item, target = camera(100), scenes.new_object("Target")
    wave(target, "location", 0.2, around=(0, 0.5, 0))
    item.constraints.new("TRACK_TO").target = target
    before = record_views(FRAMES)
    assert not reduce(target, error=5 * MM).notes
    assert gaps(before, item)[1] <= 1 and count(target) < 96


def test_a_light_aims_within_a_tenth_of_a_degree_and_its_power_gets_few_keys():
    item = tumble(scenes.new_object("Spot", bpy.data.lights.new("Spot", "SPOT")))
    wave(item.data, "energy", 400, around=1000)
    before, power = record_views(FRAMES), scenes.watch(lambda: item.data.energy)
    assert "degrees" in reduce(item, error=20 * MM).summary
    assert 0.1 < gaps(before, item)[1] <= 1 and count(item) < 96 and count(item.data) < 16
    assert abs(scenes.watch(lambda: item.data.energy) - power).max() <= 1.4
