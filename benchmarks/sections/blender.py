"""The extension's speed against Blender's own exporter and importer."""

from ..blender.asking import ask
from ..data import TIMED_TAKE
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
        ("Export as pose, sampling included", "export", "glTF export", "gltf export", 0.125),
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
    return {"blender": table(head, rows, 2)}
