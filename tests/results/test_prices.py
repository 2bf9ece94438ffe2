"""Prices against hand results and finite differences of the cost."""

from dataclasses import replace

import pytest
from pytest import approx
from systems import badesa, cover, generator, reopened, short_of_inertia, short_of_response, steady

import pypsa_ffr as ffr


def test_weighted_prices_and_revenue(optimize):
    n = short_of_response([90, 50], response_cost=2.0)
    ffr.add_data_center(n, "campus", "grid", 10, flexible_share=0.5)
    n.snapshot_weightings["objective"] = [3.0, 0.5]
    cost = optimize(n, cover())
    prices = cover().prices(n)
    # Headroom costs 40 only while `cheap` is at its limit.
    assert prices["0.5-10s"].tolist() == prices["0.2-2s"].tolist() == approx([42, 2])
    assert prices["inertia"].tolist() == [0, 0]
    paid = 3 * 42 + 0.5 * 2
    earned = {("Generator", "cheap"): 15 * paid, ("Load", "campus"): 5 * paid}
    assert prices.revenue["total"].to_dict() == approx(earned)
    assert optimize(n, cover(21)) - cost == approx(paid)


def test_nadir_prices_match_finite_differences(optimize):
    security = ffr.FrequencySecurity(loss=100, nadir_max=0.8, nadir_method="envelope")
    n = badesa()
    cost = optimize(n, security)
    prices = security.prices(n).iloc[0]
    generator(n, "flywheel", 1, 0, p_max_pu=0.0, always_online=True, inertia_constant=0.1)
    with_inertia = optimize(n, security)
    assert (cost - with_inertia) / 0.1 == approx(prices["inertia"], rel=1e-4)
    n.generators.loc["fast", "response_max_pu"] += 0.01 / 400
    assert (with_inertia - optimize(n, security)) / 0.01 == approx(prices["0-7s"], rel=1e-4)
    assert prices["0-7s"] > prices["0-10s"] == approx(19 - 18)


@pytest.mark.slow
def test_fixed_and_relaxed_commitment_before_and_after_a_file(optimize, tmp_path):
    n = short_of_inertia(committable=True, p_min_pu=0.4, stand_by_cost=1000)
    cost = optimize(n, steady())
    loaded = reopened(n, tmp_path)
    for network in (n, loaded):
        # Once the unit is on, inertia is to spare. Relaxed, 1000 MW·s cost 80 × 50 + 1000.
        assert steady().prices(network)["inertia"].item() == 0
        relaxed = steady().prices(network, "relaxed")
        assert relaxed["inertia"].item() == approx(5)
        assert relaxed.revenue.loc[("Generator", "gas"), "inertia"] == approx(5000)
    assert n.objective == cost
    assert n.generators_t.status["gas"].item() == 1
    assert optimize(n, steady(11)) == approx(cost)
    low, high = (optimize(n, steady(loss), linearized_unit_commitment=True) for loss in (10, 11))
    assert (high - low) / 25 == approx(5)


def test_fixed_commitment_prices_redispatch(optimize):
    n = short_of_response(committable=True, marginal_cost_quadratic=0.01)
    cost = optimize(n, cover())
    price = cover().prices(n)["0.5-10s"].item()
    assert price == approx(50 - 10 - 2 * 0.01 * 80, rel=0.01)
    assert (optimize(n, cover(20.01)) - cost) / 0.01 == approx(price)


def test_exact_quadratic_prices(optimize):
    n = short_of_response(50, response_cost_quadratic=0.5)
    optimize(n, cover())
    assert cover().prices(n)["0.5-10s"].item() == approx(2 * 0.5 * 20, rel=1e-5)


def test_prices_by_scenario(optimize):
    n = short_of_inertia()
    n.set_scenarios({"cheap": 0.25, "dear": 0.75})
    n.generators.loc[("dear", "gas"), "marginal_cost"] = 100
    cost = optimize(n, steady())
    prices = steady().prices(n)
    assert prices["inertia"].droplevel(1).to_dict() == approx({"cheap": 10, "dear": 20})
    assert prices.revenue["total"].sum() == approx(cost)
    assert (optimize(n, steady(11)) - cost) / 25 == approx(0.25 * 10 + 0.75 * 20)


def test_shortfall_cost_caps_the_price(optimize):
    n, security = short_of_response(), replace(cover(), shortfall_cost=25)
    optimize(n, security)
    assert security.prices(n)["0.5-10s"].item() == approx(25)


def test_bad_requests():
    with pytest.raises(ffr.InputError, match="'fixed' or 'relaxed'"):
        cover().prices(short_of_response(), "convex")
    with pytest.raises(ffr.InputError, match="not solved"):
        cover().prices(short_of_response())
