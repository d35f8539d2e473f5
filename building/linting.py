"""Runs the linters and type checkers."""

from .environments import LINT
from .running import run


def lint() -> int:
    python = LINT.prepare()
    commands = (
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy", "core/mcz"],
        ["mypy", "lsdt_addon", "demo", "building", "build.py"],
    )
    return max([run([python, "-m", *command]) for command in commands])
