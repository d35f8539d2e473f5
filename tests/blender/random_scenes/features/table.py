"""The table of features. Each is a function that changes a `Draft`, entered with `@feature`."""

import enum
from collections.abc import Callable
from dataclasses import dataclass


class Stage(enum.IntEnum):
    """The order in which features are applied. The rig gets its action after `BONES`."""

    BONES = enum.auto()
    RIG = enum.auto()
    FOLLOWERS = enum.auto()
    CURVES = enum.auto()
    NLA = enum.auto()
    STATE = enum.auto()


@dataclass(frozen=True)
class Feature:
    apply: Callable
    stage: Stage
    # The first version of Blender that has it.
    since: tuple
    # Whether only the scene's own take is defined, and not that of the active action alone.
    scene_take_only: bool


FEATURES = {}


def feature(stage, since=(4, 2), scene_take_only=False):
    def enter(function):
        FEATURES[function.__name__] = Feature(function, stage, since, scene_take_only)
        return function

    return enter
