import numpy as np

from mcz.format.entropy.tokens import EXTRA_BITS, FLOORS, tokens_of


def test_floors_reach_48_bits_whatever_the_default_integer():
    assert FLOORS[:12].tolist() == [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 24]
    assert int(FLOORS[-1]) + 2 ** int(EXTRA_BITS[-1]) == 2**48


def test_every_floor_and_the_magnitude_below_it_find_their_tokens():
    assert tokens_of(FLOORS).tolist() == list(range(98))
    assert tokens_of(FLOORS[1:] - 1).tolist() == list(range(97))
    assert tokens_of(np.array([5000], np.int64)).tolist() == [26]
