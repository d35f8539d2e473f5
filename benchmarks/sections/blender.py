"""The extension's speed in importing, sampling and Measure Sizes."""

from ..blender.asking import ask
from ..data import TIMED_TAKE
from ..growing import LONG_TAKE, long_file
from ..page import BenchmarkError, NotInstalledError, at_most, figure, table, times


def run(data, pictures):
    try:
        answer = ask("speed", data.folder / TIMED_TAKE, data.unit(TIMED_TAKE))
    except NotInstalledError as missing:
        return {"blender": str(missing)}
    if not answer["identical"]:
        raise BenchmarkError("A skinned mesh in the scene changes the sampled poses.")
    skinned = f"Sampling with a {answer['vertices']:,}-vertex skin"
    cases = [
        ("Import", "import", "BVH import", "bvh import", 0.5),
        (skinned, "skinned", "The bare rig", "bare", 1.5),
    ]
    rows = []
    for name, ours, other, theirs, limit in cases:
        pair = answer["seconds"][ours], answer["seconds"][theirs]
        ratio = pair[0] / pair[1]
        seconds = " / ".join(map(figure, pair))
        rows.append([name, other, seconds, times(ratio), at_most(ratio, limit)])
    head = [f"In Blender {answer['version']}", "Against", "Seconds", "Ratio", "Limit"]
    return {"blender": table(head, rows, 2) + "\n\n" + _measure_sizes(data)}


def _measure_sizes(data):
    with long_file(data) as path:
        answer = ask("sizes", path)
    limits = {"first chart": max(3, round(answer["export"] / 10, 1)), "longest pause": 0.3}
    rows = [
        [f"{name.capitalize()} (s)", figure(answer[name]), at_most(answer[name], most, f"{most:g}")]
        for name, most in limits.items()
    ]
    rows.append(["A full export (s)", figure(answer["export"]), ""])
    rows.append(["Closer estimates (s)", figure(answer["last chart"]), ""])
    misses = ", ".join(f"{miss:+.0%}" for miss in answer["misses"])
    rows.append(["First and closer estimate at 0.1 mm, against the real size", misses, ""])
    title = f"Measure Sizes, {LONG_TAKE}"
    return table([title, "Measured", "Limit"], rows, 1)
