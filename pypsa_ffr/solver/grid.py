"""Line flows as a function of injections, derived from the model's own network equations."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph, csr_array, eye_array, kron

from pypsa_ffr.solver.problem import TIMELESS, Columns, Grid, Rows

FLOWS = ("Line-s", "Transformer-s")
VOLTAGE_LAW = "Kirchhoff-Voltage-Law"
# The factors are dense, and take 8 bytes times the square of this.
MOST_BRANCHES = 5000


class NoShortcut(Exception):
    """The flows cannot be left implicit; the message says why."""


def is_network_equation(name: str) -> bool:
    return name == VOLTAGE_LAW or (name.startswith("Bus") and name.endswith("-nodal_balance"))


def eliminate_flows(
    columns: Columns, flow_count: int, network: dict[str, Rows], others: list[Rows], steps: int
) -> tuple[Grid, Rows]:
    """The grid, and the rows that replace `network`: one balance for each island and snapshot.

    The flows are the last `flow_count` columns.
    """
    width = len(columns.time) - flow_count
    flows, equations = columns.take(slice(width, None)), Rows.join([*network.values()])
    if flows.cost.any() or any((rows.matrix.indices >= width).any() for rows in others):
        raise NoShortcut("a cost or constraint other than a fixed rating involves the flows")
    holds_flow = np.diff(equations.matrix[:, width:].indptr) > 0
    plain, equations = equations.take(~holds_flow), equations.take(holds_flow)
    if (equations.lower != equations.upper).any():
        raise NoShortcut("a nodal balance is not an equation")
    if (equations.first < equations.last).any():
        raise NoShortcut("a link with a delay feeds the grid")
    if (columns.time[equations.matrix.indices] == TIMELESS).any():
        raise NoShortcut("a nodal balance holds a variable that has no snapshot")
    equations = equations.take(np.argsort(equations.last, kind="stable"))
    block = _repeated_block(equations.matrix[:, width:], steps)
    loops = network[VOLTAGE_LAW].family if VOLTAGE_LAW in network else np.zeros(0)
    ptdf, islands = _factors(block, ~np.isin(equations.family[: block.shape[0]], loops))

    injections = equations.matrix[:, :width]
    by_step = (steps, -1)
    grid = Grid(
        ptdf=ptdf,
        injections=injections,
        rhs=equations.lower.reshape(by_step),
        lower=flows.lower.reshape(by_step).copy(),
        upper=flows.upper.reshape(by_step).copy(),
        labels=flows.labels.reshape(by_step).copy(),
    )
    balances = _balances(equations, injections, islands, steps, len(columns.time))
    return grid, Rows.join([plain, balances])


def _repeated_block(matrix: csr_array, steps: int) -> csr_array:
    """The equations' coefficients on the flows of one snapshot, if all snapshots share them."""
    height, width = (size // steps for size in matrix.shape)
    if width > MOST_BRANCHES:
        raise NoShortcut(f"there are more than {MOST_BRANCHES} branches")
    block = matrix[:height, :width]
    expected = kron(eye_array(steps), block, format="csr")
    if expected.shape != matrix.shape or (expected - matrix).count_nonzero():
        raise NoShortcut("the grid changes between snapshots")
    return block


def _factors(block: csr_array, is_bus: np.ndarray) -> tuple[np.ndarray, csr_array]:
    """Flows for a unit of each equation's right side, and the buses of each island."""
    buses = abs(block[is_bus])
    count, island = csgraph.connected_components(buses @ buses.T, directed=False)
    at = np.flatnonzero(is_bus)
    islands = csr_array((np.ones(len(at)), (island, at)), (count, block.shape[0]))
    kept = np.delete(np.arange(block.shape[0]), at[np.unique(island, return_index=True)[1]])
    if (islands @ block).count_nonzero() or len(kept) != block.shape[1]:
        raise NoShortcut("the injections do not determine the flows")
    ptdf = np.zeros(block.shape[::-1])
    try:
        ptdf[:, kept] = np.linalg.inv(block[kept].toarray())
    except np.linalg.LinAlgError:
        raise NoShortcut("a loop of the grid has no reactance") from None
    return ptdf, islands


def _balances(
    equations: Rows, injections: csr_array, islands: csr_array, steps: int, width: int
) -> Rows:
    summing = kron(eye_array(steps), islands, format="csr")
    matrix, rhs = summing @ injections, summing @ equations.lower
    matrix.eliminate_zeros()
    matrix.resize(len(rhs), width)
    leaders = equations.take(summing.indices[summing.indptr[:-1]])
    return replace(leaders, matrix=matrix, lower=rhs, upper=rhs)
