"""`ffr.solve` beside PyPSA's rolling horizon, with the same hook, in one run.

    python benchmarks/speed.py ieee118    # the shipped year; about 12 minutes
    python benchmarks/speed.py pglib      # 73 units on their grid; needs the `networks` extra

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
FIRST_DAYS = {"ieee118": [14, 104, 195, 287], "pglib": [7, 17]}
STRETCH_HOURS = 60
# A window that is cut short makes the baseline look faster than it is.
WINDOW_SECONDS = 60


def quiet():
    warnings.simplefilter("ignore", FutureWarning)
    logging.disable(logging.WARNING)


def network(system):
    if system == "ieee118":
        return ffr.examples.ieee118()
    import pglib_uc

    return pglib_uc.network(grid=True)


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


def solve_horizon(system, share):
    quiet()
    n = network(system)
    snapshots = n.snapshots[: round(share * len(n.snapshots))]
    solution = ffr.solve(n, ffr.stored_areas(n), snapshots=snapshots, progress=False)
    return {
        "days": len(snapshots) / 24,
        "seconds": solution.seconds,
        "peak GB": peak_gigabytes(),
        "gap %": 100 * solution.gap,
        "secure hours": int(solution.report.table["secure"].sum()),
    }


def isolated(task, *arguments):
    """Run in a process of its own, so that the peak memory is the task's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def stretch(system, first_day):
    """Both routes on the same snapshots, from the same state."""
    slow, fast = network(system), network(system)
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
    tenth, whole = (isolated(solve_horizon, system, share) for share in (0.1, 1.0))
    sizes = pd.DataFrame({"a tenth": tenth, "whole": whole})
    print(sizes.assign(ratio=sizes["whole"] / sizes["a tenth"]).round(2), flush=True)
    table = pd.DataFrame([stretch(system, day) for day in FIRST_DAYS[system]])
    table["excess %"] = 100 * (table["solve cost"] / table["baseline cost"] - 1)
    print(table.round(2).to_string(index=False))
    baseline = table["baseline seconds"].mean() / (STRETCH_HOURS / 24)
    ours = whole["seconds"] / whole["days"]
    print(f"seconds a day: baseline {baseline:.1f}, solve {ours:.2f}; {baseline / ours:.0f} times")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("system", choices=FIRST_DAYS)
    quiet()
    race(parser.parse_args().system)
