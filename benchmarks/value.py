"""How right, and how quick, the value of a site is.

    python benchmarks/value.py days            # against fully searched schedules; 10 minutes
    python benchmarks/value.py useless         # a response at a prohibitive price; 1 minute
    python benchmarks/value.py sampling        # sample days against the relaxed year; 12 minutes
    python benchmarks/value.py speed 48bdccb   # against one year at that commit; 6 minutes

`sampling` needs the `networks` extra. Run `speed` with nothing else on the machine.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from speed import quiet

import pypsa_ffr as ffr
from pypsa_ffr.studies.solving.pilot import Pilot
from pypsa_ffr.studies.solving.sample_days import choose_days
from pypsa_ffr.studies.solving.scenario import prepare
from pypsa_ffr.value.cases import Case
from pypsa_ffr.value.sampling import sampling_error

SHARE = 0.3
DAYS = range(10, 365, 30)
SEARCH = {"gap": 1e-4, "time_limit": 45}
SYSTEMS = ("ramps", "governors", "RTS-GMLC")
SAMPLES = 20
PRODUCTS = ["dynamic containment", "dynamic moderation", "dynamic regulation"]
YEAR = """
import pypsa_ffr as ffr
n = ffr.examples.ieee118()
print(ffr.solve(n, ffr.stored_areas(n), progress=False).seconds)
"""


def with_site(share=0.0, **attributes):
    """The shipped year with governors, and a new site of 300 MW on Dynamic Containment."""
    n = ffr.examples.ieee118(dynamics="governors")
    ffr.add_data_center(n, "site", "65", 300, 1.0, share, response_kind=PRODUCTS[0], **attributes)
    return n


def sweep(n, sites="site", shares=(0, SHARE), **options):
    security = ffr.stored_areas(n)
    return ffr.sweep(
        n, security, data_centers=sites, flexible_share=shares, progress=False, **options
    )


def one_day(day):
    n = with_site()
    n.set_snapshots(n.snapshots[24 * day :][:24])
    study, searched = sweep(n, workers=1), []
    for share, known in zip((0, SHARE), study.table["cost"], strict=True):
        n.loads.loc["site", "flexible_share"] = share
        solution = ffr.solve(n.copy(), ffr.stored_areas(n), workers=1, progress=False, **SEARCH)
        assert solution.report.secure
        searched.append((solution.cost, min(solution.cost, known), solution.gap))
    own, best, gaps = zip(*searched, strict=True)
    return {
        "day": n.snapshots[0].date(),
        "searched": own[0] - own[1],
        "best known": best[0] - best[1],
        "default": study.table["saving"][1],
        "relaxed": sweep(n, workers=1, commitment="relaxed").table["saving"][1],
        "seconds": study.seconds,
        "search's gap %": 100 * max(gaps),
    }


def days():
    with ProcessPoolExecutor(None, get_context("spawn"), quiet) as pool:
        table = pd.DataFrame(pool.map(one_day, DAYS)).set_index("day")
    sums = table[["searched", "best known", "default", "relaxed"]].sum()
    print(table.round(2).to_string())
    print(pd.DataFrame({"sum": sums, "over searched %": 100 * (sums / sums.iloc[0] - 1)}).round(1))


def useless():
    n = with_site(response_cost=1e4)
    for commitment in ("whole", "relaxed"):
        study = sweep(n, snapshots=n.snapshots[2400:2448], commitment=commitment)
        print(f"{commitment}: a saving of {study.table['saving'][1]}\n{study.answer}\n")


def system(name):
    """A network, and the sites to vary in it."""
    if name == "governors":
        return with_site(), ["site"]
    if name == "ramps":
        n = ffr.examples.ieee118()
    else:
        import pglib_uc

        n = pglib_uc.network(273, grid=True)
    return n, list(n.loads.index[n.loads.carrier == "data center"])


def apart(name):
    """The scenario, the saving of its pilot's hours, and that of each day on its own."""
    n, sites = system(name)
    options = {"snapshots": None, "weeks": None, "gap": 0.005, "extra_functionality": None}
    scenario = replace(prepare(n, ffr.stored_areas(n), **options), relaxed=True)
    saving = Pilot(pd.Index(sites), [Case("", SHARE, 2.0)], threads=2).saving
    pilot = []
    choose_days(scenario, 20, lambda hours: pilot.append(saving(hours)) or pilot[0])
    (part,) = scenario.parts
    return scenario, pilot[0], saving(replace(scenario, parts=[replace(part, day=part.days)]))


def samples(scenario, pilot, by_day, count=SAMPLES):
    """The estimate and its error for each seed. Days are solved apart, so they can be looked up."""
    for seed in range(count):
        calendar = choose_days(scenario, 20, lambda _: pilot, seed)
        seen = by_day[calendar.chosen]
        yield seen @ calendar.weights, sampling_error(calendar, seen)


def sampling():
    for name in SYSTEMS:
        relaxed = partial(sweep, *system(name), commitment="relaxed")
        year, sampled = (relaxed(sample_days=size).table["saving"][1] for size in (None, 20))
        estimate, error = np.transpose([*samples(*apart(name))])
        row = {
            "relaxed year, million": year / 1e6,
            "sample_days=20, over it %": 100 * (sampled / year - 1),
            "samples within 10 %": (abs(estimate / year - 1) <= 0.1).sum(),
            "samples that cover it": (abs(estimate - year) <= error).sum(),
            "worst sample %": 100 * abs(estimate / year - 1).max(),
            "mean interval ± %": 100 * error.mean() / year,
        }
        print(pd.Series(row, name=name).round(2), flush=True)


def speed(commit):
    started = time.perf_counter()
    options = {"response_kind": PRODUCTS, "commitment": "relaxed", "sample_days": 20}
    study = sweep(with_site(), shares=[0, 0.1, 0.3, 0.5], **options)
    seconds = time.perf_counter() - started
    with tempfile.TemporaryDirectory() as folder:
        home = Path(__file__).parents[1]
        archive = subprocess.check_output(["git", "archive", commit, "pypsa_ffr"], cwd=home)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        year = float(subprocess.check_output([sys.executable, "-c", YEAR], cwd=folder).split()[-1])
    print(f"{study.answer}\n\n{seconds:.0f} s, and the year {year:.0f} s: {seconds / year:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("check", choices=("days", "useless", "sampling", "speed"))
    parser.add_argument("commit", nargs="?", default="48bdccb")
    args = parser.parse_args()
    quiet()
    {"days": days, "useless": useless, "sampling": sampling, "speed": partial(speed, args.commit)}[
        args.check
    ]()
