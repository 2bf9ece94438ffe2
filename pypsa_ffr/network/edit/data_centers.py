"""Data centres: Loads that can drop part of their consumption, and may defer batch work."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion
from pypsa_ffr.files.profiles.averaging import averaged
from pypsa_ffr.network.attributes import (
    DATA_CENTER,
    KIND,
    TRIP_GROUP,
    Attribute,
    attributes_of,
    texts_of,
)
from pypsa_ffr.network.edit.deferral import add_deferral, update_deferral
from pypsa_ffr.network.edit.ups import add_ups, assign_text_to_sites, followers, ups_names
from pypsa_ffr.network.model.fleet import deferral_links
from pypsa_ffr.network.tables import Tables, anywhere, as_numbers, as_text

_OWN = {
    "p_nom": Attribute({}),
    "profile": Attribute({}, most=1.0),
    "deadline": Attribute({"Load": 0.0}),
    "ups_p_nom": Attribute({}),
    "ups_hours": Attribute({}),
    **attributes_of("Load"),
}
_CONSTANT = (
    *("bus", "p_nom", "deadline", "response_delay", "response_time", KIND, TRIP_GROUP),
    *("ups_p_nom", "ups_hours"),
)

Value: TypeAlias = pd.Series | pd.DataFrame  # by name, or by snapshot and name


def add_data_center(
    n: pypsa.Network,
    name: str | Sequence[str],
    bus: str | Sequence[str],
    p_nom: float | Sequence[float],
    profile: Any = 1.0,
    flexible_share: Any = 0.0,
    *,
    ups_p_nom: float | Sequence[float] = 0.0,
    ups_hours: float | Sequence[float] = 0.25,
    **attributes: Any,
) -> None:
    """Add a Load of carrier ``data center`` that draws ``profile × p_nom``.

    As with `n.add`, a list of names adds several, and each argument then takes one value for
    all or a list. `profile`, `flexible_share` and the costs also take a Series by snapshot or a
    DataFrame by snapshot and name; one with finer steps is averaged over each snapshot.

    Parameters
    ----------
    n
        The network, which is changed in place.
    name, bus
        The Load's name and its bus.
    p_nom
        Rated consumption in MW.
    profile
        Consumption per unit of `p_nom`.
    flexible_share
        The share of the consumption that is batch work and can be dropped.
    ups_p_nom, ups_hours
        The MW and the usable hours of the site's battery, the StorageUnit ``<name> UPS``. It stays
        full, and responds with the site's kind, times and `response_cost`. To hold all its MW, it
        needs the hours of its `response_duration`, which is 0.25 by default.
    **attributes
        `response_delay` and `response_time` (s), or a `response_kind`; `response_cost` (per MW·h),
        `response_cost_quadratic` (per MW²·h), and `deadline`: the hours by which batch work may
        be deferred, 0 by default. `trip_share` is the share that may drop out at a fault, together
        with the others of its `trip_group`. PyPSA's own Load attributes pass through.

    Raises
    ------
    InputError
        With every fault in the arguments. The network is then unchanged.
    """
    names = pd.Index(np.atleast_1d(np.asarray(name)).astype(str), dtype=object, name="name")
    given = {"bus": bus, "p_nom": p_nom, "profile": profile, "flexible_share": flexible_share}
    given |= {"ups_p_nom": ups_p_nom, "ups_hours": ups_hours}
    faults, values = list(_name_faults(n, names, attributes)), {}
    for attr, value in {**given, **attributes}.items():
        try:
            values[attr] = _align(attr, value, names, n)
        except InputError as error:
            faults += error.faults
    raise_faults([*faults, *_value_faults(n, values), *_ups_faults(n, values)])
    _add(n, names, values)


def _name_faults(n: pypsa.Network, names: pd.Index, attributes: dict) -> Iterator[str]:
    if len(taken := names[names.isin(Tables(n).names("Load")) | names.duplicated()]):
        yield f"The Load name {listing(taken)} is taken; choose another, or remove that Load."
    defaults = n.components["Load"].defaults
    inputs = defaults.index[defaults["status"].str.startswith("Input")]
    known = [*_OWN, *texts_of("Load"), *inputs.difference(["name", "p_set", "sign", "carrier"])]
    for attr in attributes:
        if attr not in known:
            yield f"{attr!r} is not an attribute of a data centre.{suggestion(attr, known)}"


def _align(attr: str, value: Any, names: pd.Index, n: pypsa.Network) -> Value:
    """An argument in any accepted form as a Series by name, or a table by snapshot and name."""
    snapshots = n.snapshots
    if np.ndim(value) == 0:
        return pd.Series([value] * len(names), names)
    flat = isinstance(value, pd.Series) and value.index.nlevels == 1
    if flat and names.isin(value.index.astype(str)).all():
        return value.set_axis(value.index.astype(str))[names]
    labelled = isinstance(value, pd.Series | pd.DataFrame)
    if not labelled and np.shape(value) == names.shape:
        return pd.Series(list(value), names)
    if attr in _CONSTANT:
        raise InputError(f"{attr} has {len(value)} values; give one, or one for each name.")
    if labelled:
        used = value if value.ndim == 1 else value.loc[:, value.columns.isin(names)]
        value = averaged(attr, used, n.snapshot_weightings["stores"])
    if not labelled and len(value) == len(snapshots):
        value = pd.DataFrame(np.asarray(value), snapshots).squeeze(axis=1)
        if value.ndim == 2 and value.shape[1] == len(names):
            value.columns = names
    elif not (labelled and snapshots.isin(value.index).all() and value.index.is_unique):
        raise InputError(f"{attr} does not cover the snapshots; index it by n.snapshots.")
    if isinstance(value, pd.Series):
        value = pd.DataFrame(dict.fromkeys(names, value))
    if len(missing := names.difference(value.columns)):
        raise InputError(f"{attr} has no column for {listing(missing)}; give one for each name.")
    return value.reindex(index=snapshots, columns=names)


def _value_faults(n: pypsa.Network, values: dict[str, Value]) -> Iterator[str]:
    for name, kind in values.get(KIND, pd.Series()).dropna().items():
        if not isinstance(kind, str):
            yield f"Data centre {name!r}: {KIND} is {kind!r}; give its name, and pass it in kinds=."
    buses = Tables(n).names("Bus")
    for name, bus in values.get("bus", pd.Series()).astype(str).items():
        if bus not in buses:
            hint = suggestion(bus, buses)
            yield f"Data centre {name!r}: bus {bus!r} is unknown; use one of n.buses.{hint}"
    for attr in (attr for attr in values if attr in _OWN):
        numbers, names = np.atleast_2d(as_numbers(values[attr])), values[attr].axes[-1]
        if (rejected := _OWN[attr].rejects(numbers)).any():
            value = np.atleast_2d(values[attr].to_numpy())[rejected][0]
            who = listing(names[rejected.any(axis=0)])
            yield f"Data centre {who}: {attr} is {value}; {_OWN[attr].remedy}."
    timing = pd.DataFrame({a: values[a] for a in _CONSTANT if a in values})
    for name, row in timing.iterrows():
        delay, time = (
            as_numbers(pd.Series([row.get(attr, _OWN[attr].defaults["Load"])]))[0]
            for attr in ("response_delay", "response_time")
        )
        if time <= delay and not as_text(pd.Series([row.get(KIND)]))[0]:
            yield (
                f"Data centre {name!r}: response_time is {time:g} s and response_delay "
                f"{delay:g} s; the time must come after the delay."
            )
    if n.has_scenarios and "deadline" in values and as_numbers(values["deadline"]).any():
        yield "deadline is set on a network with scenarios; add the data centre before them."


def _ups_faults(n: pypsa.Network, values: dict[str, Value]) -> Iterator[str]:
    if not values.keys() >= {"ups_p_nom", "ups_hours"}:
        return
    has_ups = as_numbers(values["ups_p_nom"]) > 0
    loads = values["ups_p_nom"].index[has_ups]
    if len(empty := loads[as_numbers(values["ups_hours"])[has_ups] == 0]):
        yield f"Data centre {listing(empty)}: ups_hours is 0; give its battery's usable hours."
    if len(taken := ups_names(loads).intersection(Tables(n).names("StorageUnit"))):
        yield f"The StorageUnit name {listing(taken)} is taken; remove it, or rename the site."


def _add(n: pypsa.Network, names: pd.Index, values: dict[str, Value]) -> None:
    tables = Tables(n)
    own = {attr: values.pop(attr).astype(float) for attr in _OWN if attr in values}
    ups_p_nom, ups_hours = own.pop("ups_p_nom"), own.pop("ups_hours")
    texts = {attr: values.pop(attr) for attr in texts_of("Load") if attr in values}
    if DATA_CENTER not in tables.names("Carrier"):
        n.add("Carrier", DATA_CENTER)
    n.add("Load", names, carrier=DATA_CENTER, **{**values, "bus": values["bus"].astype(str)})
    own["p_set"] = own.pop("profile") * own["p_nom"]
    for attr, value in own.items():
        tables.assign("Load", attr, value)
    for attr, value in texts.items():
        tables.assign_text("Load", attr, value)
    if "deadline" in own:
        add_deferral(n, names[own["deadline"] > 0])
    add_ups(n, ups_p_nom[ups_p_nom > 0], ups_hours[ups_p_nom > 0])


def data_centers(n: pypsa.Network) -> pd.Index:
    """The Loads of carrier `data center`, and any other with a flexible share."""
    tables = Tables(n)
    loads = tables.static("Load")
    flexible = anywhere(tables.read("Load", "flexible_share", loads.index) > 0)
    return loads.index[(loads["carrier"] == DATA_CENTER).to_numpy() | flexible]


def sizes(n: pypsa.Network, names: pd.Index) -> np.ndarray:
    """The `p_nom` of some Loads in MW, or the peak of one that has none."""
    tables = Tables(n)
    p_nom = tables.read("Load", "p_nom", names, np.nan)[0, 0]
    return np.where(np.isnan(p_nom), tables.read("Load", "p_set", names).max(axis=(0, 1)), p_nom)


def set_data_centers(n: pypsa.Network, names: pd.Index, **values: float | pd.Series) -> None:
    """Give the data centres `names` one value of some attributes, or one `profile`."""
    tables = Tables(n)
    aligned = {attr: _align(attr, value, names, n) for attr, value in values.items()}
    if "profile" in aligned:
        aligned["p_set"] = aligned.pop("profile") * sizes(n, names)
    if "response_time" in aligned and len(ups := followers(tables, names, "response_time")):
        times = aligned["response_time"][ups.index].set_axis(pd.Index(ups))
        tables.assign("StorageUnit", "response_time", times.astype(float))
    for attr, value in aligned.items():
        tables.assign("Load", attr, value.astype(float))
    update_deferral(n, names)


def move_data_centers(n: pypsa.Network, names: pd.Index, bus: str) -> None:
    """Put the data centres `names` at `bus`, with their batteries and their deferred work."""
    tables = Tables(n)
    assign_text_to_sites(n, "bus", pd.Series(bus, names))
    if len(links := deferral_links(names).intersection(tables.names("Link"))):
        tables.assign_text("Link", "bus0", pd.Series(bus, links))
