import struct
import warnings

import ezc3d
import numpy as np
import pytest

import mcz
from tests.core.files.c3d_files import DEC, INTEL, MIPS, c3d_bytes, walking
from tests.core.files.samples import quietly, saved, strictly


def recorded(folder, millimetres, names=None):
    file = ezc3d.c3d()
    group = file["parameters"]["POINT"]
    group["RATE"]["value"], group["UNITS"]["value"] = [100], ["mm"]
    group["LABELS"]["value"] = names or [f"m{index}" for index in range(millimetres.shape[1])]
    file["data"]["points"] = np.concatenate([millimetres.T, np.ones_like(millimetres.T[:1])])
    file.write(str(folder / "take.c3d"))
    return folder / "take.c3d"


def drifting(frames, markers):
    return walking(frames, markers)


def test_hidden_markers_are_gaps_and_their_neighbours_are_whole(tmp_path):
    points = drifting(50, 3)
    points[10:20, 1] = np.nan
    take = strictly(mcz.read, recorded(tmp_path, points, ["Anna:C7", "Left Knee", "Schädel"]))
    assert (take.names, take.fps) == (["Anna:C7", "Left Knee", "Schädel"], 100)
    np.testing.assert_allclose(take.positions, points / 1000)


def test_more_than_255_markers_keep_their_names(tmp_path):
    assert mcz.read(recorded(tmp_path, drifting(2, 300))).names == [f"m{i}" for i in range(300)]


def test_more_frames_than_the_header_can_count(tmp_path):
    points = drifting(66_001, 1)
    np.testing.assert_allclose(
        strictly(mcz.read, recorded(tmp_path, points)).positions, points / 1000
    )


def test_data_beyond_the_announced_frames_is_not_dropped_in_silence(tmp_path):
    data = recorded(tmp_path, drifting(5, 3)).read_bytes() + bytes(range(256)) * 20
    with pytest.warns(mcz.MczWarning, match="after the 5 frames that were read"):
        mcz.read(saved(tmp_path, "long.c3d", data))


def test_names_in_a_legacy_code_page(tmp_path):
    data = recorded(tmp_path, drifting(2, 1), ["SchXdel"]).read_bytes()
    assert mcz.read(saved(tmp_path, "ü.c3d", data.replace(b"SchX", b"Sch\xe4"))).names == [
        "Schädel"
    ]


@pytest.mark.parametrize("lost", [1000, 1010, 1020, 1030])
def test_a_recording_that_is_cut_off_gives_its_whole_frames(tmp_path, lost):
    points = drifting(100, 3)
    data = recorded(tmp_path, points).read_bytes()
    with pytest.warns(mcz.MczWarning, match="announces 100 frames"):
        take = mcz.read(saved(tmp_path, "cut.c3d", data[:-lost]))
    assert len(take) > 70
    np.testing.assert_allclose(take.positions, points[: len(take)] / 1000)


@pytest.mark.parametrize("kept", [1, 100, 520, 700])
def test_a_damaged_header_is_refused(tmp_path, kept):
    data = recorded(tmp_path, drifting(5, 3)).read_bytes()
    with pytest.raises(mcz.MczError, match=r"cut\.c3d"):
        mcz.read(saved(tmp_path, "cut.c3d", data[:kept]))


def test_a_header_over_the_limits_is_refused(tmp_path):
    data = c3d_bytes(walking(), header={"markers": 20_000}, parameters={"POINT:USED": 20_000})
    with pytest.raises(mcz.MczError, match="limit"):
        read(tmp_path, data)


