"""The passive branches as a DC power flow: flows in MW, angles in rad."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pypsa
from scipy.sparse import coo_array, csgraph, csr_array, diags_array, tril, triu
from scipy.sparse.linalg import splu

from pypsa_ffr.errors import InputError, named
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES
from pypsa_ffr.network.tables import Tables, divide
from pypsa_ffr.physics import Array

_ELECTRICAL = ("bus0", "bus1", "type", "num_parallel", "r", "x", "g", "b")
_INPUTS = {
    "Line": (*_ELECTRICAL, "length"),
    "Transformer": (*_ELECTRICAL, "model", "s_nom", "tap_ratio", "tap_side", "tap_position"),
    "ShuntImpedance": ("bus", "g", "b"),
}


def passive_part(tables: Tables, scenario: str | None) -> pypsa.Network:
    """The branches and shunts in per unit. PyPSA writes that in place, so this is a copy."""
    n = pypsa.Network()
    for component, columns in {"Bus": ("v_nom",), **_INPUTS}.items():
        if not (static := tables.n.components[component].static).empty:
            static = static if scenario is None else static.xs(scenario, level="scenario")
            _add_types(n, tables, component, static)
            n.add(component, static.index, **static[list(columns)])
    n.calculate_dependent_values()
    return n


def _add_types(n: pypsa.Network, tables: Tables, component: str, static: pd.DataFrame) -> None:
    """Copy the line or transformer types to `n`, since the user may have changed them."""
    if component in PASSIVE_BRANCHES and static["type"].any():
        types = tables.static(f"{component}Type")
        n.add(f"{component}Type", types.index, overwrite=True, **types)


def require_impedances(component: str, static: pd.DataFrame) -> None:
    """Raise unless all these rows of a `passive_part` have a finite impedance."""
    values = static[["r_pu", "x_pu", "g_pu", "b_pu"]].astype(float)
    if (bad := (values["x_pu"] == 0) | ~np.isfinite(values).all(axis=1)).any():
        raise InputError(
            f"{named(component, static.index[bad])}: x is {static['x'][bad].iloc[0]:g}, which "
            "gives no impedance. Set a reactance x or a type, and the buses' v_nom."
        )


class Factors(NamedTuple):
    """The LU factors of a `Wiring`, as plain arrays for the compiled kernel.

    `lower` and `upper` are the (starts, columns, values) of the rows, without the diagonal.
    """

    lower: tuple[np.ndarray, np.ndarray, Array]
    upper: tuple[np.ndarray, np.ndarray, Array]
    pivots: Array
    rows: np.ndarray  # where each bus's injection goes
    ends: np.ndarray  # (branch, 2): where the angles of its buses come out
    buses: np.ndarray  # (branch, 2)
    susceptance: Array
    resistance: Array
    reactance: Array


@dataclass(frozen=True, eq=False)
class Wiring:
    """One state of the network. A branch that is out of service has no susceptance."""

    ends: np.ndarray  # (branch, 2): the positions of its buses
    susceptance: Array  # MW/rad
    resistance: Array  # per MW: a branch loses this times the square of its flow
    size: int  # the number of buses

    @cached_property
    def reactance(self) -> Array:
        return divide(1.0, self.susceptance)

    @cached_property
    def islands(self) -> np.ndarray:
        """A number for the sub-network of each bus."""
        ends = self.ends[self.susceptance != 0]
        graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(self.size,) * 2)
        return csgraph.connected_components(graph, directed=False)[1]

    @cached_property
    def incidence(self) -> csr_array:
        count = len(self.ends)
        entries = np.tile([1.0, -1.0], count), (np.arange(count).repeat(2), self.ends.ravel())
        return csr_array(entries, shape=(count, self.size))

    @cached_property
    def _lu(self) -> Any:
        """The first bus of each sub-network is tied to earth, and takes any imbalance."""
        earth = np.zeros(self.size)
        earth[np.unique(self.islands, return_index=True)[1]] = abs(self.susceptance).max()
        matrix = self.incidence.T @ diags_array(self.susceptance) @ self.incidence
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01}
        return splu((matrix + diags_array(earth)).tocsc(), **options)

    def angles(self, injections: Array) -> Array:
        """For each row of MW by bus, the angles of the buses."""
        return np.asarray(self._lu.solve(np.asarray(injections.T, float)).T)

    def flows(self, injections: Array) -> Array:
        """For each row of MW by bus that add up to zero, the MW in each branch."""
        return np.asarray(self.angles(injections) @ self.incidence.T * self.susceptance)

    def by_bus(self, by_flow: Array) -> Array:
        """Rows of factors on the flows, as factors on the injections: the transposed PTDF."""
        return self.angles((by_flow * self.susceptance) @ self.incidence)

    def at_ends(self, by_branch: Array) -> Array:
        """Half of each branch's MW at each of its buses."""
        return np.asarray(by_branch @ abs(self.incidence) / 2)

    @cached_property
    def factors(self) -> Factors:
        def arrays(matrix: Any) -> tuple[np.ndarray, np.ndarray, Array]:
            rows = matrix.tocsr()
            return rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data

        lu = self._lu
        places = (a.astype(np.uint32) for a in (lu.perm_r, lu.perm_c[self.ends], self.ends))
        triangles = arrays(tril(lu.L, -1)), arrays(triu(lu.U, 1))
        rows, ends, buses = map(np.ascontiguousarray, places)
        pivots, branches = 1 / lu.U.diagonal(), (self.susceptance, self.resistance, self.reactance)
        return Factors(*triangles, pivots, rows, ends, buses, *branches)
