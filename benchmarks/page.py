"""The pages of results: Markdown in which only what stands between markers is rewritten."""

import re
from pathlib import Path

import mcz


class BenchmarkError(Exception):
    """The run cannot go on. The message says why."""


class NotInstalledError(Exception):
    """A program to compare with is missing. The page says so in place of its figures."""

    def __str__(self):
        return f"Not run: {self.args[0]} is not installed."


class Pages:
    """A folder of pages. A block runs from `<!-- begin NAME -->` to `<!-- end NAME -->`."""

    def __init__(self, folder: Path):
        self.paths, self.pictures = sorted(folder.glob("*.md")), folder / "pictures"
        if not self.paths:
            raise BenchmarkError(f"There are no pages in {folder}.")

    def rewrite(self, blocks):
        """Replaces each named block, or none of them if one has no markers."""
        old = {path: path.read_text(encoding="utf-8-sig") for path in self.paths}
        new = dict(old)
        for name, content in blocks.items():
            begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
            for path, text in new.items():
                if found := re.search(f"{re.escape(begin)}.*?{re.escape(end)}", text, re.DOTALL):
                    before, after = text[: found.start()], text[found.end() :]
                    new[path] = f"{before}{begin}\n\n{content}\n\n{end}{after}"
                    break
            else:
                raise BenchmarkError(f"No page has the lines {begin} and {end}.")
        for path, text in new.items():
            if text != old[path]:
                mcz.write_bytes(path, text.encode())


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
