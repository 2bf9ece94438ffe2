"""`solve` beside `n.optimize` on random networks. benchmarks/differential.py runs many more."""

import pytest
from random_models import ROUTES, compare


@pytest.mark.parametrize(("seed", "route"), list(enumerate(ROUTES)))
def test_same_answer_as_pypsa(seed, route):
    outcome = compare(seed, route, most_steps=80)
    assert not outcome.faults and outcome.excess <= 0.005
