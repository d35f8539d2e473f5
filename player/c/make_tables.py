"""Writes the format's data files as one C source file: python make_tables.py OUT.c

The data is that of the Python package, so that it is kept once. src/tables.h says how it is packed.
"""

import json
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

DATA = next((Path(__file__).resolve().parents[2] / "core" / "mcz").glob("**/names.txt")).parent
BASES = ("cmu_positions_paper", "cmu_positions", "cmu_pose")
"""In the order of their numbers in a header."""


def varint(number: int) -> Iterator[int]:
    while number > 127:
        yield number & 127 | 128
        number >>= 7
    yield number


def packed_network(name: str) -> bytes:
    network = json.loads((DATA / f"{name}_network.json").read_bytes())
    weights = [value for row in network["hidden"] + network["output"] for value in row]
    numbers = [2 * value if value >= 0 else -2 * value - 1 for value in weights]
    for counts in network["counts"]:
        numbers += [len(counts), *counts[1:]]
    return bytes(byte for number in numbers for byte in varint(number))


def table(name: str, data: bytes) -> str:
    lines = textwrap.fill(", ".join(map(str, data)), 100)
    return (
        f"static const uint8_t {name}[] = {{\n{lines}}};\n"
        f"extern const Bytes mcz_{name};\n"
        f"const Bytes mcz_{name} = {{{name}, sizeof {name}}};\n"
    )


def source() -> str:
    words = (DATA / "names.txt").read_bytes().split()
    tables = {"name_dictionary": b"".join(word + b"\0" for word in words)}
    tables |= {f"{name}_network": packed_network(name) for name in ("clip", "frame")}
    tables |= {name: (DATA / f"{name}.mczb").read_bytes() for name in BASES}
    head = (
        "/* Written by make_tables.py. The networks and bases are fitted to data from\n"
        " * mocap.cs.cmu.edu, created with funding from NSF EIA-0196217. */\n"
        "#include <stddef.h>\n#include <stdint.h>\n#ifndef MCZ_BYTES\n#define MCZ_BYTES\n"
        "typedef struct Bytes {\n    const uint8_t *data;\n    size_t size;\n} Bytes;\n#endif\n"
    )
    return "\n".join([head, *(table(name, data) for name, data in tables.items())])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).write_text(source(), encoding="ascii")
