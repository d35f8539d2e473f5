"""What holding every vertex within the bound costs, against holding the bones alone."""

from statistics import geometric_mean

from ..blender.asking import ask
from ..data import TIMED_TAKE
from ..page import NotInstalledError, millimetres, table, times


def run(data, targets, pictures):
    try:
        answer = ask("skins", data.folder / "rigs", data.folder / TIMED_TAKE, data.unit(TIMED_TAKE))
    except NotInstalledError as missing:
        return {"skin": str(missing)}
    rows, costs = [], []
    for found in answer["skins"]:
        costs.append([with_ / without for without, with_ in (found["bytes"], found["seconds"])])
        errors = " / ".join(map(millimetres, found["errors"]))
        rows.append([found["file"], f"{found['vertices']:,}", errors, *map(times, costs[-1])])
    # The last row is the generated mesh, which is there for its time.
    size, time = map(geometric_mean, zip(*costs[:-1], strict=True))
    rows.insert(-1, ["Geometric mean", "", "", f"**{times(size)}**", f"**{times(time)}**"])
    targets.at_most("With the skin: bytes over those without", size, 1.1)
    targets.at_most("With the skin: time over that without", max(time, costs[-1][1]), 1.5)
    head = ["Character", "Vertices", "Worst vertex, mm: without / with", "Bytes", "Time"]
    return {"skin": table(head, rows)}
