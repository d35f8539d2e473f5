"""What `mcz info`, `decompress` and `compare` do with shots and caches."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

from ..decoder.shots import ShotInfo, decode_shot, shot_info
from ..defaults import DEFAULT_SHELL
from ..errors import MczError
from ..files.conventions import listed
from ..files.reading import SourceFile, SourceReader, naming
from ..files.writing import CACHE_FORMATS
from ..format.shot import ActorInfo
from ..model.motion import Motion
from ..model.optics import Camera, view_label
from ..model.shot import Actor, Shot
from ..notes import warn
from ..report.compressed import summary
from ..report.figures import Figures, error_summary
from ..report.mismatches import missing_markers, warn_of_other_rate
from ..report.shots import shot_figures, size_figures
from .options import reader_from

_MOST_LINES = 40
"""The most actors that are listed as text. The JSON has them all."""


def _info(source: SourceFile) -> ShotInfo:
    with naming(source.label):
        return shot_info(source.data)


def _chosen(source: SourceFile, name: str | None) -> list[ActorInfo]:
    """The actor that --actor names, or all."""
    actors = _info(source).actors
    if not (chosen := [it for it in actors if name in (None, it.name)]):
        raise MczError(
            f'{source.label} has no actor "{name}". It has {listed([it.name for it in actors])}. '
            f"To see them, run: mcz info {source.label}"
        )
    return chosen


def _take(shot: Shot, actor: Actor) -> Motion:
    assert actor.motion is not None
    return replace(actor.motion, name=actor.name, fps=shot.fps)


def shot_parts(
    source: SourceFile, options: Namespace, file_format: str | None
) -> tuple[Sequence[Motion | Shot], str]:
    """What `decompress` writes: the shot, its characters as takes, or a shot for each cache."""
    if options.take is not None:
        raise MczError(f"{source.label} holds actors, not takes. Choose an actor with --actor.")
    actors = _chosen(source, options.actor)
    is_character = options.actor is not None and actors[0].kind == "character"
    usual = "pc2" if all(it.cache for it in actors) else "bvh" if is_character else "glb"
    file_format, wanted = file_format or usual, actors
    if file_format != "glb":
        is_cache = file_format in CACHE_FORMATS
        wanted = [it for it in actors if (it.cache if is_cache else it.kind == "character")]
        holds = f"A .{file_format} file holds only a {'mesh cache' if is_cache else 'character'}"
        if not wanted:
            lack = "has none" if options.actor is None else f'has none called "{options.actor}"'
            raise MczError(f"{holds}, and {source.label} {lack}. Write a .{usual} file instead.")
        if len(wanted) < len(actors):
            names = {it.name for it in wanted}
            left = listed([it.name for it in actors if it.name not in names])
            warn(f"{holds}, so these actors of {source.label} are left out: {left}.")
    with naming(source.label):
        shot = decode_shot(source.data, actors=[it.name for it in wanted])
    if file_format in CACHE_FORMATS:
        return [replace(shot, actors=[it], name=it.name) for it in shot.actors], file_format
    if file_format == "glb":
        return [shot], file_format
    return [_take(shot, it) for it in shot.actors], file_format


def character_of(source: SourceFile, options: Namespace) -> Motion:
    """The character that `compare` measures against a take, or makes a report of."""
    actors = _chosen(source, options.actor) if source.suffix == ".mcz" else []
    names = [it.name for it in actors if it.kind == "character"]
    if len(names) != 1:
        cause = "--report shows" if options.report else "A take can be compared only with"
        if names:
            raise MczError(f"{cause} one character. Choose with --actor from {listed(names)}.")
        whose = source.label if options.actor is None else f'"{options.actor}" in {source.label}'
        raise MczError(f"{cause} a character, and {whose} holds none.")
    shot = reader_from(options).shot(source, names[0])
    return _take(shot, shot.actors[0])


def compared(sources: Sequence[SourceFile], options: Namespace) -> Figures:
    original, other = _comparable(sources, options)
    result = shot_figures(original, other, options.shell or DEFAULT_SHELL)
    if not result["actors"]:
        raise MczError(f"No actor has the same name in {sources[0].label} and {sources[1].label}.")
    warn_of_other_rate(original.fps, other.fps)
    if original.first_frame != other.first_frame:
        warn(f"The first frames differ: {original.first_frame} and {other.first_frame}.")
    shift = other.first_frame - original.first_frame
    for mismatch in missing_markers(original.markers, other.markers, shift):
        warn(f"{sources[1].label} {mismatch}")
    if sources[0].suffix != ".mcz":
        result["unit"] = other.unit if sources[1].suffix == ".mcz" else original.unit
    if packed := [source for source in sources if source.suffix == ".mcz"]:
        result = size_figures(_info(packed[-1])) | result
    return result


def _comparable(sources: Sequence[SourceFile], options: Namespace) -> list[Shot]:
    """A .pc2 or an .mdd has no name, rate or matrices of its own, so it takes the other file's."""
    reader, name = reader_from(options), options.actor
    packed = [source for source in sources if source.suffix == ".mcz"]
    chosen = [_chosen(source, name) for source in packed]
    if len(packed) == 2:
        shots = [reader.shot(source, name) for source in sources]
        if shots[0].up != shots[1].up:
            raise MczError(f"The shots have different up axes: {shots[0].up} and {shots[1].up}.")
        return shots
    if packed:
        names = [it.name for it in chosen[0] if it.cache]
        if not names:
            whose = "" if name is None else f' called "{name}"'
            raise MczError(f"{packed[0].label} has no mesh cache{whose} to compare.")
        if len(names) > 1:
            raise MczError(
                f"{packed[0].label} has the caches {listed(names)}. Choose with --actor."
            )
        name = names[0]
    known = packed[0] if packed else sources[0]
    shot, plain = reader.shot(known, name), sources[known is sources[0]]
    own = SourceReader(1.0, shot.fps).shot(plain)
    actor = replace(shot.actors[0], hidden=None, hidden_in_viewport=None)
    if len(own) == len(shot):
        vertices: Any = own.actors[0].vertices
        vertices = vertices if shot.unit == 1 else vertices * shot.unit
        own = replace(own, actors=[replace(actor, vertices=vertices)])
    shot = replace(shot, actors=[actor])
    return [shot, own] if known is sources[0] else [own, shot]


