"""The package, installed from its .tgz outside the checkout, and real Chromium to run it in."""

import os
import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from building import web
from building.programs import find_chromium
from building.running import checked
from building.toolchain import npm
from tests.needs import missing

HERE = Path(__file__).parent


class QuietHandler(SimpleHTTPRequestHandler):
    extensions_map = {".js": "text/javascript"}  # noqa: RUF012

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A user's project. Its page has the import map of the package's README."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "package.json").write_text('{"type": "module"}')
    npm("install", "--offline", "--no-audit", web.build_package(folder), folder=folder)
    assert not (folder / "node_modules" / "three").exists()
    for part in ("build", "examples/jsm/loaders", "examples/jsm/utils"):
        inner = Path("node_modules", "three", part)
        shutil.copytree(web.installed() / inner, folder / inner)
    decoder = Path("node_modules/three/examples/jsm/libs/meshopt_decoder.module.js")
    (folder / decoder).parent.mkdir()
    shutil.copy(web.installed() / decoder, folder / decoder)
    readme = (web.WEB / "README.md").read_text(encoding="utf-8")
    (folder / "index.html").write_text(
        "<!doctype html>" + re.search("(?s)```html(.*?)```", readme)[1]
    )
    shutil.copy(HERE / "playing.js", folder)
    return folder


@pytest.fixture(scope="session")
def address(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    if not (program := find_chromium()):
        missing("Needs Chromium or Chrome: install it, or set CHROMIUM")
    with sync_playwright() as playwright:
        # The flag lets WebGL run without a graphics card.
        yield playwright.chromium.launch(
            executable_path=program, args=["--enable-unsafe-swiftshader"]
        )


@pytest.fixture(scope="session")
def run_js(browser, address):
    """Runs the body of an async function, with the package, playing.js and the keywords."""
    page = browser.new_page()
    page.goto(address)

    def run(body, **values):
        return page.evaluate(
            f"""async ({{{", ".join(values)}}}) => {{
                const mcz = await import("mcz");
                const {{ MczLoader }} = await import("mcz/three");
                const shots = await import("mcz/shots");
                const playing = await import("./playing.js");
                const {{ bytes, load, messageOf, skinError }} = playing;
                const {{ shownOf, staged, verticesOf }} = playing;
                {body}
            }}""",
            values,
        )

    return run


@pytest.fixture(scope="session")
def compare(run_js, site):
    """How far two files are apart in an engine, in metres."""
    shutil.copy(HERE / "engines.js", site)
    for name in ("babylonjs/babylon.js", "babylonjs-loaders/babylon.glTF2FileLoader.min.js"):
        shutil.copy(web.installed() / "node_modules" / name, site)

    def run(engine, urls, plays, cut=None):
        body = 'return (await import("./engines.js")).compared(engine, urls, plays, cut);'
        apart, moved = run_js(body, engine=engine, urls=urls, plays=plays, cut=cut)
        assert moved > 0.01
        return apart

    return run


@pytest.fixture
def serve(site, request):
    """Puts bytes on the site, and gives their address."""
    names = (f"{request.node.originalname}-{os.urandom(4).hex()}-{n}" for n in range(1000))

    def put(data):
        (path := site / next(names)).write_bytes(data)
        return path.name

    return put


@pytest.fixture(scope="session")
def export_from_blender(site):
    """Has real Blender write NAME.glb and NAME.mcz for scenes of blender_scenes.py, or files."""
    python = os.environ.get("MCZ_BPY_PYTHONS", "").split(os.pathsep)[0]
    if not python:
        missing("Needs a bpy wheel: python build.py test")

    (site / "profile").mkdir()

    def export(*scenes, module="blender_scenes"):
        command = [python, "-m", f"tests.player.web.{module}", site, *scenes]
        checked(command, BLENDER_USER_RESOURCES=str(site / "profile"))

    return export


@pytest.fixture(scope="session")
def generated(export_from_blender, site):
    """The site, with the files of every generated scene."""
    export_from_blender()
    return site


@pytest.fixture(scope="session")
def dressed(export_from_blender, site):
    """The site, with the files of the cloth in blender_caches.py."""
    export_from_blender(module="blender_caches")
    return site


@pytest.fixture(scope="session")
def filmed(export_from_blender, site):
    """The site, with the files of the shots in blender_shots.py."""
    export_from_blender(module="blender_shots")
    return site
