"""Runs the linters and type checkers."""

from pathlib import Path

from .c_library import lint_c
from .environments import LINT
from .running import run
from .web import WEB, tool


def lint() -> int:
    python = LINT.prepare()
    commands = (
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy", "core/mcz"],
        ["mypy", "lsdt_addon", "demo", "building", "build.py"],
    )
    return max([*(run([python, "-m", *command]) for command in commands), lint_c(), _lint_web()])


def _lint_web() -> int:
    scripts = [f"{folder}/**/*.{{js,mjs,ts}}" for folder in ("player/web", "tests", "benchmarks")]
    commands: list[list[str | Path]] = [
        [*tool("eslint/bin/eslint.js"), "--config", WEB / "eslint.config.js", *scripts],
        [*tool("prettier/bin/prettier.cjs"), "--config", WEB / "package.json", "--check", *scripts],
        [*tool("typescript/bin/tsc"), "--project", WEB],
    ]
    return max([run(command) for command in commands])
