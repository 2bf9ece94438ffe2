"""The AC network of a trip, in per unit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, listing, named, raise_faults
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES, islands
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.simulation.trip import Trip, area_name

BASE_MVA = 100.0

_ELECTRICAL = ("bus0", "bus1", "type", "num_parallel", "r", "x", "g", "b")
_INPUTS = {
    "Line": (*_ELECTRICAL, "length"),
    "Transformer": (*_ELECTRICAL, "model", "s_nom", "tap_ratio", "tap_side", "tap_position"),
    "ShuntImpedance": ("bus", "g", "b"),
}


@dataclass(frozen=True)
class Grid:
    """The buses, branches and shunts in service, in per unit of `BASE_MVA` unless noted."""

    buses: pd.DataFrame  # v_nom (kV), v_set (per unit)
    branches: pd.DataFrame  # bus0, bus1, r, x, g, b, tap (at bus0), shift (rad), flow (MW)
    shunts: pd.DataFrame  # bus, g, b


def read_grid(trip: Trip, assets: pd.DataFrame, passive: pypsa.Network) -> Grid:
    """Of the `passive_part`, the sub-network that holds the `assets` which matter to the trip."""
    tables, buses = trip.area.tables, _sub_network(trip, assets)

    def in_service(component: str) -> pd.DataFrame:
        static = passive.components[component].static
        inside = static[_INPUTS[component][0]].isin(buses)
        return static[inside & trip.now(tables.active(component, static.index))]

    shunts = in_service("ShuntImpedance")
    v_nom, v_set = (trip.now(tables.read("Bus", a, buses, 1.0)) for a in ("v_nom", "v_mag_pu_set"))
    return Grid(
        pd.DataFrame({"v_nom": v_nom, "v_set": v_set}, buses),
        pd.concat(_branches(trip, c, in_service(c)) for c in PASSIVE_BRANCHES),
        shunts[["bus"]].assign(g=shunts["g_pu"] / BASE_MVA, b=shunts["b_pu"] / BASE_MVA),
    )


def passive_part(tables: Tables, scenario: str | None) -> pypsa.Network:
    """The branches and shunts in per unit. PyPSA writes that in place, so this is a copy."""
    n = pypsa.Network()
    for component, columns in {"Bus": ("v_nom",), **_INPUTS}.items():
        if not (static := tables.n.components[component].static).empty:
            static = static if scenario is None else static.xs(scenario, level="scenario")
            _add_types(n, tables, component, static)
            n.add(component, static.index, **static[list(columns)])
    n.calculate_dependent_values()
    return n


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


def _add_types(n: pypsa.Network, tables: Tables, component: str, static: pd.DataFrame) -> None:
    """Copy the line or transformer types to `n`, since the user may have changed them."""
    if component in PASSIVE_BRANCHES and static["type"].any():
        types = tables.static(f"{component}Type")
        n.add(f"{component}Type", types.index, overwrite=True, **types)


def _branches(trip: Trip, component: str, static: pd.DataFrame) -> pd.DataFrame:
    tables = trip.area.tables
    values = static[["r_pu", "x_pu", "g_pu", "b_pu"]].astype(float)
    if (bad := (values["x_pu"] == 0) | ~np.isfinite(values).all(axis=1)).any():
        raise InputError(
            f"{named(component, static.index[bad])}: x is {static['x'][bad].iloc[0]:g}, which "
            "gives no impedance. Set a reactance x or a type, and the buses' v_nom."
        )
    # ANDES has the tap at the first bus.
    turned = np.asarray(static.get("tap_side", 0) == 1)
    shift = "phase_shift_opt" if tables.has_series(component, "phase_shift_opt") else "phase_shift"
    degrees, flow = (trip.now(tables.read(component, a, static.index)) for a in (shift, "p0"))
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
