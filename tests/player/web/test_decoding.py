import gzip
import json
import shutil

import numpy as np
import pytest

import mcz
from building.running import checked
from building.toolchain import node
from tests.core import takes
from tests.core.conformance import golden_files
from tests.core.conformance.golden_files import BASIS, content_of
from tests.core.damage import forgery
from tests.core.stream import restarts

PLAIN = "JSON.stringify(result, (_, value) => ArrayBuffer.isView(value) ? [...value] : value)"


def scalar_first(rotations):
    return np.roll(rotations, 1, axis=-1)


@pytest.mark.parametrize("name", golden_files.NAMES)
def test_a_golden_file_decodes_to_its_recorded_values(run_js, serve, name):
    text = run_js(
        f"""const options = {{ basis: await bytes(basis), controls: true }};
        const result = mcz.decodeAll(await bytes(file), options);
        return {PLAIN};""",
        file=serve(content_of(name)),
        basis=serve(BASIS.read_bytes()),
    )
    decoded, (facts, recorded) = json.loads(text), golden_files.recorded(name)
    first, skeleton = decoded[0], decoded[0]["skeleton"]
    for key in ("names", "parents", "unit", "up"):
        assert skeleton[key] == facts[key]
    header = [first[key] for key in ("content", "target", "targetValue", "shell")]
    assert header == [facts[key] for key in ("content", "target", "target_value", "shell")]
    arrays, joints = {}, len(facts["names"])
    if rest := skeleton["rest"]:
        assert rest["inheritsScale"] == facts["inherits_scale"]
        for part in ("offsets", "orientations", "tails"):
            arrays[f"rest/{part}"] = np.reshape(rest[part], (joints, -1))
        arrays["rest/orientations"] = scalar_first(arrays["rest/orientations"])
        arrays["rest/placement"] = np.reshape([*rest["placement"], 0, 0, 0, 1], (4, 4))
    for number, (take, about) in enumerate(zip(decoded, facts["takes"], strict=True)):
        keys = ("name", "fps", "firstFrame", "travels", "frameCount", "curveNames")
        assert [take[key] for key in keys] == list(about.values())
        for part in ("rotations", "translations", "scales") if rest else ("positions",):
            values = np.array(take[part], float).reshape(about["frames"], joints, -1)
            arrays[f"{number}/{part}"] = scalar_first(values) if part == "rotations" else values
        for place, curve in enumerate(about["curves"]):
            values = np.array(take["curves"][place :: len(about["curves"])], float)
            arrays[f"{number}/curves/{curve}"] = values
    for key, values in golden_files.kept(arrays).items():
        np.testing.assert_allclose(values, recorded[key], 2e-7, 2e-7, err_msg=key)
    if notes := facts.get("annotations"):
        assert skeleton["controls"] == notes["controls"]
        assert skeleton["bendy"] == [int(joint) for joint in notes["bendy"]]
        for take, own in zip(decoded, notes["takes"], strict=True):
            assert (take["cyclic"], take["manualRange"]) == (own["cyclic"], own["manual_range"])
            assert [list(marker.values()) for marker in take["markers"]] == own["markers"]


def test_a_long_take_and_a_range_of_it_are_those_of_python(run_js, serve):
    data = mcz.encode(takes.dancer(1500), max_error=0.005)
    whole, part, first = run_js(
        """const data = await bytes(file), padded = new Uint8Array(data.length + 5);
        padded.set(data, 3);
        const part = mcz.decode(padded.subarray(3, -2), { start: 1400, stop: 1402 });
        const sums = [...mcz.decode(data.buffer).translations].filter((_, i) => i % 51 === 0);
        return [sums, [...part.rotations], part.firstFrame];""",
        file=serve(data),
    )
    expected = mcz.decode(data)
    np.testing.assert_allclose(whole, expected.translations[:, 0, 0], atol=1e-6)
    rotations = scalar_first(np.reshape(part, (2, -1, 4)))
    np.testing.assert_allclose(rotations, expected.rotations[1400:1402], atol=1e-6)
    assert first == expected.first_frame + 1400


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (b"", {}, "MczError: The"),
        (b"<!doctype html>", {}, "not an .mcz"),
        (b"MCZ\x7f" + content_of("pose_clip")[4:], {}, "later version"),
        (
            forgery.joined([*forgery.split(content_of("pose_clip"))[:2], (ord("Q"), b"")]),
            {},
            "Update",
        ),
        (content_of("pose_clip")[:-20], {}, "cut short"),
        (content_of("pose_clip")[:-1] + b"?", {}, "checksum"),
        (content_of("positions_external"), {}, "external basis"),
        (content_of("pose_controls"), {}, "controls of a Blender rig"),
        (content_of("pose_library"), {"take": "Swim"}, 'no take "Swim"'),
        (content_of("pose_clip"), {"start": 2, "stop": 2}, "start 2 and stop 2"),
        (content_of("pose_clip"), {"memoryLimit": 1000}, "more memory"),
    ],
    ids=range(11),
)
def test_what_cannot_be_decoded_is_refused_with_its_cause(run_js, serve, data, options, cause):
    body = "return messageOf(async () => mcz.decode(await bytes(file), options));"
    assert cause in run_js(body, file=serve(data), options=options)


def test_a_cut_recording_is_salvaged(run_js, serve):
    data = content_of("pose_stream")[:-60]
    body = "return mcz.decode(await bytes(file), { salvage: true }).frameCount;"
    with pytest.warns(mcz.MczWarning):
        assert run_js(body, file=serve(data)) == len(mcz.decode_all(data, salvage=True)[0])


