"""Lengths as people write them."""

import math
import re

from ..errors import MczError

_METRES = {
    1e-6: ("um", "\u00b5m", "\u03bcm"),
    0.001: ("mm", "millimeter", "millimetre"),
    0.01: ("cm", "centimeter", "centimetre"),
    0.1: ("dm", "decimeter", "decimetre"),
    1.0: ("m", "meter", "metre"),
    0.0254: ("in", "inch", "inches"),
    0.3048: ("ft", "foot", "feet"),
}
_LENGTH = re.compile(r"(\+?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*([^\W\d]*)")


def unit_named(name: str) -> float | None:
    """Metres per "mm", "Inches" and so on; None for what is no unit of length."""
    name = name.strip().lower()
    spellings = (name, name.removesuffix("s")) if len(name) > 4 else (name,)
    return next((size for size, names in _METRES.items() if set(spellings) & set(names)), None)


def parse_length(text: str) -> float:
    """The metres in "1mm", "0.5 cm" or "0,002 m". The unit is needed, since none is obvious."""
    match = _LENGTH.fullmatch(text.strip().lower())
    if match and not match[2]:
        raise MczError(
            f'"{text}" has no unit. Write it as {match[1]}mm, {match[1]}cm or {match[1]}m.'
        )
    if not match or (unit := unit_named(match[2])) is None:
        raise MczError(f'"{text}" is not a length. Write a positive number and a unit, as in 1mm.')
    # Rounding makes 0.7mm the same number as 0.0007, and so gives the same bytes.
    metres = float(f"{float(match[1].replace(',', '.')) * unit:.15g}")
    if not 0 < metres < math.inf:
        raise MczError(f'"{text}" is not a usable length: it must be finite and above zero.')
    return metres
