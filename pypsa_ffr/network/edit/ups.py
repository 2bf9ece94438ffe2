"""A data centre's battery: a StorageUnit that stays full, and only holds response."""

import pandas as pd
import pypsa

from pypsa_ffr.dynamics.catalogue import hours_of
from pypsa_ffr.network.attributes import ATTRIBUTES, KIND, UPS
from pypsa_ffr.network.tables import Tables


def ups_names(loads: pd.Index) -> pd.Index:
    """The name of each Load's battery, whether it exists or not."""
    return pd.Index([f"{load} UPS" for load in loads], dtype=object)


def batteries(tables: Tables, loads: pd.Index) -> pd.Series:
    """By name of those `loads` that have a battery, its name."""
    static, names = tables.static("StorageUnit"), ups_names(loads)
    return pd.Series(names, loads)[names.isin(static.index[static["carrier"] == UPS])]


def add_ups(n: pypsa.Network, p_nom: pd.Series, hours: pd.Series) -> None:
    """Give the Loads that index `p_nom` (MW) a battery of so many usable `hours`."""
    if (loads := p_nom.index).empty:
        return
    tables, names = Tables(n), ups_names(loads)
    if UPS not in tables.names("Carrier"):
        n.add("Carrier", UPS)
    sizes = {"p_nom": p_nom, "max_hours": hours, "state_of_charge_initial": p_nom * hours}
    sizes |= {"state_of_charge_set": p_nom * hours, "bus": tables.static("Load").loc[loads, "bus"]}
    arrays = {attr: values.set_axis(names) for attr, values in sizes.items()}
    n.add("StorageUnit", names, carrier=UPS, p_min_pu=0.0, p_dispatch_set=0.0, **arrays)
    tables.assign("StorageUnit", "response_max_pu", pd.Series(1.0, names))
    tables.assign_text("StorageUnit", KIND, tables.text("Load", KIND, loads).set_axis(names))
    _assign_durations(tables, _durations(tables, names))
    for attr in ("response_delay", "response_time", "response_cost"):
        values = pd.DataFrame(tables.read("Load", attr, loads)[0], n.snapshots, names)
        is_constant = (values == values.iloc[0]).all(axis=None)
        tables.assign("StorageUnit", attr, values.iloc[0] if is_constant else values)


def _durations(tables: Tables, names: pd.Index) -> pd.Series:
    """The hours for which the batteries' kinds must last."""
    usual = ATTRIBUTES["response_duration"].defaults["StorageUnit"]
    return tables.text("StorageUnit", KIND, names).map(lambda kind: hours_of(kind, usual))


def _assign_durations(tables: Tables, hours: pd.Series) -> None:
    now = tables.read("StorageUnit", "response_duration", hours.index)[0, 0]
    if (differs := hours != now).any():
        tables.assign("StorageUnit", "response_duration", hours[differs].astype(float))


def followers(tables: Tables, loads: pd.Index, attr: str) -> pd.Series:
    """Those `batteries` that share `attr` with their site, and so change along with it."""
    found = batteries(tables, loads)
    ends = ("Load", found.index), ("StorageUnit", pd.Index(found))
    if attr in (KIND, "bus"):
        own, theirs = (tables.text(component, attr, names).to_numpy() for component, names in ends)
    else:
        own, theirs = (tables.read(component, attr, names)[0, 0] for component, names in ends)
    return found[own == theirs]


def assign_text_to_sites(n: pypsa.Network, attr: str, values: pd.Series) -> None:
    """Set the kind or the bus of the Loads that index `values`, and of their batteries."""
    tables = Tables(n)
    if len(names := followers(tables, values.index, attr)):
        own = pd.Index(names)
        stated = tables.read("StorageUnit", "response_duration", own)[0, 0]
        follows = (_durations(tables, own) == stated).to_numpy()
        tables.assign_text("StorageUnit", attr, values[names.index].set_axis(own))
        _assign_durations(tables, _durations(tables, own[follows]))
    tables.assign_text("Load", attr, values)
