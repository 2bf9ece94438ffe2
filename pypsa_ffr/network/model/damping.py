"""The buses whose load damps the frequency: those that can be shown to hold electricity.

PyPSA gives every bus the carrier `AC` unless told otherwise, so the carrier alone does not tell
electricity from heat or hydrogen. The load at a bus of the area counts if:

- a line or transformer ends at the bus, or a machine with inertia feeds it;
- or neither its name nor its carrier speaks of another use, such as heat, and
    - it is named in `buses=`, or
    - Links join it to a bus that counts, both ways and with an efficiency of 0.9 to 1, or
    - the area has no line or machine at all, and only such Links feed the bus from its others.

Load at any other bus gives no damping, and raises a doubt. `demand=` overrides all this. Load that
is shed or has tripped never damps, even with `demand=`.
"""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from pypsa_ffr.network.model.carriers import is_electricity, names_other_use
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES, electric_buses
from pypsa_ffr.network.tables import Tables, anywhere

# A Link that loses more than this may turn electricity into something else.
_LEAST_EFFICIENCY = 0.9


def damping_buses(tables: Tables, buses: pd.Index, are_named: bool) -> pd.Index:
    """Those of the area's `buses` whose load damps. `are_named` if the user listed them."""
    carriers = tables.static("Bus").loc[buses, "carrier"]
    ends = pd.concat([tables.static(c)[f"bus{i}"] for c in PASSIVE_BRANCHES for i in "01"])
    is_wired = buses.isin(ends) & buses.isin(electric_buses(tables))
    if is_wired.all():
        return buses
    is_plain = np.array([is_electricity(c) and not names_other_use(b) for b, c in carriers.items()])
    shown = is_wired | buses.isin(_fed_by_machines(tables, buses))
    if are_named:
        return buses[shown | is_plain]
    links = tables.static("Link")
    links = links[links["bus0"].isin(buses) & links["bus1"].isin(buses)]
    group = _joined_both_ways(tables, buses, links)
    if not shown.any():
        source, sink = (group[buses.get_indexer(links[end])] for end in ("bus0", "bus1"))
        return buses[is_plain & ~np.isin(group, sink[source != sink])]
    return buses[shown | is_plain & np.isin(group, group[shown])]


def _fed_by_machines(tables: Tables, buses: pd.Index) -> pd.Series:
    def machines(component: str) -> pd.DataFrame:
        static = tables.static(component)
        return static[anywhere(tables.read(component, "inertia_constant", static.index) > 0)]

    direct = pd.concat([machines(component)["bus"] for component in ("Generator", "StorageUnit")])
    links = machines("Link")
    # A Link that draws from a bus with machines is a motor, and says nothing of its other end.
    return pd.concat([direct, links.loc[~links["bus0"].isin(direct), "bus1"]])


def _joined_both_ways(tables: Tables, buses: pd.Index, links: pd.DataFrame) -> np.ndarray:
    """A number for each bus, shared by those between which Links carry power both ways."""
    efficiency = tables.read("Link", "efficiency", links.index)
    carries = ~anywhere((efficiency < _LEAST_EFFICIENCY) | (efficiency > 1))
    reverses = carries & anywhere(tables.read("Link", "p_min_pu", links.index) < 0)
    start, end = (buses.get_indexer(links[column]) for column in ("bus0", "bus1"))
    edges = np.r_[start[carries], end[reverses]], np.r_[end[carries], start[reverses]]
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(len(buses),) * 2)
    return csgraph.connected_components(graph, connection="strong")[1]
