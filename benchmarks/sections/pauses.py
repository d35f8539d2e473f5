"""How long the extension keeps Blender's window waiting, on a long take."""

from ..blender.asking import ask
from ..growing import LONG_TAKE, long_file
from ..page import NotInstalledError, figure, table

_LIMIT = 0.5


def run(data, targets, pictures):
    try:
        with long_file(data) as path:
            seconds = ask("pauses", path)["seconds"]
    except NotInstalledError as missing:
        return {"pauses": str(missing)}
    rows = []
    for job in ("Export", "Preview", "Import"):
        longest, whole = zip(*(seconds[f"{job} {path}"] for path in ("C", "Python")), strict=True)
        targets.at_most(f"{job}: longest step, seconds", max(longest), _LIMIT)
        rows.append([job, *map(figure, (*whole, *longest))])
    head = [LONG_TAKE, "Compiled (s)", "Pure Python (s)"]
    head += ["Longest step, compiled (s)", "Longest step, pure Python (s)"]
    return {"pauses": table(head, rows)}
