"""Coverage-guided fuzzing of the decoder, or of the text readers. It needs atheris and SciPy.

    PYTHONPATH=core python -m tools.fuzz_decoder decoder CORPUS -max_total_time=300
    PYTHONPATH=core python -m tools.fuzz_decoder text CORPUS -max_total_time=300

CORPUS is a folder, which is made and seeded; later arguments go to libFuzzer. A failing input is
saved there as crash-HASH or timeout-HASH. Keep what it shows as a test in tests/core/damage.
"""

import argparse
import os
import random
import sys
import tempfile
from functools import partial
from pathlib import Path

import atheris

os.environ["MCZ_PURE_PYTHON"] = "1"  # atheris sees only Python.

with atheris.instrument_imports(include=["mcz"]):
    import mcz

from tests.core.conformance import golden_files
from tests.core.damage import forgery, outcomes
from tests.core.files import samples

# Files of thousands of frames are slow, and reach no other code.
GOLDEN = [golden_files.content_of(name) for name in golden_files.NAMES if "blocks" not in name]
GOLDEN.append(golden_files.BASIS.read_bytes())
TEXTS = {"bvh": samples.BVH, "trc": samples.TRC, "amc": samples.AMC, "asf": samples.ASF}


def decode(folder: Path, data: bytes) -> None:
    data = forgery.repaired(data)
    if data.startswith(b"MCB"):
        (folder / "basis.mczb").write_bytes(data)
        outcomes.try_as_basis(folder / "basis.mczb")
    else:
        outcomes.try_every_decoder(data)


def mutate(data: bytes, max_size: int, seed: int) -> bytes:
    """Mostly changes one payload or a few fields, because other changes only break the framing."""
    chance, parts = random.Random(seed), forgery.split(data)
    kind = chance.random()
    if kind < 0.3:
        data = forgery.with_another_field(chance.choice(GOLDEN), chance, chance.randint(1, 3))
    elif kind < 0.5 and parts:
        data = forgery.with_other_bytes(data, chance)
    elif kind < 0.95 and parts:
        index = chance.randrange(len(parts))
        tag, payload = parts[index]
        parts[index] = tag, atheris.Mutate(payload, len(payload) + 16)
        data = forgery.joined(parts, data[:4])
    else:
        data = atheris.Mutate(data, max_size)
    return data[:max_size]


def read_text(folder: Path, data: bytes) -> None:
    """The first byte picks the format. An AMC or ASF file is read with its sound partner."""
    if not data:
        return
    suffix = list(TEXTS)[data[0] % len(TEXTS)]
    for partner in ("amc", "asf"):
        (folder / f"take.{partner}").write_text(TEXTS[partner], "utf-8")
    (folder / f"take.{suffix}").write_bytes(data[1:])
    with outcomes.refusal_allowed():
        outcomes.assert_valid(mcz.read(folder / f"take.{suffix.replace('asf', 'amc')}"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("target", choices=["decoder", "text"])
    parser.add_argument("corpus", type=Path)
    arguments, rest = parser.parse_known_args()
    test, seeds, options = decode, GOLDEN, {"custom_mutator": mutate}
    if arguments.target == "text":
        seeds = [bytes([index]) + text.encode() for index, text in enumerate(TEXTS.values())]
        test, options = read_text, {}
    corpus = arguments.corpus
    corpus.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(seeds):
        (corpus / f"seed-{index}").write_bytes(seed)
    flags = [f"-artifact_prefix={corpus}/", "-timeout=20", "-print_final_stats=1", *rest]
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup([sys.argv[0], str(corpus), *flags], partial(test, Path(folder)), **options)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
