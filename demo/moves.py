"""What the character does, as a pose for each moment. Feet are placed, and the legs follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from mathutils import Euler, Quaternion, Vector

from .anatomy import BONES, HEEL, SIDES, mirrored

_CYCLE = 1.0
_STRIDE = 1.25
_STANCE = 0.62


@dataclass
class Pose:
    """`turns` are each bone's rotation from rest against its parent, about the armature's axes."""

    hips: Vector
    turns: dict[str, Quaternion] = field(default_factory=dict)

    def turn(self, bone: str, x: float = 0, y: float = 0, z: float = 0) -> None:
        """Degrees. About X an upright bone leans forward, and a hanging one swings back."""
        self.turns[bone] = Euler([math.radians(angle) for angle in (x, y, z)]).to_quaternion()

    def stand(self, side: str, ankle: Vector, pitch: float = 0.0, toe: float = 0.0) -> None:
        """Bends a leg to `ankle`, knee forward. `pitch` lifts the heel, in degrees."""
        hip, knee, foot = (_head(f"{bone}.{side}") for bone in ("Thigh", "Shin", "Foot"))
        start = _head("Hips") + self.hips + self.turns["Hips"] @ (hip - _head("Hips"))
        upper, lower = (knee - hip).length, (foot - knee).length
        line, reach = (ankle - start).normalized(), min((ankle - start).length, upper + lower)
        along = (reach**2 + upper**2 - lower**2) / (2 * reach)
        forward = Vector((0, line.z, -line.y)).normalized()
        bend = line * along + forward * math.sqrt(max(upper**2 - along**2, 0))
        above = self.turns["Hips"]
        for bone, turn in (
            ("Thigh", (knee - hip).rotation_difference(bend)),
            ("Shin", (foot - knee).rotation_difference(ankle - start - bend)),
            ("Foot", _pitch(pitch)),
            ("Toe", _pitch(toe)),
        ):
            self.turns[f"{bone}.{side}"] = above.inverted() @ turn
            above = turn


def walk(time: float) -> Pose:
    phase = time / _CYCLE
    cos, sin = math.cos(math.tau * phase), math.sin(math.tau * phase)
    bounce = math.cos(2 * math.tau * (phase - 0.29))
    pose = Pose(Vector((0.022 * sin, 2.4 - _STRIDE * phase, -0.028 + 0.017 * bounce)))
    glance = 22 * _bump(time, 1.4, 3.4)
    pose.turn("Hips", 2, -2.5 * sin, -5 * cos)
    pose.turn("Spine", 1 - 0.6 * bounce, 2 * sin, 4 * cos)
    pose.turn("Chest", 0.5, 1.2 * sin, 5 * cos + 0.15 * glance)
    pose.turn("Neck", 0, 0, -2 * cos + 0.35 * glance)
    pose.turn("Head", -2 + bounce, -0.7 * sin, -2 * cos + 0.5 * glance)
    for side, sign in SIDES.items():
        own = phase + (side == "R") / 2
        swing, late = (math.cos(math.tau * (own - lag)) for lag in (0.02, 0.1))
        pose.turn(f"Shoulder.{side}", 0, 0, 2 * sign * swing)
        pose.turn(f"UpperArm.{side}", 2 + 17 * swing, 3 * sign)
        pose.turn(f"Forearm.{side}", -22 + 12 * late)
        pose.turn(f"Hand.{side}", -4 + 5 * late)
        ankle, pitch, toe = _step(side, own % 1)
        ankle.y += 2.4 - 0.3 - _STRIDE * (math.floor(own) - (side == "R") / 2)
        pose.stand(side, ankle, pitch, toe)
    return pose


def idle(time: float) -> Pose:
    """Shifts its weight and breathes; the same after four seconds."""
    shift, breath = math.sin(math.tau * time / 4), math.sin(math.tau * time / 2)
    pose = Pose(Vector((0.025 * shift, 0, -0.01 - 0.003 * shift**2)))
    pose.turn("Hips", 0, -2 * shift)
    pose.turn("Spine", 0, 1.5 * shift)
    pose.turn("Chest", -1.2 * breath, shift)
    pose.turn("Head", breath, 0, 9 * shift)
    for side, sign in SIDES.items():
        pose.turn(f"UpperArm.{side}", 2, sign * (3 - 0.6 * breath))
        pose.turn(f"Forearm.{side}", -10)
        pose.stand(side, _head(f"Foot.{side}"))
    return pose


def wave(time: float) -> Pose:
    pose = idle(time * 4 / 3)
    raised = _ease(time, 0.1, 0.8) - _ease(time, 2.2, 2.9)
    flap = math.sin(math.tau * time * 2) * _bump(time, 0.5, 2.5)
    pose.turn("Shoulder.R", 0, 12 * raised)
    pose.turn("UpperArm.R", 2 - 20 * raised, -3 + 58 * raised)
    pose.turn("Forearm.R", -10, 85 * raised + 20 * flap)
    pose.turn("Hand.R", 0, 12 * flap)
    return pose


def squat(time: float) -> Pose:
    depth = _ease(time, 0.2, 1.1) - _ease(time, 1.4, 2.3)
    pose = Pose(Vector((0, 0.2 * depth, -0.01 - 0.36 * depth)))
    for bone, lean in (("Hips", 24), ("Spine", 8), ("Chest", 4), ("Neck", -12), ("Head", -16)):
        pose.turn(bone, lean * depth)
    for side in SIDES:
        pose.turn(f"UpperArm.{side}", -105 * depth)
        pose.turn(f"Forearm.{side}", -10)
        pose.stand(side, _head(f"Foot.{side}"))
    return pose


MOVES: dict[str, tuple[Callable[[float], Pose], float]] = {
    "Idle": (idle, 4.0),
    "Squat": (squat, 2.5),
    "Wave": (wave, 3.0),
    "Walk": (walk, 4.0),
}
"""Each move with its length in seconds."""


def _step(side: str, phase: float) -> tuple[Vector, float, float]:
    """The ankle and the pitches of foot and toe, from one heel strike to the next."""
    if phase <= _STANCE:
        push = max(0.0, (phase - 0.36) / (_STANCE - 0.36))
        pitch = -16 * (1 - _ease(phase, 0, 0.11)) + 52 * push**2
        return _rolled(side, pitch), pitch, min(pitch, 0)
    share = (phase - _STANCE) / (1 - _STANCE)
    start, end = _rolled(side, 52), _rolled(side, -16) - Vector((0, _STRIDE, 0))
    ankle = start.lerp(end, _ease(share, 0, 1))
    # The ankle leaves with the speed that the rising heel gave it.
    ankle += (start - _rolled(side, 51)) * 152 * share * (1 - share) ** 3
    ankle.z += 0.04 * _bump(share, 0, 0.8)
    pitch = 52 - 68 * _ease(share, 0, 1) + 152 * share * (1 - share) ** 4
    return ankle, pitch, pitch * _ease(share, 0, 0.5)


def _rolled(side: str, pitch: float) -> Vector:
    """The ankle of a foot that rolls on its heel or its ball, neither of which slides."""
    pivot = _head(f"Toe.{side}") if pitch > 0 else Vector(mirrored(HEEL, side))
    return pivot + _pitch(pitch) @ (_head(f"Foot.{side}") - pivot)


def _head(bone: str) -> Vector:
    return Vector(BONES[bone][1])


def _pitch(degrees: float) -> Quaternion:
    return Quaternion((1, 0, 0), math.radians(degrees))


def _ease(time: float, start: float, end: float) -> float:
    share = min(max((time - start) / (end - start), 0.0), 1.0)
    return share * share * (3 - 2 * share)


def _bump(time: float, start: float, end: float) -> float:
    middle = (start + end) / 2
    return _ease(time, start, middle) - _ease(time, middle, end)
