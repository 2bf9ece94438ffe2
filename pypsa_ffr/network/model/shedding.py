"""Generators that stand for load shedding, and the load that they take from flexible Loads.

Where `load_shedding` is not set, a Generator is taken for shedding if any of these holds:

- Its carrier is `load`, or its name or carrier has a word such as *shed*, *VoLL*, *unmet*,
  *unserved*, *lost load*, *slack* or *shortage*.
- Its price is at least 2000 per MWh, and at least 20 times the median or 10 times the second
  highest of the Generators' distinct prices. A fuel supply on a bus that is not electric is exempt.
- It shows no sign of being a plant (inertia, a minimum output, or a fuel or import in its name or
  carrier), and its price is at least 1000 per MWh and 3 times that of the dearest plant, or at
  least 500 per MWh and 20 times the second highest price.
- It has the same price as a Generator that one of the last two rules picks.

Shedding more than the load would create energy, which could charge storage that holds response. So
a Generator that is certainly shedding (marked, or both named as such and priced from 1000) may shed
no more than the load in two places: behind a Link that draws on storage, and in an area whose Loads
are all the network's demand. A Generator that is guessed from its price alone is not limited in
this way; instead, storage in its sub-network cannot supply a Link's response.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_ffr.network.model.carriers import (
    is_direct_current,
    is_electricity,
    names_shedding,
    names_supply,
)
from pypsa_ffr.network.model.topology import islands
from pypsa_ffr.network.tables import Tables, anywhere, divide

# A least price per MWh, and a least multiple of other prices. Both must be reached, so that the
# plant of a model in yen or won is not all taken for shedding.
_ABOVE_MEDIAN = 2000.0, 20.0
_ABOVE_NEXT = 2000.0, 10.0
# The same for a Generator with no sign of being a plant.
_UNKNOWN_ABOVE_PLANT = 1000.0, 3.0
_UNKNOWN_ABOVE_NEXT = 500.0, 20.0


def sheds_load(tables: Tables) -> np.ndarray:
    """For each Generator: its `load_shedding`, or else what its name, carrier and price say."""
    stated, named = _stated_and_named(tables, tables.names("Generator"))
    known = np.where(np.isnan(stated), named, stated > 0)
    return known | (np.isnan(stated) & _priced_out(tables.whole, ~known))


def penalised(tables: Tables, shedders: pd.Index) -> pd.Index:
    """Those of `shedders` that are beyond doubt: marked, or both named and priced as such."""
    stated, named = _stated_and_named(tables, shedders)
    return shedders[(stated > 0) | named & (prices(tables, shedders) >= _UNKNOWN_ABOVE_PLANT[0])]


def guessed_by_price(tables: Tables, shedders: pd.Index) -> pd.Index:
    """Those of `shedders` that are neither marked nor named as such."""
    stated, named = _stated_and_named(tables, shedders)
    return shedders[np.isnan(stated) & ~named]


def _stated_and_named(tables: Tables, names: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    carriers = tables.static("Generator").loc[names, "carrier"]
    named = np.array(list(map(names_shedding, carriers, names)), bool)
    return tables.read("Generator", "load_shedding", names)[0, 0], named


def prices(tables: Tables, names: pd.Index) -> np.ndarray:
    """Mean prices per MWh at the bus; zero for a Generator that consumes."""
    cost = tables.whole.read("Generator", "marginal_cost", names).mean(axis=(0, 1))
    return divide(cost, tables.read("Generator", "sign", names)[0, 0].clip(0))


def _priced_out(tables: Tables, compared: np.ndarray) -> np.ndarray:
    """Generators whose price is far above that of the others among those `compared`."""
    price = prices(tables, tables.names("Generator")) * compared
    if not (price >= _UNKNOWN_ABOVE_NEXT[0]).any():
        return np.zeros(len(price), bool)
    levels = np.unique(price[price >= 1])

    def above(rule: tuple[float, float], reference: float) -> np.ndarray:
        return price >= max(rule[0], rule[1] * reference)

    second = levels[-2] if len(levels) > 1 else np.inf
    extreme = above(_ABOVE_MEDIAN, levels[(len(levels) - 1) // 2]) | above(_ABOVE_NEXT, second)
    is_plant, bus = _seems_real(tables), tables.static("Generator")["bus"]
    # A fuel may be priced by the tonne.
    extreme &= ~is_plant | _holds_power(tables.static("Bus")["carrier"].reindex(bus))
    dearest = price[is_plant & ~extreme].max(initial=0.0)
    odd = above(_UNKNOWN_ABOVE_PLANT, dearest) | above(_UNKNOWN_ABOVE_NEXT, second)
    # Shedding has one price at every bus, whatever each is called.
    return np.isin(price, price[extreme | (odd & ~is_plant)])


def _seems_real(tables: Tables) -> np.ndarray:
    """Generators with inertia, a minimum output, or a fuel or trade in their name or carrier."""
    static = tables.static("Generator")
    # Shedding is often named after its bus, which may be named after a fuel.
    own_names = (str(name).replace(str(bus), " ") for name, bus in static["bus"].items())
    labels = zip(static["carrier"], own_names, strict=True)
    real = np.array([any(map(names_supply, label)) for label in labels], bool)
    for attr in ("inertia_constant", "p_min_pu"):
        real |= anywhere(tables.read("Generator", attr, static.index) > 0)
    return real


def shedding_buses(tables: Tables, shedders: pd.Index, buses: pd.Index) -> pd.Index:
    """The buses at which shedding reduces the area's load.

    These are the area `buses`, and any other bus with shedding and no Load in its sub-network, if
    it is electric or nothing but shedding feeds it.
    """
    carriers, island = tables.static("Bus")["carrier"], islands(tables)
    generator_at = tables.static("Generator")["bus"]
    at = carriers.index[carriers.index.isin(generator_at[shedders])].difference(buses)
    real = [
        generator_at.drop(shedders),
        *(tables.static(c)["bus"] for c in ("Store", "StorageUnit")),
    ]
    fed = at.isin(pd.concat([*real, tables.static("Link")["bus1"]]))
    at = at[_holds_power(carriers[at]) | ~fed]
    loaded = island.reindex(tables.static("Load")["bus"])
    return buses.append(at[~island[at].isin(loaded).to_numpy()])


def _holds_power(carriers: pd.Series) -> np.ndarray:
    return np.array([is_electricity(c) or is_direct_current(c) for c in carriers], bool)


@dataclass(frozen=True)
class Shedding:
    """Groups of buses in which no more can be shed than their Loads draw."""

    groups: pd.Index  # each named by a bus
    generators: pd.Index
    loads: pd.Index
    generator_at: np.ndarray  # (group, generator)
    load_at: np.ndarray  # (group, load)


def group_shedding(tables: Tables, shedders: pd.Index, group: pd.Series) -> Shedding | None:
    """The groups that have one of `shedders`, if any. `group` is indexed by bus."""
    shed_at = tables.static("Generator").loc[shedders, "bus"].map(group).dropna()
    load_at = tables.static("Load")["bus"].map(group)
    if (groups := pd.Index(shed_at.unique(), object)).empty:
        return None
    load_at = load_at[load_at.isin(groups)]
    at = (groups.to_numpy()[:, None] == own.to_numpy() for own in (shed_at, load_at))
    return Shedding(groups, shed_at.index, load_at.index, *at)


def read_shedding(
    tables: Tables, shedders: pd.Index, flexible: pd.Index, buses: pd.Index
) -> dict[str, Shedding]:
    """The groups in which `flexible` Loads may be shed, by the name of their constraint.

    "served" has a group for each of their buses. "served_in_area" has the area `buses` as one
    group, and is there only if another bus can shed more than its own load.
    """
    shed_at = tables.static("Generator").loc[shedders, "bus"]
    load_at = tables.static("Load")["bus"]
    own = load_at[flexible].unique()
    found = {"served": group_shedding(tables, shedders, pd.Series(own, own))}
    if _reaches_other_buses(tables.whole, shed_at[shed_at.isin(buses.difference(own))], load_at):
        found["served_in_area"] = group_shedding(tables, shedders, pd.Series(buses[0], buses))
    return {name: shedding for name, shedding in found.items() if shedding}


def shedding_beyond_demand(tables: Tables, shedders: pd.Index, buses: pd.Index) -> Shedding | None:
    """The area `buses` as one group, if its Loads are all the demand that could be shed."""
    names = tables.names("Generator")
    sinks = [tables.whole.read("Generator", attr, names) < 0 for attr in ("sign", "p_min_pu")]
    if np.any(sinks) or not tables.static("Load")["bus"].isin(buses).all():
        return None
    return group_shedding(tables, penalised(tables, shedders), pd.Series(buses[0], buses))


def _reaches_other_buses(tables: Tables, shed_at: pd.Series, load_at: pd.Series) -> bool:
    """Whether some bus can shed more than its own peak load."""

    def read(attr: str) -> np.ndarray:
        return tables.read("Generator", attr, shed_at.index).max(axis=(0, 1))

    size = np.where(read("p_nom_extendable") > 0, np.inf, read("p_nom")) * read("sign")
    peak = tables.read("Load", "p_set", load_at.index).max(axis=(0, 1))
    most = pd.Series(size).groupby(shed_at.to_numpy()).sum()
    own = pd.Series(peak).groupby(load_at.to_numpy()).sum().reindex(most.index, fill_value=0.0)
    return bool((most > own * 1.001).any())
