"""Whole-file bytes against the paper's method and against ACL."""

from statistics import geometric_mean

from ..data import label
from ..page import figure, table, times
from ..trial import trial

_MODES = {"clip": ("Clip", "clip120_bytes"), "frame": ("Frame", "frame_bytes")}
_POSITION_FLOORS = {"clip": 1.55, "frame": 1.6}
_POSE_FLOORS = {0.1: 2, 1: 2.5, 10: 4}


def run(data, targets, pictures):
    return {
        "positions": positions(data, targets),
        "paper-profile": paper_profile(data),
        "poses": poses(data, targets),
    }


def _compared(sizes, references):
    """A cell for each file, and the geometric mean of how many times smaller they are."""
    pairs = list(zip(sizes, references, strict=True))
    cells = [f"{size:,} ({times(reference / size)})" for size, reference in pairs]
    return cells, geometric_mean(reference / size for size, reference in pairs)


def positions(data, targets):
    takes, rows = data.positions, []
    for mode, (name, column) in _MODES.items():
        for mm in (5, 1):
            references = [data.paper[file][mm][column] for file in takes]
            for basis in ("auto", "builtin", "hierarchy"):
                fields = {"mode": mode, "mean_error": mm / 1000, "basis": basis}
                sizes = [trial(take, **fields).size for take in takes.values()]
                cells, mean = _compared(sizes, references)
                if basis == "auto":
                    title = f"Positions, {mode} mode, {mm} mm: times smaller than the paper's"
                    targets.at_least(title, mean, _POSITION_FLOORS[mode])
                    rows.append([f"{name}, {mm} mm", basis, *cells, f"**{times(mean)}**"])
                else:
                    rows.append(["", basis, *cells, times(mean)])
    return table(["Mode, mean error", "Basis", *map(label, takes), "Mean"], rows, 2)


def paper_profile(data):
    takes, rows = data.positions, []
    for mode, (name, column) in _MODES.items():
        cells = []
        for file, take in takes.items():
            size = trial(take, profile="paper", basis="builtin", mode=mode, mean_error=0.005).size
            cells.append(f"{size:,} ({size / data.paper[file][5][column] - 1:+.1%})")
        rows.append([f"{name}, 5 mm", *cells])
    return table(["Mode, mean error", *map(label, takes)], rows)


def poses(data, targets):
    takes, rows = data.poses, []
    for mode, (name, _) in _MODES.items():
        for mm, floor in _POSE_FLOORS.items():
            acl = [data.acl[file][mm] for file in takes]
            ours = [trial(take, mode=mode, max_error=mm / 1000) for take in takes.values()]
            cells, mean = _compared([one.size for one in ours], [row["acl_bytes"] for row in acl])
            if mode == "clip":
                targets.at_least(f"Poses, {mm:g} mm: times smaller than ACL", mean, floor)
            worst = (
                1000 * max(one.worst for one in ours),
                max(row["acl_measured_max_mm"] for row in acl),
            )
            rows.append(
                [
                    f"{name}, {mm:g} mm",
                    *cells,
                    f"**{times(mean)}**" if mode == "clip" else times(mean),
                    " / ".join(map(figure, worst)),
                ]
            )
    head = ["Mode, max error", *map(label, takes), "Mean", "Worst mm: mcz / ACL"]
    return table(head, rows)
