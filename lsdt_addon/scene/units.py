"""A scene's units of length and time."""

from fractions import Fraction
from struct import pack

from bpy.types import Scene

USUAL_RATES = (24, 25, 30, 48, 50, 60, 90, 100, 120)


def metres_per_unit(scene: Scene) -> float:
    units = scene.unit_settings
    # The shortest decimal that gives the same float32: 0.01, and not 0.009999999776.
    return 1.0 if units.system == "NONE" else float(f"{units.scale_length:.7g}")


def frame_rate(fps: int, base: float) -> float:
    """Blender keeps the base as a float32; 30 / 1.001 should not become 30 / 1.0010000467."""
    decimals = (float(f"{base:.{digits}g}") for digits in range(1, 10))
    return fps / next(it for it in decimals if pack("f", it) == pack("f", base))


def pace_of(scene: Scene) -> Fraction:
    """How many frames of an action pass in one of the scene's, under Time Stretching."""
    return Fraction(scene.render.frame_map_old, scene.render.frame_map_new)
