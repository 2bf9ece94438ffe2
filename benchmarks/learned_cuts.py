"""The nadir cuts for kinds on whole networks: those that `ffr.solve` learns, and the hook's.

    python benchmarks/learned_cuts.py    # about four minutes

The nadir binds in a snapshot if one of its cuts has a dual. What is unused there is the share by
which the loss could grow before the audit's nadir reaches the limit. The hook's commitment is
relaxed, so that `n.optimize` is quick and has duals.
"""

import time

import numpy as np
import pandas as pd
import pypsa
from speed import isolated, peak_gigabytes, quiet

import pypsa_ffr as ffr
from pypsa_ffr import dynamics

SILENT = {"log_to_console": False, "progress": False}


def shipped(first_day, days=2, **options):
    year = ffr.examples.ieee118(dynamics="governors", **options)
    n = year.copy(snapshots=year.snapshots[24 * first_day :][: 24 * days])
    return n, ffr.FrequencySecurity.from_network(year)


def fleet(units, kinds, caps, steps=24):
    """One bus, with the given governors in turn and a battery."""
    rng, n = np.random.default_rng(0), pypsa.Network(snapshots=range(steps))
    size, daily = rng.uniform(100, 300, units), np.sin(np.arange(steps) / 4)
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=size.sum() * (0.5 + 0.1 * daily))
    n.add("Generator", "wind", bus="grid", p_nom=0.45 * size.sum())
    n.add(
        "Generator",
        [f"unit {i}" for i in range(units)],
        bus="grid",
        p_nom=size,
        marginal_cost=rng.uniform(20, 90, units),
        committable=True,
        p_min_pu=0.3,
        inertia_constant=5.0,
        response_max_pu=caps,
        response_kind=np.resize(kinds, units),
        response_cost=1.0,
    )
    battery = {"response_kind": "dynamic containment", "response_cost": 8.0, "response_max_pu": 1.0}
    n.add("Generator", "battery", bus="grid", p_nom=size.sum() / 200, marginal_cost=500, **battery)
    return n, ffr.FrequencySecurity(loss=size.sum() / 50, nadir_max=0.6, rocof_max=1, damping=0.01)


def nordic():
    n = pypsa.Network(snapshots=range(6))
    n.add("Bus", "grid")
    n.add("Load", "town", bus="grid", p_set=30_000)
    mass = {"always_online": True, "inertia_constant": pd.Series(np.linspace(2.5, 5, 6))}
    n.add("Generator", "plant", bus="grid", p_nom=40_000, marginal_cost=1, **mass)
    n.add(
        "Generator",
        ["slow", "fast"],
        bus="grid",
        p_nom=[1600, 1500],
        marginal_cost=2,
        response_max_pu=1.0,
        response_kind=["nordic fcr-d", "nordic ffr"],
        response_cost=[0.001, 10],
    )
    return n, ffr.FrequencySecurity(**ffr.preset("Nordic"))


SYSTEMS = {
    "shipped, April": lambda: shipped(100),
    "shipped, November, rigid": lambda: shipped(319, flexible_share=0),
    "steam, gas and hydro": lambda: fleet(30, ["reheat steam", "gas turbine", "hydro"], 0.2),
    "13 services": lambda: fleet(
        24, ["reheat steam", "gas turbine"], np.arange(24) // 4 / 30 + 0.1
    ),
    "Nordic, a block that ends": nordic,
}


def unused(n, security):
    """The insecure snapshots, those in which the nadir binds, and the most that is unused there."""
    report, binds = security.verify(n), np.zeros(len(n.snapshots), bool)
    for name, rows in n.model.constraints.items():
        if name.startswith("FrequencySecurity-nadir"):
            binds |= (abs(rows.dual) > 1e-4).any(["contingency", "cut"]).to_numpy()
    table = report.table[binds]
    held = table[[f"response {service.label}" for service in report.services]].to_numpy()
    state = table["inertia"], held, report.services, security.nadir_max, table["damping"]
    share = 1 - table["loss"] / dynamics.survivable_loss(*state, security.f_nom, security.deadband)
    return int((~report.table["secure"]).sum()), int(binds.sum()), 100 * share.max()


def compare(system):
    n, security = SYSTEMS[system]()
    ffr.solve(n, security, progress=False)
    ours = unused(n, security)
    n.optimize(extra_functionality=security, linearized_unit_commitment=True, **SILENT)
    names = [
        f"{route}: {name}" for route in ("solve", "hook") for name in ("insecure", "binds", "%")
    ]
    return dict(zip(names, (*ours, *unused(n, security)), strict=True))


def rises_of_the_bound(day):
    """By how much, in %, the bound moves as one site's flexible share grows."""
    bounds = []
    for share in (0, 0.002, 0.02, 0.2):
        n, security = shipped(day, 1, flexible_share=0)
        n.loads.loc[n.loads.index[n.loads.carrier == "data center"][0], "flexible_share"] = share
        bounds.append(ffr.solve(n, security, gap=0.5, progress=False).lower_bound)
    return 100 * np.diff(bounds) / bounds[0]


def many_caps():
    quiet()
    n, security = fleet(400, ["reheat steam"], np.linspace(0.08, 0.3, 400), steps=6)
    started = time.perf_counter()
    solution = ffr.solve(n, security, progress=False)
    seconds = time.perf_counter() - started
    return f"{seconds:.0f} s, {peak_gigabytes():.2f} GB, secure: {solution.report.secure}"


if __name__ == "__main__":
    quiet()
    print("400 units, each with its own cap:", isolated(many_caps), flush=True)
    print(pd.DataFrame({name: compare(name) for name in SYSTEMS}).T.round(3).to_string())
    moves = np.concatenate([rises_of_the_bound(day) for day in (100, 200, 319)])
    print(f"As an offer grows, the bound moves by {moves.min():.4f} to {moves.max():.4f} %.")
