"""Text as people save it: any encoding, any line ending, decimal points or commas."""

import codecs
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import TypeAlias

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import MczError
from ..notes import warn

Line: TypeAlias = tuple[int, str]
"""A line's number in its file, from 1, and its text."""

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_LINES = limits.MAX_FRAMES + 8 * limits.MAX_JOINTS
_LONGEST_LINE = 1 << 22  # Bytes. A frame of the most joints that a take may have fits in it.
# NaN and infinity as C, Python and old Microsoft libraries print them.
SAMPLE_ROWS = 50
"""How many of its last rows show how a file writes its numbers."""
_DECIMALS = re.compile(r"[-+]?\d+(?:[.,](\d+))?")
_STUMP = re.compile(r"[-+]?\d*[.,]?\d*")
NOT_FINITE = re.compile(r"[-+]?(nan(\(\w*\))?|inf(inity)?|1[.,]#(qnan|snan|ind|inf|io|j)\d*)", re.I)
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u2212": "-"}


def read_lines(data: bytes, label: str, most: int = _MOST_LINES) -> list[Line]:
    """The lines of a file that hold more than white space. `label` names it in messages."""
    refuse_lfs_pointer(data, label)
    _refuse_long_lines(data, label)
    if (count := max(data.count(b"\n"), data.count(b"\r"))) > most:
        raise MczError(f"{label} has {count:,} lines; the limit is {most:,}. Split it into takes.")
    # A crash leaves zeros at the end of a file, and DOS editors a Ctrl-Z.
    text = decode(data, label).rstrip("\0\x1a")
    if "\0" in text:
        raise MczError(f"{label} is not a text file. Check that its extension is the right one.")
    if not text.isascii():
        for letter, plain in _LOOKALIKES.items():
            text = text.replace(letter, plain)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line and not line.isspace()]
    if not lines:
        raise MczError(f"{label} is empty.")
    return lines


def refuse_lfs_pointer(data: bytes, label: str) -> None:
    if data.startswith(b"version https://git-lfs"):
        raise MczError(f"{label} is a Git LFS pointer, not the file itself. Run `git lfs pull`.")


def _refuse_long_lines(data: bytes, label: str) -> None:
    """Looks at the bytes as they are, since splitting a huge line takes gigabytes."""
    start = 0
    while (stop := start + _LONGEST_LINE) < len(data):
        end = max(data.rfind(b"\n", start, stop), data.rfind(b"\r", start, stop))
        if end >= 0:
            start = end + 1
        elif data.count(0, stop) == len(data) - stop:
            return
        else:
            line = max(data.count(b"\n", 0, start), data.count(b"\r", 0, start)) + 1
            cause = f"the line is over the limit of {_LONGEST_LINE:,} bytes. Is the file damaged?"
            raise fault(label, line, cause)


def decode(data: bytes, label: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    start = data[:64]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if start.count(0) >= zeros.count(0) > max(len(zeros) * 0.7, start.count(0) * 0.9):
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    encoding, title = _code_page(data)
    if b"\0" not in start:
        warn(
            f"{label} is not valid UTF-8, so it was read as {title}. If names look wrong, save it "
            "as UTF-8."
        )
    return data.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace")


def _code_page(data: bytes) -> tuple[str, str]:
    """The likeliest legacy encoding, and what users call it."""
    sample = data[: 1 << 16]
    # Legacy text is seldom valid UTF-8 by chance, so this is UTF-8 with a few stray bytes.
    as_utf8 = sample.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd"):
        return "utf-8", "UTF-8 with stray bytes"
    runs = re.findall(rb"[\x80-\xff]+", sample)
    # Shift JIS starts kana and common kanji with bytes that the other two use for rare signs.
    japanese = sum(0x81 <= run[0] <= 0x98 for run in runs) > len(runs) * 0.7
    if japanese and "\ufffd" not in sample.decode("cp932", "replace")[:-1]:
        return "cp932", "Shift JIS"
    # Accented Latin letters stand alone, while Cyrillic ones make whole words.
    if sum(map(len, runs)) >= 3 * len(runs):
        return "cp1251", "Windows-1251"
    return "cp1252", "Windows-1252"


def fault(label: str, line: int, cause: str) -> MczError:
    """The refusal of one line of a file."""
    return MczError(f"{label}, line {line}: {cause}")


def quoted(text: str) -> str:
    """Text from a file, made short and harmless enough for a message."""
    text = text.strip()
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:40])
    return f'"{shown}..."' if len(text) > 40 else f'"{shown}"'


def number(word: str, label: str, line: int) -> float:
    """The finite number that `word` spells."""
    try:
        value = float(_plain(word))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise fault(label, line, f"{quoted(word)} is not a number. Mend or remove that line.")
    return value


def decimal(word: str) -> Decimal:
    """A word that `number` accepts, with the digits that it has. It is 0 for an absurd exponent."""
    with suppress(InvalidOperation):
        if abs((value := Decimal(_plain(word))).adjusted()) < 100:
            return value
    return Decimal(0)


def words(text: str) -> list[str]:
    """The values on a line. A comma is a decimal sign unless it can only be a separator."""
    text = text.replace(";", " ")
    if "," in text and ("." in text or ", " in text or re.search(r",\S*,", text)):
        text = text.replace(",", " ")
    return text.split()


def numbers(line: Line, label: str) -> list[float]:
    """Every value on a line."""
    return [number(word, label, line[0]) for word in words(line[1])]


def samples(line: Line, label: str) -> list[float]:
    """Every value on a line of motion, where NaN stands for any that is not finite."""
    return [
        math.nan if NOT_FINITE.fullmatch(word) else number(word, label, line[0])
        for word in words(line[1])
    ]


def table(lines: Sequence[Line], width: int) -> Floats | None:
    """(lines, width) if every line is `width` numbers between blanks, else None.

    This is the fast way. `samples` reads what it turns down, or names the line at fault.
    """
    if not lines or not width or len(lines[0][1].split(None, width)) != width:
        return None
    try:
        values = np.loadtxt((text.replace(",", ".") for _, text in lines), comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == (len(lines), width) else None


def _plain(word: str) -> str:
    """Python's spelling of a number with a decimal comma or Fortran's exponent."""
    return word.lower().replace(",", ".").replace("d", "e")


def ends_within_number(data: bytes, last: str, others: Iterable[str]) -> bool:
    """Whether the file was cut off within `last`, its last value. `others` are values like it.

    The signs are that no line break follows, and that it is no number or has too few decimals.
    """
    end = data.rstrip(b"\0\x1a")[-1:]
    if end in (b"\r", b"\n") or (last and end.isspace()):
        return False
    decimals = [len(match[1] or "") for match in map(_DECIMALS.fullmatch, others) if match]
    if not decimals or not _STUMP.fullmatch(last):
        return False
    if not (match := _DECIMALS.fullmatch(last)):
        return True
    # Writers that leave off trailing zeros give some numbers a few decimals less than the rest.
    spare = 0 if min(decimals) == max(decimals) and len(decimals) > 2 else 3
    return len(match[1] or "") < min(decimals) - spare


def warn_of_cut_frame(label: str, line: int) -> None:
    warn(f"{label} ends in the middle of a frame, at line {line}. It was left out.")
