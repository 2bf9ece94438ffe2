"""The shipped case under ramps and under governors, in one run.

    python benchmarks/governors.py speed    # the year at share 0.3; about 10 minutes
    python benchmarks/governors.py value    # the saving from share 0 to 0.3; about 2 minutes

Run it with nothing else on the machine.
"""

import argparse
import logging
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import pandas as pd

import pypsa_ffr as ffr

SAMPLE = {"commitment": "relaxed", "sample_days": 20}
RELAY = ffr.Block(trigger=0.3, delay=1.3, time=1.3)
# By name: the kind of all plant, if not by carrier, and that of the data centres.
FLEETS = {
    "ramps": ("", ""),
    "governors by carrier": (None, ""),
    "governors, sites wait for 49.7 Hz": (None, "relay"),
    "all reheat steam": ("reheat steam", ""),
}


def quiet():
    warnings.simplefilter("ignore", FutureWarning)
    logging.disable(logging.WARNING)


def year(dynamics):
    """Run in a process of its own, so that nothing is trained beforehand."""
    quiet()
    n = ffr.examples.ieee118(dynamics=dynamics)
    security = ffr.FrequencySecurity.from_network(n)
    solution = ffr.solve(n, security, progress=False)
    started = time.perf_counter()
    report = security.verify(n)
    return {
        "solve, s": solution.seconds,
        "audit / solve": (time.perf_counter() - started) / solution.seconds,
        "secure hours": report.table["secure"].sum(),
        "worst nadir, Hz": report.table["nadir"].max(),
        "cost, million": solution.cost / 1e6,
        "gap, %": 100 * solution.gap,
    }


def speed():
    table = {}
    for dynamics in ("ramps", "governors"):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            table[dynamics] = pool.submit(year, dynamics).result()
    print(pd.DataFrame(table).assign(ratio=lambda t: t["governors"] / t["ramps"]).round(4))


def saving(plant, sites):
    n = ffr.examples.ieee118(dynamics="governors")
    if plant is not None:
        n.generators.loc[n.generators["committable"], "response_kind"] = plant
    n.loads.loc[n.loads["carrier"] == "data center", "response_kind"] = sites
    security = ffr.FrequencySecurity.from_network(n)
    security = replace(security, kinds={"relay": RELAY}) if sites else security
    grid = {"flexible_share": [0, 0.3], "response_time": RELAY.time if sites else 2.0}
    table = ffr.sweep(n, security, progress=False, **grid, **SAMPLE).table
    cost, cost_after = table["cost"]
    return {
        "cost, million": cost / 1e6,
        "with 30 %": cost_after / 1e6,
        "saving, %": 100 * (1 - cost_after / cost),
        "at least": 100 * table["saving_low"][1] / cost,
        "at most": 100 * table["saving_high"][1] / cost,
        "from less shedding": -100 * table["shedding_cost"].diff().iloc[1] / cost,
    }


def value():
    print(
        pd.DataFrame({name: saving(*kinds) for name, kinds in FLEETS.items()})
        .T.round(1)
        .to_string()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("measure", choices=("speed", "value"))
    quiet()
    {"speed": speed, "value": value}[parser.parse_args().measure]()
