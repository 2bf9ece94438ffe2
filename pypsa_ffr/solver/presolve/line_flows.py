"""Eliminating line flows by power transfer distribution factors (PTDF).

The factors are derived from the model's own nodal balances and voltage law.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph, csr_array, eye_array, kron

from pypsa_ffr.solver.linear.problem import Columns, LineFlows, Rows

FLOWS = ("Line-s", "Transformer-s")
VOLTAGE_LAW = "Kirchhoff-Voltage-Law"


class NoShortcut(Exception):
    """The flows cannot be left implicit; the message says why."""


def is_network_equation(name: str) -> bool:
    return name == VOLTAGE_LAW or (name.startswith("Bus") and name.endswith("-nodal_balance"))


def eliminate_flows(
    flows: Columns, parts: dict[str, Rows], steps: int, most_branches: int
) -> LineFlows:
    """Replace the network equations in `parts` by one balance for each island and snapshot.

    `flows` are sorted by time. In `parts` and in the result, columns are indexed by label.
    """
    names = [name for name in parts if is_network_equation(name)]
    equations = Rows.join([parts[name] for name in names])
    is_flow = np.zeros(equations.matrix.shape[1], bool)
    is_flow[flows.labels] = True
    others = (rows for name, rows in parts.items() if name not in names)
    if flows.cost.any() or any(is_flow[rows.matrix.indices].any() for rows in others):
        raise NoShortcut("a cost or constraint other than a fixed rating involves the flows")
    holds_flow = equations.holding(is_flow)
    plain, equations = equations.take(~holds_flow), equations.take(holds_flow)
    if (equations.lower != equations.upper).any():
        raise NoShortcut("a nodal balance is not an equation")
    if (equations.first < equations.last).any():
        raise NoShortcut("a link with a delay feeds the grid")
    equations = equations.take(np.argsort(equations.last, kind="stable"))
    block = _repeated_block(equations.matrix[:, flows.labels], steps, most_branches)
    loops = parts[VOLTAGE_LAW].family if VOLTAGE_LAW in parts else np.zeros(0)
    ptdf, islands = _factors(block, ~np.isin(equations.family[: block.shape[0]], loops))

    injections = equations.matrix
    injections.data[is_flow[injections.indices]] = 0.0
    injections.eliminate_zeros()
    for name in names:
        del parts[name]
    parts["balances"] = Rows.join([plain, _balances(equations, islands, steps)])
    by_step = (steps, -1)
    return LineFlows(
        ptdf=ptdf,
        injections=injections,
        rhs=equations.lower.reshape(by_step),
        lower=flows.lower.reshape(by_step),
        upper=flows.upper.reshape(by_step),
        labels=flows.labels.reshape(by_step),
        equations=equations.labels.reshape(by_step),
        islands=islands,
    )


def _repeated_block(matrix: csr_array, steps: int, most_branches: int) -> csr_array:
    """The equations' coefficients on the flows of one snapshot, if all snapshots share them."""
    height, width = (size // steps for size in matrix.shape)
    if width > most_branches:
        raise NoShortcut(f"there are more than {most_branches} branches")
    block = matrix[:height, :width]
    expected = kron(eye_array(steps), block, format="csr")
    if expected.shape != matrix.shape or (expected - matrix).count_nonzero():
        raise NoShortcut("the grid changes between snapshots")
    return block


def _factors(block: csr_array, is_bus: np.ndarray) -> tuple[np.ndarray, csr_array]:
    """The PTDF, of shape (branch, equation), and the buses of each island.

    Each island's first bus is its slack.
    """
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


def _balances(equations: Rows, islands: csr_array, steps: int) -> Rows:
    """The power balance of each island and snapshot: the sum of its nodal balances."""
    summing = kron(eye_array(steps), islands, format="csr")
    matrix, rhs = summing @ equations.matrix, summing @ equations.lower
    matrix.eliminate_zeros()
    leaders = equations.take(summing.indices[summing.indptr[:-1]])
    return replace(leaders, matrix=matrix, lower=rhs, upper=rhs)
