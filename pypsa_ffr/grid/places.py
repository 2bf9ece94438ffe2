"""Where a fixed loss may happen, and where relays measure."""

import numpy as np
import pandas as pd

from pypsa_ffr.network.attributes import DEFERRAL, PLANTS, RISE
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.topology import ports
from pypsa_ffr.network.tables import Tables, anywhere, times
from pypsa_ffr.physics import Array

# If fewer buses could have the loss, so many of the largest stand in.
FEWEST_PLACES = 3


def summed_by_bus(values: Array, at: pd.Index, buses: pd.Index) -> Array:
    """`values` of assets, which stand `at` some buses, summed for each of `buses`."""
    total = np.zeros((len(buses) + 1, *values.shape[:-1]))  # The spare last row takes the others.
    np.add.at(total, buses.get_indexer(at), np.moveaxis(values, -1, 0))
    return np.moveaxis(total[:-1], 0, -1)


def drawn_by_bus(tables: Tables, buses: pd.Index) -> Array:
    """Shape (scenario, snapshot, bus): the MW that Loads draw, by their `p_set`."""
    names = tables.names("Load")
    drawn = -tables.read("Load", "sign", names) * tables.read("Load", "p_set", names)
    at = pd.Index(tables.static("Load")["bus"])
    return summed_by_bus(drawn.clip(0) * tables.active("Load", names), at, buses)


def has_load(tables: Tables, buses: pd.Index) -> np.ndarray:
    """Shape (scenario, snapshot, bus): where a Load draws, or a Link leads to a bus with one.

    In a snapshot with no such bus, all count.
    """
    links, loaded = tables.static("Link"), tables.static("Load")["bus"]
    links = links[links["carrier"] != DEFERRAL]
    feeds = links["bus1"].isin(loaded) & ~links["bus1"].isin(buses)
    found = (drawn_by_bus(tables, buses) > 0) | buses.isin(links["bus0"][feeds])
    return np.asarray(found | ~found.any(axis=-1, keepdims=True))


def connected(area: Area, buses: pd.Index, planned: str = "p_nom_max") -> Array:
    """Shape (scenario, snapshot, bus): the MW of plant; for a rise, the MW that Loads draw.

    The size of extendable plant is its attribute `planned`.
    """
    tables = area.tables
    if area.direction is RISE:
        return drawn_by_bus(tables, buses)
    total = np.zeros((*tables.shape, len(buses)))
    for component in PLANTS:
        names = tables.names(component)
        names = names.difference(area.shedders) if component == "Generator" else names
        fixed, most, grows = (
            tables.read(component, attr, names) for attr in ("p_nom", planned, "p_nom_extendable")
        )
        size = times(np.where(grows > 0, most, fixed), tables.active(component, names))
        forwards, backwards = (
            anywhere(sign * tables.whole.read(component, attr, names) > 0)
            for attr, sign in (("p_max_pu", 1), ("p_min_pu", -1))
        )
        for bus, gain in ports(tables, component, names):
            gives = np.where(gain > 0, forwards, backwards)
            total += summed_by_bus(times(abs(gain) * gives, size), bus, buses)
    return total


def possible_places(area: Area, buses: pd.Index, size: Array, fewest: int) -> np.ndarray:
    """Where the fixed loss may happen, given the MW that are `connected`; in the same shape.

    That is at `loss_buses`, or else wherever so much is connected.
    """
    if (given := area.settings.loss_buses) is not None:
        return np.broadcast_to(buses.isin(given), size.shape)
    rank = np.argsort(-size, axis=-1, kind="stable").argsort(axis=-1)
    found = (size > 0) & ((size >= area.loss) | (rank < fewest))
    return np.asarray(found | ~found.any(axis=-1, keepdims=True))
