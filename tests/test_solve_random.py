"""`solve` beside `n.optimize` on random networks. benchmarks/differential.py runs many more."""

import pytest
from random_models import ROUTES, compare


@pytest.mark.parametrize(("seed", "route"), list(enumerate(ROUTES)))
def test_same_answer_as_pypsa(seed, route):
    faults, excess = compare(seed, route, most_steps=80)
    assert not faults and excess <= 0.005
