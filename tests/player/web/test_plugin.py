"""`mczPlugin` against three.js playing the file as it was before packing."""

import re
import shutil
from dataclasses import replace

import pytest

import mcz
from building import toolchain, web
from building.running import ROOT, checked
from mcz.cli import main
from tests.core.files.gltf import scenes
from tests.core.files.gltf.meshoptimizer import compressed

RIGS = ("CesiumMan", "Fox", "RobotExpressive", "bird-animations", "horse-animations")

COMPARE = """const [a, b] = [await load(original), await load(packed)];
    const about = (gltf) => gltf.animations.map((clip) => [
        clip.name, clip.duration.toFixed(4), clip.userData,
        clip.tracks.map((track) => track.name.replace(/^[-0-9a-f]{36}/, "unnamed")),
    ]);
    const side = (gltf, index) => [gltf.scene, [gltf.animations[index]]];
    const errors = a.animations.map((_, index) => skinError(side(a, index), side(b, index)));
    const { animations } = b.parser.json.extensions.MCZ_animation;
    return [about(a), about(b), errors, animations.length];"""


def pack(source, target):
    assert main(["pack", str(source), "-o", str(target), "--max-error", "1mm"]) == 0
    return target


def assert_plays_alike(run_js, serve, source, folder):
    files = {"original": source, "packed": pack(source, folder / "packed.glb")}
    names = {side: serve(path.read_bytes()) for side, path in files.items()}
    before, after, errors, packed = run_js(COMPARE, **names)
    print(f"{source.name}: {packed} of {len(before)} packed, {1000 * max(errors):.4f} mm")
    assert after == before and packed
    assert all(error <= 0.001 for error in errors)


@pytest.mark.parametrize("name", RIGS)
def test_a_packed_rig_has_its_skin_within_the_bound(run_js, serve, shared_data, tmp_path, name):
    assert {path.stem for path in (shared_data / "rigs").glob("*.glb")} == set(RIGS)
    assert_plays_alike(run_js, serve, shared_data / "rigs" / f"{name}.glb", tmp_path)


@pytest.mark.parametrize("name", ["placed", "travelling", "scaled", "named", "shaped"])
def test_a_packed_scene_plays_as_before(run_js, serve, generated, tmp_path, name):
    assert_plays_alike(run_js, serve, generated / f"{name}.glb", tmp_path)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"rotation": "X"}, 'letter "X"'),
        ({"take": 9}, "take is missing"),
        ({"input": 999}, "accessor is missing"),
        ({"input": 0}, "times do not fit"),
        ({"rotation": "-" * 99 + "L"}, "node is missing"),
        ({"rotation": "99L"}, "node is missing"),
        ({"order": 9}, "order does not fit"),
        ({"keys": [{"channels": [0], "frames": [0, 1e9, 1]}]}, "keys do not fit"),
        ({"keys": [{"channels": [0], "frames": [0, 1e9, 0]}]}, "keys do not fit"),
        ({"keys": [{"channels": [999], "frames": [0, 2, 1]}]}, "channel is missing"),
    ],
)
def test_an_invalid_extension_is_refused(run_js, serve, generated, tmp_path, fields, cause):
    body = """const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
        const { mczPlugin } = await import("mcz/three");
        const loader = new GLTFLoader().register(mczPlugin).register(({ json }) => {
            const [entry] = json.extensions.MCZ_animation.animations;
            Object.assign(entry, { order: undefined, keys: undefined }, fields);
            return { name: "spoiler" };
        });
        return messageOf(() => loader.loadAsync(file));"""
    packed = pack(generated / "plain.glb", tmp_path / "packed.glb")
    assert cause in run_js(body, file=serve(packed.read_bytes()), fields=fields)


def test_without_the_plugin_the_character_still_loads(run_js, serve, generated, tmp_path):
    body = """const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
        const gltf = await new GLTFLoader().loadAsync(file);
        return [gltf.scene.getObjectByName("Hips").isBone, gltf.animations.length];"""
    packed = pack(generated / "plain.glb", tmp_path / "packed.glb")
    assert run_js(body, file=serve(packed.read_bytes())) == [True, 0]


@pytest.mark.parametrize("page", ["README.md", "player/web/README.md"])
def test_the_examples_of_a_readme_run_as_written(run_js, generated, filmed, page):
    if not (generated / "packed.glb").exists():
        pack(generated / "plain.glb", generated / "packed.glb")
    take = mcz.decode((generated / "plain.mcz").read_bytes())
    (generated / "moves.mcz").write_bytes(mcz.encode(replace(take, name="Walk")))
    for name, source in (("scene.glb", "cast.glb"), ("shot.mcz", "cast.mcz")):
        (filmed / name).write_bytes((filmed / source).read_bytes())
    examples = re.findall("(?s)```js\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))
    name = f"example-{len(page)}.js"
    (generated / name).write_text("".join(examples) + "export { gltf, mixer };")
    moved = run_js(
        """const { gltf, mixer } = await import("./" + name);
        const hips = gltf.scene.getObjectByName("Hips"), before = hips.position.clone();
        mixer.update(0.8);
        return hips.position.distanceTo(before);""",
        name=name,
    )
    assert moved > 0.5


def test_the_plugin_fits_the_loader_of_drei(run_js, site, tmp_path):
    """drei's `useGLTF` hands out the GLTFLoader of three-stdlib, which has types of its own."""
    modules = tmp_path / "node_modules"
    shutil.copytree(site / "node_modules" / "mcz", modules / "mcz")
    for name in ("three", "three-stdlib", "@types"):
        (modules / name).symlink_to(web.installed() / "node_modules" / name)
    (tmp_path / "use.ts").write_text(
        """import { GLTFLoader, MeshoptDecoder } from "three-stdlib";
        import { mczPlugin } from "mcz/plugin";
        export const loader = new GLTFLoader().register(mczPlugin);
        loader.setMeshoptDecoder((MeshoptDecoder as () => unknown)());"""
    )
    options = ["--strict", "--noEmit", "--skipLibCheck", "--module", "preserve"]
    checked([*web.tool("typescript/bin/tsc"), *options, "use.ts"], folder=tmp_path)
    bundler = web.installed() / "node_modules" / ".bin" / "esbuild"
    options = ["--bundle", "--format=esm", "--external:three", f"--outfile={site / 'drei.js'}"]
    checked([bundler, "use.ts", *options], folder=tmp_path, PATH=str(toolchain.node().parent))
    pack(compressed(scenes.library()).save(tmp_path / "in.glb"), site / "drei.glb")
    body = """const gltf = await (await import("./drei.js")).loader.loadAsync("drei.glb");
        return gltf.animations.map((clip) => [clip.name, clip.tracks.length]);"""
    assert run_js(body) == [["Walk", 5], ["Wave", 1]]
