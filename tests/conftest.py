"""Fixtures that the tests share."""

import gc
from collections.abc import Callable
from functools import partial
from typing import Any

import pypsa
import pytest
from solve_systems import IN_WINDOWS, solve_tuned

import pypsa_ffr as ffr
from pypsa_ffr.constraints.builder import model_snapshots
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.build import Built
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.routing import Routing


def pytest_collection_finish() -> None:
    """Spare the garbage collector the libraries' objects, which cost a tenth of the time."""
    gc.freeze()
    gc.set_threshold(50_000)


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


def _with_solve(n: pypsa.Network, hook: Callable, **kwargs: Any) -> float:
    kwargs.pop("assign_all_duals", None)
    return solve_tuned(n, hook, IN_WINDOWS, gap=1e-7, **kwargs).cost


def _with_both(n: pypsa.Network, hook: Callable, **kwargs: Any) -> float:
    """By PyPSA. The windows must reach the same cost on its model, which spares a second build."""
    cost, model = _with_pypsa(n, hook, **kwargs), n.model
    control = partial(Control, 1e-7, 1, tuning=IN_WINDOWS)
    answer = Routing(Built(model), Tables(n, model_snapshots(n, model)), control).solve()
    assert Objective(model).value(answer.values) == pytest.approx(model.objective.value, 1e-4, 1e-6)
    return cost


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """Where `ffr.solve` may build a model in its own way, it gets a run of its own."""
    if "solver" in metafunc.fixturenames:
        apart = metafunc.definition.path.stem in ("test_models", "test_kinds", "test_data_centers")
        each = [
            pytest.param(_with_pypsa, id="optimize"),
            pytest.param(_with_solve, id="solve", marks=pytest.mark.slow),
        ]
        metafunc.parametrize("solver", each if apart else [pytest.param(_with_both, id="both")])


@pytest.fixture
def secure_cost(solver: Callable[..., float]) -> Callable[..., float]:
    """As `optimize`, by PyPSA and in `solve`'s windows. The schedule must pass `verify`."""

    def solve(n: pypsa.Network, hook: Callable, **kwargs: Any) -> float:
        cost = solver(n, hook, **kwargs)
        report = ffr.chain(hook).verify(n)
        assert report.secure, report
        return cost

    return solve
