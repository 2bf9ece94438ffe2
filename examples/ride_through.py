"""What does ride-through save, and does a site that responds fast but trips help or harm?

The shipped case is secured against the loss of a plant and against the trip of either data centre.
A week takes about two minutes.
"""

import argparse
import logging
import warnings
from dataclasses import replace

import pandas as pd
import pypsa

import pypsa_ffr as ffr

FLEXIBLE = 0.3
BATTERY = {"p_nom": 200.0, "max_hours": 1.0, "efficiency_store": 0.93, "efficiency_dispatch": 0.93}
PLANT_COST, BATTERY_COST = 1.0, 5.0  # per MW of downward response and hour
INVERTER = ffr.Droop([(0.015, 0), (0.2, 0.05), (0.5, 1)], delay=0.1, stages=[(0, 0.3)])


def case(dynamics: str) -> tuple[pypsa.Network, ffr.FrequencySecurity]:
    """The shipped case, with downward response from plant, wind and a battery."""
    n = ffr.examples.ieee118(dynamics=dynamics)
    kind = "inverter" if dynamics == "governors" else ""
    wind = n.generators["carrier"] == "wind"
    n.generators["response_down_max_pu"] = n.generators["response_max_pu"].mask(wind, 0.1)
    n.generators["response_down_cost"] = PLANT_COST
    n.generators.loc[wind, ["response_delay", "response_time", "response_kind"]] = 0.2, 1.0, kind
    down = {"response_down_max_pu": 1.0, "response_down_cost": BATTERY_COST, "response_kind": kind}
    n.add("StorageUnit", "battery", bus="65", state_of_charge_initial=100, **BATTERY, **down)
    kinds = {kind: INVERTER} if kind else None
    return n, replace(ffr.FrequencySecurity.from_network(n), zenith_max=0.8, kinds=kinds)


def main(argv: list[str] | None = None) -> pd.DataFrame:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dynamics", choices=("ramps", "governors"), default="ramps")
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args(argv)
    n, security = case(args.dynamics)
    grid = {"flexible_share": [0, FLEXIBLE], "response_time": 2.0, "trip_share": [0, 0.5, 1]}
    study = ffr.sweep(
        n, security, snapshots=n.snapshots[: args.hours], workers=args.workers, **grid
    )

    cost = study.table.pivot(index="flexible_share", columns="trip_share", values="cost")
    gap = (study.table["cost"] - study.table["lower_bound"]).max()
    print(f"Cost, each at most {gap:,.0f} above its optimum:\n{cost.round(0)}")
    saved = cost.loc[FLEXIBLE, 1] - cost.loc[FLEXIBLE, 0]
    print(f"Ride-through saves {saved:,.0f} ({saved / cost.loc[FLEXIBLE, 1]:.1%}).")
    net = cost.loc[0, 0] - cost.loc[FLEXIBLE, 1]
    verdict = "make no clear difference" if abs(net) < gap else "help" if net > 0 else "harm"
    print(
        f"Against rigid sites that ride through, sites that respond but trip {verdict} on balance: "
        f"the cost changes by {-net:+,.0f} ({-net / cost.loc[0, 0]:+.1%})."
    )
    return cost


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    main()
