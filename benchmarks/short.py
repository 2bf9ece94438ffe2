"""`ffr.solve` on short horizons: how close it comes on a week, and how fast it is on hours.

    python benchmarks/short.py weeks    # the bound beside the relaxation; a smaller gap
    python benchmarks/short.py small    # beside n.optimize

Run it with nothing else on the machine.
"""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd
from speed import quiet

import pypsa_ffr as ffr

# The first day and the flexible share.
WEEKS = [(0, 0.3), (60, 0.3), (100, 0.0)]
SILENT = {"log_to_console": False, "progress": False}


def week(first_day, share):
    n = ffr.examples.ieee118(flexible_share=share)
    n.set_snapshots(n.snapshots[24 * first_day :][:168])
    security, row = ffr.FrequencySecurity.from_network(n), {"day": first_day, "share": share}
    for gap in (0.05, 0.005, 0.002):
        solution = ffr.solve(n, security, gap=gap, progress=False)
        row |= {f"gap % at {gap}": 100 * solution.gap, f"seconds at {gap}": solution.seconds}
    n.optimize(extra_functionality=security, solve_relaxation=True, **SILENT)
    return row | {"bound below the relaxation, %": 100 * (1 - solution.lower_bound / n.objective)}


def weeks():
    return pd.DataFrame([week(*case) for case in WEEKS])


def small_case(name, build, security):
    slow, fast = build(), build()
    started = time.perf_counter()
    slow.optimize(extra_functionality=security, mip_rel_gap=0.005, **SILENT)
    seconds = time.perf_counter() - started
    solution = ffr.solve(fast, security, progress=False)
    return {
        "case": name,
        "n.optimize seconds": seconds,
        "time of solve over that": solution.seconds / seconds,
        "cost over that, %": 100 * (fast.objective / slow.objective - 1),
    }


def small():
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from solve_systems import SECURITY, triangle

    def shipped(hours):
        n = ffr.examples.ieee118()
        n.set_snapshots(n.snapshots[4800:][:hours])
        return n

    security = ffr.FrequencySecurity.from_network(shipped(1))
    cases = [(f"3 buses, {24 * d} h", lambda d=d: triangle(d), SECURITY) for d in (1, 2, 4)]
    cases += [(f"shipped, {h} h", lambda h=h: shipped(h), security) for h in (1, 6, 12)]
    for warm_up in (cases[0], cases[3]):  # Both then find the nadir cuts trained.
        small_case(*warm_up)
    return pd.DataFrame([small_case(*case) for case in cases])


if __name__ == "__main__":
    parts = {"weeks": weeks, "small": small}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    quiet()
    print(parts[parser.parse_args().part]().round(3).T.to_string(header=False))
