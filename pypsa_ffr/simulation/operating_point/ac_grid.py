"""The AC network of a trip, in per unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, listing, named, raise_faults
from pypsa_ffr.grid.wiring import Wiring, require_impedances
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES, islands
from pypsa_ffr.simulation.trip import Trip, area_name

BASE_MVA = 100.0


@dataclass(frozen=True)
class Grid:
    """The buses, branches and shunts in service, in per unit of `BASE_MVA` unless noted."""

    buses: pd.DataFrame  # v_nom (kV), v_set (per unit)
    branches: pd.DataFrame  # bus0, bus1, r, x, g, b, tap (at bus0), shift (rad), flow (MW)
    shunts: pd.DataFrame  # bus, g, b

    def phase_shifts(self) -> pd.Series:
        """The angle in rad at which the transformers alone put each bus, with no load."""
        branches, buses = self.branches, self.buses.index
        ends = np.column_stack([buses.get_indexer(branches[f"bus{i}"]) for i in "01"])
        x, r, shift = branches[["x", "r", "shift"]].to_numpy(float).T
        wiring = Wiring(ends, 1 / x, r, len(buses))
        return pd.Series(wiring.angles(shift / x @ wiring.incidence), buses)


def read_grid(trip: Trip, assets: pd.DataFrame, passive: pypsa.Network) -> Grid:
    """Of the `passive_part`, the sub-network that holds the `assets` which matter to the trip."""
    tables, buses = trip.area.tables, _sub_network(trip, assets)

    def in_service(component: str) -> pd.DataFrame:
        static = passive.components[component].static
        inside = static["bus0" if component in PASSIVE_BRANCHES else "bus"].isin(buses)
        return static[inside & trip.now(tables.active(component, static.index))]

    shunts = in_service("ShuntImpedance")
    v_nom, v_set = (trip.now(tables.read("Bus", a, buses, 1.0)) for a in ("v_nom", "v_mag_pu_set"))
    return Grid(
        pd.DataFrame({"v_nom": v_nom, "v_set": v_set}, buses),
        pd.concat(_branches(trip, c, in_service(c)) for c in PASSIVE_BRANCHES),
        shunts[["bus"]].assign(g=shunts["g_pu"] / BASE_MVA, b=shunts["b_pu"] / BASE_MVA),
    )


def _sub_network(trip: Trip, assets: pd.DataFrame) -> pd.Index:
    """The buses of the sub-network with most inertia. Raises if a provider lies outside it."""
    island = islands(trip.area.tables)
    at = assets["bus"].map(island)
    main = island.index[island == assets["inertia"].groupby(at).sum().idxmax()]
    if len(main) == 1:
        raise InputError(
            f"The network has no impedances: no Line or Transformer joins the bus {main[0]!r}, "
            "so there is nothing for ANDES to add to the audit. Simulate a network with its buses "
            "and branches, each with its reactance x."
        )
    if len(outside := main.difference(trip.area.buses)):
        raise InputError(
            f"The buses {listing(outside)} are wired to the area {area_name(trip.area)!r} and are "
            "not in it; add them with buses=."
        )
    matters = assets[["inertia", "held", "lost"]].any(axis=1)
    apart = assets[matters & ~assets["bus"].isin(main)]
    raise_faults(
        f"{named(str(component), own['name'])}: no Line or Transformer leads from the bus "
        f"{listing(own['bus'].unique())} to {main[0]!r}, and a Link has no impedance. Join them "
        "with branches, or give each part an area of its own with buses=."
        for component, own in apart.groupby("component")
    )
    return main


def _branches(trip: Trip, component: str, static: pd.DataFrame) -> pd.DataFrame:
    tables = trip.area.tables
    require_impedances(component, static)
    values = static[["r_pu", "x_pu", "g_pu", "b_pu"]].astype(float)
    # ANDES has the tap at the first bus.
    turned = np.asarray(static.get("tap_side", 0) == 1)
    shift = "phase_shift_opt" if tables.has_series(component, "phase_shift_opt") else "phase_shift"
    degrees, flow = (trip.now(tables.read(component, a, static.index)) for a in (shift, "p0"))
    if component == "Transformer":  # Until a solve, only the `passive_part` has a type's shift.
        degrees = np.where(static["type"] != "", static["phase_shift"], degrees)
    columns = {
        "bus0": np.where(turned, static["bus1"], static["bus0"]),
        "bus1": np.where(turned, static["bus0"], static["bus1"]),
        **{name: values[f"{name}_pu"] * BASE_MVA for name in "rx"},
        **{name: values[f"{name}_pu"] / BASE_MVA for name in "gb"},
        "tap": static["tap_ratio"].replace(0, 1.0) if "tap_ratio" in static else 1.0,
        "shift": np.radians(np.where(turned, -degrees, degrees)),
        "flow": flow,
    }
    return pd.DataFrame(columns, static.index).rename(lambda name: f"{component} {name}")
