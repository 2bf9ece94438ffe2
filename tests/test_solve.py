"""`solve` against PyPSA's own full model."""

import _thread
import logging

import numpy as np
import pandas as pd
import pypsa
import pytest
from systems import QUIET, generator, one_bus, steady

import pypsa_ffr as ffr
from pypsa_ffr.solver import api, horizon, routes

SECURITY = ffr.FrequencySecurity(loss=25, rocof_max=1.0, nadir_max=0.8, qss_max=0.5, damping=0.01)


def triangle(days, seed=0, storage=False):
    """Three buses with one weak line, and minimum times longer than a window's 12 h overlap."""
    rng, steps = np.random.default_rng(seed), 24 * days
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=steps, freq="h"))
    n.add("Bus", ["a", "b", "c"])
    n.add("Carrier", "coal", co2_emissions=1.0)
    ends = {"bus0": ["a", "b", "c"], "bus1": ["b", "c", "a"]}
    n.add("Line", ["ab", "bc", "ca"], x=[0.1, 0.2, 0.1], s_nom=[400, 400, 170], **ends)
    daily = np.sin(np.arange(steps) * 2 * np.pi / 24)
    n.add("Load", "town", bus="c", p_set=260 + 70 * daily + rng.normal(0, 8, steps))
    wind = np.interp(
        np.arange(steps), np.arange(0, steps + 18, 18), rng.random(-(-steps // 18) + 1)
    )
    n.add("Generator", "wind", bus="a", p_nom=250, p_max_pu=wind)
    n.add("Generator", "load shedding", bus="c", p_nom=500, marginal_cost=3000)
    n.add(
        "Generator",
        ["coal", "gas", "old gas", "peaker"],
        bus=["a", "b", "b", "c"],
        carrier=["coal", "", "", ""],
        committable=True,
        p_nom=[160, 130, 110, 80],
        p_min_pu=0.3,
        marginal_cost=[20, 35, 42, 80],
        stand_by_cost=[300, 200, 200, 50],
        start_up_cost=[4000, 1500, 1200, 100],
        min_up_time=[30, 15, 4, 1],
        min_down_time=[20, 14, 4, 1],
        up_time_before=40,
        ramp_limit_up=[0.15, np.nan, np.nan, np.nan],
        ramp_limit_down=[0.15, np.nan, np.nan, np.nan],
        inertia_constant=5.0,
        response_max_pu=0.3,
        response_time=5.0,
    )
    ffr.add_data_center(n, "campus", "b", 40, flexible_share=0.5, response_cost=2)
    if storage:
        battery = {"p_nom": 20, "max_hours": 4, "efficiency_store": 0.9, "response_max_pu": 1.0}
        n.add("StorageUnit", "battery", bus="c", cyclic_state_of_charge=True, **battery)
        n.add("Link", "cable", bus0="a", bus1="c", p_nom=30, efficiency=0.97)
    return n


def solve(n, security=SECURITY, **kwargs):
    return ffr.solve(n, security, progress=False, **{"gap": 0.1} | kwargs)


def full_model(n, *hooks):
    n.optimize.create_model(include_objective_constant=True)
    ffr.chain(SECURITY, *hooks)(n, n.snapshots)
    return n.model


def assert_feasible(solved, fresh, *hooks):
    """Substitute the solution into a model that PyPSA builds afresh."""
    model = full_model(fresh, *hooks)
    values = np.zeros(max(variable.range[1] for _, variable in model.variables.items()))
    for name, variable in model.variables.items():
        labels = variable.labels.to_numpy()
        solution = solved.model.variables[name].solution.transpose(*variable.dims).to_numpy()
        values[labels[labels >= 0]] = solution[labels >= 0]
    m = model.matrices
    x = values[m.vlabels]
    slack = m.A @ x - m.b
    broken = np.select([m.sense == "<", m.sense == ">"], [slack, -slack], abs(slack))
    assert (broken / abs(m.A).max(axis=1).toarray().clip(1)).max() < 1e-5
    assert (x > m.lb - 1e-6).all() and (x < m.ub + 1e-6).all()
    whole = np.isin(m.vtypes, ["B", "I"])
    assert whole.any() and (x[whole] == x[whole].round()).all()
    assert m.c @ x == pytest.approx(solved.objective)


@pytest.fixture
def no_final_search(monkeypatch):
    """What the windows give, as on a horizon too long to search as a whole."""
    monkeypatch.setattr(horizon, "MOST_STATUSES_SEARCHED", 0)


@pytest.mark.parametrize(("days", "workers"), [(3, 1), (9, 3)], ids=["guided", "stitched"])
def test_no_constraint_of_the_full_model_is_broken(days, workers, no_final_search, monkeypatch):
    monkeypatch.setattr(routes, "MOST_COLUMNS_GUIDED", 5000)
    n = triangle(days, storage=True)
    solution = solve(n, workers=workers)
    assert solution.report.secure and len(solution.report.table) == 24 * days
    assert_feasible(n, triangle(days, storage=True))
    assert n.lines_t.p0["ca"].abs().max() == pytest.approx(170)


def test_bound_lies_just_below_the_relaxation(no_final_search):
    n = triangle(6, seed=1)
    solution = solve(n, workers=2)
    assert_feasible(n, triangle(6, seed=1))
    relaxed = full_model(triangle(6, seed=1))
    relaxed.solve(io_api="direct", solve_relaxation=True, output_flag=False)
    least = relaxed.objective.value
    assert 0.995 * least < solution.lower_bound <= least * (1 + 1e-9) <= solution.cost


def test_short_horizon_reaches_the_gap_and_fills_pypsas_tables(in_windows):
    n, reference = triangle(1), triangle(1)
    solution = solve(n, gap=1e-3)
    reference.optimize(extra_functionality=SECURITY, mip_rel_gap=1e-4, **QUIET)
    assert solution.gap_reached
    assert solution.lower_bound <= reference.objective * (1 + 1e-9)
    assert solution.cost == pytest.approx(reference.objective, rel=1e-3)
    for component in reference.components:
        for attr, table in component.dynamic.items():
            assert n.components[component.name].dynamic[attr].shape == table.shape, attr
    flows = n.lines_t.p0.copy()
    n.optimize.fix_optimal_dispatch()
    n.lpf()
    pd.testing.assert_frame_equal(n.lines_t.p0, flows, atol=1e-6, check_names=False)


def test_same_workers_give_the_same_schedule(no_final_search):
    first, second = triangle(6), triangle(6)
    assert solve(first, workers=2).cost == solve(second, workers=2).cost
    pd.testing.assert_frame_equal(first.generators_t.p, second.generators_t.p, check_exact=True)


def test_budgets_hold_over_the_horizon(no_final_search, caplog):
    def capped():
        n = triangle(4)
        n.add(
            "GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=6000
        )
        n.generators.loc["old gas", "e_sum_min"] = 2500
        return n

    n = capped()
    with caplog.at_level(logging.INFO, "pypsa_ffr"):
        solution = solve(n)
    assert "spans the horizon" in caplog.text
    assert_feasible(n, capped())
    assert 0 < n.generators_t.p["coal"].sum() <= 6000 + 1e-6
    assert n.generators_t.p["old gas"].sum() >= 2500 - 1e-6
    assert solution.report.secure


def test_own_constraint_on_flows_takes_the_slower_route(no_final_search, caplog):
    def corridor(n, snapshots):
        flow = n.model["Line-s"]
        export = flow.sel(name="ab", drop=True) - flow.sel(name="ca", drop=True)
        n.model.add_constraints(export <= 200, name="corridor")

    n = triangle(3)
    with caplog.at_level(logging.INFO, "pypsa_ffr"):
        solve(n, extra_functionality=corridor)
    assert "line flow stays in the problem" in caplog.text
    assert (n.lines_t.p0["ab"] - n.lines_t.p0["ca"]).max() == pytest.approx(200)
    assert_feasible(n, triangle(3), corridor)


def late_peak(peak):
    """`slow` is idle until hour 70, but once stopped it stays off for 100 h."""
    demand = np.full(96, 50.0)
    demand[70] = peak
    n = one_bus(demand)
    generator(n, "base", 100, 10, inertia_constant=10.0, always_online=True)
    idle = {"stand_by_cost": 100, "min_down_time": 100}
    generator(n, "slow", 100, 20, committable=True, **idle)
    return n


def test_infeasible_window_is_backed_up(no_final_search):
    n = late_peak(150)
    cost = solve(n, steady(), workers=1).cost
    assert n.generators_t.status["slow"].iloc[:71].eq(1).all()
    assert cost == pytest.approx(95 * 50 * 10 + 100 * 10 + 50 * 20 + 71 * 100)


def test_failure_names_the_snapshots_and_keeps_what_is_solved():
    n = late_peak(250)
    with pytest.raises(ffr.SolveError, match=r"2030-01-03 00:00:00 to 2030-01-04 11:00:00.*kept"):
        solve(n, steady(), workers=1)
    assert n.generators_t.p["base"].tolist() == [50] * 48 + [0] * 48
    report = steady().verify(n)
    assert not report.secure
    assert report.table["solved"].tolist() == [True] * 48 + [False] * 48


def test_failure_names_the_limit():
    n = one_bus([100.0] * 60 + [30.0] + [100.0] * 11)
    generator(n, "wind", 200, 0)
    generator(n, "gas", 100, 50, committable=True, p_min_pu=0.5, inertia_constant=5.0)
    with pytest.raises(ffr.SolveError, match=r"rocof_max is missed by up to 250 MW·s.*01-03 12:00"):
        solve(n, steady())


def test_ctrl_c_keeps_what_is_solved(monkeypatch):
    real = api.Control

    def interrupting(gap, advance):
        def stop_now(steps):
            _thread.interrupt_main()
            assert control.stop.wait(60)

        control = real(gap, stop_now)
        return control

    monkeypatch.setattr(api, "Control", interrupting)
    n = triangle(4)
    with pytest.raises(KeyboardInterrupt):
        solve(n, workers=1)
    report = SECURITY.verify(n)
    assert report.table["secure"].tolist() == [True] * 24 + [False] * 72


def test_says_when_the_gap_is_not_reached(no_final_search, caplog):
    n = one_bus([100.0] * 48)
    generator(n, "wind", 200, 0)
    generator(n, "gas", 100, 50, committable=True, stand_by_cost=10, inertia_constant=5.0)
    solution = solve(n, steady())
    # The relaxation runs half of the unit.
    assert (solution.cost, solution.lower_bound) == pytest.approx((480, 240))
    assert not solution.gap_reached
    assert "not reached" in repr(solution) and "was asked for" in caplog.text


def test_cost_has_the_exact_squares():
    n = one_bus(np.linspace(40, 90, 48))
    generator(n, "gas", 100, 10, committable=True, marginal_cost_quadratic=0.3)
    solution = solve(n, None)
    demand = n.loads_t.p_set["town"]
    assert solution.cost == pytest.approx((10 * demand + 0.3 * demand**2).sum(), rel=1e-12)
    assert solution.lower_bound < solution.cost and solution.report is None


def test_status_within_the_solvers_tolerance_of_one():
    n = one_bus([99.999995] * 48)
    generator(n, "gas", 100, 10, committable=True, stand_by_cost=5)
    assert solve(n, None).cost == pytest.approx(48 * 1005)


def test_stretch_that_is_unbounded_on_its_own_follows_its_past(no_final_search):
    def wear(n, snapshots):
        p = n.model["Generator-p"].sel(name="gas", drop=True)
        change = (p - p.shift(snapshot=1)).isel(snapshot=slice(1, None))
        moved = n.model.add_variables(coords=[snapshots[1:]], name="moved")
        n.model.add_constraints(moved >= change, name="moved-up")
        n.model.add_constraints(moved >= -change, name="moved-down")
        n.model.objective += moved.sum()

    n = one_bus([50, 60] * 72)
    generator(n, "gas", 100, 10, committable=True, p_min_pu=0.2)
    cost = solve(n, None, extra_functionality=wear, workers=2).cost
    assert cost == pytest.approx(144 * 55 * 10 + 143 * 10)


def test_own_variable_beyond_the_snapshots_is_solved_too():
    def bonus(n, snapshots):
        earned = n.model.add_variables(0, 1, coords=[n.snapshots], name="earned")
        n.model.objective += -earned.sum()

    n = one_bus([50] * 60)
    generator(n, "gas", 100, 10, committable=True)
    solution = solve(n, None, snapshots=n.snapshots[:48], extra_functionality=bonus, gap=0)
    assert (solution.cost, solution.lower_bound) == pytest.approx([48 * 500 - 60] * 2)


def test_duals_of_an_earlier_solve_are_cleared(in_windows, optimize):
    n = one_bus([50] * 48)
    n.add("Carrier", "coal", co2_emissions=1.0)
    generator(n, "coal", 100, 10, carrier="coal")
    generator(n, "clean", 100, 90)
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=100)
    optimize(n, None)
    assert n.global_constraints.mu["co2"] == pytest.approx(-80)
    n.global_constraints["constant"] = 1e6
    n.generators["committable"] = True
    solve(n, None)
    assert n.global_constraints.mu["co2"] == 0 and not n.buses_t.marginal_price.any(axis=None)


def test_bad_arguments_are_listed_together():
    n = triangle(1)
    with pytest.raises(ffr.InputError, match=r"(?s)gap is -1.*workers is 0.*solver_name"):
        solve(n, gap=-1, workers=0, solver_name="gurobi")
    assert not n.meta


def test_shipped_days_are_secure_and_close_to_the_bound():
    n = ffr.examples.ieee118()
    solution = solve(
        n, ffr.FrequencySecurity.from_network(n), snapshots=n.snapshots[4800:4848], gap=0.005
    )
    assert solution.report.secure and solution.gap < 0.01
    assert (n.lines_t.p0.abs() <= n.lines.s_nom + 1e-5).all(axis=None)
