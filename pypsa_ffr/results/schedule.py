"""The inertia and response that a solved network really has, from its result tables alone.

This shares no formula with the constraints. Whatever a table claims, an asset is credited with
no more than its commitment, headroom and stored energy allow.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_ffr.network.area import Area, StoreDraw
from pypsa_ffr.network.fleet import Fleet, deferral_links
from pypsa_ffr.network.tables import Tables, divide, times


@dataclass(frozen=True)
class Holding:
    """Arrays of shape (scenario, snapshot, asset) for one fleet, at the area's buses."""

    injection: np.ndarray  # MW
    inertia: np.ndarray  # MW·s
    response: np.ndarray  # MW


def read_holding(area: Area, fleet: Fleet, scheduled: np.ndarray) -> Holding:
    """Where `scheduled` is false, credit all that the headroom could give."""
    tables, settings = area.tables, area.settings

    def claimed(attr: str) -> np.ndarray:
        return np.where(scheduled, tables.read(fleet.component, attr, fleet.names), np.inf)

    injection, committed = _injection(tables, fleet), _committed(tables, fleet)
    online = np.where(fleet.follows_dispatch, np.minimum(abs(injection), committed), committed)
    headroom = (times(committed, fleet.upper_pu) - injection).clip(0)
    inertia = times(online, fleet.inertia_constant)
    if settings.rocof_max is not None:
        power_per_inertia = 2 * settings.rocof_max / settings.f_nom
        backed = np.minimum(headroom / power_per_inertia, claimed("synthetic_inertia").clip(0))
        inertia = np.where(fleet.grid_forming, np.minimum(inertia, backed), inertia)
        headroom = headroom - fleet.grid_forming * inertia * power_per_inertia

    cap = np.minimum(times(online, fleet.response_max_pu), headroom)
    response = np.minimum(cap, claimed("response")).clip(0)
    if fleet.component == "StorageUnit":
        response = np.minimum(response, _sustained_by_storage_unit(tables, fleet))
    if fleet.component == "Link" and area.store_draw is not None:
        response = response * _share_sustained_by_stores(tables, area.store_draw, response)
    return Holding(injection, inertia, response)


def _injection(tables: Tables, fleet: Fleet) -> np.ndarray:
    if fleet.component == "Load":
        shifted = tables.read("Link", "p0", deferral_links(fleet.names))
        return fleet.gain * (tables.read("Load", "p_set", fleet.names) + shifted)
    attr = "p0" if fleet.component == "Link" else "p"
    return fleet.gain * tables.read(fleet.component, attr, fleet.names)


def _committed(tables: Tables, fleet: Fleet) -> np.ndarray:
    built = abs(fleet.gain) * tables.read(fleet.component, "p_nom_opt", fleet.names)
    size = np.where(fleet.sized_by_solver, built, fleet.size)
    return times(
        size, np.where(fleet.committable, tables.status(fleet.component, fleet.names), 1.0)
    )


def _sustained_by_storage_unit(tables: Tables, fleet: Fleet) -> np.ndarray:
    """MW that the state of charge carries for `response_duration`, all through the snapshot."""

    def read(attr: str) -> np.ndarray:
        return tables.read("StorageUnit", attr, fleet.names)

    duration, hours, efficiency = (
        read("response_duration"),
        tables.hours(),
        read("efficiency_dispatch"),
    )
    charge, discharge, inflow = read("p_store"), read("p_dispatch"), read("inflow")
    gained = charge * read("efficiency_store") - divide(discharge, efficiency) + inflow
    at_end = read("state_of_charge")
    at_start = at_end - (gained - read("spill")) * hours
    relief = (charge - discharge + inflow * efficiency) * np.minimum(duration, hours)
    deliverable = np.minimum(at_end * efficiency, at_start * efficiency + relief).clip(0)
    return np.where(duration > 0, abs(fleet.gain) * divide(deliverable, duration), np.inf)


def _share_sustained_by_stores(tables: Tables, draw: StoreDraw, response: np.ndarray) -> np.ndarray:
    """The share of each link's response that the stores at its far end can carry."""

    def read(attr: str) -> np.ndarray:
        return tables.read("Store", attr, draw.stores) * tables.active("Store", draw.stores)

    size = np.where(read("e_nom_extendable") > 0, read("e_nom_opt"), read("e_nom"))
    at_end = (read("e") - times(size, read("e_min_pu"))) @ draw.store_at.T
    outflow = read("p") @ draw.store_at.T
    at_start = at_end + outflow * (tables.hours() - draw.bus_duration).clip(0)
    usable, needed = np.minimum(at_end, at_start).clip(0), (response * draw.energy) @ draw.link_at.T
    lacking = divide((needed - usable).clip(0), needed)
    return 1 - (lacking @ draw.link_at) * (draw.energy > 0)
