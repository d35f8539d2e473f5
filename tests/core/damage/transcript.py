"""A payload as (method, value) steps of a `FieldWriter`, from which it can be written again."""

import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

import mcz
from mcz.format import chunks
from mcz.format.entropy.fields import FieldReader, FieldWriter
from tests.core.conformance.golden_files import BASIS

FIELDS = ("flag", "number", "real", "integers")
"""Those that a forger may change. All else is a step "coded": a function of the writer."""


def of_payloads(data):
    """The steps of each payload that the Python decoder reads in a valid .mcz or basis file."""
    readers = []

    def start(reader, payload, original=FieldReader.__init__):
        original(reader, payload)
        reader.steps = []
        readers.append((payload, reader.steps))

    methods = {name: _recording(name) for name in (*FIELDS, "bits", "row")}
    with (
        patch.dict(os.environ, MCZ_PURE_PYTHON="1"),
        patch.multiple(FieldReader, __init__=start, add_values=_add_values, **methods),
        tempfile.TemporaryDirectory() as folder,
    ):
        if data.startswith(b"MCB"):
            Path(folder, "basis").write_bytes(data)
            mcz.Basis.load(Path(folder, "basis"))
        elif chunks.is_shot(data):
            mcz.decode_shot(data)
        else:
            mcz.decode_all(data, basis=BASIS)
    # Listing a file reads the start of each payload, and decoding reads all of it.
    return dict(sorted(readers, key=lambda reader: len(reader[1])))


def _recording(name):
    """The reader's method, which replaces the steps of all that it calls by one of its own."""
    original = getattr(FieldReader, name)

    def method(reader, *arguments):
        start, value = len(reader.steps), original(reader, *arguments)
        kept = value.copy() if isinstance(value, np.ndarray) else value
        coded = "coded", lambda writer: getattr(writer, name)(kept, *arguments)
        reader.steps[start:] = [(name, kept) if name in FIELDS else coded]
        return value

    return method


def _add_values(reader, out, tables, classes, plus, original=FieldReader.add_values):
    start, before, classes = len(reader.steps), np.array(out), list(classes)
    original(reader, out, tables, classes, plus)
    values, counts = np.array(out) - before, np.array([plus(at) for at in range(len(out))])
    reader.steps[start:] = [
        ("coded", lambda writer: writer.values(values, tables, classes, counts))
    ]


def written(steps):
    writer = FieldWriter()
    for method, value in steps:
        if method == "coded":
            value(writer)
        else:
            getattr(writer, method)(value)
    return writer.finish()