def error_lines(result: Figures) -> Iterator[str]:
    yield summary(result) if "size" in result else error_summary(result)
    # Pixels and degrees are not in the first line, so cameras and lights are never cut off.
    rows = sorted(
        result["actors"],
        key=lambda row: (row["kind"] not in ("camera", "light"), -(row["max_error_mm"] or 0)),
    )
    for row in rows[:_MOST_LINES]:
        line = '  "{name}": {kind}'.format_map(row)
        if row["samples"]:
            line += f", {error_summary(row)}"
        if row["max_error_mm"]:
            line += f" in frame {row['worst_frame']}"
        for key, camera in (("max_error_pixels", Camera()), ("max_error_degrees", None)):
            if key in row:
                line += f"; aims within {view_label(camera, row[key])}"
        if "max_curve_error" in row:
            line += f"; curves within {row['max_curve_error']:.3g}"
        if row["hiding_differs"]:
            line += f"; hidden in only one file in {row['hiding_differs']:,} frames"
        yield line
    yield from _rest(len(rows))
    if result["unmatched"]:
        yield f"  In only one file: {listed(result['unmatched'])}"


def _rest(actors: int) -> list[str]:
    return [f"  and {actors - _MOST_LINES:,} more, which --json lists"] * (actors > _MOST_LINES)


def facts_of(source: SourceFile, reader: SourceReader) -> Figures:
    """What `info` says. An .mcz is not decoded for it."""
    if source.suffix != ".mcz":
        shot = reader.shot(source)
        vertices = shot.actors[0].vertices
        assert vertices is not None
        facts = {"format": source.suffix[1:], "size": len(source.data), "content": "cache"}
        facts |= {"frames": len(shot), "fps": shot.fps, "first_frame": shot.first_frame}
        actor = {"name": shot.name, "kind": "object", "vertices": vertices.shape[1]}
        return facts | {"name": shot.name, "actors": [actor]}
    info = _info(source)
    plain = ("name", "frames", "fps", "first_frame", "up", "unit", "camera", "members")
    return {
        "format": "mcz",
        "version": source.data[3],
        **size_figures(info),
        "target": "max_error",
        "target_mm": info.max_error * 1000,
        **{key: getattr(info, key) for key in plain},
        "markers": [marker._asdict() for marker in info.markers],
        "actors": [_actor_facts(actor, info) for actor in info.actors],
    }


def _actor_facts(actor: ActorInfo, shot: ShotInfo) -> Figures:
    """Frames are numbered as on the timeline."""
    facts = {
        key: getattr(actor, key) for key in ("name", "kind", "parent", "parent_bone", "curves")
    }
    facts["cuts"] = [shot.first_frame + frame for frame in actor.cuts]
    facts["hides"] = bool(actor.hidden or actor.hidden_in_viewport)
    if actor.kind == "character":
        file = shot.files[actor.member]
        facts |= {"joints": len(file.skeleton), "curves": file.takes[0].curves}
    if actor.camera:
        facts["camera"] = asdict(actor.camera)
    if cache := actor.cache:
        size = sum(shot.files[member].size for member in cache.members)
        facts |= {"vertices": cache.vertices, "cache_size": size}
    return facts


def fact_lines(facts: Figures) -> Iterator[str]:
    actors = facts["actors"]
    if facts["format"] == "mcz":
        kinds = Counter("cache" if "vertices" in it else it["kind"] for it in actors)
        yield f"  content  a shot of {', '.join(map(_counted, kinds.items()))}; {facts['up']} up"
        yield "  size     {size:,} bytes, ratio {ratio:.1f}".format_map(facts)
        yield "  target   max error {target_mm:.6g} mm, format version {version}".format_map(facts)
    else:
        yield "  size     {size:,} bytes of {format}".format_map(facts)
    line = "  frames   {frames:,} from {first_frame} at {fps:.6g} fps".format_map(facts)
    yield f"{line}, {facts['frames'] / facts['fps']:.2f} s"
    if markers := facts.get("markers"):
        switches = sum(bool(marker["camera"]) for marker in markers)
        yield f"  markers  {len(markers):,}, of which {switches:,} switch the camera"
    for actor in actors[:_MOST_LINES]:
        parts = [actor["kind"]]
        parts += [f"{actor['joints']:,} joints"] if "joints" in actor else []
        parts += [f"a cache of {actor['vertices']:,} vertices"] if "vertices" in actor else []
        parts += [actor["camera"]["projection"]] if "camera" in actor else []
        counts = {
            "curve": () if "camera" in actor else actor.get("curves"),
            "cut": actor.get("cuts"),
        }
        parts += [_counted((noun, len(found))) for noun, found in counts.items() if found]
        parts += ["hides"] * actor.get("hides", False)
        parts += [f'on "{actor["parent"]}"'] if actor.get("parent") else []
        yield f'  actor    "{actor["name"]}": {", ".join(parts)}'
    yield from _rest(len(actors))


def _counted(things: tuple[str, int]) -> str:
    noun, count = things
    return f"{count:,} {noun}" + "s" * (count != 1)
