"""How close `ffr.solve` comes on the shipped case, and what long and short horizons cost.

    python benchmarks/horizons.py years    # shares 0.3 and 1, and a CO₂ cap with a long store
    python benchmarks/horizons.py weeks    # the bound beside the relaxation; a smaller gap
    python benchmarks/horizons.py small    # beside n.optimize

Run it with nothing else on the machine.
"""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd
from speed import isolated, peak_gigabytes, quiet

import pypsa_ffr as ffr

# Tonnes for each MWh of output, and a cap that binds: the year emits about 18 Mt without it.
EMISSIONS = {"coal": 0.95, "CCGT": 0.38, "OCGT": 0.55, "oil": 0.8}
CAP = 15e6
# The first day and the flexible share.
WEEKS = [(0, 0.3), (60, 0.3), (100, 0.0)]
SILENT = {"log_to_console": False, "progress": False}


def add_memory(n):
    n.carriers.loc[[*EMISSIONS], "co2_emissions"] = [*EMISSIONS.values()]
    n.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=CAP)
    store = {"efficiency_store": 0.85, "efficiency_dispatch": 0.85, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "store", bus="65", p_nom=200, max_hours=100, **store)


def year(share, has_memory):
    quiet()
    n = ffr.examples.ieee118(flexible_share=share)
    if has_memory:
        add_memory(n)
    security = ffr.FrequencySecurity.from_network(n)
    solution = ffr.solve(n, security, progress=False)
    started = time.perf_counter()
    prices = security.prices(n)
    return {
        "share": share,
        "cap and store": has_memory,
        "seconds": solution.seconds,
        "seconds for prices": time.perf_counter() - started,
        "peak GB": peak_gigabytes(),
        "cost, million": solution.cost / 1e6,
        "gap %": 100 * solution.gap,
        "secure": solution.report.secure,
        "Mt": n.generators_t.p.sum() @ n.generators.carrier.map(EMISSIONS).fillna(0) / 1e6,
        "mean price": prices.marginal_price.to_numpy().mean(),
    }


def years():
    cases = [(0.3, False), (1.0, False), (0.3, True)]
    table = pd.DataFrame([isolated(year, *case) for case in cases])
    return table.assign(ratio=table["seconds"] / table["seconds"][0])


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
    cases = [(f"3 buses, {24 * d} h", lambda d=d: triangle(d), SECURITY) for d in (1, 3, 7)]
    cases += [(f"shipped, {h} h", lambda h=h: shipped(h), security) for h in (1, 6, 24)]
    for warm_up in (cases[0], cases[3]):  # Both then find the nadir cuts trained.
        small_case(*warm_up)
    return pd.DataFrame([small_case(*case) for case in cases])


if __name__ == "__main__":
    parts = {"years": years, "weeks": weeks, "small": small}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    quiet()
    print(parts[parser.parse_args().part]().round(3).T.to_string(header=False))
