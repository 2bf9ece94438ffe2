"""Loads that may drop out at a fault, alone or in groups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pypsa_ffr.errors import listing
from pypsa_ffr.network.attributes import TRIP_GROUP
from pypsa_ffr.network.model.fleet import deferral_links
from pypsa_ffr.network.tables import Tables, anywhere


@dataclass(frozen=True)
class Trips:
    """The losses of demand: an event for each `trip_group`, and for each tripping Load in none."""

    names: list[str]
    loads: pd.Index
    member: np.ndarray  # (event, load)
    share: np.ndarray  # (scenario, snapshot, load): MW lost for each MW of `p_set`
    usual: np.ndarray  # (scenario, snapshot, event): MW lost if no work is shifted
    least: np.ndarray  # MW lost if all possible work is deferred; only this part gave damping
    most: np.ndarray  # MW lost while catching up at full power


def tripping_loads(tables: Tables) -> pd.Index:
    names = tables.names("Load")
    return names[anywhere(tables.whole.read("Load", "trip_share", names) > 0)]


def read_trips(tables: Tables, buses: pd.Index) -> Trips:
    """The events of the Loads at `buses`."""
    loads = tripping_loads(tables)
    loads = loads[tables.static("Load").loc[loads, "bus"].isin(buses)]
    groups = tables.text("Load", TRIP_GROUP, loads)
    events = [(bool(group), group or load) for load, group in groups.items()]
    distinct = list(dict.fromkeys(events))
    member = np.array([[own == event for own in events] for event in distinct], bool)
    member = member.reshape(len(distinct), len(loads))

    drawn, links = tables.read("Load", "p_set", loads), deferral_links(loads)
    share = -tables.read("Load", "sign", loads) * tables.read("Load", "trip_share", loads)
    share = share * tables.active("Load", loads)
    size = tables.read("Link", "p_nom", links)
    shifts = (0.0, *(size * tables.read("Link", a, links) for a in ("p_min_pu", "p_max_pu")))
    lost = (((drawn + shift) * share) @ member.T for shift in shifts)
    return Trips([name for _, name in distinct], loads, member, share, *lost)


def trip_faults(tables: Tables, buses: pd.Index) -> Iterator[str]:
    """Groups with members both inside and outside the area `buses`."""
    loads = tripping_loads(tables)
    inside = tables.static("Load").loc[loads, "bus"].isin(buses).to_numpy()
    groups = tables.text("Load", TRIP_GROUP, loads).to_numpy()
    for group in sorted(set(groups[inside]) & set(groups[~inside]) - {""}):
        own = groups == group
        yield (
            f"{TRIP_GROUP} {group!r} spans areas: Load {listing(loads[own & inside])} is in this "
            f"one, and {listing(loads[own & ~inside])} is not. Give each area a group of its own."
        )
