"""Makes the fitted files in core/mcz/data from CMU takes: `python -m tools.fit_data FOLDER`.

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
from typing import Any

import numpy as np

import mcz
from mcz.arrays import Floats, Ints
from mcz.codec import basis
from mcz.codec.clips import ClipBlock
from mcz.codec.frames import FrameBlock
from mcz.entropy import fitted
from mcz.entropy.clip_contexts import Contexts
from mcz.entropy.frame_contexts import History
from mcz.model import quaternions

from . import networks
from .quantised import coded_blocks

_VALUES_PER_CASE = 12_000


def fit_bases(takes: list[mcz.Motion]) -> None:
    for name in basis.BUILT_IN:
        profile = "paper" if name.endswith("paper") else "best"
        trained = mcz.train(takes, content=name.split("_")[1], profile=profile)
        trained.save(fitted.DATA / f"{name}.mczb")
    basis.built_in.cache_clear()


def cases(takes: list[mcz.Motion], mode: str, count: int) -> Iterator[bytes]:
    """Files made with many settings, frame rates and lengths, as users' files will be."""
    random = np.random.default_rng(0)
    lengths = np.array([len(take) for take in takes])
    for _ in range(count):
        take = takes[random.choice(len(takes), p=lengths / lengths.sum())]
        stride = random.choice([1, 1, 1, 2, 4, 5])
        frames = int(np.exp(random.uniform(np.log(20), np.log(9_000 if mode == "clip" else 2_000))))
        frames = min(frames * stride, len(take), 1_200 if mode == "frame" else 9_000)
        start = random.integers(len(take) - frames + 1)
        take = _resampled(take[start : start + frames], stride, keyed=random.random() < 0.2)
        error = np.exp(random.uniform(np.log(1e-4), np.log(2e-2)))
        fields: dict[str, Any] = {"content": "pose", "max_error": error}
        if random.random() < 0.45:
            fields = {"content": "positions", "max_error": error}
            if random.random() < 0.6:
                fields = {"content": "positions", "mean_error": error**0.8 / 6}
        yield mcz.encode(
            take,
            mode=mode,
            clip_length=int(random.choice([120, 120, 120, 120, 12, 30, 60, 240])),
            basis=random.choice(["take", "take", "auto", "hierarchy"]),
            **fields,
        )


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


def examples(block: ClipBlock | FrameBlock) -> tuple[Floats, Ints]:
    if isinstance(block, FrameBlock):
        return History(block.integers.shape[1]).run(block.integers[1:]), block.integers[1:].ravel()
    integers = block.with_predicted_means()[1]
    batches = list(Contexts.of(integers, block.clips.lengths).batches())
    values = np.concatenate([integers[rows][coded] for rows, coded, _ in batches])
    return np.hstack([features for *_, features in batches]), values


def fit_network(takes: list[mcz.Motion], mode: str, count: int) -> None:
    random = np.random.default_rng(1)
    features, values = [], []
    for data in cases(takes, mode, count):
        for block in coded_blocks(data):
            inputs, wanted = examples(block)
            # Small files count as much as large ones, so their values are used more often.
            some = random.permutation(3 * len(wanted))[:_VALUES_PER_CASE] // 3
            features.append(inputs[:, some])
            values.append(wanted[some])
    record = networks.fit(
        np.hstack(features),
        np.concatenate(values),
        24 if mode == "clip" else 16,
        signs=mode == "frame",
        steps=12_000,
    )
    tables = (
        f'"{name}": [\n'
        + ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows)
        + "\n]"  # type: ignore[attr-defined]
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
