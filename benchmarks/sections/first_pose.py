"""How soon a web page has the first pose of a take: `mcz pack` against gltfpack, in Chromium."""

import gzip
import tempfile
from pathlib import Path

import mcz
from building import web
from mcz.batch.gltf_files import GltfFiles

from ..blender.asking import ask
from ..browser import chromium, serving
from ..data import TIMED_TAKE
from ..page import NotInstalledError, figure, table
from ..peers import gltfpack

_MEGABITS = (5, 10, 20, None)
"""The bandwidths tried, in Mbit/s. None is no limit."""
_TURNS = 15
_THREE_FILES = ("build/*.js", "examples/jsm/loaders/GLTFLoader.js", "examples/jsm/utils/*.js")
_PAGE = """<!doctype html><script type="importmap">
{"imports": {"three": "./build/three.module.js", "three/addons/": "./examples/jsm/"}}
</script>"""
_LOAD_THREE = """async () => {
    await Promise.all([import("three"), import("three/addons/loaders/GLTFLoader.js")]);
}"""
_FIRST_POSE = """async (side) => {
    const { AnimationMixer } = await import("three");
    const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
    const start = performance.now();
    const [decoder, data] = await Promise.all([
        import(`./${side}/decoder.js`),
        fetch(`${side}/take.glb`).then((response) => response.arrayBuffer()),
    ]);
    const loader = new GLTFLoader();
    if (decoder.mczPlugin) loader.register(decoder.mczPlugin);
    else loader.setMeshoptDecoder(decoder.MeshoptDecoder);
    const { scene, animations } = await loader.parseAsync(data, "");
    const mixer = new AnimationMixer(scene);
    mixer.clipAction(animations[0]).play();
    mixer.update(0);
    scene.updateMatrixWorld();
    return (performance.now() - start) / 1000;
}"""


def run(data, targets, pictures):
    try:
        version = gltfpack.version()
        with chromium() as browser:
            sides = _downloads(data)
            with serving(_site(sides)) as address:
                spent = {rate: _best_times(browser, address, sides, rate) for rate in _MEGABITS}
            method = f"Chromium {browser.version}, best of {_TURNS} turns."
    except NotInstalledError as missing:
        return {"first-pose": str(missing)}
    rows = []
    for side, label in (("gltfpack", f"gltfpack {version}"), ("mcz", "mcz pack")):
        sizes = {name: len(gzip.compress(content)) for name, content in sides[side].items()}
        take = sizes.pop("take.glb")
        milliseconds = [figure(1000 * times[side]) for times in spent.values()]
        rows.append([label, f"{take:,}", f"{sum(sizes.values()):,}", *milliseconds])
    share = spent[10]["mcz"] / spent[10]["gltfpack"]
    targets.at_most("First pose at 10 Mbit/s: time over gltfpack's", share, 1)
    rates = [f"ms at {rate} Mbit/s" if rate else "ms with no limit" for rate in _MEGABITS]
    return {"first-pose": f"{table(['Format', 'File', 'Decoder', *rates], rows)}\n\n{method}"}


def _downloads(data):
    """For each side, the files that a page needs besides three.js."""
    with tempfile.TemporaryDirectory() as output:
        take = ask("gltf_take", data.folder / TIMED_TAKE, data.unit(TIMED_TAKE), output)
        source = Path(take["glb"])
        ours = GltfFiles(packs=True)(source, mcz.Settings())[""].data
        theirs = gltfpack.packed_bytes(source, take["rate"])
    takes = {"gltfpack": theirs, "mcz": ours}
    return {side: {"take.glb": takes[side], **files} for side, files in decoders().items()}


def decoders():
    """For each side, the files of its decoder."""
    modules = web.built() / "package" / "dist"
    meshopt = _three() / "examples" / "jsm" / "libs" / "meshopt_decoder.module.js"
    return {
        "gltfpack": {"decoder.js": meshopt.read_bytes()},
        "mcz": {
            "decoder.js": (modules / "plugin.js").read_bytes(),
            **{name: (modules / name).read_bytes() for name in ("code.js", "tables.js")},
        },
    }


def _three():
    return web.installed() / "node_modules" / "three"


def _site(sides):
    paths = [path for pattern in _THREE_FILES for path in _three().glob(pattern)]
    files = {path.relative_to(_three()).as_posix(): path.read_bytes() for path in paths}
    for side, own in sides.items():
        files |= {f"{side}/{name}": content for name, content in own.items()}
    return files | {"index.html": _PAGE.encode()}


def _best_times(browser, address, sides, megabits):
    laps = [
        {side: _seconds(browser, address, side, megabits) for side in sides} for _ in range(_TURNS)
    ]
    return {side: min(lap[side] for lap in laps) for side in sides}


def _seconds(browser, address, side, megabits):
    """In a new profile, so that neither a download nor compiled code is cached."""
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(f"{address}/index.html")
        page.evaluate(_LOAD_THREE)
        if megabits:
            limits = {"downloadThroughput": megabits * 1e6 / 8, "uploadThroughput": -1}
            session = context.new_cdp_session(page)
            session.send("Network.enable")
            session.send(
                "Network.emulateNetworkConditions", {"offline": False, "latency": 0, **limits}
            )
        return page.evaluate(_FIRST_POSE, side)
