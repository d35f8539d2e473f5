"""Forged shots, whose checksums pass both in the shot and in its members."""

from functools import cache

from mcz.format import chunks
from tests.core.conformance import golden_files, golden_shots
from tests.core.damage import forgery, transcript

GOLDEN = {name: (golden_files.SHOTS / f"{name}.mcz").read_bytes() for name in golden_shots.CASES}
_transcripts = cache(transcript.of_payloads)


def with_member(data, number, change):
    """`change` turns the member's bytes into others."""
    parts = forgery.split(data)
    tag, payload = parts[1 + number]
    parts[1 + number] = tag, payload[:2] + change(payload[2:])
    return forgery.joined(parts, data[:4])


def repaired(data):
    """As `repair` in fuzzing/target.c, for any file."""
    if not chunks.is_shot(data):
        return forgery.repaired(data)
    parts = [
        (tag, payload[:2] + forgery.repaired(payload[2:]) if tag == chunks.MEMBER else payload)
        for tag, payload in forgery.split(data)
    ]
    return forgery.joined(parts, data[:4])


def with_another_list(data, random):
    """A field of the list of actors gets another value. Lists often change by just one."""
    (tag, payload), *rest = forgery.split(data)
    steps = list(_transcripts(data)[payload])
    places = [at for at, (method, _) in enumerate(steps) if method != "coded"]
    place = random.choice([at for at in places if getattr(steps[at][1], "size", 1)])
    method, value = steps[place]
    if method == "integers" and random.random() < 0.7:
        value = value.copy()
        value[random.randrange(len(value))] += random.choice([-1, 1])
    else:
        value = forgery.other_value(method, value, random)
    steps[place] = method, value
    return forgery.joined([(tag, transcript.written(steps)), *rest], data[:4])


def with_another_member(data, random):
    """A member is forged, or is another file altogether."""
    others = [*map(golden_files.content_of, golden_files.NAMES), data, b""]
    changes = [lambda member: forgery.with_another_field(member, random)] * 3
    change = random.choice([*changes, lambda _: random.choice(others)])
    return with_member(data, random.randrange(len(forgery.split(data)) - 2), change)


FORGERS = (*[with_another_list] * 4, with_another_member, forgery.with_other_bytes)
