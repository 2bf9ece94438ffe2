"""The audit beside ANDES, and what `on_grid` costs: the figures of docs/grid.md.

    python benchmarks/validation.py          # all three; about 15 minutes
    python benchmarks/validation.py trips    # it rewrites the two files in docs/validation
    python benchmarks/validation.py speed    # with nothing else on the machine
    python benchmarks/validation.py hook     # what n.optimize gains alone

Needs the extras `andes` and `networks`. The constants of the grid's model were set on 11 April,
20 June, 20 July, 19 August and 28 October of the shipped case, and on no hour that is used here.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pglib_uc
from matplotlib.figure import Figure
from speed import quiet

import pypsa_ffr as ffr
from pypsa_ffr.plots.style import COLORS, LIMIT, MARKERS

OUTPUT = Path(__file__).parents[1] / "docs" / "validation"
DAYS, HOURS, PLACES = 2, 3, 9
AUGUST = 212
FIGURES = {
    "nadir": "Nadir at the centre",
    "bus_nadir": "Worst bus's nadir",
    "bus_rocof": "Worst bus's RoCoF",
}


def shipped(dynamics, first=0, days=DAYS):
    n = ffr.examples.ieee118(dynamics=dynamics)
    n.set_snapshots(n.snapshots[24 * first :][: 24 * days])
    return n


SYSTEMS = {
    "RTS-GMLC, ramps": lambda: pglib_uc.network(DAYS, grid=True),
    "118-bus, ramps": lambda: shipped("ramps"),
    "118-bus, governors": lambda: shipped("governors"),
    "118-bus, governors, 1 August": lambda: shipped("governors", AUGUST, 1),
}


def solve(n, security):
    solution = ffr.solve(n, security, progress=False)
    assert solution.report.secure, solution
    return solution


def worst_hours(report):
    """Those in which a bus comes nearest to a limit, each with another amount of inertia."""
    table, limits = report.table, report.settings.limits
    used = pd.concat([table[f"bus_{name}"] / limits[name] for name in ("nadir", "rocof")], axis=1)
    table = table.loc[used.max(axis=1).sort_values(ascending=False).index]
    return table.index[table["inertia"].round().duplicated().to_numpy().argsort(kind="stable")][
        :HOURS
    ]


def trips_of(n, security):
    """The worst trips in ANDES, each beside the audit on the grid."""
    grid = replace(security, on_grid=True)
    hours = worst_hours(grid.verify(n))
    found = ffr.simulation.survey(n, grid, hours, places=PLACES, progress=False).table
    audits = {
        bus: replace(grid, loss_buses=[bus]).verify(n, hours).table for bus in found["bus"].unique()
    }
    audited = pd.concat(audits).loc[[*zip(found["bus"], found["snapshot"], strict=True)]]
    audited = audited[[*FIGURES, "line_losses"]].add_prefix("grid_").reset_index(drop=True)
    return found.join(audited)


def all_trips():
    tables = []
    for system, build in SYSTEMS.items():
        costs = {}
        for schedule, on_grid in (("one frequency", False), ("on_grid", True)):
            security = replace(ffr.FrequencySecurity.from_network(n := build()), on_grid=on_grid)
            costs[on_grid] = solve(n, security).cost
            more = 100 * (costs[on_grid] / costs[False] - 1)
            tables.append(trips_of(n, security).assign(system=system, schedule=schedule, cost=more))
            print(summary(tables[-1]).T.to_string(), flush=True)
    trips = pd.concat(tables, ignore_index=True).set_index(["system", "schedule"]).reset_index()
    return trips.drop(columns=["area", "scenario", "contingency", "rise"])


def errors(trips):
    """The % by which the audit on the grid is harsher than ANDES."""
    return pd.DataFrame({name: 100 * (trips[f"grid_{name}"] / trips[name] - 1) for name in FIGURES})


def summary(trips):
    rows = {}
    for key, own in trips.groupby(["system", "schedule"], sort=False):
        spread = errors(own).agg(["min", "median", "max"]).round(1).unstack()
        rows[key] = {
            "more cost, %": round(own["cost"].iloc[0], 1),
            "trips": len(own),
            "collapse": (own["failure"] != "").sum(),
            "collapse at": " ".join(sorted({*own["bus"][own["failure"] != ""]}, key=int)),
            "keep the nadir": (own["bus_nadir"] <= 0.8).sum(),
            "keep the RoCoF": (own["bus_rocof"] <= 1).sum(),
            **own.filter(regex="^(audit_|bus_|local_)|^(nadir|rocof)").max().round(3),
            **{f"error of {name}, {how} %": value for (name, how), value in spread.items()},
        }
    return pd.DataFrame(rows).T


def draw(trips, path):
    n = shipped("governors")
    solve(n, security := ffr.FrequencySecurity.from_network(n))
    report = replace(security, on_grid=True, loss_buses=["10"]).verify(n)
    worst = report.table.loc[report.table["bus_nadir"].idxmax()]
    figure = Figure((10, 7.4), layout="constrained")
    top, bottom = figure.subfigures(2, 1)
    event = ffr.simulate(n, security, worst.name, bus=worst["loss_bus"], duration=6)
    ffr.plots.simulation(event, ax=top.subplots())
    for ax, (name, title) in zip(bottom.subplots(1, 3), FIGURES.items(), strict=True):
        for i, (system, own) in enumerate(trips.groupby("system", sort=False)):
            style = {"color": COLORS[i], "markersize": 3, "label": system}
            ax.plot(own[name], own[f"grid_{name}"], MARKERS[i], **style)
        ax.axline((trips[name].min(),) * 2, slope=1, **LIMIT)
        unit = "Hz/s" if "rocof" in name else "Hz"
        ax.set(xlabel=f"ANDES ({unit})", ylabel=f"Audit on the grid ({unit})")
        ax.set_title(title, loc="left")
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    bottom.legend(
        *ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=100)


def trips():
    found = all_trips()
    found.drop(columns="cost").to_csv(OUTPUT / "trips.csv", index=False, float_format="%.3f")
    draw(found, OUTPUT / "trips.png")


def speed():
    """A shipped week at its nine places, after a first solve that loads the compiled code."""
    security = ffr.FrequencySecurity.from_network(n := shipped("governors", days=1))
    solve(n, grid := replace(security, on_grid=True))
    for dynamics in ("ramps", "governors"):
        plain = solve(n := shipped(dynamics, days=7), security)
        started = time.perf_counter()
        grid.verify(n)
        audit, on_grid = time.perf_counter() - started, solve(n, grid)
        row = {
            "solve, s": plain.seconds,
            "audit on the grid, times that": audit / plain.seconds,
            "solve on the grid, times that": on_grid.seconds / plain.seconds,
            "more cost, %": 100 * (on_grid.cost / plain.cost - 1),
            "gap, %": 100 * on_grid.gap,
        }
        print(pd.Series(row, name=dynamics).round(2), flush=True)


def hook():
    """How much of the excess at the centre and at the worst bus `n.optimize` takes away."""
    for on_grid in (False, True):
        n = shipped("governors", days=1)
        n.set_snapshots(n.snapshots[:6])
        security = replace(ffr.FrequencySecurity.from_network(n), on_grid=on_grid)
        n.optimize(extra_functionality=security, mip_rel_gap=0.005, log_to_console=False)
        table = replace(security, on_grid=True).verify(n).table
        print(on_grid, round(n.objective), table[[*FIGURES]].max().round(3).to_dict(), flush=True)


if __name__ == "__main__":
    checks = {"trips": trips, "speed": speed, "hook": hook}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("check", nargs="?", choices=checks)
    chosen = parser.parse_args().check
    quiet()
    for name in [chosen] if chosen else checks:
        checks[name]()
