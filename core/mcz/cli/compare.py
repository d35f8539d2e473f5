"""`mcz compare`."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..batch.counterparts import counterparts
from ..batch.plan import Task
from ..decoder.decoding import info
from ..defaults import DEFAULT_SHELL
from ..errors import MczError
from ..files.conventions import listed
from ..files.gltf.document import GLTF_SUFFIXES
from ..files.reading import SourceFile, SourceReader, naming
from ..model.measure import measure
from ..model.motion import Motion
from ..notes import collected_notes, warn
from ..report import figures, matching
from ..report.compressed import file_figures, summary
from ..report.figures import Figures
from ..report.mismatches import mismatches, warn_of_other_rate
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

SUMMARY = "measure the error between two versions of a take, a shot, a cache or a folder"


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("original", metavar="ORIGINAL", help="any file that mcz reads, or a folder of them")
    add("other", metavar="OTHER", help="its .mcz, a file decompressed from that, or their folder")
    add("--report", type=Path, metavar="FOLDER", help="write pictures and tables of the error")
    add("--max-error", type=length, metavar="LENGTH", help="exit with 1 if any error is larger")
    add("--shell", type=length, metavar="LENGTH", help="default: that of the .mcz, or 3cm")
    add_decoding_options(parser)
    add_print_options(parser, quiet=False)
    add_source_options(parser)


def run(options: Namespace) -> int:
    names = options.original, options.other
    folders = [name for name in names if name != console.PIPE and Path(name).is_dir()]
    if len(folders) == 2:
        return _run_folders(options)
    if folders:
        raise MczError(f"Only {folders[0]} is a folder. Give two files, or two folders.")
    with collected_notes() as warnings:
        try:
            result = _compared([console.load(name) for name in names], options, options.report)
        finally:
            console.warn(warnings)
    if options.json:
        console.say_json(result | {"warnings": warnings})
    else:
        for line in shots.error_lines(result) if "actors" in result else _lines(result):
            console.say(line)
        if "unit" in result:
            console.say(f"  The original was {_unit_used(result)}")
        if options.report:
            console.say(f"The report is in {options.report}")
    if fault := _fault(result, options.max_error):
        console.complain(fault)
    return int(bool(fault))


def _run_folders(options: Namespace) -> int:
    """Compares each original with its counterpart. A bad file does not stop the rest."""
    found = counterparts(Path(options.original), Path(options.other))
    if not found.pairs:
        raise MczError(f"There is no file that mcz reads in {options.original}.")
    rows = []
    for task, other in found.pairs:
        rows.append(row := _row(task, other, options))
        console.warn(row["warnings"])
        if not options.json and "max_error_mm" in row:
            console.say(f"{task.source}: {_row_summary(row)}")
        if row["error"]:
            console.complain(f"{task.source}: {row['error']}")
    skipped, spare = ([path.as_posix() for path in it] for it in (found.passed_over, found.spare))
    if skipped:
        warn(f"These files were not compared, as mcz reads no such format: {listed(skipped)}.")
    if spare:
        warn(f"These files in {options.other} have no original: {listed(spare)}.")
    failed = sum(bool(row["error"]) for row in rows)
    warned = sum(bool(row["warnings"]) for row in rows)
    worst = max((row.get("max_error_mm") or 0.0 for row in rows), default=0.0)
    if options.json:
        counts = {"passed": len(rows) - failed, "failed": failed, "warned": warned}
        files = {"files": rows, "not_compared": skipped, "spare": spare}
        console.say_json(counts | {"max_error_mm": worst} | files)
    else:
        verb = "compared" if options.max_error is None else "passed"
        line = f"{len(rows) - failed} {verb}, {failed} failed, {warned} with warnings"
        console.say(f"{line}; max error {worst:.3g} mm")
    return int(bool(failed))


def _row_summary(row: Figures) -> str:
    parts = [figures.error_summary(row)]
    rows = row.get("takes") or row.get("actors", [])
    if curves := [it["max_curve_error"] for it in rows if "max_curve_error" in it]:
        parts.append(f"curves within {max(curves):.3g}")
    if "unit" in row:
        parts.append(_unit_used(row))
    return "; ".join(parts)


def _unit_used(result: Figures) -> str:
    return f"read with a unit of {result['unit']:.6g} m"


def _row(task: Task, other: Path | None, options: Namespace) -> Figures:
    """The figures of one original in a folder, its warnings, and why it fails if it does."""
    row: Figures = {"original": str(task.source), "other": other and str(other)}
    with collected_notes() as warnings:
        try:
            if other is None or task.refusal:
                raise MczError(
                    task.refusal or f"{options.other} has no file that was made from it."
                )
            sources = [SourceFile.load(path) for path in (task.source, other)]
            row |= _compared(sources, options, options.report and options.report / task.target)
            fault = _fault(row, options.max_error)
            if missing := row.get("missing_takes"):
                fault = f"{other} lacks the takes {listed(missing)}."
        except MczError as error:
            fault = str(error)
    return row | {"warnings": warnings, "error": fault}


def _compared(sources: list[SourceFile], options: Namespace, report: Path | None) -> Figures:
    if options.take is not None and all(source.is_shot for source in sources):
        raise MczError("A shot has actors, not takes. Choose an actor with --actor.")
    if options.actor is not None and not any(source.is_shot for source in sources):
        raise MczError(
            "Neither file is a shot, so --actor does not apply. Choose a take with --take."
        )
    if not all(source.is_shot for source in sources):
        return _compared_takes(sources, options, report)
    # A report shows one character, but the figures cover every actor.
    shown = {"report": _compared_takes(sources, options, report)["report"]} if report else {}
    return shots.compared(sources, options) | shown


def _compared_takes(sources: list[SourceFile], options: Namespace, report: Path | None) -> Figures:
    shell, result = DEFAULT_SHELL, {}
    for source in sources:
        if source.suffix == ".mcz" and not source.is_shot:
            with naming(source.label):
                facts = info(source.data)
            shell, result = facts.shell, file_figures(facts)
    shell = options.shell or shell
    pairs, missing = _pairs(sources, options)
    takes = [figures.take_figures(a, b, measure(a, b, shell=shell)) for a, b in pairs]
    result |= figures.overall_figures(takes) | {"missing_takes": missing}
    if sources[0].suffix == ".bvh":
        result["unit"] = pairs[0][0].skeleton.unit
    if report:
        originals, others = zip(*pairs, strict=True)
        written = write_report(report, originals, others, shell=shell)
        result["report"] = list(map(str, written))
    return result


def _pairs(
    sources: list[SourceFile], options: Namespace
) -> tuple[list[tuple[Motion, Motion]], list[str]]:
    """Each original take with its other version, in the same unit, order of joints and axes.

    Also the names of the original takes that have none.
    """
    reader, is_bvh = reader_from(options), [source.suffix == ".bvh" for source in sources]
    sides: dict[int, list[Motion]] = {}
    # A BVH file has no unit, so it is read last and takes the other file's.
    for side in (1, 0) if is_bvh[0] and not is_bvh[1] else (0, 1):
        known = [takes[0].skeleton for takes in sides.values()]
        borrows = is_bvh[side] and not reader.unit and known and (side or known[0].up == "Y")
        own = replace(reader, unit=known[0].unit) if borrows else reader
        if side and _is_in_metres(sources[1].suffix, sources[0].suffix):
            own = replace(own, unit=None)
        if side and sources[side].suffix == ".npy":
            own = replace(own, fps=own.fps or (sides[0][0].fps if 0 in sides else None))
        if sources[side].is_shot:
            takes = [shots.character_of(sources[side], options)]
        else:
            takes = own.takes(sources[side], basis=options.basis)
        if borrows and not side:
            _check_unit(sources, reader, known[0].unit)
        if options.take is not None and len(takes) > 1:
            takes = [takes[take_from(options, [take.name for take in takes])]]
        sides[side] = takes
    pairs = []
    for original, other in matching.paired(sides[0], sides[1]):
        subject = sources[1].label
        if len(sides[1]) > 1:
            subject = f'Take "{other.name}" of {subject}'
        for mismatch in mismatches(original, other, [source.suffix for source in sources]):
            warn(f"{subject} {mismatch}")
        other = matching.in_order_of(original, other)
        if is_bvh[1] and not is_bvh[0]:
            original, other = matching.beside_bvh(original, other)
        elif is_bvh[0] and not is_bvh[1]:
            other, original = matching.beside_bvh(other, original)
        elif any(source.suffix in GLTF_SUFFIXES for source in sources):
            other = matching.upright_like(original, other)
        warn_of_other_rate(original.fps, other.fps)
        pairs.append((original, other))
    found = {original.name for original, _ in pairs}
    return pairs, [take.name for take in sides[0] if take.name not in found]


def _check_unit(sources: list[SourceFile], reader: SourceReader, unit: float) -> None:
    """Warns if the `unit` that a BVH took from the other file is not the one that fits its size."""
    with collected_notes():
        guess = reader.takes(sources[0])[0].skeleton.unit
    if not math.isclose(unit, guess, rel_tol=0.01):
        warn(
            f"{sources[0].label} states no unit, and was read with that of {sources[1].label}, "
            f"{unit:.6g} m. Its size suggests {guess:.6g} m, which would make the errors "
            f"{guess / unit:.4g} times as large. Give the right unit (--unit)."
        )


def _is_in_metres(other: str, original: str) -> bool:
    """Whether the other file is in metres whatever --unit says, as `decompress` writes it so."""
    if other == ".npy":
        return original != ".npy"
    return other in (".npz", *GLTF_SUFFIXES) and original not in GLTF_SUFFIXES


def _lines(result: Figures) -> Iterator[str]:
    yield summary(result) if "size" in result else figures.error_summary(result)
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
        yield line
    if result["missing_takes"]:
        yield f"  Only in the original: {listed(result['missing_takes'])}"


def _fault(result: Figures, bound: float | None) -> str | None:
    """Why the files do not agree within `bound` metres, if they do not."""
    if bound is None:
        return None
    if any(take["unmatched_gaps"] for take in result.get("takes", [])):
        return "Some points are gaps in only one of the files."
    if result.get("unmatched") or any(row["hiding_differs"] for row in result.get("actors", [])):
        return "Some actors are missing or hidden in only one of the files."
    if (millimetres := result["max_error_mm"] or 0) > bound * 1000:
        return f"The error of {millimetres:.6g} mm is over {bound * 1000:g} mm."
    return None
