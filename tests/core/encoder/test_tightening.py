import numpy as np

from mcz.encoder.tightening import Attempt, tighten_steps
from mcz.progress import finish


def tightened(excess_of, **options):
    """The attempt that is kept, whose result is its shares, and the shares of all tries."""
    tries = []

    def attempt(shares):
        yield 0.0
        tries.append(shares)
        excess = excess_of(shares)
        return None if excess is None else Attempt(shares, excess)

    return finish(tighten_steps(attempt, **{"aim": 0.9, **options})), tries


def test_a_result_within_the_bound_is_made_once():
    kept, tries = tightened(lambda shares: 1.0)
    assert kept.result == 1 and len(tries) == 1


def test_an_error_that_is_magnified_is_held_by_the_second_try():
    kept, tries = tightened(lambda shares: 9 * shares)
    assert np.isclose(kept.result, 0.1) and len(tries) == 2


def test_an_error_that_goes_with_the_root_of_the_bound_is_held_too():
    kept, tries = tightened(lambda shares: 9 * np.sqrt(shares), power=2)
    assert np.isclose(kept.worst, 0.9) and len(tries) == 2


def test_only_the_parts_that_are_over_get_tighter():
    kept, _ = tightened(lambda shares: np.array([0.5, 3]) * shares)
    assert np.allclose(kept.result, [1, 0.3])


def test_all_parts_get_tighter_when_the_one_that_is_over_is_not_to_blame():
    kept, _ = tightened(lambda shares: np.array([0.5, 3]) * np.ravel(shares)[0])
    assert kept.worst <= 1


def test_where_nothing_helps_the_coarsest_result_is_kept():
    kept, tries = tightened(lambda shares: 20 + 0.1 * shares)
    assert kept.result == 1 and len(tries) == 3


def test_an_attempt_may_say_that_it_cannot_get_finer():
    kept, tries = tightened(lambda shares: 2.0 if shares == 1 else None)
    assert kept.worst == 2 and len(tries) == 2
