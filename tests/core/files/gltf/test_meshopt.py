import re

import numpy as np
import pytest

import mcz
from mcz import limits
from mcz.files.gltf.meshopt.attributes import decode_attributes, encode_attributes
from mcz.files.gltf.meshopt.streams import StreamError
from mcz.files.gltf.meshopt.views import decode_view
from tests.core.files.gltf import scenes
from tests.core.files.gltf.meshoptimizer import (
    EXT,
    KHR,
    attributes,
    compressed,
    decompressed,
    layouts,
    oracle,
    stream_of,
)
from tests.core.files.gltf.scenes import ARM, Scene, worst_vertex
from tests.validator import gltf_errors

SHAPES = [(1, 4), (15, 8), (16, 12), (17, 4), (257, 16), (700, 36), (200, 64), (70, 256)]


def elements(count, stride):
    """Bytes (count, stride) whose words are each of another kind, to call for every coding."""
    random = np.random.default_rng(count)
    kinds = [
        lambda: random.integers(-2, 3, (count, 4)).cumsum(axis=0).astype("u1"),
        lambda: random.integers(-300, 300, (count, 2)).cumsum(axis=0).astype("<u2"),
        lambda: (random.integers(0, 64, (count, 1)) << 13).astype("<u4"),
        lambda: random.integers(0, 256, (count, 4)).astype("u1"),
        lambda: (random.random((count, 4)) < 0.05).astype("u1") * 99,
        lambda: np.sin(np.arange(count)[:, None] / 40).astype("<f4"),
        lambda: np.full((count, 4), 7, "u1"),
        lambda: random.integers(-7, 8, (count, 4)).cumsum(axis=0).astype("u1"),
    ]
    return np.hstack([kinds[(count + k) % 8]().view("u1") for k in range(stride // 4)])


def index_views():
    random = np.random.default_rng(0)
    corners = (np.arange(11)[:, None] * 12 + np.arange(11)).reshape(-1, 1)
    grid = (corners + np.array([0, 1, 12, 12, 1, 13])).ravel()
    _, firsts, places = np.unique(grid, return_index=True, return_inverse=True)
    ordered = firsts.argsort().argsort()[places]
    lists = [grid, ordered, np.tile(ordered, 2), grid[::-1], random.integers(0, 24, 900)]
    pairs = [(values, 2) for values in lists] + [(random.integers(0, 1 << 29, 300), 4)]
    return [
        {"mode": mode, "count": len(v), "byteStride": size, "data": v.astype(f"<u{size}").tobytes()}
        for v, size in pairs
        for mode in ("TRIANGLES", "INDICES")
    ]


def filter_views():
    random = np.random.default_rng(1)
    turns = np.vstack([np.eye(4), -np.eye(4), random.normal(size=(200, 4))])
    turns = (turns / np.linalg.norm(turns, axis=1, keepdims=True)).astype("<f4")
    normals = turns[turns[:, :3].any(axis=1)]
    normals[:, :3] /= np.linalg.norm(normals[:, :3], axis=1, keepdims=True)
    floats = (random.normal(size=(200, 3)) * 10.0 ** random.integers(-9, 9, (200, 1))).astype("<f4")
    cases = [
        *(("OCTAHEDRAL", normals, *sizes) for sizes in ((4, 5), (4, 8), (8, 11), (8, 16))),
        *(("COLOR", np.abs(turns), *sizes) for sizes in ((4, 5), (4, 8), (8, 11), (8, 16))),
        *(("QUATERNION", turns, 8, bits) for bits in (4, 12, 16)),
        *(("EXPONENTIAL", floats, 12, bits) for bits in (3, 16, 24)),
    ]
    return [attributes(v, stride, 1, filter=name, bits=bits) for name, v, stride, bits in cases]


@pytest.fixture(scope="module")
def samples():
    """Views of every mode, version and filter, each with its stream and its bytes."""
    views = [attributes(elements(*shape), shape[1], v) for shape in SHAPES for v in (0, 1)]
    views += index_views() + filter_views()
    return [(view, *pair) for view, pair in zip(views, oracle(views), strict=True)]


def test_every_mode_and_filter_decodes_as_in_meshoptimizer(samples):
    modes = set()
    for view, stream, plain in samples:
        ours = decode_view(stream, view)
        if view.get("filter") in ("OCTAHEDRAL", "QUATERNION", "COLOR"):
            kind = f"<{'u' if view['filter'] == 'COLOR' else 'i'}{view['byteStride'] // 4}"
            apart = np.frombuffer(ours, kind).astype(int) - np.frombuffer(plain, kind)
            assert np.abs(apart).max() <= 1  # As the specification allows.
            assert apart.astype(bool).mean() < 0.02
        else:
            assert ours == plain
        modes |= set(stream[-(view["byteStride"] // 4) :]) if view.get("version") else set()
    assert {0, 1, 2} == {mode & 15 for mode in modes} and max(modes) > 15


@pytest.mark.parametrize("shape", SHAPES)
def test_what_is_compressed_here_comes_back(shape):
    values = elements(*shape)
    np.testing.assert_array_equal(decode_attributes(encode_attributes(values), *shape), values)


def test_meshoptimizer_reads_what_is_compressed_here_and_does_no_better(samples):
    known = [(view, stream) for view, stream, _ in samples if view.get("version") == 0]
    arrays = [np.frombuffer(view["data"], "u1").reshape(view["count"], -1) for view, _ in known]
    views = [v | {"stream": encode_attributes(a)} for (v, _), a in zip(known, arrays, strict=True)]
    for (view, theirs), (ours, plain) in zip(known, oracle(views), strict=True):
        assert plain == view["data"]
        assert len(ours) == len(theirs)


def test_a_damaged_stream_is_refused_or_gives_all_its_bytes(samples):
    random = np.random.default_rng(2)
    for view, stream, plain in samples:
        for changed in (b"", stream[:1], stream[: len(stream) // 2], b"\xff" + stream[1:]):
            with pytest.raises(StreamError):
                decode_view(changed, view)
        for _ in range(12):
            changed = bytearray(stream)
            changed[random.integers(len(stream))] = random.integers(256)
            try:
                assert len(decode_view(bytes(changed), view)) == len(plain)
            except StreamError as error:
                assert re.match("is |has ", str(error))


@pytest.fixture(scope="module")
def library():
    return compressed(scenes.library())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"byteLength": 40}, "is cut off"),
        ({"byteLength": 10**9}, "reaches outside its buffer"),
        ({"byteOffset": 1}, "unknown version"),
        ({"count": 10**12}, "does not have the byteLength of its elements"),
        ({"mode": "POINTS"}, "has the mode POINTS"),
        ({"filter": "NEW"}, "with the filter NEW"),
        ({"filter": "QUATERNION"}, "elements of 4 bytes"),
        ({"byteStride": "4"}, "is not valid glTF"),
    ],
)
def test_faults_in_a_file_are_named(library, tmp_path, change, cause):
    scene = Scene.load(library.save(tmp_path / "take.glb"))
    layouts(scene)[scene.json["accessors"][-1]["bufferView"]].update(change)
    with pytest.raises(mcz.MczError, match=f"take.glb .*{cause}"):
        mcz.read(scene.save(tmp_path / "take.glb"))


def test_the_limit_is_on_all_views_together(library, tmp_path, monkeypatch):
    largest = max(view["byteLength"] for view in library.json["bufferViews"])
    monkeypatch.setattr(limits, "MAX_MESHOPT_BYTES", largest)
    with pytest.raises(mcz.MczError, match=f"than the limit of {largest:,} bytes"):
        mcz.read(library.save(tmp_path / "take.glb"))


def test_compressing_gives_what_the_plain_file_gives(library, run, tmp_path):
    library.save(tmp_path / "small.glb")
    decompressed(library).save(tmp_path / "plain.glb")
    small, plain = (run(f"compress {n}.glb -o {n}.mcz --json").json for n in ("small", "plain"))
    assert [text.replace("small", "plain") for text in small["warnings"]] == plain["warnings"]
    assert small["skin_error_mm"] == pytest.approx(plain["skin_error_mm"], rel=0.05)
    ours, theirs = (mcz.read(tmp_path / f"{name}.glb") for name in ("small", "plain"))
    assert mcz.measure(ours, theirs).max() < 1e-4


def quantised(scene):
    """`scene` with the sword's vertices as integers, which its node scales, as gltfpack has it."""
    blade = scene.json["meshes"][1]["primitives"][0]["attributes"]
    steps = np.pad(scene.array(blade["POSITION"]) * 10_000, ((0, 0), (0, 1)))
    scene.json["accessors"][blade["POSITION"]] |= {
        "bufferView": scene.view(steps.astype("<u2").tobytes()),
        "componentType": 5123,
        "max": steps.max(axis=0)[:3].tolist(),
    }
    scene.json["nodes"][scenes.SWORD]["scale"] = [0.01] * 3
    return blade["POSITION"]


@pytest.mark.parametrize("name", [EXT, KHR])
def test_packing_holds_the_real_vertices_and_leaves_their_bytes(run, tmp_path, name):
    source = scenes.library()
    blade = quantised(source)
    source.json["bufferViews"][-1]["byteStride"] = 8
    source = compressed(source, name)
    source.json["bufferViews"][source.json["accessors"][blade]["bufferView"]]["byteStride"] = 8
    for key in ("extensionsUsed", "extensionsRequired"):
        source.json[key].append("KHR_mesh_quantization")
    source.save(tmp_path / "in.glb")
    report = run("pack in.glb -o packed.glb --json").json
    run("unpack packed.glb -o back.glb")
    packed, back = Scene.load(tmp_path / "packed.glb"), Scene.load(tmp_path / "back.glb")
    assert report["warnings"] == []
    worst = worst_vertex(decompressed(source), decompressed(back)) * 1000
    assert worst == pytest.approx(report["skin_error_mm"], abs=0.05) and 0.5 < worst <= 1
    streams = [[stream_of(s, one) for one in layouts(s).values()] for s in (source, packed, back)]
    assert streams[0][:-3] == streams[1] == streams[2]
    stored = sum(map(len, streams[1])) + packed.json["bufferViews"][-1]["byteLength"]
    assert len(packed.binary) <= stored + 4 * len(packed.json["bufferViews"])
    before, *after = gltf_errors("in.glb", "packed.glb", "back.glb")
    assert after == [before, before]


def test_an_animation_that_stays_keeps_its_keys_and_no_others(run, tmp_path):
    source = scenes.library()
    source.json["animations"][1]["channels"][0]["extras"] = {"stays": True}
    source = compressed(source, KHR)
    source.save(tmp_path / "in.glb")
    assert '"Wave" stays ordinary' in run("pack in.glb -o packed.glb").err
    packed = Scene.load(tmp_path / "packed.glb")
    assert [layout["count"] for layout in layouts(packed).values()][-2:] == [60, 60]
    assert len(packed.binary) < len(source.binary)
    before, after = decompressed(source), decompressed(packed)
    times = before.key_times(1)
    np.testing.assert_array_equal(after.key_times(0), times)
    np.testing.assert_array_equal(after.matrices(0, times)[ARM], before.matrices(1, times)[ARM])


def test_meshopt_is_no_longer_required_once_nothing_uses_it(run, tmp_path):
    source = Scene({"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{}]})
    times = np.arange(300) / 30
    source.animate("Turn", {(0, "rotation"): (times, scenes.turning(times))})
    compressed(source).save(tmp_path / "in.glb")
    run("pack in.glb -o packed.glb")
    assert b"meshopt" not in (tmp_path / "packed.glb").read_bytes()
    assert gltf_errors("packed.glb") == [set()]


def test_a_fallback_file_stays_outside(library, run, tmp_path):
    scene = Scene.load(library.save(tmp_path / "in.glb"))
    scene.json["buffers"][1]["uri"] = "in.fallback.bin"
    scene.save(tmp_path / "in.glb")
    assert not run("pack in.glb -o packed.glb").err
    assert Scene.load(tmp_path / "packed.glb").json["buffers"][1] == scene.json["buffers"][1]
    assert '"in.fallback.bin". Copy that file' in run("pack in.glb -o far/packed.glb").err
