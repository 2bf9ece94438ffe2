"""Faults for columns of this package that are set where they would have no effect."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_ffr.errors import named
from pypsa_ffr.network.attributes import ATTRIBUTES, DEFERRAL, PROVIDERS
from pypsa_ffr.network.model.area import Area, area_buses
from pypsa_ffr.network.model.fleet import is_internal
from pypsa_ffr.network.model.topology import bus_columns, electric_buses, islands, wired_to
from pypsa_ffr.network.stored import stored_buses
from pypsa_ffr.network.tables import Tables, anywhere

_REMEDIES = {
    "contingency": "only a Generator or Link can trip; cover it with loss=, or a Load's trip_share",
    "flexible_share": "only a Load has one; use response_max_pu on other providers",
    "load_shedding": "only a Generator can stand for load shedding; clear it",
}


def is_set(tables: Tables, component: str, attr: str) -> np.ndarray:
    """For each asset, whether `attr` is anything but empty, zero or False."""
    names = tables.names(component)
    if attr not in tables.static(component) and not tables.has_series(component, attr):
        return np.zeros(len(names), bool)
    return anywhere(tables.read(component, attr, names, 0.0) != 0)


def misplaced_columns(tables: Tables) -> Iterator[str]:
    """Our columns on a component that does not have them."""
    for component in tables.n.components:
        for attr, spec in ATTRIBUTES.items():
            if component.name in spec.defaults or _is_own_data(tables, component.name, attr):
                continue
            if (bad := is_set(tables, component.name, attr)).any():
                homes = " or ".join(spec.defaults)
                remedy = _REMEDIES.get(attr, f"it is read only on a {homes}; set it there instead")
                who = named(component.name, tables.names(component.name)[bad])
                yield f"{who}: {attr} is set, but {remedy}."


def _is_own_data(tables: Tables, component: str, attr: str) -> bool:
    """Whether a column that looks misplaced is the user's own bookkeeping.

    That is a column on Carriers that is also set on the assets, or a `load_shedding` on Buses or
    Loads, which records how much was shed.
    """
    if component == "Carrier":
        return any(is_set(tables, home, attr).any() for home in ATTRIBUTES[attr].defaults)
    return attr == "load_shedding" and component in ("Bus", "Load")


def contingency_faults(area: Area) -> Iterator[str]:
    """Assets that are marked to trip, and whose trip would go unsecured."""
    tables = area.tables
    links = tables.static("Link")
    cases = [
        (
            "Generator",
            tables.names("Generator").isin(area.shedders),
            "it is taken for load shedding; set load_shedding=False if it is a plant",
        ),
        (
            "Link",
            is_internal(links, area.buses),
            "both ends are in the area, so a trip loses nothing; give each synchronous area its "
            "own buses=",
        ),
        ("Link", (links["carrier"] == DEFERRAL).to_numpy(), "it only defers work; clear the flag"),
    ]
    for component, applies, reason in cases:
        if (bad := applies & is_set(tables, component, "contingency")).any():
            who = named(component, tables.names(component)[bad])
            yield f"{who}: contingency is set, but {reason}."
    for component, names in uncovered_contingencies(area, apart=False).items():
        yield (
            f"{named(component, names)}: contingency is set, but it is in no area that is secured; "
            "mark the Link that brings its power, or put its bus in an area with buses=."
        )


def uncovered_contingencies(area: Area, apart: bool) -> dict[str, pd.Index]:
    """By component, the assets with `contingency` set that are in no secured area.

    With `apart`, those in another AC grid with a frequency of its own, which are only a doubt.
    Without it, all the others, which are a fault.
    """
    tables, found = area.tables, {}
    for component in ("Generator", "Link"):
        static = tables.static(component)
        marked = is_set(tables, component, "contingency")
        if not (marked := marked & anywhere(tables.active(component, static.index))).any():
            continue
        ends = static[bus_columns(static)]
        marked &= ~ends.isin(secured_buses(area).tolist()).any(axis=1).to_numpy()
        if marked.any():
            marked &= ends.isin(_grids_apart(area).tolist()).any(axis=1).to_numpy() == apart
        if marked.any():
            found[component] = static.index[marked]
    return found


def secured_buses(area: Area) -> pd.Index:
    """The buses of this area, of those chained with it, and of those stored in the network."""
    settings = [*(other.buses for other in area.others), *stored_buses(area.tables.n)]
    return area.buses.append([area_buses(area.tables, buses) for buses in settings])


def _grids_apart(area: Area) -> pd.Index:
    """The buses of other AC sub-networks that have a frequency of their own.

    Such a sub-network has inertia, or both response and an asset with a `p_set`, such as a Load.
    """
    tables, island = area.tables, islands(area.tables)

    def has(attr: str) -> pd.Series:
        """Whether each bus's sub-network has an asset with `attr`."""
        ends = (
            tables.static(c)[is_set(tables, c, attr)].filter(regex=r"^bus\d*$") for c in PROVIDERS
        )
        return island.isin(island.reindex([bus for each in ends for bus in each.to_numpy().flat]))

    alive = has("inertia_constant") | has("response_max_pu") & has("p_set")
    return (
        electric_buses(tables)
        .intersection(island.index[alive])
        .difference(wired_to(tables, area.buses))
    )
