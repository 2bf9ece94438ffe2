"""`ffr.solve` beside other ways to solve the same model, each in one run.

    python benchmarks/baselines.py days FOLDER      # n.optimize, on the days of PyPSA-GB
    python benchmarks/baselines.py memory           # 13 weeks without a cap and a store, and with
    python benchmarks/baselines.py release 48bdccb  # four weeks, at that commit; needs git

`release` needs the `networks` extra. Run it with nothing else on the machine.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import pandas as pd
import pypsa
from speed import isolated, quiet

import pypsa_ffr as ffr

SILENT = {"log_to_console": False, "progress": False}
APRIL = 24 * 90
FOUR_WEEKS = [("ramps", 0), ("ramps", 90), ("governors", 0), ("governors", 90), ("RTS-GMLC", 0)]


def day_of(folder, day, dynamics, by_solve):
    quiet()
    n = pypsa.Network(folder)
    ffr.set_typical_attributes(n, dynamics=dynamics)
    security, snapshots = ffr.FrequencySecurity(**ffr.preset("GB")), n.snapshots[24 * day :][:24]
    started = time.perf_counter()
    if by_solve:
        ffr.solve(n, security, snapshots=snapshots, progress=False)
    else:
        n.optimize(snapshots, extra_functionality=security, mip_rel_gap=0.005, **SILENT)
    return time.perf_counter() - started, n.objective, security.verify(n).secure


def days(folder):
    cases = [*((day, "governors") for day in range(3)), (0, "ramps")]
    return {
        case: ratios(*(isolated(day_of, folder, *case, by_solve) for by_solve in (False, True)))
        for case in cases
    }


def ratios(baseline, ours):
    """From the seconds, the cost and the verdict of each."""
    return {
        "baseline seconds": baseline[0],
        "seconds": ours[0],
        "times faster": baseline[0] / ours[0],
        "cost over baseline %": 100 * (ours[1] / baseline[1] - 1),
        "both secure": baseline[2] and ours[2],
    }


def memory():
    year = ffr.examples.ieee118()
    n, rows = year.copy(snapshots=year.snapshots[APRIL:][: 13 * 168]), {}
    security = ffr.FrequencySecurity.from_network(year)
    capped = n.copy()
    rows["plain"] = ffr.solve(n, security, progress=False)
    coal = n.generators_t.p.loc[:, n.generators.carrier == "coal"].sum(axis=None)
    capped.carriers.loc["coal", "co2_emissions"] = 1.0
    cap = {"carrier_attribute": "co2_emissions", "sense": "<=", "constant": 0.9 * coal}
    capped.add("GlobalConstraint", "coal", **cap)
    store = {"efficiency_store": 0.85, "efficiency_dispatch": 0.85, "cyclic_state_of_charge": True}
    capped.add("StorageUnit", "store", bus="65", p_nom=200, max_hours=100, **store)
    rows["cap and store"] = ffr.solve(capped, security, progress=False)
    return {
        name: {
            "seconds": s.seconds,
            "times": s.seconds / rows["plain"].seconds,
            "gap %": 100 * s.gap,
        }
        for name, s in rows.items()
    }


def four_weeks(source, system, first_day):
    """With the package that is in the folder `source`."""
    for name in [name for name in sys.modules if name.startswith("pypsa_ffr")]:
        del sys.modules[name]
    sys.path.insert(0, source)
    import pglib_uc

    ffr = import_module("pypsa_ffr")
    quiet()
    assert ffr.__file__.startswith(source)
    n = (
        pglib_uc.network(grid=True)
        if system == "RTS-GMLC"
        else ffr.examples.ieee118(dynamics=system)
    )
    security, snapshots = ffr.FrequencySecurity.from_network(n), n.snapshots[24 * first_day :][:672]
    solution = ffr.solve(n.copy(snapshots=snapshots), security, progress=False)
    return solution.seconds, solution.cost, solution.report.secure


def release(commit):
    root = Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.run(
            ["git", "archive", commit], cwd=root, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        return {
            case: ratios(*(isolated(four_weeks, source, *case) for source in (old, str(root))))
            for case in FOUR_WEEKS
        }


if __name__ == "__main__":
    tasks = {"days": days, "memory": memory, "release": release}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=tasks)
    parser.add_argument("argument", nargs="*")
    args = parser.parse_args()
    quiet()
    table = pd.DataFrame(tasks[args.task](*args.argument)).T.infer_objects()
    print(table.round(3).to_string())
