"""What a file would weigh at other errors, judged quickly from excerpts.

Excerpts alone misjudge the size, but they tell well how it grows as the error shrinks. So that
growth is applied to a file that was really made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..arrays import Floats
from ..encoder.encoding import encode_steps
from ..encoder.shots.encoding import encode_shot_steps
from ..model.motion import Motion, joined
from ..model.shot import Actor, Shot
from ..progress import Progress, portion
from ..settings import Settings, target_of
from .costs import actor_groups, frame_bytes

SAMPLES_AT_ONCE = 40_000
"""Frames times joints that are encoded in about half a second, and with only short pauses."""
_QUICK_EXCERPTS, _CLOSE_EXCERPTS = 6, 3
_FEWEST_FRAMES = 16
_FRAMES_PER_CUT = 64
"""Excerpts that are put end to end are no shorter, as each cut between them costs bytes."""
_MOST_FRAMES, _QUICK_SHARE, _PATCHES, _FEWEST_VERTICES = 500, 0.25, 3, 32
"""Limits on the part of a shot that is encoded for an estimate."""


def estimate_sizes(
    data: bytes,
    takes: Sequence[Motion],
    settings: Settings,
    others: Sequence[Settings],
    *,
    quick: bool,
) -> Progress[list[int]]:
    """The size with each of three or more `others`, which differ only in their rising error.

    `data` was made of `takes` with `settings`. A `quick` estimate tries only the first, middle and
    last of the `others`, on fewer frames, and learns no basis. It is about ten times as fast.
    """
    frames = max(_FEWEST_FRAMES, SAMPLES_AT_ONCE // len(takes[0].skeleton))
    frames = min(frames, sum(map(len, takes)))
    if quick:
        count = max(1, min(_QUICK_EXCERPTS, frames // _FRAMES_PER_CUT))
        parts = [joined(excerpts(takes, count, frames // count))]
        knots = [0, len(others) // 2, len(others) - 1]
    else:
        parts, knots = excerpts(takes, _CLOSE_EXCERPTS, frames), list(range(len(others)))
    sizes = dict.fromkeys([settings, *(others[knot] for knot in knots)], 0)
    tries = list(product(sizes, parts))
    for index, (own, part) in enumerate(tries):
        used = replace(own, basis="hierarchy", external_basis=False) if quick else own
        shares = index / len(tries), (index + 1) / len(tries)
        sizes[own] += frame_bytes((yield from portion(encode_steps(part, used), *shares)))
    growing = frame_bytes(data)
    factors = _growth(sizes, settings, others, knots)
    return [round(len(data) - growing + growing * factor) for factor in factors]


def _growth(
    sizes: Mapping[Settings, int], settings: Settings, others: Sequence[Settings], knots: list[int]
) -> Floats:
    """The size with each of `others` over that with `settings`. Only the `knots` were tried."""
    growth = np.log([max(sizes[others[knot]], 1) / max(sizes[settings], 1) for knot in knots])
    if len(knots) < len(others):
        places = np.log([target_of(own)[1] for own in others])
        growth = np.polyval(np.polyfit(places[knots], growth, 2), places)
    return np.exp(growth)


def estimate_shot_sizes(
    data: bytes,
    shot: Shot,
    settings: Settings,
    others: Sequence[Settings],
    *,
    choose: bool,
    quick: bool,
) -> Progress[list[int]]:
    """`estimate_sizes` for a shot.

    Each character's size is scaled by its own factor. The objects share one, and the caches
    another.
    """
    characters: list[tuple[Motion, bytes]] = []
    kinds: dict[bool, tuple[list[Actor], list[bytes]]] = {}
    for names, members in actor_groups(data).items():
        actors = [shot[name] for name in names]
        if motions := [it.motion for it in actors if it.motion]:
            characters.append((motions[0], members[0]))
        else:
            found = kinds.setdefault(actors[0].vertices is not None, ([], []))
            found[0].extend(actors)
            found[1].extend(members)
    sizes, share = np.full(len(others), float(len(data))), 1 / max(len(characters) + len(kinds), 1)
    for index, (motion, member) in enumerate(characters):
        bounds = {it: error for it, error in settings.joint_errors.items() if it in motion.names}
        own, *rest = (replace(it, joint_errors=bounds) for it in (settings, *others))
        work = estimate_sizes(member, [motion], own, rest, quick=quick)
        sizes += np.array((yield from portion(work, index * share, (index + 1) * share)))
        sizes -= len(member)
    knots = [0, len(others) // 2, len(others) - 1] if quick else list(range(len(others)))
    for index, (actors, members) in enumerate(kinds.values(), len(characters)):
        part = _part_of(shot, actors, int(SAMPLES_AT_ONCE * (_QUICK_SHARE if quick else 1)))
        tried = dict.fromkeys([settings, *(others[knot] for knot in knots)], 0)
        for count, own in enumerate(tried):
            shares = ((index + (count + it) / len(tried)) * share for it in (0, 1))
            made = yield from portion(encode_shot_steps(part, own, {}, choose=choose), *shares)
            tried[own] = sum(frame_bytes(it) for its in actor_groups(made).values() for it in its)
        sizes += sum(map(frame_bytes, members)) * (_growth(tried, settings, others, knots) - 1)
    return [round(size) for size in sizes]


def _part_of(shot: Shot, actors: list[Actor], samples: int) -> Shot:
    """Evenly spread objects, or patches of the largest caches, in the middle frames of a shot."""
    frames = min(len(shot), _MOST_FRAMES)
    span = slice((len(shot) - frames) // 2, (len(shot) + frames) // 2)
    count, parts = max(1, samples // frames), []
    sizes = [0 if it.vertices is None else it.vertices.shape[1] for it in actors]
    for index, actor in enumerate(actors[:: -(-len(actors) // count)] if not any(sizes) else ()):
        assert actor.matrices is not None
        curves = {name: values[span] for name, values in actor.curves.items()}
        own = replace(actor, matrices=actor.matrices[span], curves=curves, cuts=None, parent="")
        parts.append(replace(own, name=str(index), hidden=None, hidden_in_viewport=None))
    ends = np.cumsum(sizes)
    for index in range(_PATCHES if any(sizes) else 0):
        seed = (2 * index + 1) * ends[-1] // (2 * _PATCHES)
        owner = int(np.searchsorted(ends, seed, "right"))
        vertices, matrices = actors[owner].vertices, actors[owner].matrices
        assert vertices is not None
        gaps = np.linalg.norm(vertices[0] - vertices[0, seed - ends[owner]], axis=1)
        near = np.sort(np.argsort(gaps)[: max(count // _PATCHES, _FEWEST_VERTICES)])
        placed = None if matrices is None else matrices[span]
        parts.append(Actor(str(index), vertices=vertices[span][:, near], matrices=placed))
    return Shot(parts, shot.fps, up=shot.up)


def excerpts(takes: Sequence[Motion], count: int, length: int) -> list[Motion]:
    """`count` runs of about `length` frames, spread evenly over `takes` as if end to end."""
    starts = np.cumsum([0, *map(len, takes)]).tolist()
    count = min(count, -(-starts[-1] // length))
    runs = []
    for index in range(count):
        first = max(0, (2 * index + 1) * starts[-1] // (2 * count) - length // 2)
        parts = [
            take[max(0, first - start) : first + length - start]
            for take, start in zip(takes, starts, strict=False)
            if first - len(take) < start < first + length
        ]
        runs.append(joined(parts))
    return runs
