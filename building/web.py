"""Builds the npm package in player/web."""

from pathlib import Path

from .running import ROOT
from .toolchain import npm_install

WEB = ROOT / "player" / "web"


def installed() -> Path:
    """The package's folder, with the tools for its development in node_modules."""
    npm_install(WEB)
    return WEB
