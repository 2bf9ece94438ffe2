"""Seeded small networks with PyPSA's features mixed at random, and `solve` beside `n.optimize`."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pypsa
from solve_systems import IN_WINDOWS, duality_gap, solve_tuned, worst_breach
from systems import QUIET

import pypsa_ffr as ffr
from pypsa_ffr.solver.tuning import Tuning

ROUTES = {"as it comes": Tuning(), "windows": IN_WINDOWS}
ROUTES["stretches"] = replace(IN_WINDOWS, whole_relaxation_days=0, whole_relaxation_columns=0)
ROUTES["no whole search"] = replace(ROUTES["stretches"], whole_search_statuses=0)


def random_model(seed):
    """A network, its hook, and the arguments for building its model."""
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(30, 110))
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=steps, freq="h"))
    n.add("Carrier", ["coal", "gas"], co2_emissions=[1.0, 0.4])
    buses = _add_grid(n, rng)
    _add_plant(n, rng, buses)
    _add_storage(n, rng, buses)
    _add_extras(n, rng, buses)
    hooks, options = [], {}
    if rng.random() < 0.6:
        ffr.add_data_center(n, "campus", buses[-1], 30, flexible_share=0.5, **_deferral(rng))
        limits = {"rocof_max": 1.0, "nadir_max": 0.8, "qss_max": 0.5, "damping": 0.01}
        hooks.append(ffr.FrequencySecurity(loss=rng.uniform(8, 22), **limits))
    if rng.random() < 0.2:
        hooks.append(_limit_two_units)
    if rng.random() < 0.1 and not n.generators["p_nom_mod"].any():
        options["linearized_unit_commitment"] = not n.generators["p_nom_extendable"].any()
    if rng.random() < 0.1 and len(n.lines):
        options["transmission_losses"] = {"mode": "tangents", "segments": 2}
    if (kind := rng.random()) < 0.1 and "campus" not in n.loads.index:
        _split_into_periods(n)
    elif kind > 0.92 and steps < 70 and n.global_constraints.empty:
        n.set_scenarios({"calm": 0.4, "windy": 0.6})
    return n, ffr.chain(*hooks, ffr.linearize_costs), options


def _deferral(rng):
    return {"deadline": 6.0, "profile": 0.8} if rng.random() < 0.3 else {}


def _weather(n, rng):
    knots = np.arange(0, len(n.snapshots) + 14, 14)
    return np.interp(np.arange(len(n.snapshots)), knots, rng.random(len(knots)))


def _add_grid(n, rng):
    buses = ["a", "b", "c"][: rng.integers(1, 4)]
    n.add("Bus", buses)
    ring = [*zip(buses, buses[1:] + buses[:1], strict=True)][: len(buses) - (len(buses) < 3)]
    for i, (start, end) in enumerate(ring):
        size = {"bus0": start, "bus1": end, "s_nom": rng.uniform(90, 300), "r": 1e-4}
        kind = "Transformer" if i == 2 and rng.random() < 0.4 else "Line"
        n.add(kind, start + end, x=rng.uniform(0.05, 0.2), **size)
    daily = np.sin(np.arange(len(n.snapshots)) * 2 * np.pi / 24)
    for bus in buses:
        demand = (280 + 70 * daily + rng.normal(0, 8, len(daily))) / len(buses)
        n.add("Load", f"town {bus}", bus=bus, p_set=demand)
        n.add("Generator", f"load shedding {bus}", bus=bus, p_nom=500, marginal_cost=1000)
    if rng.random() < 0.2:
        n.snapshot_weightings = n.snapshot_weightings * rng.choice([0.5, 2.0])
    return buses


def _add_plant(n, rng, buses):
    n.add("Generator", "wind", bus=buses[0], p_nom=rng.uniform(80, 300), p_max_pu=_weather(n, rng))
    for i in range(rng.integers(3, 6)):
        least, is_on = rng.uniform(0.15, 0.4), rng.random() < 0.7
        unit = {
            "carrier": rng.choice(["coal", "gas"]),
            "p_nom": rng.uniform(70, 150),
            "p_min_pu": least,
            "marginal_cost": rng.uniform(15, 80),
            "marginal_cost_quadratic": rng.choice([0, 0, 0.03]),
            "stand_by_cost": rng.uniform(0, 300),
            "start_up_cost": rng.choice([0, 500, 3000]),
            "shut_down_cost": rng.choice([0, 0, 400]),
            "min_up_time": rng.choice([0, 3, 5, 20], p=[0.3, 0.3, 0.3, 0.1]),
            "min_down_time": rng.choice([0, 2, 4, 14], p=[0.3, 0.3, 0.3, 0.1]),
            "up_time_before": rng.integers(1, 12) * is_on,
            "down_time_before": rng.integers(1, 12) * (not is_on),
        }
        if rng.random() < 0.4:
            unit |= dict.fromkeys(["ramp_limit_up", "ramp_limit_down"], rng.uniform(0.1, 0.5))
            ramp = least + rng.uniform(-0.03, 0.3)
            unit |= dict.fromkeys(["ramp_limit_start_up", "ramp_limit_shut_down"], ramp)
        elif rng.random() < 0.2:
            unit["p_max_pu"] = 0.6 + 0.4 * _weather(n, rng)
        elif rng.random() < 0.1:
            unit |= {"p_nom": 120, "p_nom_mod": 40}
        spinning = {"inertia_constant": 6.0, "response_max_pu": 0.3, "response_time": 4.0}
        n.add("Generator", f"unit {i}", bus=rng.choice(buses), committable=True, **unit, **spinning)


def _add_storage(n, rng, buses):
    if rng.random() < 0.4:
        battery = {
            "max_hours": rng.choice([2, 6, 60]),
            "cyclic_state_of_charge": rng.random() < 0.6,
            "inflow": rng.choice([0, 0, 4]),
            "standing_loss": rng.choice([0, 0.002]),
            "response_max_pu": rng.choice([0, 1]),
        }
        n.add("StorageUnit", "battery", bus=buses[0], p_nom=25, efficiency_store=0.9, **battery)
    if rng.random() < 0.25:
        n.add("Bus", "hydrogen", carrier="H2")
        n.add("Store", "cavern", bus="hydrogen", e_nom=900, e_cyclic=rng.random() < 0.5)
        delay = {"delay": 2} if rng.random() < 0.3 else {}
        n.add("Link", "electrolyser", bus0=buses[0], bus1="hydrogen", p_nom=30, **delay)
        turbine = {"committable": rng.random() < 0.5, "efficiency": 0.5, "start_up_cost": 80}
        turbine["p_min_pu"] = 0.3 * turbine["committable"]
        n.add("Link", "turbine", bus0="hydrogen", bus1=buses[-1], p_nom=40, **turbine)


def _add_extras(n, rng, buses):
    hours = n.snapshot_weightings["generators"].sum()
    if rng.random() < 0.25:
        cap = {"carrier_attribute": "co2_emissions", "constant": rng.uniform(90, 150) * hours}
        n.add("GlobalConstraint", "co2", sense="<=", **cap)
    if rng.random() < 0.2:
        n.add("Generator", "hydro", bus=buses[-1], p_nom=50, e_sum_max=15 * hours)
    if rng.random() < 0.15 and len(buses) > 1:
        n.add("Link", "cable", bus0=buses[0], bus1=buses[1], p_nom=40, p_min_pu=-1)
    if rng.random() < 0.1:
        n.add("Generator", "retired", bus=buses[0], p_nom=50, committable=True, active=False)
    if rng.random() < 0.1:
        n.add("Generator", "contract", bus=buses[0], p_nom=20, p_set=12.0, marginal_cost=90)
    if rng.random() < 0.08:
        solar = {"capital_cost": 15 * hours, "p_max_pu": _weather(n, rng), "p_nom_max": 200}
        n.add("Generator", "solar", bus=buses[0], p_nom_extendable=True, **solar)


def _split_into_periods(n):
    half = len(n.snapshots) // 2
    n.snapshots = pd.MultiIndex.from_arrays(
        [np.where(np.arange(len(n.snapshots)) < half, 2030, 2040), n.snapshots]
    )
    n.investment_periods = [2030, 2040]
    n.generators.loc["unit 0", ["build_year", "lifetime"]] = 2000, 35.0


def _limit_two_units(n, snapshots):
    together = n.model["Generator-p"].sel(name=["unit 1", "unit 2"]).sum("name")
    n.model.add_constraints(together <= 190, name="shared pipeline")


class Outcome(NamedTuple):
    faults: list[str]
    excess: float = np.nan  # the cost over the optimum, as a share of it
    seconds: float = np.nan
    pypsa_seconds: float = np.nan


def compare(seed, route):
    """What is wrong with `solve` on this model, if anything."""
    reference, hooks, options = random_model(seed)
    arguments = {"extra_functionality": hooks, "multi_investment_periods": reference.has_periods}
    started = time.perf_counter()
    try:
        condition = reference.optimize(mip_rel_gap=1e-4, **arguments, **options, **QUIET)[1]
    except ffr.InputError:
        condition = "infeasible"
    pypsa_seconds = time.perf_counter() - started
    n, hooks, options = random_model(seed)
    try:
        solution = solve_tuned(n, hooks, ROUTES[route], **options)
    except (ffr.SolveError, ffr.InputError) as error:
        return Outcome([f"false error: {error}"] * (condition == "optimal"))
    if condition != "optimal":
        return Outcome([f"a schedule where PyPSA says {condition}"])
    optimum = reference.objective
    checks = {
        "invalid bound": solution.lower_bound > optimum + 1e-6 * abs(optimum),
        "broken constraint": worst_breach(n.model, reference.model) > 1e-5,
        "not secure": solution.report is not None and not solution.report.secure,
        "duals are not optimal": not duality_gap(n.model) < 1e-4,
    }
    faults = [fault for fault, found in checks.items() if found]
    return Outcome(faults, n.objective / optimum - 1, solution.seconds, pypsa_seconds)
