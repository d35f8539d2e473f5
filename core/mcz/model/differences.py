"""Saying how two skeletons differ, for the messages of all that needs them to be the same."""

import numpy as np

from .skeleton import Skeleton

_OF_THE_WHOLE = {
    "placement": "their placement in the world differs",
    "joints_at_tails": "only one has its joints at the tails of its bones",
    "bendy": "their bendy bones differ",
    "controls": "only one holds the controls of a rig",
}
_FLAGS = {"inherits_scale": "inherits scale", "deforms": "deforms skin"}
_EQUAL = 1e-12  # As in `Skeleton.__eq__`.


def difference(first: Skeleton, second: Skeleton) -> str:
    """The first thing that differs between two unequal skeletons, as part of a sentence."""
    if found := _of_joints(first, second):
        return found
    if first.unit != second.unit:
        return f"their units are {first.unit:.6g} m and {second.unit:.6g} m"
    if first.up != second.up:
        return f"their up axes are {first.up} and {second.up}"
    return _of_bones(first, second) or next(
        words
        for name, words in _OF_THE_WHOLE.items()
        if np.any(getattr(first, name) != getattr(second, name))
    )


def _of_joints(first: Skeleton, second: Skeleton) -> str | None:
    for one, other, title in ((first, second, "first"), (second, first, "second")):
        others = set(other.names)
        if own := [name for name in one.names if name not in others]:
            more = f" and {len(own) - 1:,} more" * (len(own) > 1)
            return f'only the {title} has joint "{own[0]}"{more}'
    for joint, (name, other_name) in enumerate(zip(first.names, second.names, strict=True)):
        if name != other_name:
            return (
                f'their joints are in another order: joint {joint} is "{name}" and "{other_name}"'
            )
    for name, *parents in zip(first.names, first.parents, second.parents, strict=True):
        if parents[0] != parents[1]:
            a, b = ("nothing" if it < 0 else f'"{first.names[it]}"' for it in parents)
            return f'joint "{name}" hangs from {a} in the first, and from {b} in the second'
    return None


def _of_bones(first: Skeleton, second: Skeleton) -> str | None:
    for name, part in (("offsets", "head"), ("tails", "tail")):
        distances = np.linalg.norm(getattr(first, name) - getattr(second, name), axis=1)
        if (most := distances.max()) > _EQUAL:
            bone = first.names[int(distances.argmax())]
            return f'at rest, the {part} of "{bone}" differs by {most * 1000:.3g} mm'
    if (turns := np.abs(first.orientations - second.orientations).max(axis=1)).max() > _EQUAL:
        return f'the rest rotation of "{first.names[int(turns.argmax())]}" differs'
    for name, words in _FLAGS.items():
        if len(bones := np.flatnonzero(np.not_equal(getattr(first, name), getattr(second, name)))):
            return f'"{first.names[bones[0]]}" {words} in only one'
    return None
