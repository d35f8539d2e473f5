"""Generated shots."""

from itertools import product

import numpy as np

import mcz
from mcz.model import euler, quaternions
from tests.core import takes

CUBE = np.array(list(product((-0.5, 0.5), repeat=3)))


def placed(frames, place=(0, 0, 0), turn=(0, 0, 0), scale=(1, 1, 1)):
    """(frames, 4, 4) from a place, Euler angles and a scale: one each, or one a frame."""
    matrices = np.tile(np.eye(4), (frames, 1, 1))
    turns = euler.to_quaternions(np.broadcast_to(np.array(turn, float), (frames, 3)), (2, 1, 0))
    matrices[:, :3, :3] = quaternions.to_matrices(turns) * np.atleast_1d(scale)[..., None, :]
    matrices[:, :3, 3] = place
    return matrices


def waves(frames, seed, size=1.0):
    random = np.random.default_rng(seed)
    times = np.arange(frames)[:, None]
    return size * np.sin(times * random.uniform(0.02, 0.2, 3) + random.uniform(0, 6, 3))


def moving(frames, seed, scale=(1, 1, 1)):
    return placed(frames, waves(frames, seed), waves(frames, seed + 1000), scale)


def every_kind(frames=40):
    """Two characters, and each way in which a file can carry anything else."""
    hero, times = takes.dancer(frames, fps=24), np.arange(frames)
    bone = hero.names[-1]
    cart, stretched = moving(frames, 1, (2, 1, 0.25)), moving(frames, 2, (3, 1, 1))
    jumps = placed(frames, waves(frames, 3, 0.1) + np.outer(times >= 20, (5, 0, 0)), (1, 0, 0.3))
    lens = {"lens": np.linspace(35, 85, frames), "shift_x": times / 400}
    smile = {"Smile": np.sin(times / 5) ** 2, "Blink": 1.0 * (times % 16 == 3)}
    shapes = {"Smile": CUBE * 0.1, "Blink": CUBE[::-1] * 0.3}
    actors = [
        mcz.Actor("Hero", "character", motion=hero),
        mcz.Actor("Twin", "character", motion=hero, hidden=times < 5),
        mcz.Actor(
            "Hat",
            matrices=hero.matrices()[:, -1] @ placed(1, (0, 0.1, 0), (0.2, 0, 0), (0.2, 0.1, 0.2)),
            points=CUBE,
            parent="Hero",
            parent_bone=bone,
        ),
        mcz.Actor("Cloak", parent="Hero", hidden=times % 20 > 9, hidden_in_viewport=times > 30),
        mcz.Actor("Cart", matrices=cart, points=CUBE),
        mcz.Actor(
            "Load", matrices=cart @ placed(1, (0, 0, 2), (0, 1, 0)), points=CUBE, parent="Cart"
        ),
        mcz.Actor("Sheared", matrices=stretched @ moving(frames, 4), points=CUBE),
        mcz.Actor("Mirrored", matrices=moving(frames, 5, (-1, 1, 1)), points=CUBE),
        mcz.Actor(
            "Popping", matrices=moving(frames, 6, np.outer(times > 9, (1, 1, 1))), points=CUBE
        ),
        mcz.Actor(
            "Face", matrices=placed(frames, (0, 2, 1.6)), points=CUBE, curves=smile, shapes=shapes
        ),
        mcz.Actor("Empty ünïcode", matrices=moving(frames, 7)),
        mcz.Actor("Wide", "camera", matrices=jumps, curves=lens),
        mcz.Actor(
            "Top",
            "camera",
            matrices=moving(frames, 8),
            camera=mcz.Camera("orthographic", "vertical", (30, 20), (0.5, 80), (1080, 1920)),
        ),
        mcz.Actor("Spot", "light", matrices=moving(frames, 9)),
    ]
    markers = [("Start", 8, "Wide"), ("Note", 20), ("Above", 35, "Top")]
    return mcz.Shot(actors, 24, first_frame=10, name="Scene", up="Z", camera="Top", markers=markers)


def bouncing(count=30, frames=60, seed=0):
    """Bricks that fall, bounce and come to rest, as rigid bodies do."""
    random, actors = np.random.default_rng(seed), []
    for index in range(count):
        pushes = random.normal(0, 0.02, (frames, 6)) * (random.random((frames, 1)) < 0.4)
        speeds = np.cumsum(pushes, axis=0) * (np.arange(frames) < 0.7 * frames)[:, None]
        path = np.cumsum(speeds, axis=0) + random.normal(0, 2, 6)
        matrices = placed(frames, path[:, :3], path[:, 3:], (0.2, 0.1, 0.1))
        actors.append(mcz.Actor(f"Brick.{index:03}", matrices=matrices, points=CUBE))
    return mcz.Shot(actors, 30)


def flag(frames=40, columns=12, rows=9, speed=1.0):
    """(frames, vertices, 3) as float32, 1 m long. The first `rows` vertices are pinned."""
    x, z = (it.ravel() for it in np.meshgrid(*map(_line, (columns, rows)), indexing="ij"))
    times = speed * np.arange(frames)[:, None] / 4
    y = x * (0.1 * np.sin(7 * x + 2 * z - times) + 0.03 * np.sin(11 * z - 5 * x + 1.7 * times))
    sag = 0.05 * x**2 * np.sin(times / 2 + z)
    return np.stack([x - y**2, y, 0.6 * z + sag], axis=-1).astype(np.float32)


def _line(count):
    return np.linspace(0, 1, count)


def with_caches(frames=24):
    """A cache in the world, and a shuffled one with split vertices on an object that moves."""
    random = np.random.default_rng(0)
    split = flag(frames, 8, 9)[:, random.permutation(np.arange(80) % 72)]
    actors = [
        mcz.Actor("Flag", vertices=flag(frames, 5, 4)),
        mcz.Actor("Cart", matrices=moving(frames, 1), points=CUBE),
        mcz.Actor(
            "Sail",
            matrices=moving(frames, 1) @ placed(1, (0, 0, 1), scale=(3, -1, 2)),
            vertices=split,
            parent="Cart",
            replaced_modifiers=2,
            fingerprint=0xF00DCAFE,
            hidden=np.arange(frames) > 20,
        ),
    ]
    return mcz.Shot(actors, 24, first_frame=1, up="Z", unit=0.01)


def vertices(actor, points, shapes=None):
    """(frames, points, 3) in the world."""
    moved = points + sum(
        actor.curves[name][:, None, None] * moves for name, moves in (shapes or {}).items()
    )
    return moved @ actor.matrices[:, :3, :3].swapaxes(1, 2) + actor.matrices[:, None, :3, 3]
