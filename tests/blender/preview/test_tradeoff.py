"""Measure Sizes."""

import bpy
import pytest
from bl_ext.user_default.lsdt_addon.preview import session, tradeoff
from bl_ext.user_default.lsdt_addon.preview.tradeoff import tradeoff_steps


def test_a_point_of_the_curve_gives_the_size_that_it_showed(rig):
    bpy.ops.mcz.preview()
    bpy.ops.mcz.measure_sizes()
    points = session.current().tradeoff.points
    assert [point.target * 1000 for point in points] == [0.1, 0.2, 0.5, 1, 2, 5, 10]
    assert all(point.max_error <= point.target for point in points)
    bpy.ops.mcz.pick_size(index=5)
    bpy.ops.mcz.preview()
    assert session.current().encoded.size == points[5].size < points[0].size
    assert session.current().tradeoff.points == points
    bpy.context.scene.mcz.mode = "FRAME"
    bpy.ops.mcz.preview()
    assert session.current().tradeoff is None


def first_chart():
    charts = []
    for _ in tradeoff_steps(session.current(), charts.append, exact=False):
        if charts:
            break
    return charts[0]


@pytest.mark.parametrize("target", ["MAX_ERROR", "MEAN_ERROR", "RATIO"])
def test_the_first_chart_has_all_points_and_marks_those_that_are_estimates(rig, target):
    bpy.context.scene.mcz.target, bpy.context.scene.mcz.ratio = target, 10
    bpy.ops.mcz.preview()
    points = first_chart().points
    assert len(points) == 7
    known = [point.size for point in points if not point.estimated]
    assert known == ([] if target == "RATIO" else [session.current().encoded.size])
    assert points[0].size > points[-1].size


def test_a_long_take_is_encoded_whole_only_when_asked(rig, monkeypatch):
    monkeypatch.setattr(tradeoff, "SAMPLES_AT_ONCE", 10)
    bpy.ops.mcz.preview()
    charts = []
    list(tradeoff_steps(session.current(), charts.append, exact=False))
    assert [sum(point.estimated for point in chart.points) for chart in charts] == [6, 6]
    session.current().tradeoff = charts[-1]
    bpy.ops.mcz.measure_sizes(exact=True)
    assert not session.current().tradeoff.has_estimates


def test_a_picked_estimate_gives_way_to_the_real_size(rig):
    bpy.ops.mcz.preview()
    session.current().tradeoff = first_chart()
    bpy.ops.mcz.pick_size(index=0)
    bpy.ops.mcz.recode()
    point = session.current().tradeoff.points[0]
    assert (point.estimated, point.size) == (False, session.current().encoded.size)


def test_the_chart_never_rises_with_a_coarser_error():
    sizes = [(900, True), (950, None), (400, None), (500, True), (510, True), (300, None)]
    known = [tradeoff.Point(n + 1, size, real and n + 1) for n, (size, real) in enumerate(sizes)]
    shown = tradeoff.Tradeoff(None, tuple(known)).points
    assert [(it.target, it.size) for it in shown] == [
        (1, 900),
        (2, 900),
        (3, 510),
        (4, 500),
        (6, 300),
    ]
