"""`solve` beside `n.optimize` on random networks. benchmarks/differential.py runs many more."""

import pytest
from random_models import ROUTES, compare


# Seed 21 has fractional statuses, and 43 needs branch-and-bound in parts.
@pytest.mark.parametrize(
    ("seed", "route"),
    [
        pytest.param(seed, route, marks=[pytest.mark.slow] * (seed != 21))
        for seed, route in zip([12, 21, 6, 43], ROUTES, strict=True)
    ],
)
def test_same_answer_as_pypsa(seed, route):
    outcome = compare(seed, route)
    assert not outcome.faults and outcome.excess <= 0.005
