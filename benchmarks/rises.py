"""The shipped week with and without limits on the rise in frequency, in one run.

    python benchmarks/rises.py    # about 3 minutes

The downward providers are those of examples/ride_through.py, and each site may trip whole. Run it
with nothing else on the machine.
"""

import logging
import runpy
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

import pypsa_ffr as ffr

EXAMPLE = Path(__file__).parents[1] / "examples" / "ride_through.py"
WEEK = 168


def week(dynamics, variant):
    """Run in a process of its own, so that nothing is trained beforehand."""
    warnings.simplefilter("ignore", FutureWarning)
    logging.disable(logging.WARNING)
    n, both_ways = runpy.run_path(str(EXAMPLE))["case"](dynamics)
    if variant == "as shipped":
        n = ffr.examples.ieee118(dynamics=dynamics)
    n.set_snapshots(n.snapshots[:WEEK])
    n.loads["trip_share"] = 1.0 * (n.loads["carrier"] == "data center")
    security = both_ways if variant == "secured" else replace(both_ways, zenith_max=None)
    solution = ffr.solve(n, security, progress=False)
    table = both_ways.verify(n).table
    return {
        "seconds": solution.seconds,
        "cost": solution.cost,
        "secure hours": table["secure"].sum(),
        "worst zenith": table["zenith"].max(),
        "least survivable": table["survivable_load_loss"].min(),
        "worst overshoot": table["overshoot"].max(),
    }


def main():
    for dynamics in ("ramps", "governors"):
        rows = {}
        for variant in ("as shipped", "with providers", "secured"):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                rows[variant] = pool.submit(week, dynamics, variant).result()
        table = pd.DataFrame(rows).T
        table.insert(1, "time ratio", table["seconds"] / table.at["as shipped", "seconds"])
        print(f"{dynamics}\n{table.round(2).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