def read(folder, data):
    """The take, without the warning that names its analogue channels."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* does not carry: \d+ analogue \w+\. Keep")
        return mcz.read(saved(folder, "take.c3d", data))


@pytest.mark.filterwarnings("ignore:::c3d")
@pytest.mark.parametrize("floats", [True, False])
@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
def test_every_processor_and_number_type_reads_as_in_the_c3d_package(tmp_path, processor, floats):
    points = walking()
    points[5:9, 2] = np.nan
    take = strictly(read, tmp_path, c3d_bytes(points, processor, floats, channels=2))
    assert (take.names[-1], take.fps, take.first_frame) == ("m4", 100, 1)
    np.testing.assert_allclose(take.positions, points / 1000)
    c3d = pytest.importorskip("c3d")
    with (tmp_path / "take.c3d").open("rb") as file:
        theirs = np.array([frame for _, frame, _ in c3d.Reader(file).read_frames()])
    np.testing.assert_allclose(np.where(theirs[..., 3:4] < 0, np.nan, theirs[..., :3]), points)


@pytest.mark.parametrize("name", ["85_12", "Optotrak", "Qualisys", "SeanR06_Take_001", "Vicon"])
def test_real_files_read_as_in_ezc3d(shared_data, name):
    path = shared_data / "markers" / f"{name}.c3d"
    theirs, take = ezc3d.c3d(str(path)), quietly(mcz.read, path)
    assert take.names == theirs["parameters"]["POINT"]["LABELS"]["value"]
    np.testing.assert_allclose(take.positions * 1000, theirs["data"]["points"][:3].T, atol=1e-3)


@pytest.mark.parametrize("floats", [True, False])
@pytest.mark.parametrize(
    "faults",
    [
        {"parameters": {"ANALOG:RATE": None}},
        {"parameters": {"ANALOG:RATE": 700.0, "ANALOG:USED": 2}},
        {"parameters": {"ANALOG:SCALE": [], "ANALOG:OFFSET": [0.5] * 6}},
        {"parameters": {"POINT:RATE": 100, "POINT:FRAMES": 40.0, "POINT:USED": 5.0}},
        {"parameters": {"POINT:RATE": None, "POINT:SCALE": None, "POINT:USED": None}},
        {"parameters": {"POINT:DATA_START": 0}},
        {"parameters": {"POINT:DATA_START": 11}},
        {"parameters": {"POINT:FRAMES": 39}},
        {"parameters": {"POINT:FRAMES": 4000}},
        {"header": {"analogues": 6}},
        {"header": {"analogues": 0}},
        {"header": {"block": 0}},
        {"header": {"block": 4}},
        {"header": {"markers": 0, "rate": 0, "scale": 0, "last": 0}},
        {"header": {"last": 41}},
        {"header": {"block": 0}, "parameters": {"POINT:DATA_START": 0}},
        {"link_error": -13},
        {"link_error": 9000},
    ],
    ids=str,
)
def test_what_is_wrong_in_one_place_is_taken_from_another(tmp_path, floats, faults):
    take = strictly(read, tmp_path, c3d_bytes(walking(), floats=floats, channels=6, **faults))
    assert (take.names[-1], take.fps) == ("m4", 100)
    np.testing.assert_allclose(take.positions, walking() / 1000)


@pytest.mark.parametrize("count", [4, 6, 10])
@pytest.mark.parametrize("place", ["header", "parameters"])
def test_the_data_decides_between_two_marker_counts(tmp_path, place, count):
    fault = {place: {"markers" if place == "header" else "POINT:USED": count}}
    with pytest.warns(mcz.MczWarning, match="5 fits its data better"):
        take = read(tmp_path, c3d_bytes(walking(), **fault))
    np.testing.assert_allclose(take.positions, walking() / 1000)


@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
def test_the_header_alone_is_enough(tmp_path, processor):
    data = bytearray(c3d_bytes(walking(), processor, channels=3))
    data[512:1024] = bytes(512)
    with pytest.warns(mcz.MczWarning, match="Guessed mm"):
        take = read(tmp_path, bytes(data))
    assert take.names[-1] == "marker5"
    np.testing.assert_allclose(take.positions, walking() / 1000)


@pytest.mark.parametrize(
    "counts",
    [
        {},
        {"parameters": {"POINT:FRAMES": 66_001.0}},
        {"parameters": {"POINT:LONG_FRAMES": 66_001.0}},
        {"parameters": {"TRIAL:ACTUAL_START_FIELD": [1, 0], "TRIAL:ACTUAL_END_FIELD": [465, 1]}},
        {"header": {"last": 465}, "parameters": {"POINT:FRAMES": 465}},
        {"header": {"last": 32_767}, "parameters": {"POINT:FRAMES": 32_767}},
    ],
    ids=str,
)
def test_every_way_of_counting_a_long_take(tmp_path, counts):
    assert len(strictly(read, tmp_path, c3d_bytes(walking(66_001, 1), **counts))) == 66_001


@pytest.mark.parametrize(
    ("points", "parameters", "told"),
    [
        (walking(), {"POINT:RATE": 60.0}, "60 as its frame rate, but 100"),
        (walking(), {"POINT:UNITS": "m"}, "m across.*--unit"),
        (walking(), {"ROTATION:USED": 3}, "rotations of segments"),
        (walking() * np.nan, {}, "all gaps"),
    ],
)
def test_doubts_and_losses_are_told(tmp_path, points, parameters, told):
    with pytest.warns(mcz.MczWarning, match=told):
        read(tmp_path, c3d_bytes(points, parameters=parameters))


def test_mangled_bytes_are_read_or_refused_and_nothing_else(tmp_path):
    random, whole = np.random.default_rng(2), c3d_bytes(walking(), channels=2)
    outcomes = set()
    for _ in range(200):
        data = bytearray(whole[: random.choice([len(whole), random.integers(900, len(whole))])])
        for place in (random.integers(24), *random.integers(512, 850, 3)):
            struct.pack_into("B", data, place, random.choice([0, 255, random.integers(256)]))
        try:
            strictly(quietly, read, tmp_path, bytes(data))
            outcomes.add("read")
        except mcz.MczError as error:
            assert "take.c3d" in str(error)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_all_that_is_not_carried_is_named_with_the_force_plates_first(shared_data):
    with pytest.warns(mcz.MczWarning, match="not carry: 2 force plates; 69 analogue") as caught:
        take = mcz.read(shared_data / "markers" / "Qualisys.c3d")
    assert all(word in str(caught[0].message) for word in ('"FP1_FX"', "residuals", "PROCESSING"))
    assert (len(take.markers), take.markers[0]) == (7, ("LHS", 719, False))


def test_an_event_becomes_a_marker_on_its_frame_at_any_rate(tmp_path):
    file = ezc3d.c3d(str(recorded(tmp_path, walking())))
    file.add_event([0, 0.1], "Left", "Foot Strike")
    file.write(str(tmp_path / "take.c3d"))
    for fps in (None, 50):
        take = strictly(mcz.read, tmp_path / "take.c3d", fps=fps)
        assert take.markers == (("Left Foot Strike", 11, False),)


def test_the_header_may_hold_events_too(tmp_path):
    data = bytearray(c3d_bytes(walking()))
    data[300:312], data[396:404] = struct.pack("<H2x2f", 2, 0.05, 0.204), b"RHS RTO "
    with pytest.warns(mcz.MczWarning, match="events between frames"):
        assert read(tmp_path, bytes(data)).markers == (("RHS", 6, False), ("RTO", 21, False))


@pytest.mark.parametrize(("in_header", "first"), [(0xFFFF, 70_000), (4465, 70_000), (12, 12)])
def test_a_first_frame_that_the_header_cannot_hold(tmp_path, in_header, first):
    data = bytearray(c3d_bytes(walking(), parameters={"TRIAL:ACTUAL_START_FIELD": [4465, 1]}))
    data[6:10] = struct.pack("<2H", in_header, min(in_header + 39, 0xFFFF))
    take = strictly(read, tmp_path, bytes(data))
    assert (take.first_frame, len(take)) == (first, 40)


def test_any_parameter_with_content_that_is_not_carried_is_named(tmp_path):
    quiet = {"TRIAL:CAMERA_RATE": 100.0, "TRIAL:NOTES": "  ", "POINT:MOVIE_DELAY": [0.0]}
    quiet["POINT:ANGLE_UNITS"] = "deg"
    strictly(read, tmp_path, c3d_bytes(walking(), parameters=quiet))
    lost = {"TRIAL:DATE": [2019, 5, 24], "TRIAL:SHOES": "None", "POINT:MARKER_DIAMETER": 14.0}
    told = 'carry: the POINT parameter "MARKER_DIAMETER"; the TRIAL parameters "DATE", "SHOES". K'
    with pytest.warns(mcz.MczWarning, match=told):
        read(tmp_path, c3d_bytes(walking(), parameters=quiet | lost))


@pytest.mark.parametrize(("unit", "bound"), [("mm", "1"), ("cm", "0.1")])
def test_model_outputs_are_told_with_the_bound_in_their_own_unit(tmp_path, unit, bound):
    outputs = {"POINT:ANGLES": ["m1"], "POINT:POWERS": ["m2"], "POINT:POWER_UNITS": "W"}
    with pytest.warns(mcz.MczWarning) as caught:
        read(tmp_path, c3d_bytes(walking(), parameters=outputs | {"POINT:UNITS": unit}))
    lists, bounds = (str(warning.message) for warning in caught)
    assert '"ANGLES", "POWERS", "POWER_UNITS"' in lists
    assert f"1 mm allows {bound} in angles, {bound} W in powers" in bounds


@pytest.mark.parametrize(("context", "label"), [("Racket", "Ball Hit"), ("", "Left turn")])
def test_an_event_whose_context_would_change_is_named(tmp_path, context, label):
    file = ezc3d.c3d(str(recorded(tmp_path, walking())))
    file.add_event([0, 0.1], "Left", "Foot Strike")
    file.add_event([0, 0.2], context, label)
    file.write(str(tmp_path / "take.c3d"))
    with pytest.warns(mcz.MczWarning, match=f'the label in the events "{context} ?{label}". Keep'):
        mcz.read(tmp_path / "take.c3d")
