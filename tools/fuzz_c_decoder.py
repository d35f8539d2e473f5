"""Coverage-guided fuzzing of the C decoder under sanitizers. It needs Clang with libFuzzer.

    PYTHONPATH=core python -m tools.fuzz_c_decoder CORPUS -max_total_time=1200

CORPUS is a folder, which is made and seeded; later arguments go to libFuzzer. A failing input is
saved there as crash-HASH or timeout-HASH. Afterwards, every input that reached new code goes to the
Python decoder too, which must agree. Keep what either shows as a test in tests/player.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.core.conformance import golden_files
from tests.core.damage import forgery
from tests.player import shot_forgery
from tests.player.agreement import assert_same_outcome
from tests.player.c_api import ROOT, builder

_FLAGS = ["-O2", "-g", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"]
_FORGERIES_PER_FILE = 150


def seed(corpus: Path, *, only_shots: bool) -> None:
    """A changed byte makes noise of the rest of its payload, so some seeds have changed fields."""
    chance = random.Random()
    for name, data in shot_forgery.GOLDEN.items():
        (corpus / name).write_bytes(data)
        for index in range(3 * _FORGERIES_PER_FILE):
            forge = chance.choice(shot_forgery.FORGERS)
            (corpus / f"{name}-{index}").write_bytes(forge(data, chance))
    for name in [] if only_shots else golden_files.NAMES:
        data = golden_files.content_of(name)
        (corpus / name).write_bytes(data)
        for index in range(0 if "blocks" in name else _FORGERIES_PER_FILE):
            forged = forgery.with_another_field(data, chance, chance.randint(1, 3))
            (corpus / f"{name}-{index}").write_bytes(forged)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--shots", action="store_true", help="seed it with shots alone")
    arguments, rest = parser.parse_known_args()
    corpus, harness = arguments.corpus, ROOT / "tests" / "player" / "fuzzing"
    corpus.mkdir(parents=True, exist_ok=True)
    seed(corpus, only_shots=arguments.shots)
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "fuzz")
        sources = [*builder.PLAYER.glob("src/*.c"), harness / "target.c", harness / "fuzz.c"]
        builder.compile_to(program, ["clang"], [*_FLAGS, *sources])
        flags = [f"-artifact_prefix={corpus}/", "-timeout=60", "-print_final_stats=1", *rest]
        environment = {**os.environ, "MCZ_BASIS": str(golden_files.BASIS)}
        if code := subprocess.run([program, corpus, *flags], env=environment).returncode:
            return code
    differing = 0
    for path in sorted(corpus.iterdir()):
        try:
            assert_same_outcome(shot_forgery.repaired(path.read_bytes()))
        except AssertionError as error:
            differing += 1
            print(f"{path}: {error}")
    print(f"The decoders differ on {differing} inputs.")
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
