"""The assets of one component that matter to an area's frequency, as seen from that area."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pypsa_ffr.network.attributes import DEFERRAL, deferral_name
from pypsa_ffr.network.tables import Tables, divide, times
from pypsa_ffr.physics import Service

_SHEDDING = re.compile(
    r"(?<![a-z])(load.?shed(ding)?|shed(ding)?|voll|unserved|lost.?load)(?![a-z])", re.IGNORECASE
)


@dataclass(frozen=True)
class Fleet:
    """Arrays of shape (scenario, snapshot, asset), or (asset,) where noted.

    Power is in MW at the area's buses: PyPSA's `p` times `gain` is the asset's injection, and
    capacities are scaled to match. All of them are zero while an asset is inactive.
    """

    component: str
    names: pd.Index
    gain: np.ndarray
    size: np.ndarray  # capacity for each unit of `status`, or all of it if not committable
    capacity_max: np.ndarray  # the most that can be online, after any investment
    lower_pu: np.ndarray  # least injection per MW of committed capacity
    upper_pu: np.ndarray  # greatest injection per MW of committed capacity
    inertia_constant: np.ndarray
    response_max_pu: np.ndarray
    response_cost: np.ndarray
    response_cost_quadratic: np.ndarray
    # Shape (asset,).
    response_delay: np.ndarray
    response_time: np.ndarray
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
        """Machines of which only the dispatch is known to be spinning."""
        return self.has_inertia & ~(self.committable | self.always_online | self.grid_forming)

    @cached_property
    def inertia_max(self) -> np.ndarray:
        """MW·s with everything online."""
        return times(self.inertia_constant, self.capacity_max)

    @cached_property
    def response_max(self) -> np.ndarray:
        """MW at the dispatch that leaves the most headroom."""
        per_unit = np.minimum(self.response_max_pu, self.upper_pu - self.lower_pu).clip(0)
        return times(per_unit, self.capacity_max)

    @cached_property
    def services(self) -> list[Service]:
        """The service of each asset."""
        timing = zip(self.response_delay.tolist(), self.response_time.tolist(), strict=True)
        return [Service(delay, time) for delay, time in timing]

    def in_service(self, service: Service) -> np.ndarray:
        return self.responds & np.array([own == service for own in self.services], bool)


def anywhere(condition: np.ndarray) -> np.ndarray:
    """For each asset, whether `condition` holds in any scenario and snapshot."""
    return np.asarray(condition.any(axis=(0, 1)))


def read_fleet(tables: Tables, component: str, buses: pd.Index | None) -> Fleet:
    """The assets that can give inertia or response to the area `buses`, or may trip in it.

    With `buses=None`, those that could do so for any area, measured at their own `p`.
    """
    names = _candidates(tables, component)
    gain = _gain(tables, component, names, buses) * tables.active(component, names)
    inside = anywhere(gain != 0)
    names, gain = names[inside], gain[..., inside]

    def read(attr: str) -> np.ndarray:
        return tables.read(component, attr, names)

    flags = ("always_online", "grid_forming", "contingency")
    describe = _load_limits if component == "Load" else _plant_limits
    return Fleet(
        component=component,
        names=names,
        gain=gain,
        response_cost=read("response_cost"),
        response_cost_quadratic=read("response_cost_quadratic"),
        response_delay=read("response_delay")[0, 0],
        response_time=read("response_time")[0, 0],
        **{flag: anywhere(read(flag) > 0) & (component != "Load") for flag in flags},
        **describe(tables, component, names, gain),
    )


def _candidates(tables: Tables, component: str) -> pd.Index:
    """Assets with one of the columns set, in any snapshot of the network."""
    whole, names = Tables(tables.n), tables.names(component)
    plant_columns = ("inertia_constant", "response_max_pu", "contingency")
    columns = ("flexible_share",) if component == "Load" else plant_columns
    chosen = np.any([anywhere(whole.read(component, a, names) > 0) for a in columns], axis=0)
    if component == "Generator":
        chosen &= ~sheds_load(tables.static(component))
    if component == "Link":
        chosen &= (tables.static(component)["carrier"] != DEFERRAL).to_numpy()
    return names[chosen]


def sheds_load(generators: pd.DataFrame) -> np.ndarray:
    """Which generators stand for load shedding, by their carrier or name."""
    labels = zip(generators.index, generators["carrier"].astype(str), strict=True)
    return np.array(
        [c.lower() == "load" or bool(_SHEDDING.search(f"{name} {c}")) for name, c in labels], bool
    )


def _gain(tables: Tables, component: str, names: pd.Index, buses: pd.Index | None) -> np.ndarray:
    """MW into the area for each MW of `p`."""
    static = tables.static(component).loc[names]
    if component != "Link":
        inside = True if buses is None else static["bus"].isin(buses).to_numpy()
        return tables.read(component, "sign", names) * inside
    if buses is None:
        return np.ones((*tables.shape, len(names)))
    gain = np.zeros((*tables.shape, len(names))) - static["bus0"].isin(buses).to_numpy()
    for port in (c[3:] for c in static.columns if re.fullmatch(r"bus[1-9]\d*", c)):
        efficiency = tables.read("Link", "efficiency" + ("" if port == "1" else port), names, 1.0)
        gain += efficiency * static[f"bus{port}"].isin(buses).to_numpy()
    return gain * ~is_internal(static, buses)


def is_internal(links: pd.DataFrame, buses: pd.Index) -> np.ndarray:
    """Links that only move power within the area."""
    return (links["bus0"].isin(buses) & links["bus1"].isin(buses)).to_numpy()


def _plant_limits(tables: Tables, component: str, names: pd.Index, gain: np.ndarray) -> dict:
    def read(attr: str) -> np.ndarray:
        return tables.read(component, attr, names)

    committable = anywhere(read("committable") > 0) & (component != "StorageUnit")
    extendable = anywhere(read("p_nom_extendable") > 0)
    modular = committable & anywhere(read("p_nom_mod") > 0)
    size = np.where(modular, read("p_nom_mod"), np.where(extendable, 0.0, read("p_nom")))
    largest = np.where(extendable, read("p_nom_max"), read("p_nom"))
    in_outage = committable & _out(tables, component, names)
    return {
        "size": times(abs(gain), size),
        "capacity_max": times(abs(gain), largest),
        "lower_pu": np.where(gain < 0, -read("p_max_pu"), read("p_min_pu")),
        "upper_pu": np.where(gain < 0, -read("p_min_pu"), read("p_max_pu")),
        "inertia_constant": read("inertia_constant") * ~in_outage,
        "response_max_pu": read("response_max_pu"),
        "committable": committable,
        "sized_by_solver": extendable & ~modular,
    }


def _out(tables: Tables, component: str, names: pd.Index) -> np.ndarray:
    """Outages: `p_max_pu` is zero for a while. If its static value is zero, it is a condenser."""
    generates = tables.static(component).loc[names, "p_max_pu"].to_numpy() > 0
    return generates & (tables.read(component, "p_max_pu", names) <= 0)


def _load_limits(tables: Tables, component: str, names: pd.Index, gain: np.ndarray) -> dict:
    """A load is a plant whose injection is negative and can rise to minus its firm part."""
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
        "inertia_constant": np.zeros_like(largest),
        "response_max_pu": np.ones_like(largest),
        "committable": no,
        "sized_by_solver": no,
    }


def deferral_links(loads: pd.Index) -> pd.Index:
    """The Link whose `p` adds to each load's consumption, whether it exists or not."""
    return pd.Index([deferral_name(load) for load in loads], dtype=object)
