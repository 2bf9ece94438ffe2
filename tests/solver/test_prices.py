"""Duals after `solve`, against PyPSA's own for the same commitment and finite differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from solve_systems import (
    IN_STRETCHES,
    SECURITY,
    duality_gap,
    solve,
    triangle,
)
from systems import QUIET, generator, one_bus, reopened

import pypsa_ffr as ffr


def gas_pipeline(n, snapshots):
    burnt = n.model["Generator-p"].sel(name=["gas", "old gas"]).sum("name")
    n.model.add_constraints(burnt <= 150, name="pipeline")


def with_commitment_of(solved, n):
    """`n`, solved by PyPSA as a linear program with the integers of `solved`."""

    def hold(n, snapshots):
        for name in list(n.model.binaries):
            n.model[name].relax()
            n.model.add_constraints(
                n.model[name] == solved.model[name].solution, name=f"{name} held"
            )

    hooks = ffr.chain(SECURITY, gas_pipeline, hold)
    assert n.optimize(extra_functionality=hooks, assign_all_duals=True, **QUIET)[1] == "optimal"
    return n


def weighted(days):
    n = triangle(days, storage=True)
    n.snapshot_weightings["objective"] = 3.0
    return n


@pytest.mark.parametrize("days", [1, 5], ids=["one piece", "windows"])
@pytest.mark.slow
def test_duals_are_those_of_the_fixed_commitment(days):
    n = weighted(days)
    solve(n, extra_functionality=gas_pipeline, tuning=IN_STRETCHES)
    reference = with_commitment_of(n, weighted(days))
    assert n.objective == approx(reference.objective) and duality_gap(n.model) < 1e-8

    def agree(ours, theirs):
        """Duals are not unique in a few degenerate hours."""
        return np.isclose(ours, theirs, atol=1e-5).mean() > 0.9

    prices = n.buses_t.marginal_price
    assert agree(prices, reference.buses_t.marginal_price)
    assert agree(n.lines_t.mu_lower["ca"], reference.lines_t.mu_lower["ca"])
    assert agree(*(each.model.constraints["pipeline"].dual for each in (n, reference)))
    assert (prices["c"] > prices["a"] + 1).any() and n.lines_t.mu_lower["ca"].any()

    rent = (n.lines_t.mu_lower - n.lines_t.mu_upper) @ n.lines.s_nom
    assert n.statistics.revenue(components="Line").sum() == approx(rent.sum())

    step = np.random.default_rng(0).random(24 * days) * 0.01
    costs = []
    for sign in (1, -1):
        changed = weighted(days)
        changed.loads_t.p_set["town"] += sign * step
        changed.add("Load", "same demand", bus="c", p_set=0.0)
        costs.append(with_commitment_of(n, changed).objective - n.objective)
    assert -costs[1] * 0.999 <= 3 * prices["c"] @ step <= costs[0] * 1.001


@pytest.mark.slow
def test_parts_of_a_long_dispatch_give_the_same_prices():
    whole, parts = triangle(10, storage=True), triangle(10, storage=True)
    solve(whole, tuning=IN_STRETCHES)
    solve(parts, tuning=replace(IN_STRETCHES, whole_dispatch_columns=0, coupled_part_columns=2500))
    assert parts.objective == approx(whole.objective)
    assert np.isclose(*(n.buses_t.marginal_price for n in (parts, whole))).mean() > 0.95


def test_unknown_prices_are_nan_and_old_duals_go(optimize):
    n = one_bus([50] * 100)
    n.add("Carrier", "coal", co2_emissions=1.0)
    generator(n, "coal", 100, 10, carrier="coal")
    generator(n, "clean", 100, 90)
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=100)
    fresh = n.copy()
    optimize(n, None, assign_all_duals=True)
    assert n.global_constraints.mu["co2"] == approx(-80)
    for each, other_hours in ((n, 90), (fresh, np.nan)):
        each.global_constraints["constant"] = 1e6
        each.generators["committable"] = True
        solve(each, None, snapshots=each.snapshots[:48])
        assert each.global_constraints.mu["co2"] == 0
        expected = [10] * 48 + [other_hours] * 52
        assert each.buses_t.marginal_price["grid"].tolist() == approx(expected, nan_ok=True)
    assert n.generators_t.mu_upper.iloc[:48].isna().all(axis=None)


def test_all_duals_on_request():
    n = one_bus([150] * 48)
    generator(n, "cheap", 100, 10)
    generator(n, "dear", 100, 50, committable=True)
    contract = {"p_min_pu": 0.1, "p_set": pd.Series(20.0, n.snapshots)}
    generator(n, "contract", 100, 90, committable=True, **contract)
    n.add("Bus", "bare")
    solve(n, None, assign_all_duals=True)
    assert n.generators_t.mu_upper["cheap"].tolist() == approx([-40] * 48)
    assert n.generators_t.mu_p_set["contract"].tolist() == approx([90 - 50] * 48)
    assert n.buses_t.marginal_price.iloc[0].tolist() == approx([50, np.nan], nan_ok=True)


def test_security_gives_nodal_prices_after_any_solve(optimize, tmp_path):
    def network():
        n = one_bus([90.0, 50.0] * 24)
        generator(n, "cheap", 100, 10, committable=True, stand_by_cost=100, response_max_pu=1.0)
        generator(n, "dear", 200, 50)
        return n

    security = ffr.FrequencySecurity(loss=20, qss_max=0)
    fast, slow = network(), network()
    solve(fast, security)
    optimize(slow, security)
    for n in (fast, slow, reopened(fast, tmp_path)):
        # Beyond 80 MW, `cheap` has no room left. Relaxed, each MW also takes 1 % of its status.
        fixed, relaxed = security.prices(n), security.prices(n, "relaxed")
        assert fixed.marginal_price["grid"].tolist() == approx([50, 10] * 24)
        assert fixed["0.5-10s"].tolist() == approx([40, 0] * 24)
        assert relaxed.marginal_price["grid"].tolist() == approx([50, 11] * 24)
    assert fast.buses_t.marginal_price["grid"].tolist() == approx([50, 10] * 24)