def test_a_stream_loses_what_python_loses(run_js):
    take = takes.dancer(40)
    encoder = mcz.StreamEncoder(take[:1], mode="frame", key_interval=10)
    sent = encoder.push(take) + encoder.finish()
    packets = [sent[0], encoder.header, *sent[3:22], sent[21], b"", *sent[23:]]
    decoder = mcz.StreamDecoder()
    expected = [piece for packet in packets if (piece := decoder.push(packet)) is not None]
    pieces, state, closed = run_js(
        """const decoder = new mcz.StreamDecoder();
        const pieces = packets.map((each) => decoder.push(new Uint8Array(each))).filter(Boolean);
        decoder.close();
        decoder.close();
        return [
            pieces.map((each) => [each.firstFrame, ...each.translations]),
            [decoder.lost, decoder.ignored, decoder.finished],
            await messageOf(() => decoder.push(new Uint8Array(1))),
        ];""",
        packets=[list(packet) for packet in packets],
    )
    rows = [[piece.first_frame, *piece.translations.ravel()] for piece in expected]
    np.testing.assert_allclose(pieces, rows, atol=1e-6)
    assert state == [decoder.lost, decoder.ignored, True] and decoder.lost == 18
    assert "closed" in closed


def test_a_restarted_sender_is_followed_as_in_python(run_js):
    arrivals = [packets for packets, _, _ in restarts.scenarios().values()]
    results = run_js(
        """return arrivals.map((packets) => {
            const decoder = new mcz.StreamDecoder();
            const all = packets.map((each) => decoder.push(new Uint8Array(each))).filter(Boolean);
            return [
                all.flatMap((each) => [each.firstFrame, ...each.positions, ...each.translations]),
                [decoder.restarts, decoder.ignored],
            ];
        });""",
        arrivals=[list(map(list, packets)) for packets in arrivals],
    )
    for packets, (values, state) in zip(arrivals, results, strict=True):
        decoder, expected = mcz.StreamDecoder(), []
        for piece in filter(None, map(decoder.push, packets)):
            moved = piece.positions if piece.translations is None else piece.translations
            expected += [piece.first_frame, *moved.ravel()]
        np.testing.assert_allclose(values, expected, atol=1e-6)
        assert state == [decoder.restarts, decoder.ignored]


@pytest.mark.parametrize("name", ["pose_stream", "pose_library", "pose_builtin"])
def test_a_file_may_be_fed_in_any_pieces(run_js, serve, name):
    fed, whole = run_js(
        """const data = await bytes(file), decoder = new mcz.StreamDecoder(), pieces = [];
        for (let i = 0; i < data.length; i += 7) pieces.push(...decoder.feed(data.slice(i, i + 7)));
        return [pieces, mcz.decodeAll(data)].map((all) => all.flatMap((t) => [...t.rotations]));""",
        file=serve(content_of(name)),
    )
    assert fed == whole != []


def test_it_decodes_in_a_worker(run_js, serve, site):
    (site / "worker.js").write_text(
        'import { decode } from "./node_modules/mcz/dist/mcz.js";\n'
        "onmessage = ({ data }) => postMessage(decode(data));"
    )
    frames = run_js(
        """const worker = new Worker("worker.js", { type: "module" });
        worker.postMessage(await bytes(file));
        return new Promise((resolve, reject) => {
            worker.onmessage = ({ data }) => resolve(data.frameCount);
            worker.onerror = reject;
        });""",
        file=serve(content_of("pose_clip")),
    )
    assert frames == len(mcz.decode(content_of("pose_clip")))


def test_it_decodes_in_node_without_three_and_its_memory_stops_growing(site, tmp_path):
    shutil.copytree(site / "node_modules" / "mcz", tmp_path / "node_modules" / "mcz")
    (tmp_path / "take.mcz").write_bytes(content_of("pose_clip"))
    (tmp_path / "main.mjs").write_text("""
        import { readFileSync } from "node:fs";
        import { decode, StreamDecoder } from "mcz";
        let memory;
        WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
            construct: (kind, [module]) => {
                const instance = new kind(module);
                memory = instance.exports.memory;
                return instance;
            },
        });
        const data = readFileSync("take.mcz");
        const sizes = Array.from({ length: 200 }, () => {
            const stream = new StreamDecoder();
            stream.feed(data);
            stream.close();
            decode(data);
            try { decode(data.subarray(0, -9)); } catch {}
            return memory.buffer.byteLength;
        });
        console.log(decode(data).frameCount, sizes[199] - sizes[1]);
    """)
    frames, growth = map(int, checked([node(), "main.mjs"], folder=tmp_path).split())
    assert (frames, growth) == (len(mcz.decode(content_of("pose_clip"))), 0)


def test_the_package_is_small_and_has_the_version_and_the_types(site):
    package = site / "node_modules" / "mcz"
    about = json.loads((package / "package.json").read_bytes())
    assert (about["version"], about["license"]) == (mcz.__version__, "MIT")
    assert "dependencies" not in about
    assert all(
        (package / path).is_file() for one in about["exports"].values() for path in one.values()
    )
    modules = [package / "dist" / name for name in ("mcz.js", "code.js", "tables.js", "bases.js")]
    assert sum(len(gzip.compress(path.read_bytes())) for path in modules) <= 40_000
