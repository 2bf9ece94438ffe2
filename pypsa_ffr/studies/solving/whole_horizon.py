"""What belongs to a whole horizon: investment, caps, energy limits and maintenance.

On a part of the horizon, each is scaled to that part's share of the hours, or refused. A sample
refuses them all, since its days or weeks are solved apart.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.network.attributes import DEFERRAL, UPS
from pypsa_ffr.network.tables import Tables

# PyPSA scales an `overnight_cost` to the snapshots by itself.
_PERIOD_COSTS = ("capital_cost", "fom_cost")
_ENERGY_LIMITS = ("e_sum_min", "e_sum_max")
# The global constraints on a sum over time or on a cost. The others limit capacity.
_CAPS = ("primary_energy", "operational_limit", "transmission_expansion_cost_limit")
_LONG_STORAGE = 6  # h


def ties(n: pypsa.Network) -> Iterator[str]:
    """What holds over the whole horizon, in words."""
    if n.has_periods:
        yield "investment periods"
    if len(names := Tables(n).names("GlobalConstraint")):
        yield f"the global constraints {listing(names)}"
    yield from (what for what, *_ in _energy_limits(n))
    for component in n.components:
        if (built := _is_built(component, (*_PERIOD_COSTS, "overnight_cost"))).any():
            yield f"investment in {_names(component.static, built)}"
    yield from _unscalable(n)


def scale_to(part: pypsa.Network, whole: pypsa.Network) -> list[str]:
    """Scale what belongs to the `whole` horizon to its `part`, in place. Returns the doubts."""
    shares = _shares(part, whole)
    if np.allclose(shares, 1):
        return []
    scalable = [*_investments(part), *_caps(part), *_energy_limits(part)]
    refused = list(_unscalable(part))
    if not np.allclose(shares, shares[0]):
        refused += [f"{what}, as the periods keep unequal shares" for what, *_ in scalable]
    if refused:
        raise InputError(
            f"{len(part.snapshots)} of the {len(whole.snapshots)} snapshots cannot stand on their "
            f"own with {'; '.join(refused)}. Remove that, or solve the whole horizon."
        )
    for _, static, rows, columns in scalable:
        static.loc[rows, columns] *= shares[0]
    scaled = (
        f"These snapshots are {100 * shares[0]:.3g} % of the horizon, so they get that share of "
        f"{'; '.join(what for what, *_ in scalable)}. What is built or rationed then suits these "
        "hours alone; solve the whole horizon before you quote a figure."
    )
    return [scaled] * bool(scalable) + list(stored_energy(part))


def stored_energy(n: pypsa.Network) -> Iterator[str]:
    """A doubt about long storage that may spend on a part what was meant for the whole horizon."""
    units, stores = Tables(n).static("StorageUnit"), Tables(n).static("Store")
    is_free = ~units["cyclic_state_of_charge"].astype(bool) & (units["carrier"] != UPS)
    is_full = units["state_of_charge_initial"] > _LONG_STORAGE * units["p_nom"]
    is_open = ~stores["e_cyclic"].astype(bool) & (stores["carrier"] != DEFERRAL)
    names = [*units.index[is_free & is_full], *stores.index[is_open & (stores["e_initial"] > 0)]]
    if names:
        yield (
            f"The storage {listing(names)} starts with the energy of the whole horizon, and may "
            "spend all of it in this part; make it cyclic, or lower its initial level."
        )


def carried_between_days(n: pypsa.Network) -> Iterator[str]:
    """A doubt about what moves energy over days, which sample days cannot show."""
    tables = Tables(n)
    units, stores, links = (tables.static(c) for c in ("StorageUnit", "Store", "Link"))
    power = links["p_nom"].groupby(links["bus0"]).sum().reindex(stores["bus"], fill_value=0)
    is_long = (stores["e_nom"] > _LONG_STORAGE * power.to_numpy()) | (stores["carrier"] == DEFERRAL)
    is_deep = (units["max_hours"] > _LONG_STORAGE) & (units["carrier"] != UPS)
    if names := [*units.index[is_deep], *stores.index[is_long]]:
        yield (
            f"The storage {listing(names)} moves energy from day to day, which sample days cannot "
            "show. The saving may lie far outside its interval; check it without sample_days."
        )


def _shares(part: pypsa.Network, whole: pypsa.Network) -> np.ndarray:
    """The part's share of the weight of each period that it has, or of the one horizon."""
    own, every = (n.snapshot_weightings["objective"] for n in (part, whole))
    if not whole.has_periods:
        return np.array([own.sum() / (every.sum() or np.inf) or 1.0])
    own, every = (weights.groupby(level=0).sum() for weights in (own, every))
    return np.asarray((own / every[own.index]).fillna(1.0))


# What is scaled in words, its static table, and its rows and columns there.
_Scalable = tuple[str, pd.DataFrame, pd.Series, list[str]]


def _investments(n: pypsa.Network) -> Iterator[_Scalable]:
    for component in n.components:
        if (built := _is_built(component, _PERIOD_COSTS)).any():
            static = component.static
            columns = [*static.filter(_PERIOD_COSTS)]
            yield f"the capital cost of {_names(static, built)}", static, built, columns


def _caps(n: pypsa.Network) -> Iterator[_Scalable]:
    static = n.components["GlobalConstraint"].static
    if (rows := static["type"].isin(_CAPS)).any():
        yield f"the global constraints {_names(static, rows)}", static, rows, ["constant"]


def _energy_limits(n: pypsa.Network) -> Iterator[_Scalable]:
    static = n.components["Generator"].static
    if (rows := np.isfinite(static.filter(_ENERGY_LIMITS)).any(axis=1)).any():
        yield f"the energy limits of {_names(static, rows)}", static, rows, [*_ENERGY_LIMITS]


def _unscalable(n: pypsa.Network) -> Iterator[str]:
    for component in n.components:
        static = component.static
        if "maintainable" in static and (rows := static["maintainable"].astype(bool)).any():
            yield f"the maintenance of {_names(static, rows)}"
        if (curves := component.piecewise.get("capital_cost")) is not None and curves.size:
            yield f"the piecewise capital cost of {listing(curves.columns.unique('name'))}"


def _is_built(component: pypsa.Components, costs: tuple[str, ...]) -> pd.Series:
    static = component.static
    extendable = static.filter(like="_nom_extendable").any(axis=1)
    return extendable & (static.filter(costs).fillna(0) != 0).any(axis=1)


def _names(static: pd.DataFrame, rows: pd.Series) -> str:
    return listing(static.index[rows].unique("name"))
