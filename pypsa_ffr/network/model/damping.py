"""The buses whose load damps the frequency: those that can be shown to hold electricity.

PyPSA gives every bus the carrier `AC` unless told otherwise, so the carrier alone does not tell
electricity from heat or hydrogen. The buses of an area are therefore judged in *grids*: sets that
are joined by lines, transformers, or Links that carry power both ways at an efficiency of 0.9 to 1.

- A bus never counts if its carrier says heat, gas, hydrogen or the like. Nor does it if its name
  says so, along with the name of every bus that it has lines to, unless that is the whole area.
- Any other bus counts if it is named in `buses=`, or if a machine with inertia feeds its grid. A
  Link with inertia shows that only if it has a single output with load, and is not itself driven
  from such a grid.
- In an area with no machine, a grid counts if it is the only one that no Link feeds from another.

Load at any other bus gives no damping, and raises a doubt. `demand=` overrides all this. Load that
is shed or has tripped never damps, even with `demand=`.
"""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from pypsa_ffr.network.model.carriers import names_other_use
from pypsa_ffr.network.model.topology import bus_columns, electric_buses, islands
from pypsa_ffr.network.tables import Tables, anywhere

# A Link that loses more than this may turn electricity into something else.
_LEAST_EFFICIENCY = 0.9


def damping_buses(tables: Tables, buses: pd.Index, are_named: bool) -> pd.Index:
    """Those of the area's `buses` whose load damps. `are_named` if the user listed them."""
    island = islands(tables)[buses]
    carriers = tables.static("Bus").loc[buses, "carrier"]
    may_be = buses.isin(electric_buses(tables)) & ~carriers.map(names_other_use).to_numpy(bool)
    by_name = pd.Series(buses.map(names_other_use), buses, bool).groupby(island).transform("all")
    island = island[may_be & (~by_name | by_name.all())]
    if are_named or island.nunique() <= 1:
        return island.index
    grid = _grids(tables, island)
    if not (shown := _fed_by_machines(tables, grid)):
        links = tables.static("Link")
        source, sink = (links[end].map(grid) for end in ("bus0", "bus1"))
        unfed = set(grid) - set(sink[source.notna() & (source != sink)])
        shown = unfed if len(unfed) == 1 else set()
    return grid.index[grid.isin(shown)]


def feeds_others(tables: Tables, buses: pd.Index) -> np.ndarray:
    """For each of `buses`, whether a Link can take power away from its sub-network."""
    links, island = tables.static("Link"), islands(tables)
    sources = pd.concat([links["bus0"], links.loc[_reverses(tables, links.index), "bus1"]])
    return island.reindex(buses).isin(island.reindex(sources)).to_numpy()


def _grids(tables: Tables, island: pd.Series) -> pd.Series:
    """A number for the grid of each bus, given the number of its sub-network."""
    links = tables.static("Link")
    links = links[links["bus0"].isin(island.index) & links["bus1"].isin(island.index)]
    efficiency = tables.read("Link", "efficiency", links.index)
    carries = ~anywhere((efficiency < _LEAST_EFFICIENCY) | (efficiency > 1))
    reverses = carries & _reverses(tables, links.index)
    start, end = (island[links[column]].to_numpy() for column in ("bus0", "bus1"))
    edges = np.r_[start[carries], end[reverses]], np.r_[end[carries], start[reverses]]
    graph = coo_array((np.ones(len(edges[0])), edges), shape=(island.max() + 1,) * 2)
    return pd.Series(
        csgraph.connected_components(graph, connection="strong")[1][island], island.index
    )


def _fed_by_machines(tables: Tables, grid: pd.Series) -> set[int]:
    def machines(component: str) -> pd.DataFrame:
        static = tables.static(component)
        return static[anywhere(tables.read(component, "inertia_constant", static.index) > 0)]

    def grids_of(buses: pd.Series) -> set[int]:
        return set(buses.map(grid).dropna())

    direct = grids_of(pd.concat([machines(c)["bus"] for c in ("Generator", "StorageUnit")]))
    links, loaded = machines("Link"), grids_of(tables.static("Load")["bus"])
    outputs = [
        grids_of(row) & loaded
        for _, row in links[bus_columns(links)].drop(columns="bus0").iterrows()
    ]
    driven = direct.union(*outputs)  # a Link that draws from these is a motor
    is_plant = ~links["bus0"].map(grid).isin(driven)
    return direct.union(
        *(own for own, plant in zip(outputs, is_plant, strict=True) if plant and len(own) == 1)
    )


def _reverses(tables: Tables, links: pd.Index) -> np.ndarray:
    return anywhere(tables.read("Link", "p_min_pu", links) < 0)
