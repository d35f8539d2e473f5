"""The viewer page, opened from the disk as a person would, and the live example."""

import io
import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import mcz
from building import web
from building.running import ROOT, checked
from mcz.cli import main
from tests.core import takes
from tests.core.conformance.golden_files import BASIS, FOLDER, content_of

DROP = """(files) => {
    const dataTransfer = new DataTransfer();
    for (const [name, data] of files) {
        dataTransfer.items.add(new File([new Uint8Array(data)], name));
    }
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
def visit(browser):
    """Opens a page. None may throw, or ask another host for anything."""
    context, faults = browser.new_context(viewport={"width": 800, "height": 500}), []
    context.set_default_timeout(120_000)
    context.on("weberror", lambda event: faults.append(event.error))
    local = re.compile(r"file:|blob:|data:|http://127\.0\.0\.1:")
    context.on("request", lambda request: local.match(request.url) or faults.append(request.url))

    def open_page(address):
        page = context.new_page()
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture
def page(visit, tmp_path):
    return visit(web.write_viewer(tmp_path / "viewer.html").as_uri())


def drop(page, files):
    page.evaluate(DROP, [[name, list(data)] for name, data in files.items()])


def wait_for(page, selector, text):
    page.locator(selector, has_text=text).wait_for()


def scrub(page, seconds):
    page.locator("#scrub").fill(str(seconds))
    wait_for(page, "#time", f"{seconds:.2f} /")


def drawn(page):
    """Where the canvas is brighter than the floor, right of the panel."""
    from PIL import Image

    picture = page.screenshot(clip={"x": 300, "y": 0, "width": 500, "height": 430})
    return np.asarray(Image.open(io.BytesIO(picture)).convert("L")) > 110


def test_a_page_with_a_character_and_its_take_plays_scrubs_and_orbits(visit, generated, tmp_path):
    files = [generated / "plain.glb", tmp_path / "walk.mcz"]
    files[1].write_bytes((generated / "plain.mcz").read_bytes())
    page = visit(web.write_viewer(tmp_path / "viewer.html", files).as_uri())
    wait_for(page, "#facts", "at most 1 mm off")
    assert f"{files[1].stat().st_size} bytes" in page.inner_text("#facts")
    page.wait_for_function("() => document.querySelector('#scrub').value > 0")
    scrub(page, 0.1)
    assert page.inner_text("#play") == "Play"
    first = drawn(page)
    scrub(page, 0.5)
    second = drawn(page)
    page.mouse.move(600, 200)
    page.mouse.down()
    page.mouse.move(700, 220)
    page.mouse.up()
    assert first.sum() > 50 and (first != second).any() and (second != drawn(page)).any()


def test_a_packed_file_shows_its_size_and_bound(page, generated, tmp_path):
    packed = tmp_path / "packed.glb"
    assert main(["pack", str(generated / "plain.glb"), "-o", str(packed)]) == 0
    page.set_input_files("#files", packed)
    wait_for(page, "#facts", re.compile(r"Packed[\d.]+ (bytes|kB)Boundat most [\d.]+ mm off"))


def test_meshes_in_draco_and_meshopt_are_drawn(page, shared_data, tmp_path):
    robot, small = shared_data / "web" / "robot-draco.glb", tmp_path / "small.glb"
    page.set_input_files("#files", robot)
    wait_for(page, "#facts", "robot-draco.glb")
    first = drawn(page)
    plain = shared_data / "web" / "enemy.glb"
    checked([*web.tool("gltfpack/cli.js"), "-i", plain, "-o", small, "-cz", "-ce", "khr"])
    assert main(["pack", str(small), "-o", str(tmp_path / "packed.glb")]) == 0
    page.set_input_files("#files", tmp_path / "packed.glb")
    wait_for(page, "#facts", "Packed")
    assert first.sum() > 500 and drawn(page).sum() > 500
    assert page.locator("#errors").is_hidden()
    (tmp_path / "bad.glb").write_bytes(robot.read_bytes().replace(b"DRACO", b"DRACX"))
    page.set_input_files("#files", tmp_path / "bad.glb")
    wait_for(page, "#errors", "bad.glb: One of its Draco meshes is damaged.")


def test_bare_takes_are_drawn_and_bad_files_named_and_names_stay_text(page):
    markup = "<img src=x onerror=alert(1)>"
    drop(page, {f"{markup}.mcz": mcz.encode(replace(takes.dancer(30), name=markup))})
    wait_for(page, "#facts", markup)
    assert page.inner_text("#takes") == markup and not page.locator("img").count()
    assert drawn(page).sum() > 50

    bad = {"a.mcz": content_of("pose_clip")[:-9], "b.txt": b"Hello", "c.glb": b"Hello"}
    drop(page, bad)
    wait_for(page, "#errors", re.compile("a.mcz.*cut short.*b.txt.*not an .mcz.*c.glb.*as glTF"))
    assert markup in page.inner_text("#facts")

    drop(page, {"controls.mcz": content_of("pose_controls")})
    wait_for(page, "#errors", "controls of a Blender rig")
    assert page.locator("#hint").is_visible() and page.locator("#play").is_disabled()

    drop(page, {"markers.mcz": content_of("positions_markers")})
    wait_for(page, "#facts", "Points")
    assert drawn(page).sum() > 20

    page.set_input_files("#files", FOLDER / "positions_external.mcz")
    wait_for(page, "#errors", "external basis")
    page.set_input_files("#files", BASIS)
    page.locator("#errors").wait_for(state="hidden")


@pytest.mark.parametrize("names", [["cast.mcz"], ["cast.mcz", "cast-plain.glb"]], ids=str)
def test_a_shot_is_seen_through_its_cameras_in_turn(page, filmed, names):
    page.set_input_files("#files", [filmed / name for name in names])
    wait_for(page, "#facts", re.compile(r"3 characters, \d+ objects, 3 cameras, 1 light"))
    scrub(page, 0.3)
    orbiting = drawn(page)
    page.check("#camera")
    wide = drawn(page)
    pictures = []
    for seconds in (0.37, 0.38):  # The second camera takes over at 0.375.
        scrub(page, seconds)
        pictures.append(drawn(page))
    assert min(each.sum() for each in (orbiting, wide, *pictures)) > 200
    assert (pictures[0] != pictures[1]).sum() > (wide != pictures[0]).sum() > 0
    page.uncheck("#camera")
    scrub(page, 0.3)
    assert (drawn(page) == orbiting).all() and (orbiting != wide).any()
    assert page.locator("#errors").is_hidden()


def test_a_shot_that_is_not_the_gltfs_is_shown_alone(page, filmed):
    page.set_input_files("#files", [filmed / "props.glb", FOLDER / "shots" / "shot_bricks.mcz"])
    wait_for(page, "#notes", "The shot is shown alone")
    assert drawn(page).sum() > 50 and page.locator("#camera").is_disabled()


def test_a_gltf_gets_only_the_files_that_were_dropped_with_it(page):
    text = """{"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3",
            "min": [0, 0, 0], "max": [1, 1, 1]}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"uri": "../parts/my%20points.bin", "byteLength": 36}]}"""
    drop(page, {"a.gltf": text.encode()})
    wait_for(page, "#errors", 'needs "my points.bin"')
    drop(page, {"a.gltf": text.encode(), "my points.bin": np.eye(3, dtype="<f4").tobytes()})
    page.locator("#errors").wait_for(state="hidden")
    assert page.locator("#hint").is_hidden()


def test_the_live_example_plays_for_a_late_joiner_too(visit, tmp_path):
    viewer, take = web.write_viewer(tmp_path / "viewer.html"), tmp_path / "take.npz"
    mcz.write(take, takes.dancer(60, fps=30))
    command = [sys.executable, ROOT / "examples" / "live.py", take, "--page", viewer]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as sender:
        try:
            address, starts = sender.stdout.readline().strip(), []
            for is_late in (False, True):
                page = visit(address)
                wait_for(page, "#facts", re.compile(r"Received\d\d+ frames"))
                starts.append(int(re.search(r"from frame (\d+)", page.inner_text("#facts"))[1]))
                if not is_late:
                    page.close()  # Without a graphics card, two pages that draw are slow.
        finally:
            sender.terminate()
    assert starts[0] < starts[1] and starts[1] % 30 == 0
    wait_for(page, "#errors", "connection was lost")
    assert drawn(page)[50:].sum() > 50  # Below the message.
