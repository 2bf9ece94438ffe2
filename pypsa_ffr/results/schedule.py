"""The inertia and response that a solved network really has, from its result tables alone.

This shares no formula with the constraints. Whatever a table claims, an asset is credited with
no more than its commitment, headroom and stored energy allow.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_ffr.network.area import Area, Shedding, StoreDraw
from pypsa_ffr.network.fleet import Fleet, deferral_links
from pypsa_ffr.network.tables import Tables, divide, times

# By this share, plus as many MW, a unit that is on may be under its minimum output.
_SLACK = 1e-4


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

    injection = _injection(tables, fleet)
    committed = _committed(tables, fleet, injection)
    online = np.where(fleet.follows_dispatch, np.minimum(abs(injection), committed), committed)
    headroom = (times(committed, fleet.upper_pu) - injection).clip(0)
    if fleet.component == "StorageUnit":
        headroom = np.minimum(headroom, _sustained_by_storage_unit(tables, fleet))

    inertia = times(online, fleet.inertia_constant)
    power_per_inertia = 2 * (settings.rocof_max or 0.0) / settings.f_nom
    backed = np.minimum(divide(headroom, power_per_inertia), claimed("synthetic_inertia").clip(0))
    synthetic = np.where(fleet.grid_forming, np.minimum(inertia, backed), 0.0)
    inertial_power = synthetic * power_per_inertia

    cap = np.minimum(times(online, fleet.response_max_pu), headroom - inertial_power)
    response = np.minimum(cap, claimed("response")).clip(0)
    if fleet.component == "Link" and area.store_draw is not None:
        share = _share_sustained_by_stores(tables, area.store_draw, response + inertial_power)
        response, synthetic = response * share, synthetic * share
    if fleet.component == "Load" and area.shedding is not None:
        response = response * _share_not_shed(tables, area.shedding, response)
    return Holding(injection, np.where(fleet.grid_forming, synthetic, inertia), response)


def _injection(tables: Tables, fleet: Fleet) -> np.ndarray:
    if fleet.component == "Load":
        shifted = tables.read("Link", "p0", deferral_links(fleet.names))
        return fleet.gain * (tables.read("Load", "p_set", fleet.names) + shifted)
    attr = "p0" if fleet.component == "Link" else "p"
    return fleet.gain * tables.read(fleet.component, attr, fleet.names)


def _committed(tables: Tables, fleet: Fleet, injection: np.ndarray) -> np.ndarray:
    """MW that are switched on: no more than was solved for, nor than the output bears out."""
    if fleet.component == "Load":
        return fleet.size
    component, names = fleet.component, fleet.names
    built = times(abs(fleet.gain), tables.read(component, "p_nom_opt", names))
    size = np.where(fleet.sized_by_solver, built, fleet.size)
    committed = times(size, np.where(fleet.committable, tables.status(component, names), 1.0))
    # A schedule from another tool has no p_nom_opt.
    knows_sizes = tables.read(component, "p_nom_opt", tables.names(component)).any()
    committed = np.minimum(committed, built if knows_sizes else fleet.capacity_max)
    least = times(committed, fleet.lower_pu)
    too_low = fleet.committable & (least > 0) & (injection < least * (1 - _SLACK) - _SLACK)
    return np.where(too_low, divide(injection.clip(0), fleet.lower_pu), committed)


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


def _share_sustained_by_stores(tables: Tables, draw: StoreDraw, held: np.ndarray) -> np.ndarray:
    """The share of each link's held power that the stores at its far end can carry."""

    def read(attr: str) -> np.ndarray:
        return tables.read("Store", attr, draw.stores) * tables.active("Store", draw.stores)

    size = np.where(read("e_nom_extendable") > 0, read("e_nom_opt"), read("e_nom"))
    at_end = (read("e") - times(size, read("e_min_pu"))) @ draw.store_at.T
    outflow = read("p") @ draw.store_at.T
    at_start = at_end + outflow * (tables.hours() - draw.bus_duration).clip(0)
    usable, needed = np.minimum(at_end, at_start).clip(0), (held * draw.energy) @ draw.link_at.T
    lacking = divide((needed - usable).clip(0), needed)
    return 1 - (lacking @ draw.link_at) * (draw.energy > 0)


def _share_not_shed(tables: Tables, shedding: Shedding, response: np.ndarray) -> np.ndarray:
    """The share of each load's response that its bus still draws after load shedding."""

    def signed(component: str, attr: str, names: pd.Index) -> np.ndarray:
        sign = tables.read(component, "sign", names) * tables.active(component, names)
        return sign * tables.read(component, attr, names)

    loads = shedding.loads
    drawn = tables.read("Link", "p0", deferral_links(loads)) - signed("Load", "p_set", loads)
    shed = signed("Generator", "p", shedding.generators) @ shedding.generator_at.T
    held = response @ shedding.flexible_at.T
    lacking = (held - (drawn @ shedding.load_at.T - shed)).clip(0, held)
    return 1 - divide(lacking, held) @ shedding.flexible_at
