"""Damage that checksums cannot catch: other bytes or other fields in chunks that still pass."""

from functools import cache

import numpy as np

from mcz.format import chunks
from tests.core.damage import transcript
from tests.core.damage.transcript import written

# Small counts, the borders of the format's ranges as numbers and as integers, and the largest.
EDGES = [0, 1, 2, 3, 5, 64, 199, 200, 255, 256, 510, 1023, 1024, 4096, 8191, 8192, 16384]
EDGES += [2**31, 2**32, 2**47, 2**62]


def split(data):
    """(tag, payload) of each chunk whose length fits, whatever its checksum."""
    parts, start = [], 4
    while start + 1 < len(data):
        size, place = 0, start + 1
        for shift, byte in zip((0, 7, 14, 21), data[place : place + 4], strict=False):
            size, place = size | (byte & 127) << shift, place + 1
            if byte < 128:
                break
        if place + size + 4 > len(data):
            break
        parts.append((data[start], data[place : place + size]))
        start = place + size + 4
    return parts


def packed(parts, version=1):
    """The chunks of (tag, payload) `parts`, with the right checksums."""
    result = []
    for tag, payload in parts:
        result.append(
            chunks.pack(tag, payload, chunks.seed_of(result[0]) if result else version - 1)
        )
    return result


def joined(parts, signature=b"MCZ\x01"):
    return signature + b"".join(packed(parts, max([1, *signature[3:]])))


def repaired(data):
    return joined(split(data), data[:4])


def with_other_bytes(data, random):
    """A payload is flipped, cut, lengthened or swapped, or a chunk moves or changes its tag."""
    parts = split(data)
    index, other = random.randrange(len(parts)), random.choice(parts)
    tag, payload = parts[index]
    place = random.randrange(len(payload) + 1)
    before, after = payload[:place], payload[place:]
    flipped = bytes(byte ^ 1 << random.randrange(8) for byte in after[:1])
    parts[index : index + 1] = random.choice(
        [
            *[[(tag, before + flipped + after[1:])]] * 4,
            [(tag, before)],
            [(tag, before + random.randbytes(random.randint(1, 8)) + after)],
            [(random.choice(b"HTCcFfMEBx"), payload)],
            [(tag, other[1])],
            [(tag, payload), other],
            [],
        ]
    )
    return joined(parts, data[:4])


@cache
def transcripts(data):
    """The steps of each chunk of a valid .mcz or basis file."""
    steps = transcript.of_payloads(data)
    return [steps[payload] for _, payload in split(data)]


def with_another_field(data, random, changes=1):
    """Some fields of a valid file get other values, and those after them stay readable.

    Changed bytes make noise of the rest of a payload, so they seldom get as far as this does.
    """
    parts = split(data)
    index = random.randrange(len(parts)) if random.random() < 0.5 else random.randrange(3)
    index = min(index, len(parts) - 1)
    steps = list(transcripts(data)[index])
    places = [
        at for at, (method, value) in enumerate(steps) if method != "coded" and np.size(value)
    ]
    for place in random.choices(places, k=changes):
        method, value = steps[place]
        steps[place] = method, other_value(method, value, random)
    parts[index] = parts[index][0], written(steps)
    return joined(parts, data[:4])


def other_value(method, value, random):
    if method == "flag":
        return not value
    if method == "real":
        return random.choice([0.0, -1.0, 5e-324, 1e-12, 1e9, 1e12, 1e300])
    if method == "number":
        return random.choice([random.choice(EDGES), value + 1, abs(value - 1), 2 * value])
    value, edge = value.copy(), min(random.choice(EDGES), 2**47) * random.choice([1, -1])
    value[random.choice([slice(None), random.randrange(len(value))])] = edge
    return value
