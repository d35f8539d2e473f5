import numpy as np
import pytest

from mcz.format.entropy import huffman
from mcz.format.entropy.fields import FieldReader, FieldWriter


def test_code_lengths_are_optimal():
    assert huffman.code_lengths(np.array([8, 0, 4, 2, 1, 1])).tolist() == [1, 0, 2, 3, 4, 4]
    assert huffman.code_lengths(np.array([0, 5])).tolist() == [0, 1]


@pytest.mark.parametrize("share", [0, 0.01, 0.4, 1])
def test_vectors_come_back(share):
    random = np.random.default_rng(0)
    vectors = np.rint(random.standard_cauchy((30, 70)) * 9).astype(int)
    vectors *= random.random(vectors.shape) < share
    writer = FieldWriter()
    huffman.write(writer, vectors)
    assert np.array_equal(huffman.read(FieldReader(writer.finish()), 30, 70), vectors)
