"""What a seed stands for: the features of a scene, and the jobs that are done on it."""

from dataclasses import dataclass
from random import Random

import bpy

from .draft import Draft
from .features import FEATURES, Stage


@dataclass(frozen=True)
class Reduce:
    """Reduce Keys on the armature or, `with_cast`, on some objects of a fuller scene."""

    error: float
    with_cast: bool = False

    def traits(self):
        return ["reduce a selection" if self.with_cast else "reduce"]


@dataclass(frozen=True)
class RoundTrip:
    """An export and an import, with the values of their operators' arguments."""

    error: float
    mode: str
    bones: str
    actions: str
    onto: str
    keys: str

    def traits(self):
        names = ("mode", "bones", "actions", "onto", "keys")
        return [f"{name}={getattr(self, name)}" for name in names]


@dataclass(frozen=True)
class ShotTrip:
    """An export of a fuller scene as a shot, and an import onto that scene."""

    error: float
    scope: str
    keys: str

    def traits(self):
        return [f"shot of scope={self.scope}", f"keys={self.keys}"]


def draw_features(seed):
    """Each feature draws its own lot, so a new one leaves most seeds' scenes as they were."""
    names = sorted(FEATURES, key=lambda name: Random(f"{seed} lot {name}").random())
    drawn = names[: Random(f"{seed} count").randint(2, 6)]
    return [n for n in FEATURES if n in drawn and FEATURES[n].since <= bpy.app.version]


def draw_jobs(seed):
    random = Random(f"{seed} jobs")
    scene_take_only = any(FEATURES[name].scene_take_only for name in draw_features(seed))
    error = random.choice((0.001, 0.001, 0.001, 0.0003, 0.005))
    bones = random.choice(("ALL", "ALL", "DEFORM", "CONTROLS"))
    actions = random.choice(("SCENE", "SCENE", "SCENE", "ACTIVE", "ALL"))
    targets = ("ACTIVE", "ACTIVE", "COPY") + (() if bones == "CONTROLS" else ("NEW",))
    trip = RoundTrip(
        error,
        random.choice(("CLIP", "CLIP", "FRAME")),
        bones,
        "SCENE" if scene_take_only else actions,
        random.choice(targets),
        "FEWEST" if random.random() < 0.15 else "ALL",
    )
    lot = Random(f"{seed} shot")
    shot = ShotTrip(error, lot.choice(("SCENE", "SCENE", "SELECTED")), trip.keys)
    shots = [shot] if lot.random() < 0.5 else []
    if scene_take_only:
        return [trip, *shots]
    jobs = random.choices(([trip], [Reduce(error)], [trip, Reduce(error)]), (65, 25, 10))[0]
    jobs += shots
    return [*jobs, Reduce(error, with_cast=True)] if random.random() < 0.4 else jobs


def build_scene(seed, features):
    """Each feature has its own generator, so that dropping one leaves the others as they were."""
    draft = Draft(Random(f"{seed} character"))
    for stage in Stage:
        if stage == Stage.RIG:
            draft.random = Random(f"{seed} action")
            draft.key_pose()
        for name in features:
            if FEATURES[name].stage == stage:
                draft.random = Random(f"{seed} {name}")
                FEATURES[name].apply(draft)
    return draft
