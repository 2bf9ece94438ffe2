"""Faults in a network's input. All of them are found before anything is changed."""

from collections.abc import Iterable, Iterator

import numpy as np

from pypsa_ffr.errors import listing, named, raise_faults, suggestion
from pypsa_ffr.network.attributes import KIND, PROVIDERS, attributes_of, texts_of
from pypsa_ffr.network.checks.misplaced import contingency_faults, misplaced_columns
from pypsa_ffr.network.edit.deferral import deferral_faults
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.fleet import Fleet, has_delay_or_curve
from pypsa_ffr.network.model.services import late_kinds, unknown_kinds
from pypsa_ffr.network.model.trips import trip_faults
from pypsa_ffr.network.tables import Tables, anywhere, as_text

_TIMING = ("response_delay", "response_time")


def check_area(area: Area, other_faults: Iterable[str] = ()) -> None:
    """Raise one `InputError` with every fault that stops the area from being secured."""
    whole = area.whole
    faults = [*other_faults, *_bus_faults(area), *_series_faults(area)]
    faults += misplaced_columns(whole.tables)
    for component in PROVIDERS:
        faults += attribute_faults(whole.tables, component)
    if len(area.buses):
        # Values that are not numbers were reported above; keep NumPy from warning of them too.
        with np.errstate(invalid="ignore"):
            faults += [*_area_faults(whole), *deferral_faults(whole.tables)]
            faults += unknown_kinds(whole.tables, area.buses, area.settings)
            faults += trip_faults(whole.tables, area.buses)
            for each in whole.both_ways:
                for fleet in each.fleets.values():
                    faults += [
                        *_unsupported(each, fleet),
                        *late_kinds(each.tables, fleet, each.settings),
                    ]
    raise_faults(faults)


def _bus_faults(area: Area) -> Iterator[str]:
    buses = area.tables.static("Bus")
    unknown = [bus for bus in area.settings.buses or () if bus not in buses.index]
    if unknown:
        hint = suggestion(unknown[0], buses.index)
        yield f"buses names {listing(unknown)}, not in the network; use names of n.buses.{hint}"
    elif area.buses.empty:
        yield (
            f"No bus has a carrier for AC electricity (there are "
            f"{listing(buses['carrier'].unique())}); name the electricity buses with buses=."
        )
    elif outside := [bus for bus in area.settings.loss_buses or () if bus not in area.buses]:
        where = "in the area" if outside[0] in buses.index else "in the network"
        yield (
            f"loss_buses names {listing(outside)}, not {where}; use buses such as "
            f"{listing(area.buses)}.{suggestion(outside[0], area.buses)}"
        )


def _series_faults(area: Area) -> Iterator[str]:
    series = {each.direction.loss: each.loss for each in area.both_ways} | {"demand": area.demand}
    for field, values in series.items():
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
            yield f"{named(component, names[bad])}: {attr} is {shown}; {spec.remedy}."
        elif (attr in _TIMING or spec.kind is bool) and (
            bad := anywhere(~np.isclose(values, values[:1, :1], 0, 0, equal_nan=True))
        ).any():
            yield f"{named(component, names[bad])}: {attr} varies; give each asset one value."
    delay, time = (tables.read(component, attr, names)[0, 0] for attr in _TIMING)
    yield from _varying_texts(tables, component)
    is_ramp = (tables.text(component, KIND, names) == "").to_numpy()
    if (bad := is_ramp & (time <= delay) & np.isfinite(time + abs(delay).clip(max=1))).any():
        yield (
            f"{named(component, names[bad])}: response_time is {time[bad][0]:g} s and "
            f"response_delay {delay[bad][0]:g} s; the time must come after the delay."
        )


def _varying_texts(tables: Tables, component: str) -> Iterator[str]:
    c = tables.n.components[component]
    for attr in texts_of(component):
        varying = (
            list(c.dynamic[attr].columns.unique(-1)) if tables.has_series(component, attr) else []
        )
        if attr in c.static and tables.n.has_scenarios:
            counts = as_text(c.static[attr]).groupby(level="name").nunique()
            varying += list(counts.index[counts > 1])
        if varying:
            yield f"{named(component, varying)}: {attr} varies; give each asset one value."


def _area_faults(area: Area) -> Iterator[str]:
    settings, tables = area.settings, area.tables
    # A trip_share of 0 says that the sites ride through, which is a case to compare with.
    rides_through = area.mirror is not None and "trip_share" in tables.static("Load")
    has_events = rides_through or any(each.contingencies for each in area.both_ways)
    if (settings.limits and not has_events) or (settings.nadir_max and not area.contingencies):
        yield "There is no loss to survive; give loss= in MW, or mark units with contingency=True."
    elif settings.zenith_max and not has_events:
        yield "There is no loss to survive; give load_loss= in MW, or give Loads a trip_share."
    needs_inertia = settings.limits.keys() & {"rocof", "nadir"} or settings.zenith_max
    if needs_inertia and not area.has_inertia:
        yield (
            f"There is no inertia anywhere in {settings.name!r}; set inertia_constant (s) on its "
            "synchronous units, or call set_typical_attributes(n)."
        )
    yield from contingency_faults(area)
    costed = any(
        (f.response_cost + f.response_cost_quadratic).any()
        for each in area.both_ways
        for f in each.fleets.values()
    )
    if getattr(tables.n, "has_risk_preference", False) and (costed or settings.shortfall_cost):
        yield (
            "The network has a risk preference, whose CVaR would leave out response_cost and "
            "shortfall_cost; drop those costs or the risk preference."
        )


def _unsupported(area: Area, fleet: Fleet) -> Iterator[str]:
    """Faults for assets whose inertia or response the formulation would get wrong."""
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
    if component == "Link":
        reasons[
            "a delay or a piecewise efficiency is not supported on a provider or contingency; "
            "use a plain efficiency"
        ] = has_delay_or_curve(tables, component, names)
    for reason, bad in reasons.items():
        if bad.any():
            yield f"{named(component, names[bad])}: {reason}."
