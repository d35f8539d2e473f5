"""Decodes a shot, before the scene is touched."""

from dataclasses import dataclass
from pathlib import Path

from ... import mcz
from ...keying.alignment import upright
from ...mcz._internals import ShotInfo, decode_shot_steps, is_shot
from ...progress import Progress
from ...scene.matrices import Floats, in_units
from ..loading import check_frames, negligible_of


@dataclass(frozen=True)
class LoadedShot:
    path: Path
    info: ShotInfo
    shot: mcz.Shot

    @property
    def bound(self) -> float:
        return self.info.max_error

    @property
    def negligible(self) -> float:
        return negligible_of(self.bound)

    @property
    def frames(self) -> range:
        return range(self.shot.first_frame, self.shot.first_frame + len(self.shot))

    def worlds(self, actor: mcz.Actor, metres: float) -> Floats:
        """(frames, 4, 4) in Blender's world, whose unit is so many `metres` long."""
        assert actor.matrices is not None
        return in_units(upright(self.shot) @ actor.matrices, 1 / metres)


def is_shot_file(path: Path) -> bool:
    """Whether `path` holds a shot. An unreadable file gives False, and its import says why."""
    try:
        with path.open("rb") as file:
            return is_shot(file.read(16))
    except (OSError, ValueError):
        return False


def load_shot_steps(path: Path) -> Progress[LoadedShot]:
    info = mcz.shot_info(path)
    check_frames(path, range(info.first_frame, info.first_frame + info.frames))
    return LoadedShot(path, info, (yield from decode_shot_steps(path)))
