"""`ffr.solve` beside `n.optimize` on seeded small networks, along each of its routes.

    python benchmarks/differential.py          # 200 seeds
    python benchmarks/differential.py 7 11     # only these

The networks and the checks are those of tests/random_models.py.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pandas as pd
from speed import quiet

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_models import ROUTES, compare

SEEDS = 200
MOST_EXCESS = 0.005


def check(seed):
    route = [*ROUTES][seed % len(ROUTES)]
    row = {"seed": seed, "route": route, **compare(seed, route)._asdict()}
    row["faults"] += ["too dear"] * bool(row["excess"] > MOST_EXCESS)
    if row["faults"]:
        print(row, flush=True)
    return row


def summary(table):
    return table.groupby("route", sort=False).agg(
        networks=("seed", "size"),
        solvable=("excess", "count"),
        faulty=("faults", lambda faults: sum(map(bool, faults))),
        mean_excess=("excess", "mean"),
        worst_excess=("excess", "max"),
        seconds=("seconds", "sum"),
        pypsa_seconds=("pypsa_seconds", "sum"),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", nargs="*", type=int, default=range(SEEDS))
    with ProcessPoolExecutor(None, get_context("spawn"), quiet) as pool:
        table = pd.DataFrame(pool.map(check, parser.parse_args().seeds))
    print(summary(table).round(5).to_string())
    sys.exit(any(table["faults"]))
