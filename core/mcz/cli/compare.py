"""`mcz compare`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ..decoder.decoding import info
from ..defaults import DEFAULT_SHELL
from ..errors import MczError
from ..files.gltf.document import GLTF_SUFFIXES
from ..files.reading import SourceFile, naming
from ..model.measure import measure
from ..model.motion import Motion
from ..notes import warn
from ..report import figures, matching
from ..report.compressed import file_figures, summary
from ..report.review import write_report
from . import console, shots
from .options import (
    add_decoding_options,
    add_print_options,
    add_source_options,
    length,
    reader_from,
    take_from,
)

SUMMARY = "measure the error between two versions of a take, a shot or a cache"


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("original", metavar="ORIGINAL", help="any file that mcz reads")
    add("other", metavar="OTHER", help="its .mcz, or a file decompressed from that")
    add("--report", type=Path, metavar="FOLDER", help="write pictures and tables of the error")
    add("--max-error", type=length, metavar="LENGTH", help="exit with 1 if any error is larger")
    add("--shell", type=length, metavar="LENGTH", help="default: that of the .mcz, or 3cm")
    add_decoding_options(parser)
    add_print_options(parser, quiet=False)
    add_source_options(parser)


def run(options: Namespace) -> int:
    sources = [console.load(name) for name in (options.original, options.other)]
    if options.take is not None and all(source.is_shot for source in sources):
        raise MczError("A shot has actors, and no takes. Choose one with --actor.")
    if options.actor is not None and not any(source.is_shot for source in sources):
        raise MczError("Neither file is a shot, so there is no actor. Choose a take with --take.")
    if all(source.is_shot for source in sources) and not options.report:
        return shots.compare(sources, options)
    shell, result = DEFAULT_SHELL, {}
    for source in sources:
        if source.suffix == ".mcz" and not source.is_shot:
            with naming(source.label):
                facts = info(source.data)
            shell, result = facts.shell, file_figures(facts)
    shell = options.shell or shell
    pairs = _pairs(sources, options)
    takes = [figures.take_figures(a, b, measure(a, b, shell=shell)) for a, b in pairs]
    result |= figures.overall_figures(takes)
    if options.report:
        originals, others = zip(*pairs, strict=True)
        written = write_report(options.report, originals, others, shell=shell)
        result["report"] = list(map(str, written))
    if options.json:
        console.say_json(result)
    else:
        _print(result, options)
    return _verdict(result, options.max_error)


def _pairs(sources: list[SourceFile], options: Namespace) -> list[tuple[Motion, Motion]]:
    """Each original take with its other version, in the same unit, order of joints and axes."""
    reader, is_bvh = reader_from(options), [source.suffix == ".bvh" for source in sources]
    sides: dict[int, list[Motion]] = {}
    # A BVH file has no unit, so it is read last and takes the other file's.
    for side in (1, 0) if is_bvh[0] and not is_bvh[1] else (0, 1):
        known = [takes[0].skeleton for takes in sides.values()]
        borrows = is_bvh[side] and not reader.unit and known and (side or known[0].up == "Y")
        own = replace(reader, unit=known[0].unit) if borrows else reader
        if (
            side
            and sources[side].suffix in (".npz", *GLTF_SUFFIXES)
            and sources[0].suffix not in GLTF_SUFFIXES
        ):
            own = replace(own, unit=None)  # Decompressed positions are in metres already.
        if sources[side].is_shot:
            takes = [shots.character_of(sources[side], options)]
        else:
            takes = own.takes(sources[side], basis=options.basis)
        if options.take is not None and len(takes) > 1:
            takes = [takes[take_from(options, [take.name for take in takes])]]
        sides[side] = takes
    pairs = []
    for original, other in matching.paired(sides[0], sides[1]):
        other = matching.in_order_of(original, other)
        if is_bvh[1] and not is_bvh[0]:
            original, other = matching.beside_bvh(original, other)
        elif is_bvh[0] and not is_bvh[1]:
            other, original = matching.beside_bvh(other, original)
        elif any(source.suffix in GLTF_SUFFIXES for source in sources):
            other = matching.upright_like(original, other)
        if abs(original.fps - other.fps) > 1e-3 * original.fps:
            warn(f"The frame rates differ: {original.fps:g} and {other.fps:g} fps.")
        pairs.append((original, other))
    return pairs


def _print(result: figures.Figures, options: Namespace) -> None:
    console.say(summary(result) if "size" in result else figures.error_summary(result))
    for take in result["takes"]:
        line = f'  "{take["name"]}": {take["frames"]:,} frames'
        if len(result["takes"]) > 1:
            line += f", {figures.error_summary(take)}"
        if take["max_error_mm"]:
            line += ', worst at "{worst_joint}" in frame {worst_frame}'.format_map(take)
        if take["unmatched_gaps"]:
            line += f"; {take['unmatched_gaps']:,} points are gaps in only one file"
        if "max_curve_error" in take:
            line += f"; curves within {take['max_curve_error']:.3g}"
        console.say(line)
    if options.report:
        console.say(f"The report is in {options.report}")


def _verdict(result: figures.Figures, bound: float | None) -> int:
    if bound is None:
        return 0
    if any(take["unmatched_gaps"] for take in result["takes"]):
        console.complain("Some points are gaps in only one of the files.")
        return 1
    return console.verdict(result["max_error_mm"], bound)
