"""The audit beside ANDES: the tables, the trips and the picture of docs/simulation.md.

    python benchmarks/validation.py    # about 6 minutes on one core

Needs the extras `andes` and `networks`. It rewrites the two files in docs/validation.
"""

import logging
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pglib_uc
from matplotlib.figure import Figure

import pypsa_ffr as ffr
from pypsa_ffr.plots.style import COLORS, LIMIT, MARKERS

OUTPUT = Path(__file__).parents[1] / "docs" / "validation"
DAYS, HOURS, PLACES = 2, 3, 9
CONDENSER_INERTIA = 5.0  # s


def shipped(dynamics):
    n = ffr.examples.ieee118(dynamics=dynamics)
    n.set_snapshots(n.snapshots[: 24 * DAYS])
    return n


SYSTEMS = {
    "118-bus, ramps": lambda: shipped("ramps"),
    "118-bus, governors": lambda: shipped("governors"),
    "RTS-GMLC, ramps": lambda: pglib_uc.network(DAYS, grid=True),
}


def cost(n, security):
    solution = ffr.solve(n, security, workers=1, progress=False)
    assert solution.report.secure, solution
    print(solution, flush=True)
    return solution.cost


def again(n, security, trips):
    """The same trips in another schedule, judged by the same limits."""
    surveys = (
        ffr.simulation.survey(n, security, [snapshot], buses=own["bus"], progress=False).table
        for snapshot, own in trips.groupby("snapshot")
    )
    return pd.concat(surveys, ignore_index=True)


def with_condensers(n, security, rocof_max, buses):
    """Add the inertia that the fleet lacks for `rocof_max`, in equal parts at `buses`."""
    needed = security.loss * (security.f_nom / 2 / rocof_max + security.loss_inertia_constant)
    lacking = needed - (n.generators["p_nom"] * n.generators["inertia_constant"]).sum()
    size = 1.001 * lacking / CONDENSER_INERTIA / len(buses)
    spinning = {"p_max_pu": 0.0, "always_online": True, "inertia_constant": CONDENSER_INERTIA}
    n.add("Generator", buses, suffix=" condenser", bus=buses, p_nom=size, **spinning)
    return size * len(buses)


def stages(build):
    """Each schedule's name, limits, cost and trips: as it is, and then with what was suggested."""
    n = build()
    security = ffr.FrequencySecurity.from_network(n)
    first = cost(n, security)
    found = ffr.simulation.survey(n, security, hours=HOURS, places=PLACES, progress=False)
    print(found, flush=True)
    yield "as scheduled", security, first, found.table
    if not found.tighter:
        return
    n, tight = build(), replace(security, **found.tighter[security.name])
    yield "suggested limits", tight, cost(n, tight), (trips := again(n, security, found.table))
    needed = found.needed.get((security.name, "rocof_max"), tight.rocof_max)
    failing = sorted(set(trips["bus"][~trips["holds"]]), key=int)
    if not (failing and needed < tight.rocof_max):
        return
    strong = list(trips.groupby("bus")["local_rocof"].max().nsmallest(len(failing)).index)
    # The same inertia at the strongest buses tells the worth of the limit from that of the place.
    for buses, repeated in (failing, found.table), (strong, trips[~trips["holds"]]):
        n, tight = build(), replace(tight, rocof_max=needed)
        added = with_condensers(n, security, needed, buses)
        name = f"with {added:.0f} MVA of condensers at {', '.join(buses)}"
        yield name, tight, cost(n, tight), again(n, security, repeated)


def summary(limits, total, trips, security):
    return {
        "rocof_max": limits.rocof_max,
        "nadir_max": limits.nadir_max,
        "cost": total,
        "trips": len(trips),
        "failed": (trips["failure"] != "").sum(),
        "keep nadir": (trips["local_nadir"] <= security.nadir_max).sum(),
        "keep rocof": (trips["local_rocof"] <= security.rocof_max).sum(),
        **trips[["local_nadir", "local_rocof"]].max(),
    }


def by_bus(trips):
    """The worst of each figure over the hours, the weakest bus first."""
    figures = trips.groupby(["system", "bus"], sort=False).max(numeric_only=True)
    shown = figures.filter(regex="nadir|rocof|further")
    return shown.sort_values(["system", "local_rocof"], ascending=False)


def draw(trips, event, path):
    figure = Figure((10, 7.4), layout="constrained")
    top, bottom = figure.subfigures(2, 1)
    ffr.plots.simulation(event, ax=top.subplots())
    panels = {
        ("further_losses", "nadir"): ("Further losses in branches (MW)", "Nadir, centre ÷ audit"),
        ("local_nadir", "local_rocof"): ("Worst machine's nadir (Hz)", "Worst RoCoF (Hz/s)"),
    }
    trips = trips.assign(nadir=trips["nadir"] / trips["audit_nadir"])
    left, right = bottom.subplots(1, 2)
    for ax, ((x, y), labels) in zip((left, right), panels.items(), strict=True):
        for i, (system, own) in enumerate(trips.groupby("system", sort=False)):
            ax.plot(own[x], own[y], MARKERS[i], color=COLORS[i], markersize=4, label=system)
        ax.set(xlabel=labels[0], ylabel=labels[1])
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    left.axhline(1, **LIMIT)
    left.legend(frameon=False, fontsize="small")
    right.axvline(event.limits["nadir"], label="limits, which the audit keeps", **LIMIT)
    right.axhline(event.limits["rocof"], **LIMIT)
    right.legend(handles=right.lines[-2:-1], fontsize="small", loc="lower right")
    figure.savefig(path, dpi=100)


def worst_event(trips):
    """The deepest trip of the shipped case with governors, run again for its curves."""
    system = "118-bus, governors"
    trip = trips[trips["system"] == system].nlargest(1, "local_nadir").iloc[0]
    n = SYSTEMS[system]()
    security = ffr.FrequencySecurity.from_network(n)
    cost(n, security)
    return ffr.simulate(n, security, trip["snapshot"], bus=trip["bus"], duration=6)


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    tables, rows = [], {}
    for system, build in SYSTEMS.items():
        security = ffr.FrequencySecurity.from_network(build())
        for stage, limits, total, trips in stages(build):
            tables.append(trips.assign(system=system, schedule=stage))
            rows[system, stage] = summary(limits, total, trips, security)
            print(system, stage, rows[system, stage], flush=True)
    trips = pd.concat(tables, ignore_index=True).set_index(["system", "schedule"]).reset_index()
    OUTPUT.mkdir(exist_ok=True)
    same = ["area", "scenario", "contingency", "rise"]
    trips.drop(columns=same).to_csv(OUTPUT / "trips.csv", index=False, float_format="%.3f")
    scheduled = trips[trips["schedule"] == "as scheduled"]
    draw(scheduled, worst_event(scheduled), OUTPUT / "trips.png")
    print(by_bus(scheduled).round(2).to_string())
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
