"""The assets of one component that matter to an area's frequency, as seen from that area."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pypsa_ffr.network.attributes import CREDITS, DEFERRAL, FALL, RISE, Direction, deferral_name
from pypsa_ffr.network.model.topology import ports
from pypsa_ffr.network.tables import Tables, anywhere, divide, times


@dataclass(frozen=True)
class Fleet:
    """The assets of one component that give inertia or response to an area, or may trip in it.

    Arrays have the shape (scenario, snapshot, asset), or (asset,) where noted. Power is in MW at
    the area's buses: PyPSA's `p` times `gain` is the asset's injection, and capacities are scaled
    to match. All of them are zero while an asset is inactive. For a rise in frequency `gain` is
    negated, so injection means consumption, and headroom means footroom.
    """

    component: str
    direction: Direction
    names: pd.Index
    gain: np.ndarray
    size: np.ndarray  # capacity for each unit of `status`, or all of it if not committable
    capacity_max: np.ndarray  # the most that can be online, after any investment
    lower_pu: np.ndarray  # least injection per MW of committed capacity
    upper_pu: np.ndarray  # greatest injection per MW of committed capacity
    injection_max: np.ndarray
    inertia_constant: np.ndarray
    response_max_pu: np.ndarray
    response_cost: np.ndarray
    response_cost_quadratic: np.ndarray
    # Shape (asset,).
    committable: np.ndarray
    sized_by_solver: np.ndarray  # `size` is `p_nom_opt`, not known beforehand
    always_online: np.ndarray
    grid_forming: np.ndarray
    contingency: np.ndarray

    @cached_property
    def has_inertia(self) -> np.ndarray:
        return anywhere(self.inertia_max > 0)

    @cached_property
    def responds(self) -> np.ndarray:
        return anywhere(self.response_max > 0)

    @cached_property
    def holds_power(self) -> np.ndarray:
        """Assets that keep headroom, for response or for synthetic inertia."""
        return self.responds | (self.grid_forming & self.has_inertia)

    @cached_property
    def follows_dispatch(self) -> np.ndarray:
        """Machines with no status or flag, whose spinning capacity is taken to be their output."""
        return self.has_inertia & ~(self.committable | self.always_online | self.grid_forming)

    @cached_property
    def inertia_max(self) -> np.ndarray:
        """MW·s with everything online."""
        return times(self.inertia_constant, self.capacity_max)

    @cached_property
    def response_max(self) -> np.ndarray:
        """The most MW of response, at the dispatch that leaves the most headroom."""
        per_unit = np.minimum(self.response_max_pu, self.upper_pu - self.lower_pu).clip(0)
        return times(per_unit, self.capacity_max)


def read_fleet(
    tables: Tables,
    component: str,
    buses: pd.Index | None,
    shedders: pd.Index,
    direction: Direction = FALL,
) -> Fleet:
    """The assets that can give inertia or response to the area `buses`, or may trip in it.

    With `buses=None`, those that could do so for any area, measured at their own `p`.
    """
    names = _candidates(tables, component, shedders)
    gain = _gain(tables, component, names, buses) * tables.active(component, names)
    inside = anywhere(gain != 0)
    fleet = fleet_of(
        tables, component, names[inside], direction.sign * gain[..., inside], direction
    )
    if direction is RISE:
        return replace(fleet, contingency=fleet.contingency & anywhere(fleet.injection_max > 0))
    return fleet


def fleet_of(
    tables: Tables, component: str, names: pd.Index, gain: np.ndarray, direction: Direction = FALL
) -> Fleet:
    """The assets `names`, whose `p` times `gain` counts as their injection."""

    def read(attr: str) -> np.ndarray:
        return tables.read(component, attr, names)

    flags = ("always_online", "grid_forming", "contingency")
    if component == "Load":
        limits = _load_limits(tables, names, gain)
    else:
        limits = _plant_limits(tables, component, names, gain, direction.cap)
    return Fleet(
        component=component,
        direction=direction,
        names=names,
        gain=gain,
        response_cost=read(direction.cost),
        response_cost_quadratic=read("response_cost_quadratic") * (direction is FALL),
        **{flag: anywhere(read(flag) > 0) & (component != "Load") for flag in flags},
        **limits,
    )


def _candidates(tables: Tables, component: str, shedders: pd.Index) -> pd.Index:
    """Assets with one of the columns set, in any snapshot of the network."""
    names, columns = tables.names(component), (*CREDITS, "contingency")
    chosen = np.any([anywhere(tables.whole.read(component, a, names) > 0) for a in columns], axis=0)
    if component == "Generator":
        chosen &= ~names.isin(shedders)
    if component == "Link":
        chosen &= (tables.static(component)["carrier"] != DEFERRAL).to_numpy()
    return names[chosen]


def _gain(tables: Tables, component: str, names: pd.Index, buses: pd.Index | None) -> np.ndarray:
    """MW into the area for each MW of `p`."""
    if buses is None:
        return tables.read(component, "sign", names, 1.0)
    gain = np.sum([gain * bus.isin(buses) for bus, gain in ports(tables, component, names)], axis=0)
    if component == "Link":
        return gain * ~is_internal(tables.static(component).loc[names], buses)
    return gain


def has_delay_or_curve(tables: Tables, component: str, names: pd.Index) -> np.ndarray:
    """Assets whose ports do not all follow `p` at once and in proportion."""
    static = tables.static(component).loc[names]
    found = (static.filter(regex=r"^delay\d*$").fillna(0) > 0).any(axis=1).to_numpy()
    for attr, curves in getattr(tables.n.components[component], "piecewise", {}).items():
        if attr.startswith(("efficiency", "rate")) and not curves.empty:
            found = found | names.isin(curves.columns.get_level_values("name"))
    return found


def is_internal(links: pd.DataFrame, buses: pd.Index) -> np.ndarray:
    """Links that only move power within the area."""
    return (links["bus0"].isin(buses) & links["bus1"].isin(buses)).to_numpy()


def _plant_limits(
    tables: Tables, component: str, names: pd.Index, gain: np.ndarray, cap: str
) -> dict:
    def read(attr: str) -> np.ndarray:
        return tables.read(component, attr, names)

    committable = anywhere(read("committable") > 0) & (component != "StorageUnit")
    extendable = anywhere(read("p_nom_extendable") > 0)
    modular = committable & anywhere(read("p_nom_mod") > 0)
    size = np.where(modular, read("p_nom_mod"), np.where(extendable, 0.0, read("p_nom")))
    largest = np.where(extendable, read("p_nom_max"), read("p_nom"))
    capacity_max, known = times(abs(gain), largest), ~tables.has_gap(component, names)
    upper_pu = np.where(gain < 0, -read("p_min_pu"), read("p_max_pu"))
    usable = known | (committable | extendable) & (read("p_max_pu") > 0) & (gain > 0)
    if component == "StorageUnit":
        usable = known & (read("efficiency_dispatch") > 0)
    has_energy = (tables.read(component, "e_sum_max", names, np.inf) > 0) | (gain < 0)
    return {
        "size": times(abs(gain), size),
        "capacity_max": capacity_max,
        "lower_pu": np.where(gain < 0, -read("p_max_pu"), read("p_min_pu")),
        "upper_pu": upper_pu,
        # PyPSA drops the limit of a fixed asset that has a gap in it.
        "injection_max": np.where(known | (gain == 0), times(capacity_max, upper_pu), np.inf),
        "inertia_constant": read("inertia_constant")
        * usable
        * ~in_outage(tables, component, names),
        "response_max_pu": read(cap) * usable * has_energy,
        "committable": committable,
        "sized_by_solver": extendable & ~modular,
    }


def in_outage(tables: Tables, component: str, names: pd.Index) -> np.ndarray:
    """Where an asset is out of service: it can run at other times, but cannot generate now.

    One that only ever consumes is out where it cannot do that. A synchronous condenser, whose
    limits are always zero, is never out.
    """
    static, out = tables.static(component).loc[names], np.zeros((*tables.shape, len(names)), bool)
    for attr, sign in (("p_max_pu", 1), ("p_min_pu", -1)):
        ever = anywhere(sign * tables.whole.read(component, attr, names) > 0)
        ever |= sign * static[attr].to_numpy() > 0
        stopped = ever & (sign * tables.read(component, attr, names) <= 0)
        # A machine that cannot pump or import for a while may still generate.
        out |= stopped & (tables.read(component, "p_max_pu", names) <= 0)
    return out


def _load_limits(tables: Tables, names: pd.Index, gain: np.ndarray) -> dict:
    """The fields of `Fleet` for Loads.

    A Load is treated as a plant with a negative injection, which can rise until only the inflexible
    part of its consumption is left.
    """
    usual = (-gain * tables.read("Load", "p_set", names)).clip(0)
    links = deferral_links(names)
    catch_up = tables.read("Link", "p_nom", links) * tables.read("Link", "p_max_pu", links)
    flexible = tables.read("Load", "flexible_share", names) * usual
    largest = usual + abs(gain) * catch_up
    no = np.zeros(len(names), bool)
    return {
        "size": largest,
        "capacity_max": largest,
        "lower_pu": -np.ones_like(largest),
        "upper_pu": -divide(usual - flexible, largest),
        "injection_max": np.zeros_like(largest),
        "inertia_constant": np.zeros_like(largest),
        "response_max_pu": np.ones_like(largest),
        "committable": no,
        "sized_by_solver": no,
    }


def deferral_links(loads: pd.Index) -> pd.Index:
    """The Link whose `p` adds to each load's consumption, whether it exists or not."""
    return pd.Index([deferral_name(load) for load in loads], dtype=object)
