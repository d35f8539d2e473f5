"""The work that a batch does on one source."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from ..decoder.shots import decode_shot, shot_info
from ..encoder.encoding import encode_steps
from ..encoder.shots.encoding import encode_shot_steps
from ..encoder.skin_bounds import skin_settings
from ..errors import MczError
from ..files.reading import SOURCE_SUFFIXES, SourceFile, SourceReader, naming
from ..model.motion import Motion
from ..model.shot import Shot
from ..model.skin import Skin
from ..notes import collected_notes
from ..progress import Progress, finish
from ..report.compressed import Compressed, measured
from ..report.shots import shot_figures, size_figures
from ..settings import Settings
from .gltf_files import gltf_companions


class Converter(Protocol):
    """Compresses one kind of source. It is pickled, and a change of its `repr` redoes the files."""

    @property
    def suffixes(self) -> tuple[str, ...]:
        """The extensions to look for in folders, in lower case."""

    def __call__(self, source: Path, settings: Settings) -> Mapping[str, Compressed]:
        """The files to write. Each key but "" is added to the output's name: take-key.mcz."""


def compress_steps(
    takes: Sequence[Motion], skins: Sequence[Skin], settings: Settings
) -> Progress[Compressed]:
    """The measured file of `takes`. If it holds poses, its bound holds on `skins` too."""
    if settings.content == "positions" or settings.profile == "paper":
        skins = []
    data = yield from encode_steps(takes, skin_settings(settings, skins, takes))
    return measured(data, takes, settings, skins)


def compress_shot_steps(shot: Shot, settings: Settings, *, choose: bool) -> Progress[Compressed]:
    """The measured file of `shot`. With `choose`, the encoder picks the mode and clip length."""
    if settings.joint_errors:
        raise MczError("A shot or a cache has one max error, and no bounds for single joints.")
    if all(actor.vertices is not None for actor in shot.actors):
        settings = replace(settings, content=None)
    data = yield from encode_shot_steps(shot, settings, {}, choose=choose)
    errors = shot_figures(shot, decode_shot(data), settings.shell)
    return Compressed(data, size_figures(shot_info(data)) | errors)


@dataclass(frozen=True)
class MotionFiles:
    """The converter for all source files.

    With `choose`, a mode and a clip length at their defaults leave both to a cache's encoder.
    """

    reader: SourceReader
    suffixes: tuple[str, ...] = SOURCE_SUFFIXES
    choose: bool = True

    def __call__(self, source: Path, settings: Settings) -> dict[str, Compressed]:
        if (file := SourceFile.load(source)).is_shot:
            usual = (settings.mode, settings.clip_length) == (Settings.mode, Settings.clip_length)
            shot, choose = self.reader.shot(file), self.choose and usual
            with naming(source.name):
                return {"": finish(compress_shot_steps(shot, settings, choose=choose))}
        takes, skins = self.reader.takes_and_skins(file)
        with naming(source.name):
            return {"": finish(compress_steps(takes, skins, settings))}

    def companions(self, source: Path) -> list[Path]:
        """The other files that reading `source` depends on."""
        if source.suffix.lower() == ".amc":
            with suppress(MczError):
                return [self.reader.asf_of(source)]
        return gltf_companions(source)


@dataclass(frozen=True)
class Outcome:
    """What a worker sends back."""

    files: Mapping[str, Compressed] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str | None = None


def convert(converter: Converter, source: Path, settings: Settings) -> Outcome:
    """Runs in a worker, and turns every failure into a message."""
    files: Mapping[str, Compressed] = {}
    error = None
    with collected_notes() as warnings:
        try:
            if not (files := converter(source, settings)):
                error = f"{source.name} holds no animation."
        except MczError as refusal:
            error = str(refusal)
        except Exception as fault:
            error = f"{source.name} met an unexpected {type(fault).__name__}: {fault}"
    warnings += [warning for file in files.values() for warning in file.warnings]
    return Outcome(files, tuple(dict.fromkeys(warnings)), error)
