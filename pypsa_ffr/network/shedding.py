"""Generators that stand for load shedding, and the load that they take from flexible Loads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_ffr.network.carriers import names_shedding, technology
from pypsa_ffr.network.tables import Tables, anywhere, divide

# Pairs of a price per MWh and a multiple of other plants' prices. Both must be reached, so that
# the plant of a model in yen or won is not all taken for shedding.
ABOVE_DEAREST_PLANT = 1000.0, 3.0  # for a Generator with no sign of being a plant
ABOVE_TYPICAL_PRICE = 2000.0, 20.0  # for any Generator


def sheds_load(tables: Tables) -> np.ndarray:
    """For each Generator: its `load_shedding`, or else what its name, carrier and price say."""
    static, whole = tables.static("Generator"), tables.whole
    stated = whole.read("Generator", "load_shedding", static.index)[0, 0]
    named = np.array(list(map(names_shedding, static["carrier"], static.index)), bool)
    known = np.where(np.isnan(stated), named, stated > 0)
    return known | (np.isnan(stated) & _priced_out(whole, ~known))


def penalised(tables: Tables, shedders: pd.Index) -> pd.Index:
    """Those of `shedders` that are marked or priced as such, and not only named so."""
    stated = tables.whole.read("Generator", "load_shedding", shedders)[0, 0] > 0
    return shedders[stated | (_prices(tables.whole, shedders) >= ABOVE_DEAREST_PLANT[0])]


def _prices(tables: Tables, names: pd.Index) -> np.ndarray:
    """Per MWh at the bus; zero for a Generator that consumes."""
    cost = tables.read("Generator", "marginal_cost", names).mean(axis=(0, 1))
    return divide(cost, tables.read("Generator", "sign", names)[0, 0].clip(0))


def _priced_out(tables: Tables, compared: np.ndarray) -> np.ndarray:
    """Generators whose price is far above that of the plant among those `compared`."""
    static = tables.static("Generator")

    def read(attr: str) -> np.ndarray:
        return tables.read("Generator", attr, static.index)

    price = _prices(tables, static.index) * compared
    if not (price >= ABOVE_DEAREST_PLANT[0]).any():
        return np.zeros(len(price), bool)

    def above(rule: tuple[float, float], reference: float) -> np.ndarray:
        return price >= max(rule[0], rule[1] * reference)

    prices = np.unique(price[price >= 1])
    extreme = above(ABOVE_TYPICAL_PRICE, prices[(len(prices) - 1) // 2])
    labels = zip(static["carrier"], static.index, strict=True)
    is_plant = np.array([any(map(technology, label)) for label in labels], bool)
    is_plant |= anywhere(read("inertia_constant") > 0) | anywhere(read("p_min_pu") > 0)
    dearest = price[is_plant & ~extreme].max(initial=0.0)
    return extreme | (~is_plant & above(ABOVE_DEAREST_PLANT, dearest))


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
    """Where flexible load may be shed: at its own bus, and in the area `buses` as a whole."""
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
