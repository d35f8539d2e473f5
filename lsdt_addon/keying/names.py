"""Pairs the names in a file with those in the scene."""

import re
from collections import Counter
from collections.abc import Sequence

_NAMESPACE = re.compile(r".*[:|](?=.)")


def as_stored(name: str, size: int = 63) -> str:
    """`name` cut to the bytes that Blender keeps of it."""
    return name.encode()[:size].decode(errors="ignore")


def match_names(ours: Sequence[str], theirs: Sequence[str]) -> dict[int, int]:
    """For each of `ours` that has one, the index of its match in `theirs`.

    Equal names match. So do names that differ in their namespace alone, as "mixamorig7:Hips",
    "mixamorig:Hips" and "Hips" do, unless either side has that name in two namespaces.
    """
    places = {as_stored(name): index for index, name in enumerate(theirs)}
    places |= {name: index for index, name in enumerate(theirs)}
    matches = {index: places[name] for index, name in enumerate(ours) if name in places}
    others, taken = _by_bare_name(theirs), set(matches.values())
    for name, index in _by_bare_name(ours).items():
        if index not in matches and name in others and others[name] not in taken:
            matches[index] = others[name]
    return dict(sorted(matches.items()))


def _by_bare_name(names: Sequence[str]) -> dict[str, int]:
    bare = [_NAMESPACE.sub("", name) for name in names]
    counts = Counter(bare)
    return {name: index for index, name in enumerate(bare) if counts[name] == 1}
