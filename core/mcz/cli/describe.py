"""`mcz info`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from ..decoder.decoding import TakeInfo, info
from ..errors import MczError
from ..files.reading import SourceFile, SourceReader, naming
from ..format.basis import Basis
from ..format.chunks import BASIS_MAGIC
from ..model.skeleton import Skeleton
from ..report.compressed import file_figures
from ..report.figures import Figures
from . import console, paths, shots
from .options import add_print_options, add_source_options, reader_from

SUMMARY = "show what .mcz, basis or source files hold"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="IN", help="files, or - for stdin")
    add_print_options(parser, quiet=False)
    add_source_options(parser)


def run(options: Namespace) -> int:
    inputs, reader = paths.expanded(options.inputs), reader_from(options)
    described = []
    for name in inputs:
        try:
            described.append({"file": name} | _facts(console.load(name), reader))
        except MczError as error:
            console.complain(error)
            described.append({"file": name, "error": str(error)})
            continue
        for line in () if options.json else _lines(described[-1]):
            console.say(line)
    if options.json:
        console.say_json(described if len(inputs) > 1 else described[0])
    return int(any("error" in facts for facts in described))


def _facts(source: SourceFile, reader: SourceReader) -> Figures:
    if source.path and source.data.startswith(BASIS_MAGIC):
        basis = Basis.load(source.path)
        keys = ("content", "profile", "digest")
        return {"format": "mczb"} | {key: getattr(basis, key) for key in keys}
    if source.is_shot:
        return shots.facts_of(source, reader)
    if source.suffix != ".mcz":
        motions = reader.takes(source)
        take = motions[0]
        figures = {"format": source.suffix[1:], "size": len(source.data), "content": take.content}
        figures["gaps"] = 0 if take.points is None else int(np.isnan(take.points[..., 0]).sum())
        about = [TakeInfo(m.name, len(m), m.fps, m.first_frame, tuple(m.curves)) for m in motions]
        return figures | _motion_facts(take.skeleton, about)
    with naming(source.label):
        facts = info(source.data)
    is_ratio = facts.target == "ratio"
    figures = {
        "format": "mcz",
        "version": facts.version,
        **file_figures(facts),
        "clip_length": facts.clip_length,
        "target": facts.target,
        "target_ratio" if is_ratio else "target_mm": facts.target_value * (1 if is_ratio else 1000),
        "shell_mm": facts.shell * 1000,
    }
    return figures | _motion_facts(facts.skeleton, facts.takes)


def _motion_facts(skeleton: Skeleton, takes: Sequence[TakeInfo]) -> Figures:
    return {
        "joints": len(skeleton),
        "controls": skeleton.controls,
        "frames": sum(take.frames for take in takes),
        "unit": skeleton.unit,
        "up": skeleton.up,
        "takes": [
            asdict(take) | {"markers": [m._asdict() for m in take.markers]} for take in takes
        ],
        "names": skeleton.names,
        "parents": skeleton.parents,
    }


def _lines(facts: Figures) -> Iterator[str]:
    yield facts["file"]
    if facts["format"] == "mczb":
        yield "  basis    {digest}, for {content} with profile {profile}".format_map(facts)
        return
    if "actors" in facts:
        yield from shots.fact_lines(facts)
        return
    rows = [("content", "{content}, {joints} joints, {up} up, source unit {unit:.6g} m")]
    if facts["controls"]:
        rows = [("content", "{joints} controls of a Blender rig, which only that rig can play")]
    if facts["format"] == "mcz":
        mode = "clip mode, {clip_length} frames" if facts["mode"] == "clip" else "frame mode"
        amount = "{target_mm:.6g} mm" if "target_mm" in facts else "{target_ratio:.6g}"
        rows += [
            ("size", "{size:,} bytes, ratio {ratio:.1f}"),
            ("target", f"{facts['target'].replace('_', ' ')} {amount}"),
            ("coding", f"{mode}, profile {{profile}}, format version {{version}}"),
            ("basis", "{basis}"),
        ]
    else:
        rows += [("size", "{size:,} bytes of {format}")] + [("gaps", "{gaps:,}")] * bool(
            facts["gaps"]
        )
    for title, template in rows:
        yield f"  {title:8} {template.format_map(facts)}"
    for take in facts["takes"]:
        line = '  take     "{name}": {frames:,} frames from {first_frame} at {fps:.6g} fps'
        curves = f", {len(take['curves'])} curves" if take["curves"] else ""
        markers = f", {len(take['markers'])} markers" if take["markers"] else ""
        more = curves + markers + ", cyclic" * take["cyclic"]
        yield f"{line.format_map(take)}, {take['frames'] / take['fps']:.2f} s{more}"
