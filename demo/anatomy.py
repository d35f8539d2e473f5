"""The character's measurements, in metres. It faces -Y, with its left on +X."""

from typing import TypeAlias

Point: TypeAlias = tuple[float, float, float]
SIDES = {"L": 1.0, "R": -1.0}

HEEL = (0.09, 0.06, 0.0)
"""Where the left heel meets the ground."""

_MIDDLE: dict[str, tuple[str | None, Point, Point]] = {
    "Hips": (None, (0, 0, 0.97), (0, 0, 1.08)),
    "Spine": ("Hips", (0, 0, 1.08), (0, -0.005, 1.25)),
    "Chest": ("Spine", (0, -0.005, 1.25), (0, 0.01, 1.48)),
    "Neck": ("Chest", (0, 0.01, 1.48), (0, 0, 1.57)),
    "Head": ("Neck", (0, 0, 1.57), (0, 0, 1.77)),
}
_LEFT: dict[str, tuple[str, Point, Point]] = {
    "Shoulder": ("Chest", (0.03, 0, 1.44), (0.19, 0.01, 1.42)),
    "UpperArm": ("Shoulder", (0.19, 0.01, 1.42), (0.245, 0.02, 1.14)),
    "Forearm": ("UpperArm", (0.245, 0.02, 1.14), (0.275, 0, 0.89)),
    "Hand": ("Forearm", (0.275, 0, 0.89), (0.285, -0.01, 0.73)),
    "Thigh": ("Hips", (0.09, 0, 0.94), (0.09, -0.015, 0.51)),
    "Shin": ("Thigh", (0.09, -0.015, 0.51), (0.09, 0, 0.08)),
    "Foot": ("Shin", (0.09, 0, 0.08), (0.09, -0.13, 0.015)),
    "Toe": ("Foot", (0.09, -0.13, 0.015), (0.09, -0.2, 0.015)),
}


def sided(bone: str, side: str) -> str:
    return f"{bone}.{side}" if bone in _LEFT else bone


def mirrored(point: Point, side: str) -> Point:
    return point[0] * SIDES[side], point[1], point[2]


BONES = _MIDDLE | {
    sided(name, side): (sided(parent, side), mirrored(head, side), mirrored(tail, side))
    for side in SIDES
    for name, (parent, head, tail) in _LEFT.items()
}
"""Each bone's parent, head and tail, parents first."""
