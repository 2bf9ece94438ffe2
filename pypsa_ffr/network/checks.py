"""Faults in a network's input. All of them are found before anything is changed."""

import logging
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from pypsa_ffr.errors import listing, raise_faults, suggestion
from pypsa_ffr.network.area import Area, far_buses
from pypsa_ffr.network.attributes import ATTRIBUTES, PROVIDERS, attributes_of
from pypsa_ffr.network.deferral import deferral_faults
from pypsa_ffr.network.fleet import Fleet, anywhere, is_internal, read_fleet, sheds_load
from pypsa_ffr.network.tables import Tables

logger = logging.getLogger(__name__)

_TIMING = ("response_delay", "response_time")


def check_area(area: Area, other_faults: Iterable[str] = ()) -> None:
    """Raise one `InputError` with every fault that stops the area from being secured."""
    whole = Area(Tables(area.tables.n), area.settings)
    faults = [*other_faults, *_bus_faults(area), *_series_faults(area)]
    for component in PROVIDERS:
        faults += attribute_faults(whole.tables, component)
    if len(area.buses):
        # A value that is not a number has its fault by now, and may spoil the sums below.
        with np.errstate(invalid="ignore"):
            faults += [*_area_faults(whole), *deferral_faults(whole.tables)]
            for fleet in whole.fleets.values():
                faults += _unsupported(whole, fleet)
    raise_faults(faults)


def _named(component: str, names: pd.Index) -> str:
    return f"{component} {listing(names)}"


def _bus_faults(area: Area) -> Iterator[str]:
    buses = area.tables.static("Bus")
    unknown = [bus for bus in area.settings.buses or () if bus not in buses.index]
    if unknown:
        hint = suggestion(unknown[0], buses.index)
        yield f"buses names {listing(unknown)}, not in the network; use names of n.buses.{hint}"
    elif area.buses.empty:
        yield (
            f"No bus has the carrier 'AC' (there are {listing(buses['carrier'].unique())}); "
            "name the electricity buses with buses=."
        )


def _series_faults(area: Area) -> Iterator[str]:
    for field, values in (("loss", area.loss), ("demand", area.demand)):
        if len(missing := area.tables.snapshots[np.isnan(values).any(axis=(0, 2))]):
            yield (
                f"{field} has no value for the snapshots {listing(missing, 3)}; "
                "give a number, or a series indexed by n.snapshots."
            )


def attribute_faults(tables: Tables, component: str) -> Iterator[str]:
    """Values of our columns that are out of range, or that vary where they must not."""
    names, specs = tables.names(component), attributes_of(component)
    for attr, spec in specs.items():
        values = tables.read(component, attr, names)
        if not any(values.strides[1:2]):
            values = values[:, :1]
        rejected = spec.rejects(values)
        if (bad := anywhere(rejected)).any():
            value = values[rejected][0]
            shown = "text, not a number" if value == -np.inf else f"{value:g}"
            yield f"{_named(component, names[bad])}: {attr} is {shown}; {spec.remedy}."
        elif (attr in _TIMING or spec.kind is bool) and (
            bad := anywhere(values != values[:1, :1])
        ).any():
            yield f"{_named(component, names[bad])}: {attr} varies; give each asset one value."
    delay, time = (tables.read(component, attr, names)[0, 0] for attr in _TIMING)
    if (bad := (time <= delay) & np.isfinite(time + abs(delay).clip(max=1))).any():
        yield (
            f"{_named(component, names[bad])}: response_time is {time[bad][0]:g} s and "
            f"response_delay {delay[bad][0]:g} s; the time must come after the delay."
        )


def _contingency_faults(area: Area) -> Iterator[str]:
    """Assets that are marked to trip, and whose trip would go unsecured."""
    tables, cannot = area.tables, "only a Generator or Link can trip; cover it with loss="
    generators = tables.static("Generator")
    in_no_area = (area.settings.buses is None) & ~generators["bus"].isin(area.buses).to_numpy()
    cases = [
        *((component, True, cannot) for component in ("StorageUnit", "Store", "Load")),
        (
            "Generator",
            sheds_load(generators),
            "its name or carrier marks it as load shedding; rename it",
        ),
        (
            "Generator",
            in_no_area,
            "it is on no AC bus; mark the Link that brings its power, or name the area with buses=",
        ),
        (
            "Link",
            is_internal(tables.static("Link"), area.buses),
            "both ends are in the area, so a trip loses nothing; give each synchronous area its "
            "own buses=",
        ),
    ]
    for component, applies, reason in cases:
        names = tables.names(component)
        if (bad := applies & anywhere(tables.read(component, "contingency", names) > 0)).any():
            yield f"{_named(component, names[bad])}: contingency is set, but {reason}."


def _area_faults(area: Area) -> Iterator[str]:
    settings, tables = area.settings, area.tables
    if settings.limits and not area.contingencies:
        yield "There is no loss to survive; give loss= in MW, or mark units with contingency=True."
    needs_inertia = settings.limits.keys() & {"rocof", "nadir"}
    if needs_inertia and not any(fleet.has_inertia.any() for fleet in area.fleets.values()):
        yield (
            f"There is no inertia anywhere in {settings.name!r}; set inertia_constant (s) on its "
            "synchronous units, or call set_typical_attributes(n)."
        )
    yield from _contingency_faults(area)
    costed = any((f.response_cost + f.response_cost_quadratic).any() for f in area.fleets.values())
    if getattr(tables.n, "has_risk_preference", False) and (costed or settings.shortfall_cost):
        yield (
            "The network has a risk preference, whose CVaR would leave out response_cost and "
            "shortfall_cost; drop those costs or the risk preference."
        )


