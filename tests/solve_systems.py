"""A small grid for the tests of `solve`, and checks of a solution against a model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pypsa
import pytest

import pypsa_ffr as ffr
from pypsa_ffr.solver.api import Options, solve_with
from pypsa_ffr.solver.control import DEFAULT_GAP
from pypsa_ffr.solver.tuning import Tuning

SECURITY = ffr.FrequencySecurity(loss=25, rocof_max=1.0, nadir_max=0.8, qss_max=0.5, damping=0.01)

# Tunings that send a small model down the routes of a large one.
IN_WINDOWS = Tuning(one_piece_mip_variables=0, one_piece_lp_variables=0)
NO_BRANCHING = Tuning(whole_search_statuses=0, few_statuses_a_day=0)
IN_STRETCHES = replace(
    NO_BRANCHING, whole_relaxation_days=3, whole_relaxation_columns=0, stretch_days=3
)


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
        min_up_time=[14, 8, 4, 1],
        min_down_time=[13, 8, 4, 1],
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


def solve(n, security=SECURITY, tuning=None, **kwargs):
    kwargs = {"gap": 0.1} | kwargs
    if tuning is None:
        return ffr.solve(n, security, progress=False, **kwargs)
    return solve_tuned(n, security, tuning, **kwargs)


def solve_tuned(n, security, tuning, gap=None, workers=1, extra_functionality=None, **kwargs):
    """As `ffr.solve`, which always takes the default tuning."""
    names = kwargs.keys() & {"snapshots", "time_limit", "assign_all_duals"}
    own = {name: kwargs.pop(name) for name in names} | {"warn_of_gap": gap is not None}
    aim = DEFAULT_GAP if gap is None else gap
    options = Options(aim, workers, model_kwargs=kwargs, tuning=tuning, **own)
    return solve_with(n, ffr.chain(security, extra_functionality), options)


def full_model(n, *hooks):
    n.optimize.create_model(include_objective_constant=True)
    ffr.chain(SECURITY, *hooks)(n, n.snapshots)
    return n.model


def assert_feasible(solved, fresh, *hooks):
    """Substitute the solution into a model that PyPSA builds afresh."""
    model = full_model(fresh, *hooks)
    assert worst_breach(solved.model, model) < 1e-5
    assert model.matrices.c @ solved.model.matrices.sol == pytest.approx(solved.objective)


def worst_breach(solved, fresh):
    """By how much the solution of one model breaks a row, bound or integer of another."""
    m, x = fresh.matrices, solved.matrices.sol
    slack = m.A @ x - m.b
    broken = np.select([m.sense == "<", m.sense == ">"], [slack, -slack], abs(slack))
    whole = x[np.isin(m.vtypes, ["B", "I"])]
    rows = broken / abs(m.A).max(axis=1).toarray().clip(1)
    return np.r_[rows, 10 * (m.lb - x), 10 * (x - m.ub), whole != whole.round()].max()


def duality_gap(model):
    """The cost over what the duals prove with the integers fixed, as a share of the cost."""
    m = model.matrices
    x, y, whole = m.sol, m.dual, np.isin(m.vtypes, ["B", "I"])
    if (y[m.sense == "<"] > 1e-6).any() or (y[m.sense == ">"] < -1e-6).any():
        return np.inf
    reduced = np.where(whole, 0.0, m.c - y @ m.A)
    at = abs(reduced) > 1e-5
    to_bound = x[at] - np.where(reduced > 0, m.lb, m.ub)[at]
    return (reduced[at] @ to_bound + y @ (m.A @ x - m.b)) / abs(m.c @ x)
