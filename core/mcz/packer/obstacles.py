"""Which animations of a glTF file must stay ordinary, and why."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..files.conventions import listed
from ..files.gltf.animations import Animation
from ..files.gltf.document import Gltf

_VRM = ("VRM", "VRMC_vrm", "VRMC_vrm_animation")
"""The extensions that make a file a VRM avatar or a VRM animation."""
_PLAYERS = ("KHR_interactivity",)
"""Extensions that may play any of a file's animations without naming its index."""
_INDEX_NAME = re.compile(r"(?i)(animations?|(animation|clip)_?(id|index|indices))$")
_POINTER = re.compile(r"/animations/([0-9]{1,9})(/|$)")


def obstacles(gltf: Gltf, animations: Sequence[Animation]) -> dict[int, str]:
    """Why each animation that cannot be packed is left out, by its index in the file."""
    if vrm := next((name for name in _VRM if name in gltf.json.get("extensions", ())), None):
        cause = f"VRM players cannot read packed animations ({vrm}). Use mcz reduce instead"
        return dict.fromkeys(range(len(animations)), cause)
    found = {place: why for place, one in enumerate(animations) if (why := _obstacle(gltf, one))}
    for name, content in _extensions(gltf.json):
        places = range(len(animations)) if name in _PLAYERS else _indices(content)
        last = max((place for place in places if place < len(animations)), default=-1)
        # Packing an animation before that one would change its index.
        cause = f"the extension {name} refers to animations by their indices"
        found |= dict.fromkeys(range(last + 1), cause)
    return found


def _obstacle(gltf: Gltf, animation: Animation) -> str | None:
    """Why the extension cannot carry `animation`."""
    if animation.others or not animation.channels:
        return f"it animates something other than nodes ({listed(animation.others) or 'nothing'})"
    if animation.annotated:
        return "its channels have extras or extensions"
    if any(
        "matrix" in gltf.item("nodes", n) for n, path in animation.channels if path != "weights"
    ):
        return "it moves a node that has a matrix"
    if any((np.diff(channel.times) == 0).any() for channel in animation.channels.values()):
        return "it has two keys at one time"
    return None


def _extensions(document: object) -> Iterator[tuple[str, object]]:
    """The name and content of each extension that is not ours, wherever it stands."""
    waiting = [document]
    for value in waiting:
        if isinstance(value, list):
            waiting += (item for item in value if isinstance(item, dict | list))
        elif isinstance(value, dict):
            if isinstance(found := value.get("extensions"), dict):
                yield from (item for item in found.items() if not item[0].startswith("MCZ_"))
            waiting += (item for key, item in value.items() if key not in ("extensions", "extras"))


def _indices(content: object) -> Iterator[int]:
    """The numbers in an extension that are named as indices of animations, or point at those."""
    waiting: list[tuple[str, object]] = [("", content)]
    for name, value in waiting:
        if isinstance(value, dict):
            waiting += value.items()
        elif isinstance(value, list):
            waiting += ((name, item) for item in value)
        elif isinstance(value, str) and (pointer := _POINTER.match(value)):
            yield int(pointer[1])
        elif type(value) is int and _INDEX_NAME.search(name):
            yield value
