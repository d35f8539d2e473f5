"""Lengths, sizes and ratios as the interface writes them."""

import math


def millimetres(metres: float) -> str:
    return f"{rounded(metres * 1000)} mm"


def file_size(size: int) -> str:
    if size < 1000:
        return f"{size} bytes"
    if size < 999_500:
        return f"{rounded(size / 1e3)} kB"
    return f"{rounded(size / 1e6)} MB"


def ratio(value: float) -> str:
    return f"{rounded(value)} : 1"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def round_up(value: float) -> float:
    """The first of 1, 2, 5, 10, 20... (or 0.5, 0.2...) that holds a positive `value`."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value * (1 - 1e-6))


def rounded(value: float) -> str:
    """Three significant digits, never with an exponent."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{float(f'{value:.3g}'):.6f}".rstrip("0").rstrip(".")