def _unsupported(area: Area, fleet: Fleet) -> Iterator[str]:
    """Kinds of asset whose inertia or response the formulation would get wrong."""
    tables, component, names = area.tables, fleet.component, fleet.names
    reverses = anywhere(fleet.lower_pu < 0) & anywhere(fleet.upper_pu > 0)
    counted = fleet.has_inertia | fleet.responds
    reasons = {
        "it runs in both directions, so its dispatch does not show what spins; make it "
        "committable, always_online or grid_forming": (
            fleet.follows_dispatch & reverses & (component != "StorageUnit")
        ),
        "the headroom for grid_forming inertia depends on rocof_max; set that limit": (
            fleet.grid_forming & fleet.has_inertia & (area.settings.rocof_max is None)
        ),
        "p_nom is infinite; give it a finite capacity": counted & anywhere(np.isinf(fleet.size)),
        "maintenance scheduling is not supported on a provider; set its inertia_constant and "
        "response_max_pu to 0, or put the outage in p_max_pu": (
            counted & anywhere(tables.read(component, "maintainable", names) > 0)
        ),
    }
    if component == "StorageUnit":
        reasons[
            "a reversible machine needs a finite p_nom_max, to tell pumping from generating; set "
            "one, or make it always_online"
        ] = fleet.follows_dispatch & reverses & anywhere(np.isinf(fleet.capacity_max))
    if component == "Link":
        reasons[
            "a delay or a piecewise efficiency is not supported on a provider or contingency; "
            "use a plain efficiency"
        ] = _has_delay_or_curve(tables, names)
        reasons[
            "it is fed by a StorageUnit alone, whose energy would go unchecked; use a Store "
            "there, or put the StorageUnit on a bus of the area"
        ] = _is_fed_by_storage_unit(tables, fleet)
    for reason, bad in reasons.items():
        if bad.any():
            yield f"{_named(component, names[bad])}: {reason}."


def _is_fed_by_storage_unit(tables: Tables, links: Fleet) -> np.ndarray:
    far = far_buses(tables, links)
    others = (("Generator", "bus"), ("Store", "bus"), ("Line", "bus0"), ("Line", "bus1"))
    backed = np.any([far.isin(tables.static(c)[bus]) for c, bus in others], axis=0)
    supplies = links.holds_power & anywhere(links.upper_pu > 0)
    return supplies & far.isin(tables.static("StorageUnit")["bus"]) & ~backed


def _has_delay_or_curve(tables: Tables, names: pd.Index) -> np.ndarray:
    static = tables.static("Link").loc[names]
    bad = (static.filter(regex=r"^delay\d*$").fillna(0) > 0).any(axis=1).to_numpy()
    for attr, curves in getattr(tables.n.components["Link"], "piecewise", {}).items():
        if attr.startswith("efficiency") and not curves.empty:
            bad = bad | names.isin(curves.columns.get_level_values("name"))
    return bad


def warn_of_doubts(area: Area) -> None:
    """Log what is allowed but may not be meant."""
    for doubt in (*_misspelt_columns(area.tables), *_default_area_doubts(area)):
        logger.warning(doubt)


def _misspelt_columns(tables: Tables) -> Iterator[str]:
    for component in PROVIDERS:
        c = tables.n.components[component]
        for column in c.static.columns.difference([*c.defaults.index, *ATTRIBUTES]):
            if close := get_close_matches(str(column), ATTRIBUTES, n=1, cutoff=0.85):
                yield f"The {component} column {column!r} is not read. Did you mean {close[0]!r}?"


def _default_area_doubts(area: Area) -> Iterator[str]:
    if area.settings.buses is not None:
        return
    if (islands := _count_islands(area)) > 1:
        yield (
            f"The AC buses form {islands} groups that no line or transformer joins. They are taken "
            "as one synchronous area; if they are not, give each its own buses=."
        )
    if len(area.buses) == len(area.tables.names("Bus")):
        return
    for component in ("Generator", "StorageUnit", "Load"):
        inside = area.fleets[component].names if component in area.fleets else []
        if len(outside := read_fleet(area.tables, component, None).names.difference(inside)):
            yield (
                f"{_named(component, outside)}: not on an AC bus, so no inertia or response is "
                "counted. Name the area with buses= if it should be."
            )


def _count_islands(area: Area) -> int:
    branches = [area.tables.static(c)[["bus0", "bus1"]] for c in ("Line", "Transformer")]
    ends = np.concatenate([branch.to_numpy(dtype=object) for branch in branches])
    at = area.buses.get_indexer(ends.ravel()).reshape(-1, 2)
    at = at[(at >= 0).all(axis=1)]
    graph = coo_array((np.ones(len(at)), tuple(at.T)), shape=(len(area.buses),) * 2)
    return csgraph.connected_components(graph, directed=False)[0]
