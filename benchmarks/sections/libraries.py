"""Hand-keyed libraries of actions, exported by the extension, against gltfpack."""

import tempfile
from pathlib import Path

from ..blender.asking import ask
from ..page import NotInstalledError, at_least, millimetres, table, times
from ..peers import gltfpack
from ..trial import Trial


def run(data, pictures):
    try:
        version = gltfpack.version()
        with tempfile.TemporaryDirectory() as output:
            answer = ask("libraries", data.folder / "rigs", output)
            rows = [_row(library) for library in answer["libraries"]]
    except NotInstalledError as missing:
        return {"libraries": str(missing)}
    head = ["Library", "Actions", "Frames", "Bones", "mcz", f"gltfpack {version}"]
    return {"libraries": table([*head, "Smaller by", "Floor", "Worst mm: mcz / gltfpack"], rows)}


def _row(library):
    ours, theirs = Trial(*library["result"]), gltfpack.pack(Path(library["glb"]), library["rate"])
    ratio = theirs.size / ours.size
    return [
        library["file"],
        library["actions"],
        f"{library['frames']:,} at {library['rate']:g}/s",
        library["bones"],
        f"{ours.size:,}",
        f"{theirs.size:,}",
        f"**{times(ratio)}**",
        at_least(ratio, 2),
        f"{millimetres(ours.worst)} / {millimetres(theirs.worst)}",
    ]
