"""The audit beside a plain fixed-step integrator, on 20,000 random events.

    python benchmarks/events.py           # 5000 mixes of kinds, at four sizes of loss each
    python benchmarks/events.py 7 11      # only these seeds

The mixes are those of tests/random_events.py, and the integrator is tests/fixed_step.py.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from random_events import SIZES, compare

SEEDS = 5000
MOST_UNDERSTATED = 0.002  # Hz


def summary(table):
    over = table["overstated"].dropna()
    return {
        "events": SIZES * len(table),
        "understated by more than 2 mHz": (np.stack(table["understated"]) > MOST_UNDERSTATED).sum(),
        "the most, mHz": 1000 * table["worst"].max(),
        "called settled, and still swinging": (table["settles"] & table["swings"]).sum(),
        "mixes that do not settle, %": 100 * (~table["settles"]).mean(),
        "mixes with a smaller loss 10 mHz worse, %": 100 * table["smaller_is_worse"].mean(),
        "nadirs that the integrator meets within 2 mHz, %": 100 * (over <= MOST_UNDERSTATED).mean(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", nargs="*", type=int, default=range(SEEDS))
    seeds = parser.parse_args().seeds
    with ProcessPoolExecutor(None, get_context("spawn")) as pool:
        table = pd.DataFrame(pool.map(compare, seeds, chunksize=20), pd.Index(seeds, name="seed"))
    table["worst"] = table["understated"].map(max)
    faulty = table[(table["worst"] > MOST_UNDERSTATED) | table["settles"] & table["swings"]]
    print(pd.Series(summary(table)).round(3).to_string())
    if len(faulty):
        print(faulty.drop(columns="understated").to_string())
    sys.exit(bool(len(faulty)))
