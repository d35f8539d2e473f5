"""The performance page: Markdown in which only what stands between markers is rewritten."""

import re
from pathlib import Path

import mcz


class BenchmarkError(Exception):
    """The run cannot go on. The message says why."""


class NotInstalledError(Exception):
    """A program to compare with is missing. The page says so in place of its figures."""

    def __str__(self):
        return f"Not run: {self.args[0]} is not installed."


class Page:
    """A block runs from a line `<!-- begin NAME -->` to a line `<!-- end NAME -->`."""

    def __init__(self, path: Path):
        if not path.is_file():
            raise BenchmarkError(f"There is no page {path}.")
        self.path, self.pictures = path, path.parent / "pictures"

    def rewrite(self, blocks):
        """Replaces each named block, or none of them if one has no markers."""
        text = self.path.read_text(encoding="utf-8-sig")
        for name, content in blocks.items():
            begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
            found = re.search(f"{re.escape(begin)}.*?{re.escape(end)}", text, re.DOTALL)
            if not found:
                raise BenchmarkError(f"{self.path.name} lacks the lines {begin} and {end}.")
            text = f"{text[: found.start()]}{begin}\n\n{content}\n\n{end}{text[found.end() :]}"
        mcz.write_bytes(self.path, text.encode())


def table(head, rows, labels=1):
    """A Markdown table whose first `labels` columns are text, and the others figures."""
    rule = ["---"] * labels + ["--:"] * (len(head) - labels)
    lines = [head, rule, *([*row, *[""] * (len(head) - len(row))] for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def figure(value):
    """Three significant digits, with no exponent."""
    if abs(value) >= 99.95 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.{max(0, 2 - int(f'{value:.2e}'.split('e')[1]))}f}"


def rate(per_second):
    return f"{round(per_second, -2):,.0f}"


def times(ratio):
    return f"{figure(ratio)}x"


def millimetres(metres):
    return f"{1000 * metres:.4f}" if metres < 1e-5 else figure(1000 * metres)


def at_least(ratio, floor):
    """The cell of a target's column."""
    return _judged(f"{floor:g}x", met=ratio >= floor)


def at_most(value, limit, text=None):
    return _judged(text or f"{limit:g}x", met=value <= limit)


def _judged(text, *, met):
    return text if met else f"{text} **missed**"
