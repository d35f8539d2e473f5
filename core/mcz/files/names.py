"""File names made from the names of takes and rigs, which may hold anything."""

import re
import unicodedata
from collections.abc import Iterable

_UNSAFE = re.compile(r'[<>:"/\\|?*]|\.{2,}')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)
_LONGEST_BYTES = 120


def file_stems(names: Iterable[str]) -> list[str]:
    """For each name one harmless part of a path, distinct even where letter case does not count."""
    stems, taken = [], set()
    for name in names:
        plain = "".join(letter if letter.isprintable() else "_" for letter in name)
        plain = _UNSAFE.sub("_", plain).encode()[:_LONGEST_BYTES].decode(errors="ignore")
        plain = plain.lstrip(" .-").rstrip(" .") or "take"
        stem = plain = f"_{plain}" if _DEVICE.match(plain) else plain
        repeat = 1
        while folded(stem) in taken:
            repeat += 1
            stem = f"{plain}-{repeat}"
        taken.add(folded(stem))
        stems.append(stem)
    return stems


def folded(name: str) -> str:
    """What two names share if Windows or macOS takes them for one."""
    return unicodedata.normalize("NFC", name).casefold()
