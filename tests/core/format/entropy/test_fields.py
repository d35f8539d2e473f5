import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcz
from mcz.format.entropy.fields import FieldReader, FieldWriter
from mcz.format.entropy.tokens import TOTAL, general_tables

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
values = st.lists(st.integers(-3, 3) | st.integers(1 - 2**48, 2**48 - 1), max_size=40)


@seeded
@given(
    st.integers(0, 2**63 - 1),
    st.floats(-1e300, 1e300),
    values,
    st.binary(max_size=40) | st.just(bytes(300)),
)
def test_every_field_comes_back(number, real, listed, blob):
    array, classes = np.array(listed, np.int64), np.arange(len(listed))
    writer = FieldWriter()
    writer.number(number)
    writer.real(real)
    writer.integers(array)
    writer.sparse(array)
    writer.mask(array > 0)
    writer.row(array, general_tables(), classes)
    writer.names(["Hüfte", "", "左足"])
    writer.blob(blob)
    reader = FieldReader(writer.finish())
    assert (reader.number(), reader.real()) == (number, real)
    assert reader.integers(len(array)).tolist() == reader.sparse(len(array)).tolist() == listed
    assert np.array_equal(reader.mask(len(array)), array > 0)
    assert reader.row(general_tables(), classes).tolist() == listed
    assert (reader.names(3), reader.blob()) == (["Hüfte", "", "左足"], blob)
    reader.finish()


def test_the_range_coder_comes_within_three_bytes_of_the_entropy():
    tables = general_tables()
    drawn = np.random.default_rng(0).geometric(0.6, 20_000).clip(1, 8) - 1
    writer = FieldWriter()
    writer.values(drawn, tables, 9, TOTAL)
    ideal = np.log2(TOTAL / tables.counts[9, drawn]).sum() / 8
    assert abs(len(writer.finish()) - ideal) < 3


def test_rejects_extra_bytes():
    writer = FieldWriter()
    writer.number(7)
    reader = FieldReader(writer.finish() + b"more")
    with pytest.raises(mcz.MczError):
        reader.number()
        reader.finish()
