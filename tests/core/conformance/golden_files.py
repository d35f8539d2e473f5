"""The files that every later version must decode, and what they decode to.

To add one, put a case in cases.py and run, from the checkout:

    PYTHONPATH=core python -m tests.core.conformance.golden_files

A file that exists is never written again. NAME.json has its metadata, and NAME.npz its rest pose
and frames: all of them, or `KEPT_FRAMES` spread over a longer take.
"""

import io
import json
from pathlib import Path

import numpy as np

import mcz
from tests.core.conformance import cases, golden_shots
from tests.player import c_decoder

FOLDER = Path(__file__).with_name("golden")
BASIS = FOLDER / "legs.mczb"
NAMES = sorted(path.stem for path in FOLDER.glob("*.mcz"))
SHOTS = FOLDER / "shots"
KEPT_FRAMES = 48
SETTINGS = ("content", "mode", "profile", "clip_length", "target", "target_value", "shell")


def content_of(name):
    return (FOLDER / f"{name}.mcz").read_bytes()


def decoded_by_mcz(data):
    """A file's metadata, and its arrays by name."""
    info, takes = mcz.info(data), mcz.decode_all(data, basis=BASIS)
    return summary(info, takes[0].skeleton, takes)


def decoded_by_c(data, library=None):
    file = c_decoder.File(data, BASIS.read_bytes(), library)
    return summary(file.header, file.header.skeleton, file.decode_all())


def summary(header, skeleton, takes):
    facts = {name: getattr(header, name) for name in SETTINGS}
    facts |= {"names": list(skeleton.names), "parents": [int(each) for each in skeleton.parents]}
    facts |= {"unit": skeleton.unit, "up": skeleton.up, "takes": []}
    arrays, parts = {}, ["positions"]
    if header.content == "pose":
        facts["joints_at_tails"] = skeleton.joints_at_tails
        facts["inherits_scale"] = [bool(each) for each in skeleton.inherits_scale]
        for name in ("offsets", "orientations", "tails", "placement"):
            arrays[f"rest/{name}"] = getattr(skeleton, name)
        parts += ["rotations", "translations", "scales"]
    for number, take in enumerate(takes):
        about = {name: getattr(take, name) for name in ("name", "fps", "first_frame", "travels")}
        facts["takes"].append(about | {"frames": len(take.positions), "curves": list(take.curves)})
        arrays |= {f"{number}/{part}": getattr(take, part) for part in parts}
        arrays |= {f"{number}/curves/{name}": curve for name, curve in take.curves.items()}
    if header.version > 1:
        facts["annotations"] = annotations_of(skeleton, takes)
    return facts, arrays


def annotations_of(skeleton, takes):
    facts = {"controls": skeleton.controls, "deforms": skeleton.deforms}
    facts["bendy"] = {joint: bone._asdict() for joint, bone in skeleton.bendy.items()}
    names = ("markers", "cyclic", "manual_range")
    facts["takes"] = [{name: getattr(take, name) for name in names} for take in takes]
    return json.loads(json.dumps(facts))


def kept(arrays):
    """The part of `arrays` that is recorded."""
    return {
        name: array[np.arange(KEPT_FRAMES) * (len(array) - 1) // (KEPT_FRAMES - 1)]
        if len(array) > KEPT_FRAMES and not name.startswith("rest/")
        else array
        for name, array in arrays.items()
    }


def recorded(name, folder=FOLDER):
    with np.load(folder / f"{name}.npz") as arrays:
        return json.loads((folder / f"{name}.json").read_bytes()), dict(arrays)


def add_missing(makers, folder=FOLDER, decode=decoded_by_mcz):
    """Records those of `makers` that have no file yet, and returns their names."""
    added = [name for name in makers if not any(folder.glob(f"{name}.*"))]
    for name in added:
        data = makers[name](BASIS)
        facts, arrays = decode(data)
        values = io.BytesIO()
        np.savez_compressed(values, **{k: v.astype("<f4") for k, v in kept(arrays).items()})
        text = json.dumps(facts) + "\n"
        for suffix, content in (("mcz", data), ("json", text.encode()), ("npz", values.getvalue())):
            with (folder / f"{name}.{suffix}").open("xb") as file:
                file.write(content)
    return added


if __name__ == "__main__":
    if not BASIS.exists():
        cases.trained().save(BASIS)
    shots = add_missing(golden_shots.CASES, SHOTS, golden_shots.decoded_by_mcz)
    print("Added:", ", ".join(add_missing(cases.CASES) + shots) or "nothing")
