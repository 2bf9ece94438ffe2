"""Fixtures that the tests share."""

from collections.abc import Callable
from typing import Any

import pypsa
import pytest

import pypsa_ffr as ffr


def _with_pypsa(n: pypsa.Network, hook: Callable | None, **kwargs: Any) -> float:
    options = {
        "multi_investment_periods": n.has_periods,
        "include_objective_constant": True,
        "log_to_console": False,
        "io_api": "direct",
    }
    assert n.optimize(extra_functionality=hook, **options | kwargs) == ("ok", "optimal")
    return n.objective


@pytest.fixture
def optimize() -> Callable[..., float]:
    """`optimize(n, hook, **kwargs)` solves `n` in place and returns the cost."""
    return _with_pypsa


@pytest.fixture
def secure_cost(optimize: Callable[..., float]) -> Callable[..., float]:
    """As `optimize`, and the schedule must pass `verify`."""

    def solve(n: pypsa.Network, hook: Callable, **kwargs: Any) -> float:
        cost = optimize(n, hook, **kwargs)
        report = ffr.chain(hook).verify(n)
        assert report.secure, report
        return cost

    return solve
