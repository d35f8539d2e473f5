"""Lengths, sizes, ratios and lists of names, as the interface and the reports write them."""

import math
from collections.abc import Callable, Sequence


def millimetres(metres: float, digits: int = 3) -> str:
    return f"{rounded(metres * 1000, digits)} mm"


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
    return next(digit * decade for digit in (1, 2, 5, 10) if digit * decade >= value * (1 - 1e-6))


def shortened(name: str, fits: Callable[[str], bool]) -> str:
    """`name` without its namespace, and then without its start: similar names differ at the end."""
    name = name.rpartition(":")[2] or name
    ends = (f"…{name[start:]}" for start in range(1, len(name)))
    return name if fits(name) else next(filter(fits, ends), name)


def rounded(value: float, digits: int = 3) -> str:
    """With so many significant `digits`, and never with an exponent."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{float(f'{value:.{digits}g}'):.6f}".rstrip("0").rstrip(".")


def listing(labels: list[str], most: int = 8) -> str:
    """`labels` for a sentence, cut short when there are many."""
    rest = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + rest


def quoted(names: list[str], most: int = 12) -> str:
    return listing([f'"{name}"' for name in names], most)


def worst_first(errors: dict[str, float], most: int = 5) -> str:
    """Names with their errors, which are in metres."""
    ranked = sorted(errors.items(), key=lambda item: -item[1])
    return listing([f'"{name}" ({millimetres(error, 4)})' for name, error in ranked], most)


def frames_label(takes: Sequence[Sequence[int]]) -> str:
    """Words to follow "frames": "1 to 250", or "3,400 in 12 takes"."""
    if len(takes) == 1:
        return f"{takes[0][0]:,} to {takes[0][-1]:,}"
    return f"{sum(map(len, takes)):,} in {len(takes)} takes" if takes else "none"
