"""`ffr.solve` beside PyPSA's rolling horizon, with the same hook, in one run.

    python benchmarks/speed.py ieee118    # the shipped year; about 30 minutes
    python benchmarks/speed.py pglib      # RTS-GMLC; about 25 minutes; needs the `networks` extra

Run it with nothing else on the machine.
"""

import argparse
import logging
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd

import pypsa_ffr as ffr

# The baseline solves stretches of 60 h, in windows of 36, 36 and 12 h, from these days on.
FIRST_DAYS = {"ieee118": [14, 104, 195, 287], "pglib": [7, 30, 100, 150, 200, 250]}
STRETCH_HOURS = 60
VARIANTS = {
    "ieee118": ["as it is", "cap and store", "share 1", "gap 0.02"],
    "pglib": ["as it is"],
}
# Tonnes for each MWh of output, and a cap on the shipped year that binds.
EMISSIONS = {"coal": 0.95, "CCGT": 0.38, "OCGT": 0.55, "oil": 0.8}
CAP = 15e6
# A window that is cut short makes the baseline look faster than it is.
WINDOW_SECONDS = 150


def quiet():
    warnings.simplefilter("ignore", FutureWarning)
    logging.disable(logging.WARNING)


def network(system, days=28):
    if system == "ieee118":
        return ffr.examples.ieee118()
    import pglib_uc

    return pglib_uc.network(days, grid=True)


def true_cost(n, snapshots):
    """From the result tables, the same way for both routes."""
    units, p = n.generators, n.generators_t.p.loc[snapshots]
    cost = (p * units.marginal_cost + p**2 * units.marginal_cost_quadratic).sum().sum()
    units = units[units.committable]
    status = n.generators_t.status.loc[snapshots, units.index].round()
    change = status - status.shift().fillna((units.up_time_before > 0).astype(float))
    cost += (status * units.stand_by_cost + change.clip(lower=0) * units.start_up_cost).sum().sum()
    cost += (-change.clip(upper=0) * units.shut_down_cost).sum().sum()
    for component in (n.components["Generator"], n.components["Load"]):
        held = component.dynamic["response"].loc[snapshots]
        for column, power in (("response_cost", 1), ("response_cost_quadratic", 2)):
            cost += (held**power * component.static.get(column, 0)).sum().sum()
    return cost


def peak_gigabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6)


def add_memory(n):
    n.carriers.loc[[*EMISSIONS], "co2_emissions"] = [*EMISSIONS.values()]
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=CAP)
    store = {"efficiency_store": 0.85, "efficiency_dispatch": 0.85, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "store", bus="65", p_nom=200, max_hours=100, **store)


def solve_horizon(system, variant):
    quiet()
    n = ffr.examples.ieee118(flexible_share=1) if variant == "share 1" else network(system)
    if variant == "cap and store":
        add_memory(n)
    security = ffr.FrequencySecurity.from_network(n)
    solution = ffr.solve(n, security, gap=0.02 if variant == "gap 0.02" else None, progress=False)
    started = time.perf_counter()
    prices = security.prices(n)
    return {
        "days": len(n.snapshots) / 24,
        "seconds": solution.seconds,
        "seconds for prices": time.perf_counter() - started,
        "peak GB": peak_gigabytes(),
        "cost, million": solution.cost / 1e6,
        "gap %": 100 * solution.gap,
        "secure hours": int(solution.report.table["secure"].sum()),
        "Mt of CO₂": n.generators_t.p.sum() @ n.generators.carrier.map(EMISSIONS).fillna(0) / 1e6,
        "mean price": prices.marginal_price.to_numpy().mean(),
    }


def isolated(task, *arguments):
    """Run in a process of its own, so that the peak memory is the task's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def stretch(system, first_day):
    """Both routes on the same snapshots, from the same state."""
    slow, fast = (network(system, first_day + 3) for _ in range(2))
    snapshots = slow.snapshots[24 * first_day :][:STRETCH_HOURS]
    for n in (slow, fast):
        n.set_snapshots(snapshots)
    security, starts = ffr.stored_areas(slow), []
    ffr.solve(fast, security, progress=False)

    def timed(n, sns):
        security(n, sns)
        starts.append(time.perf_counter())

    started = time.perf_counter()
    slow.optimize.optimize_with_rolling_horizon(
        horizon=36,
        overlap=12,
        mip_rel_gap=0.005,
        extra_functionality=timed,
        time_limit=WINDOW_SECONDS,
        log_to_console=False,
        progress=False,
    )
    ended = time.perf_counter()
    return {
        "from": snapshots[0].date(),
        "baseline seconds": ended - started,
        "windows cut short": int((pd.Series([*starts, ended]).diff() > WINDOW_SECONDS).sum()),
        "baseline secure": security.verify(slow).secure,
        "baseline cost": true_cost(slow, snapshots),
        "solve cost": true_cost(fast, snapshots),
    }


def race(system):
    horizons = {}
    for variant in VARIANTS[system]:
        horizons[variant] = isolated(solve_horizon, system, variant)
        print(pd.Series(horizons[variant], name=variant).round(3), flush=True)
    table = pd.DataFrame([stretch(system, day) for day in FIRST_DAYS[system]])
    table["excess %"] = 100 * (table["solve cost"] / table["baseline cost"] - 1)
    print(table.round(2).to_string(index=False))
    baseline = table["baseline seconds"].mean() / (STRETCH_HOURS / 24)
    for variant, whole in horizons.items():
        ours = whole["seconds"] / whole["days"]
        print(f"{variant}: {ours:.2f} s a day, the baseline {baseline:.1f}; {baseline / ours:.0f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("system", choices=FIRST_DAYS)
    quiet()
    race(parser.parse_args().system)
