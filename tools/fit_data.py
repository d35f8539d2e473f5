"""Makes the fitted files in core/mcz/format/data from CMU takes: `python -m tools.fit_data FOLDER`.

Released data never changes, since files depend on it. This is the record of how it was made, and
the starting point for a later coding method. The encoder's choices depend on the networks, so
each run starts from the present ones.
"""

import argparse
import json
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import mcz
from mcz.arrays import Floats
from mcz.encoder.learning.fitting import nominal_step
from mcz.encoder.planning.plan import make_plan
from mcz.encoder.planning.take_plan import TakePlan
from mcz.encoder.request import make_request
from mcz.encoder.search.clips import ClipSearch
from mcz.encoder.search.frames import FrameSearch, SearchState
from mcz.format import basis
from mcz.format.entropy import fitted, frame_contexts
from mcz.format.entropy.clip_contexts import Contexts
from mcz.format.track import code_near, step_sizes
from mcz.model import quaternions
from mcz.model.motion import local_transforms
from mcz.progress import finish

from . import networks

_VALUES_PER_CASE = 12_000


def fit_bases(takes: list[mcz.Motion]) -> None:
    # The same takes facing other ways keep a basis from learning the layout of the studio.
    turned = [_facing(take, quarters) for quarters in range(4) for take in takes]
    for name in basis.BUILT_IN:
        profile = "paper" if name.endswith("paper") else "best"
        trained = mcz.train(
            takes if profile == "paper" else turned, content=name.split("_")[1], profile=profile
        )
        trained.save(fitted.DATA / f"{name}.mczb")
    basis.built_in.cache_clear()


def _facing(take: mcz.Motion, quarters: int) -> mcz.Motion:
    """`take` turned about the vertical axis."""
    rotations, translations, _ = (part.copy() for part in local_transforms(take))
    turn = np.array([np.cos(quarters * np.pi / 4), 0, np.sin(quarters * np.pi / 4), 0])
    rotations[:, 0] = quaternions.multiply(turn, rotations[:, 0])
    translations[:, 0] = translations[:, 0] @ quaternions.to_matrices(turn).T
    return replace(take, rotations=rotations, translations=translations)


def cases(takes: list[mcz.Motion], mode: str, count: int) -> Iterator[tuple[TakePlan, bool]]:
    """Plans for many settings, frame rates and lengths, and whether each has a max error."""
    random = np.random.default_rng(0)
    lengths = np.array([len(take) for take in takes])
    for _ in range(count):
        take = takes[random.choice(len(takes), p=lengths / lengths.sum())]
        stride = random.choice([1, 1, 1, 2, 4, 5])
        frames = int(np.exp(random.uniform(np.log(20), np.log(9_000 if mode == "clip" else 2_000))))
        frames = min(frames * stride, len(take), 1_200 if mode == "frame" else 9_000)
        start = random.integers(len(take) - frames + 1)
        take = _resampled(take[start : start + frames], stride, keyed=random.random() < 0.2)
        error = np.exp(random.uniform(np.log(1e-4), np.log(3e-2)))
        settings = mcz.Settings(
            content=str(random.choice(["pose", "positions"])),
            mode=mode,
            max_error=error,
            clip_length=int(random.choice([120, 120, 120, 120, 12, 30, 60, 240])),
        )
        plan = finish(make_plan(make_request(take, settings), learned=random.random() < 0.75))
        yield plan.takes[0], random.random() < 0.5


def _resampled(take: mcz.Motion, stride: int, *, keyed: bool) -> mcz.Motion:
    """Every `stride`th frame; if `keyed`, eased from key to key as hand-made animation is."""
    frames = np.arange(0, len(take), stride)
    spacing = stride * 6 if keyed else 1
    before = frames // spacing * spacing
    after = np.minimum(before + spacing, len(take) - 1)
    share = ((frames - before) / spacing)[:, None, None]
    share = share * share * (3 - 2 * share)
    assert take.rotations is not None and take.translations is not None and take.scales is not None
    turns = quaternions.continuous(take.rotations)
    rotations, translations = (
        part[before] * (1 - share) + part[after] * share for part in (turns, take.translations)
    )
    scales = take.scales[frames]
    return replace(
        take, fps=take.fps / stride, rotations=rotations, translations=translations, scales=scales
    )


def clip_examples(plan: TakePlan, bounded: bool) -> Floats:
    """Rows of features, then the value that was coded."""
    source, clips = plan.sources[0][0 : plan.lengths[0]], plan.clips[0]
    search, code = ClipSearch(source, clips, paper=False), code_near(nominal_step(source))
    block = finish(search.within_bound(code))[0] if bounded else search.at_step(code)
    integers = block.with_predicted_means()[1]
    batches = Contexts.of(integers, clips.lengths).batches()
    return np.hstack(
        [np.vstack([inputs, integers[rows][coded]]) for rows, coded, inputs in batches]
    )


def frame_examples(plan: TakePlan, bounded: bool) -> Floats:
    """Rows of features, then the value that was coded next, then the present rounding error."""
    source = plan.sources[0][0 : plan.lengths[0]]
    search, code = FrameSearch(source, paper=False), code_near(nominal_step(source))
    block = (
        finish(search.within_bound(SearchState(code, code)))[0] if bounded else search.at_step(code)
    )
    steps = step_sizes(block.codes)[:, None]
    misses = source.track.transform.analyse(source.values).T - np.cumsum(block.integers * steps, 0)
    features = np.hstack([part for _, part in frame_contexts.follow(block.integers[1:])])
    assert block.predictions is not None
    coded = (block.integers[1:] - block.predictions).ravel()
    return np.vstack([features[:, : len(coded)], coded, (misses / steps)[:-1].ravel()])


def fit_network(takes: list[mcz.Motion], mode: str, count: int) -> None:
    random = np.random.default_rng(1)
    gathered = []
    for case in cases(takes, mode, count):
        rows = clip_examples(*case) if mode == "clip" else frame_examples(*case)
        # Small files count as much as large ones, so their values are used more often.
        some = random.permutation(3 * rows.shape[1])[:_VALUES_PER_CASE] // 3
        gathered.append(rows[:, some].astype(np.float32))
    rows = np.hstack(gathered)
    if mode == "clip":
        record = networks.fit(rows[:-1], rows[-1].astype(np.int64), None, hidden=24, steps=16_000)
    else:
        record = networks.fit(
            rows[:-2], rows[-2].astype(np.int64), rows[-1], hidden=20, steps=16_000
        )
    tables = (
        f'"{name}": [\n'
        + ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows)
        + "\n]"
        for name, rows in record.items()
    )
    (fitted.DATA / f"{mode}_network.json").write_text("{\n" + ",\n".join(tables) + "\n}\n")
    fitted.network.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of ASF and AMC files")
    parser.add_argument("--only", choices=["bases", "clip", "frame"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mcz.MczWarning)
    takes = [mcz.read(path) for path in sorted(arguments.folder.glob("*.amc"))]
    if arguments.only in (None, "bases"):
        fit_bases(takes)
    for mode, count in (("clip", 240), ("frame", 100)):
        if arguments.only in (None, mode):
            fit_network(takes, mode, count)


if __name__ == "__main__":
    main()
