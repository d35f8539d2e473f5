"""Builds the Blender extension or the npm package, shows them at work, or tests them.

It needs nothing but Python's standard library: all else is installed into .venvs/ on first use.
"""

import argparse
import sys
from pathlib import Path

from building.c_library import write_for_engines
from building.demo import demo
from building.environments import BLENDERS
from building.extension import build_zip
from building.linting import lint
from building.running import ROOT, SetupError
from building.suites import test
from building.web import build_package, write_viewer


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pure", action="store_true", help="build the zip without compiled code")
    commands = parser.add_subparsers(dest="command", help="none builds the zip into dist/")
    shows = commands.add_parser("demo", help="export, review and import a take in real Blender")
    shows.add_argument("file", type=Path, nargs="?", help="default: a generated character")
    shows.add_argument("-o", "--output", type=Path, default=ROOT / "demo-output", metavar="FOLDER")
    tests = commands.add_parser("test", help="run the tests; other options go to pytest")
    tests.add_argument("--bpy", nargs="+", choices=BLENDERS, default=[], help="Blender versions")
    tests.add_argument("--prepare", action="store_true", help="only install what the tests need")
    commands.add_parser("lint", help="run the linters and type checkers")
    commands.add_parser("web", help="build the npm package and the viewer page into dist/")
    engines = commands.add_parser("c", help="write the C decoder as a folder for an engine")
    engines.add_argument("folder", type=Path, nargs="?", default=ROOT / "dist" / "mcz-c")
    options, rest = parser.parse_known_args()
    if rest and options.command != "test":
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if options.pure and options.command:
        parser.error("--pure is for building the zip, and goes with no command")
    try:
        if options.command == "demo":
            return demo(options.file, options.output)
        if options.command == "test":
            return test(options.bpy, rest, prepare_only=options.prepare)
        if options.command == "lint":
            return lint()
        if options.command == "c":
            print(write_for_engines(options.folder))
            return 0
        if options.command == "web":
            print(build_package(), write_viewer(ROOT / "dist" / "viewer.html"), sep="\n")
            return 0
        print(build_zip(systems=()) if options.pure else build_zip())
    except SetupError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
