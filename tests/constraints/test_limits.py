"""The limits, contingencies, nadir methods and costs, against results from outside."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from systems import (
    QUIET,
    badesa,
    cover,
    generator,
    one_bus,
    reopened,
    short_of_inertia,
    short_of_response,
    steady,
)

import pypsa_ffr as ffr
from pypsa_ffr.constraints.quadratic import TOLERANCE, touching_points
from pypsa_ffr.nadir.from_data.evidence import EvidenceModel

LIMITS = {"rocof_max": 1.0, "nadir_max": 0.8, "qss_max": 0.0}


@pytest.mark.parametrize("method", ["tree", "envelope"])
def test_dispatch_case_with_a_fixed_loss(secure_cost, method):
    n = badesa()
    cost = secure_cost(n, ffr.FrequencySecurity(loss=100, nadir_method=method, **LIMITS))
    assert 6950.59 <= cost <= 6950.60 * 1.001
    assert n.generators_t.response["fast"].item() == approx(225)


@pytest.mark.parametrize("method", ["tree", "envelope"])
def test_dispatch_case_with_deloaded_nuclear(secure_cost, method):
    n = badesa(p_min_pu=0.95, contingency=True)
    cost = secure_cost(n, ffr.FrequencySecurity(nadir_method=method, **LIMITS))
    assert 6934.31 <= cost <= 6934.32 * 1.001
    assert n.generators_t.p["nuclear"].item() == approx(95)


def one_service(demand=100.0):
    """5000 MW·s, and up to 500 MW in 8 s. The cost is that of the response, at 1 a MW."""
    n = one_bus(demand)
    generator(n, "unused", 100, 99)
    ramp = {"response_max_pu": 0.5, "response_delay": 0.0, "response_time": 8.0}
    generator(n, "plant", 1000, 0, always_online=True, inertia_constant=5, response_cost=1, **ramp)
    return n


def test_one_service_follows_the_closed_rule(secure_cost):
    least = 100**2 * 8 / (4 * 0.8) / (5000 / 50)  # R = L² T / (4 Δf) / (E / f)
    cost = secure_cost(one_service(), ffr.FrequencySecurity(loss=100, nadir_max=0.8))
    assert least <= cost <= least * 1.003


def test_irish_loss_takes_its_inertia_along(secure_cost):
    n = one_bus(4000)
    generator(n, "fleet", 4600, 1, always_online=True, inertia_constant=5.0)
    security = steady(450, loss_inertia_constant=4000 / 450)
    secure_cost(n, security)
    assert security.verify(n).table["rocof"].item() == approx(0.592, abs=5e-4)


def test_nadir_limit_met_by_damping_alone(secure_cost):
    security = ffr.FrequencySecurity(loss=1, nadir_max=0.8, damping=0.02)
    n = short_of_inertia(always_online=True)
    assert secure_cost(n, security) == 0
    assert security.verify(n).table["nadir"].item() == approx(1 / (0.02 * 100))


def test_tripped_unit_takes_its_response_along(secure_cost):
    n = one_bus(100)
    generator(n, "big", 200, 10, response_max_pu=1.0, contingency=True)
    generator(n, "other", 200, 50, response_max_pu=0.3)
    assert secure_cost(n, cover(None)) == approx(60 * 10 + 40 * 50)


def test_tripped_unit_takes_its_inertia_along(secure_cost):
    n = one_bus(100)
    spinning = {"always_online": True, "inertia_constant": 5.0}
    generator(n, "big", 400, 10, contingency=True, **spinning)
    generator(n, "other", 200, 50, **spinning)
    # The other unit's 1000 MW·s allow a loss of 40 MW.
    assert secure_cost(n, steady(None)) == approx(40 * 10 + 60 * 50)


def test_report_names_the_worst_contingency(secure_cost):
    n = one_bus([100, 100, 100])
    n.add("Bus", "abroad", carrier="DC")
    generator(n, "foreign", 500, 0, bus="abroad")
    flow, wind = (pd.Series(pu, n.snapshots) for pu in ([1, 0.1, 0.0], [0.1, 1, 0.0]))
    cable = {"p_nom": 100, "efficiency": 0.8, "p_max_pu": flow, "contingency": True}
    n.add("Link", "cable", bus0="abroad", bus1="grid", **cable)
    generator(n, "farm", 100, 0, p_max_pu=wind, contingency=True)
    generator(n, "gas", 200, 50, always_online=True, inertia_constant=5.0)
    # Each infeed is held to 1000 MW·s / 25 = 40 MW.
    assert secure_cost(n, steady(5)) == approx((100 - 40 - 10 + 100 - 40 - 8 + 100) * 50)
    assert steady(5).verify(n).table["contingency"].tolist() == ["cable", "farm", "loss"]


def test_unattainable_limit_is_explained_before_the_solve(optimize):
    n = short_of_inertia([100, 100])
    with pytest.raises(ffr.InputError, match=r"rocof_max .* 250 MW·s .*01:00:00.* 1 snapshot"):
        optimize(n, steady([10, 50]))


def test_shortfall_cost_lets_the_solve_through(optimize):
    n = short_of_response([100, 100])
    security = cover([20, 130], shortfall_cost=1000)
    assert optimize(n, security) == approx(1800 + 100 * 50 + 30 * 1000)
    table = security.verify(n).table
    assert table["secure"].tolist() == [True, False]
    assert table["qss_shortfall"].tolist() == approx([0, 30])


def test_diagnose_finds_what_the_dispatch_rules_out():
    n = short_of_inertia([100, 30])
    report = steady().diagnose(n)
    # 30 MW of demand let only 150 of the 250 MW·s spin.
    assert report.table["rocof_shortfall"].tolist() == approx([0, 100])
    assert "100 MW·s" in str(report)
    assert n.generators_t.p.empty
    assert not n.meta


def test_diagnose_measures_the_nadir_in_mw_of_loss():
    report = ffr.FrequencySecurity(loss=200, nadir_max=0.8).diagnose(one_service())
    survivable = np.sqrt(5000 / 50 * 500 * 4 * 0.8 / 8)
    assert report.table["nadir_shortfall"].item() == approx(200 - survivable)


def test_diagnose_blames_the_network_if_it_is_infeasible_anyway():
    with pytest.raises(ffr.SolveError, match="even without frequency limits"):
        steady().diagnose(short_of_inertia(1000))


def test_training_happens_once_across_a_rolling_horizon():
    n = one_service([100, 150, 200])
    security = ffr.FrequencySecurity(loss=[80, 90, 100], nadir_max=0.8, damping=0.013)
    assert security.fit_nadir(n).method == "tree"
    trained = ffr.nadir.nadir_model.cache_info().misses
    n.optimize.optimize_with_rolling_horizon(horizon=1, extra_functionality=security, **QUIET)
    assert ffr.nadir.nadir_model.cache_info().misses == trained
    assert security.verify(n).secure


def test_fitted_model_is_stored_and_guards_its_range(secure_cost, optimize, tmp_path):
    n, security = badesa(), ffr.FrequencySecurity(loss=100, **LIMITS)
    fitted = replace(security, nadir_method=security.fit_nadir(n))
    assert 6950.59 <= secure_cost(n, fitted) <= 6950.60 * 1.001
    stored = ffr.FrequencySecurity.from_network(reopened(n, tmp_path))
    assert stored.nadir_method.to_dict() == fitted.nadir_method.to_dict()
    with pytest.raises(ffr.InputError, match="fitted for loss"):
        optimize(n, replace(fitted, loss=50))


def test_each_snapshot_picks_its_own_safe_leaf(secure_cost):
    n = one_service([100, 100])
    idle = pd.Series([10.0, 500.0], n.snapshots)
    flywheel = {"committable": True, "p_max_pu": 0.0, "inertia_constant": 5.0}
    generator(n, "flywheel", 1000, 0, stand_by_cost=idle, **flywheel)
    security = ffr.FrequencySecurity(loss=100, nadir_max=0.8)
    # Rows times (inertia, response, loss, demand, 1): 260 MW, or 130 MW with twice the inertia.
    leaves = np.array([[0, 1, 0, 0, -260.0]]), np.array([[1, 0, 0, 0, -1e4], [0, 1, 0, 0, -130.0]])
    model = EvidenceModel(security.nadir_problem(n), leaves, np.zeros((0, 5)), 0, 0, 0, 0)
    assert secure_cost(n, replace(security, nadir_method=model)) == approx((130 + 10) + 260)


def test_model_learned_from_a_stricter_simulator(secure_cost):
    n, security = one_service(), ffr.FrequencySecurity(loss=100, nadir_max=0.8)
    problem = security.nadir_problem(n)
    model = ffr.nadir.learn_nadir(lambda points: points["response"] >= 300, problem, samples=2000)
    assert secure_cost(n, replace(security, nadir_method=model)) == approx(300, rel=0.02)


@pytest.mark.parametrize("committable", [False, True])
def test_quadratic_costs_are_within_a_thousandth(secure_cost, committable):
    n = one_bus(90)
    for name, factor in {"a": 1.0, "b": 2.0}.items():
        squares = {"marginal_cost_quadratic": 0.1 * factor, "response_cost_quadratic": factor}
        generator(n, name, 200, 10, committable=committable, response_max_pu=0.5, **squares)
    # Equal marginal costs split both the 90 MW and the 30 MW of response by 2 to 1.
    exact = 90 * 10 + 0.1 * 60**2 + 0.2 * 30**2 + 20**2 + 2 * 10**2
    assert secure_cost(n, cover(30)) == approx(exact, rel=1e-3 if committable else 1e-6)
    p, held = n.generators_t.p.iloc[0], n.generators_t.response.iloc[0]
    assert 900 + (0.1 * p**2 + held**2) @ [1, 2] == approx(exact, rel=1e-3)


@pytest.mark.parametrize(("low", "slope", "offset"), [(5, 0, 0), (0, 400, 0), (20, 90, 700)])
def test_tangents_keep_their_tolerance(low, slope, offset):
    points, x = np.array(touching_points(low, 100, slope, offset, 500)), np.linspace(low + 1, 100)
    error = ((x[:, None] - points) ** 2).min(axis=1)
    assert (error <= TOLERANCE * (x**2 + slope * x + offset) * (1 + 1e-9)).all()


def mixed_system(rng):
    n = one_bus(rng.uniform(300, 500, 3))
    generator(
        n, "wind", 500, 0, p_max_pu=pd.Series(rng.random(3), n.snapshots), response_max_pu=0.02
    )
    for i in range(5):
        unit = {"committable": True, "p_min_pu": 0.2, "stand_by_cost": 50, "contingency": i == 0}
        response = {"response_max_pu": 0.3, "response_cost": 1 + rng.random()}
        inertia = rng.uniform(4, 7)
        generator(n, f"unit {i}", 200, 20 + 5 * i, inertia_constant=inertia, **unit, **response)
    battery = {"p_nom": rng.uniform(5, 20), "response_max_pu": 1.0, "response_cost": 2.0}
    n.add("StorageUnit", "battery", bus="grid", cyclic_state_of_charge=True, **battery)
    ffr.add_data_center(n, "campus", "grid", 80, 0.8, rng.uniform(0.1, 0.4), response_cost=1)
    return n


def simulated_nadir(n, security, t, tripped):
    """From the raw result tables and the swing equation alone."""
    units = n.generators.index.drop(["wind", *tripped])
    online = n.generators_t.status.loc[t, units] * n.generators.p_nom[units]
    mass = 2 * (online @ n.generators.inertia_constant[units]) / 50
    loss = n.generators_t.p.loc[t, tripped].sum() if tripped else security.loss
    damping = security.damping * n.loads_t.p.loc[t].sum()
    ramps = [
        ([0.5, 10], n.generators_t.response.loc[t].drop(tripped).sum()),
        ([0.2, 1], n.storage_units_t.response.loc[t].sum()),
        ([0.2, 2], n.loads_t.response.loc[t].sum()),
    ]

    def fall(time, drop):
        response = sum(np.interp(time, corners, [0, held]) for corners, held in ramps)
        return (loss - response - damping * drop) / mass

    times = np.linspace(0, 30, 3001)
    return solve_ivp(fall, (0, 30), [security.deadband], t_eval=times, rtol=1e-8, atol=1e-9).y.max()


@pytest.mark.parametrize(("seed", "method"), [(0, "auto"), (1, "envelope"), (2, "envelope")])
def test_random_schedules_survive_a_simulation(secure_cost, seed, method):
    rng = np.random.default_rng(seed)
    n = mixed_system(rng)
    physics = {"damping": rng.uniform(0, 0.02), "deadband": rng.uniform(0, 0.03)}
    security = ffr.FrequencySecurity(loss=60, nadir_method=method, **physics, **LIMITS)
    secure_cost(n, security)
    nadirs = [
        max(simulated_nadir(n, security, t, tripped) for tripped in ([], ["unit 0"]))
        for t in n.snapshots
    ]
    assert 0.75 < max(nadirs) <= 0.8 + 1e-5
    assert security.verify(n).table["nadir"].tolist() == approx(nadirs, abs=1e-4)
