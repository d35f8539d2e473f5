"""Reduce Keys against Blender's Decimate and Clean."""

from statistics import geometric_mean

from ..blender.asking import ask
from ..data import label
from ..page import NotInstalledError, figure, millimetres, table, times

_TOOLS = {
    "dense": "As imported",
    "clean": "Clean",
    "decimate": "Decimate",
    "ours": "**Reduce Keys**",
}


def run(data, targets, pictures):
    try:
        takes = {label(file): ask("keys", data.folder / file, data.unit(file)) for file in data.acl}
        large = large_scenes()
    except NotInstalledError as missing:
        return dict.fromkeys(("keys", "keys-large"), str(missing))
    return {"keys": f"{details(takes)}\n\n{summary(takes, targets)}", "keys-large": large}


def large_scenes():
    scenes = {
        f"1,577 bones{kind}, {moving:,} of them moving, 11 frames": ask(
            "large_rig", moving, bool(kind)
        )
        for kind in ("", " with constraints")
        for moving in (10, 100, 1577)
    }
    scenes |= {f"{n:,} baked rigid bodies, 150 frames": ask("baked_bodies", n) for n in (100, 1000)}
    rows = [
        [name, f"{it['before']:,}", f"{it['after']:,}", figure(it["seconds"])]
        for name, it in scenes.items()
    ]
    return table(["At 1 mm", "Keys before", "Keys after", "Seconds"], rows)


def summary(takes, targets):
    keys, seconds, size = (
        geometric_mean(take["decimate"][measure] / take["ours"][measure] for take in takes.values())
        for measure in ("keys", "seconds", "bytes")
    )
    targets.at_least("Reduce Keys: times fewer keys than Decimate", keys, 1.5)
    targets.at_least("Reduce Keys: times as fast as Decimate", seconds, 5)
    return (
        f"Against Decimate, Reduce Keys leaves **{times(keys)}** fewer keys and a "
        f"**{times(size)}** smaller .blend, and is **{times(seconds)}** as fast."
    )


def details(takes):
    rows = [
        [
            name if tool == "dense" else "",
            title,
            f"{take[tool]['keys']:,}",
            "" if tool == "dense" else millimetres(take[tool]["error"]),
            "" if tool == "dense" else figure(take[tool]["seconds"]),
            figure(take[tool]["bytes"] / 1000),
        ]
        for name, take in takes.items()
        for tool, title in _TOOLS.items()
    ]
    version = next(iter(takes.values()))["version"]
    head = ["Take", f"In Blender {version}", "Keys", "Max error, mm", "Seconds", ".blend, kB"]
    return table(head, rows, 2)
