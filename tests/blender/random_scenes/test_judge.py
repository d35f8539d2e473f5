"""The judge's own rules, on figures whose verdict is known."""

import pytest

from tests.blender.random_scenes.judge import Measured, claims_in, false_alarms, unreported

RESULTS = [
    Measured(("Hair", "Hair.001"), 0.012, 0.012),
    Measured(("Cape", "Cape.001"), 0.004, 0.004),
    Measured(("Body", "Body.001"), 0.001, 0.001),
]


@pytest.mark.parametrize(
    ("warning", "kinds"),
    [
        ('"Hair" (12.34 mm), "Cape" (4 mm)', []),
        ('"Hair.001" (12 mm) and 1 more', []),
        ("The skin is over the bound.", ["silent", "silent"]),
        ('"Hair" (12.0 mm)', ["not named"]),
        ('"Cape" (4.0 mm) and 1 more', ["not named"]),
        ('"Hair" (10.0 mm), "Cape" (4.0 mm)', ["wrong figure"]),
        ('"Hair" (1,200 mm), "Cape" (4.0 mm)', ["wrong figure"]),
        ('"Hair.001" (20.0 mm), "Cape" (4.0 mm)', ["wrong figure"]),
        ('"Hair" (12.0 mm), "Cape" (4.0 mm), "Body" (3.0 mm)', ["false alarm"]),
    ],
)
def test_only_true_figures_excuse_what_is_over_the_bound(warning, kinds):
    claims = claims_in([warning], 0)
    faults = [*unreported(RESULTS, claims, 0.001), *false_alarms(RESULTS, claims, 0.001)]
    assert [fault.kind for fault in faults] == kinds
