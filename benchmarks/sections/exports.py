"""The extension's export beside Blender's glTF exporter, with the compiled library and without."""

from statistics import geometric_mean

from ..blender.asking import ask
from ..data import label
from ..page import NotInstalledError, figure, table, times

_CASES = {
    "clip C": ("Clip mode, compiled", 10),
    "clip Python": ("Clip mode, pure Python", None),
    "frame C": ("Frame mode, compiled", 5),
    "frame Python": ("Frame mode, pure Python", None),
}


def run(data, targets, pictures):
    try:
        answers = [ask("exports", data.folder / file, data.unit(file)) for file in data.acl]
    except NotInstalledError as missing:
        return {"exports": str(missing)}
    takes = [answer["seconds"] for answer in answers]
    rows = [["glTF exporter (s)", *(figure(take["glTF"]) for take in takes)]]
    for case, (name, floor) in _CASES.items():
        gains = [take["glTF"] / take[case] for take in takes]
        mean = geometric_mean(gains)
        if floor:
            targets.at_least(f"{name}: times as fast as the glTF exporter", mean, floor)
        rows.append([name, *map(times, gains), f"**{times(mean)}**"])
    title = f"Times as fast, in Blender {answers[0]['version']}"
    return {"exports": table([title, *map(label, data.acl), "Mean"], rows)}
