"""The extension's speed in importing, sampling and Measure Sizes."""

from ..blender.asking import ask
from ..data import TIMED_TAKE, label
from ..growing import LONG_TAKE, long_file
from ..page import BenchmarkError, NotInstalledError, figure, table


def run(data, targets, pictures):
    try:
        answer = ask("speed", data.folder / TIMED_TAKE, data.unit(TIMED_TAKE))
    except NotInstalledError as missing:
        return dict.fromkeys(("import", "measure-sizes"), str(missing))
    if not answer["identical"]:
        raise BenchmarkError("A skinned mesh in the scene changes the sampled poses.")
    seconds = answer["seconds"]
    skinned = f"Sampling with a {answer['vertices']:,}-vertex skin: time over the bare rig's"
    targets.at_most(skinned, seconds["skinned"] / seconds["bare"], 1.5)
    ours, theirs = seconds["import"], seconds["bvh import"]
    targets.at_most("Import: time over the BVH importer's", ours / theirs, 0.5)
    return {
        "import": f"Importing {label(TIMED_TAKE)} takes {figure(ours)} s from an .mcz, and "
        f"{figure(theirs)} s with Blender's BVH importer.",
        "measure-sizes": _measure_sizes(data, targets),
    }


def _measure_sizes(data, targets):
    with long_file(data) as path:
        answer = ask("sizes", path)
    most = max(3, round(answer["export"] / 10, 1))
    targets.at_most("Measure Sizes: seconds to the first chart", answer["first chart"], most)
    targets.at_most("Measure Sizes: longest pause, seconds", answer["longest pause"], 0.3)
    first, closer = (f"{miss:+.0%}" for miss in answer["misses"])
    rows = [
        ["First chart", figure(answer["first chart"]), first],
        ["Closer estimates", figure(answer["last chart"]), closer],
        ["A full export, at one bound", figure(answer["export"])],
    ]
    return table([f"Measure Sizes, {LONG_TAKE}", "Seconds", "Estimate at 0.1 mm is off by"], rows)
