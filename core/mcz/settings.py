"""What the encoder is asked for."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from . import limits
from .defaults import DEFAULT_ERROR, DEFAULT_SHELL
from .errors import MczError
from .format.basis import Basis
from .format.choices import CONTENTS, MODES, PROFILES, TARGETS
from .model.extra_points import PointsByBone, checked_points

BASES = ("auto", "builtin", "hierarchy", "take")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to compress. Lengths are in metres. Give one target at most; the default is 1 mm max.

    Attributes:
        content: "pose" or "positions". None means poses wherever the take and profile have them.
        mode: "clip", or "frame" for no look-ahead.
        clip_length: The most frames in a clip.
        max_error: No joint is further off than this in any frame.
        mean_error: The mean over joints and frames is at most this.
        ratio: The file is at least this many times smaller than the float32 data.
        profile: "best", or "paper" for the method as published.
        basis: "auto", "builtin", "hierarchy", "take", a `Basis`, or the path of one.
        external_basis: Name the given basis in the file instead of storing it there.
        shell: How far from a bone's head its error is measured.
        joint_errors: Max errors for single joints, by name.
        curve_error: The max error of scalar curves, in their own units, whatever the target.
        curve_errors: Max errors for single curves, by name, in place of `curve_error`.
        points: Bone name to (n, 3) points in that bone's frame, such as the corners of its skin.
            Their errors count as the bone's, like those of its head, tail and shell.
    """

    content: str | None = None
    mode: str = "clip"
    clip_length: int = 120
    max_error: float | None = None
    mean_error: float | None = None
    ratio: float | None = None
    profile: str = "best"
    basis: str | os.PathLike[str] | Basis = "auto"
    external_basis: bool = False
    shell: float = DEFAULT_SHELL
    joint_errors: Mapping[str, float] = field(default_factory=dict, hash=False)
    curve_error: float = 0.001
    curve_errors: Mapping[str, float] = field(default_factory=dict, hash=False)
    points: PointsByBone = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.content is not None:
            check_choice("content", self.content, CONTENTS)
        check_choice("mode", self.mode, MODES)
        check_choice("profile", self.profile, PROFILES)
        length: object = self.clip_length
        if not (isinstance(length, Integral) and 1 <= int(length) <= limits.MAX_CLIP_LENGTH):
            raise MczError(
                f"The clip length must be a whole number from 1 to {limits.MAX_CLIP_LENGTH}, "
                f"not {length!r}."
            )
        given = [name for name in TARGETS if getattr(self, name) is not None]
        if len(given) > 1:
            raise MczError(f"Give one target, not {' and '.join(given)}.")
        for name in (*given, "shell", "curve_error"):
            vars(self)[name] = checked_positive(name.replace("_", " "), getattr(self, name))
        vars(self)["clip_length"] = int(length)
        for kind, errors in (("joint", self.joint_errors), ("curve", self.curve_errors)):
            vars(self)[f"{kind}_errors"] = {
                name: checked_positive(f'error of {kind} "{name}"', error)
                for name, error in errors.items()
            }
        # As tuples they cannot change, and they compare and print exactly, unlike arrays.
        vars(self)["points"] = {
            name: tuple(map(tuple, points.tolist()))
            for name, points in checked_points(self.points).items()
        }
        if self.joint_errors and target_of(self)[0] != "max_error":
            raise MczError("Bounds for single joints need a max error target.")
        if self.profile == "paper" and self.content == "pose":
            raise MczError('Profile "paper" codes positions only. Use profile "best" for poses.')
        if not isinstance(self.basis, str | os.PathLike | Basis):
            raise MczError(f"The basis must be a name, a path or a Basis, not {self.basis!r}.")
        if self.external_basis and self.basis in BASES:
            raise MczError("Only a trained basis can be external. Give its file as the basis.")


def target_of(settings: Settings) -> tuple[str, float]:
    """The kind of target and its value."""
    for name in TARGETS:
        if (value := getattr(settings, name)) is not None:
            return name, value
    return "max_error", DEFAULT_ERROR


def external_basis(settings: Settings) -> str | os.PathLike[str] | Basis | None:
    """What a decoder must be given for a file that was written with `settings`."""
    return settings.basis if settings.external_basis else None


def settings_with(settings: Settings | None, changes: Mapping[str, Any]) -> Settings:
    """`settings` with some fields changed. A target among them replaces the old one."""
    known = [item.name for item in fields(Settings)]
    if unknown := [name for name in changes if name not in known]:
        raise MczError(f'There is no setting "{unknown[0]}". There are: {", ".join(known)}.')
    if any(changes.get(name) is not None for name in TARGETS):
        changes = {**dict.fromkeys(TARGETS), **changes}
    return replace(settings or Settings(), **changes)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        listed = " or ".join(f'"{choice}"' for choice in choices)
        raise MczError(f"The {name} must be {listed}, not {value!r}.")


def checked_positive(name: str, value: object) -> float:
    if not (isinstance(value, Real) and math.isfinite(value) and 1e-12 <= float(value) <= 1e12):
        raise MczError(f"The {name} must be a positive number from 1e-12 to 1e12, not {value!r}.")
    return float(value)
