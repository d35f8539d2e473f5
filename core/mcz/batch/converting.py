"""The work that a batch does on one source."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from ..encoder.encoding import encode_steps
from ..encoder.skin_bounds import skin_settings
from ..errors import MczError
from ..files.reading import SOURCE_SUFFIXES, SourceFile, SourceReader, naming
from ..model.motion import Motion
from ..model.skin import Skin
from ..notes import collected_notes
from ..progress import Progress, finish
from ..report.compressed import Compressed, measured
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


@dataclass(frozen=True)
class MotionFiles:
    """The converter for all that `read` reads."""

    reader: SourceReader
    suffixes: tuple[str, ...] = SOURCE_SUFFIXES

    def __call__(self, source: Path, settings: Settings) -> dict[str, Compressed]:
        takes, skins = self.reader.takes_and_skins(SourceFile.load(source))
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
