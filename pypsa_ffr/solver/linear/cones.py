"""What a unit would earn in a snapshot if it were on, at given prices, with no solver.

A committable unit's own rows, such as its headroom and the tangents to its cost, are proportional
to its status. So its output and response lie in a cone, and the best of them for a status of 1 is
one of a few vertices. This lets a linear programme leave out the units that are off (`restricted`).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# A dual that is negative by less than this share of the reduced costs is rounding.
ROUNDING = 1e-9


class Running(NamedTuple):
    """The best way to run each of some units, by snapshot and unit."""

    cost: np.ndarray  # of its own columns; minus infinity if their rows do not bound it
    duals: np.ndarray  # of the rows that meet at its vertex, on a last axis
    rows: np.ndarray  # their families; -1 for a column's bound


@dataclass(frozen=True)
class Cones:
    """The cones of those units whose own rows are the same in every snapshot.

    Arrays are by unit, and padded: by vertex with copies, and by column with -1.
    """

    unit: np.ndarray  # its position among the problem's units
    status: np.ndarray  # column families
    start: np.ndarray
    columns: np.ndarray  # (unit, column): the families of its output, response and so on
    vertices: np.ndarray  # (unit, vertex, column)
    rows: np.ndarray  # (unit, vertex, column): the families of the rows that meet there
    inverse: np.ndarray  # (unit, vertex, row, column): from reduced costs to those rows' duals
    owner: np.ndarray  # by column family: the index here of its unit; -1 for none
    is_own_row: np.ndarray  # by row family: whether it belongs to a cone
    is_capacity: np.ndarray  # likewise, whether it limits a unit's output or response

    def running(self, reduced: np.ndarray, at: np.ndarray) -> Running:
        """For the units `at`, given `reduced` costs by snapshot and column family."""
        columns = self.columns[at]
        costs = np.where(columns >= 0, reduced[:, columns], 0.0).transpose(1, 2, 0)
        units, vertices, size = self.rows[at].shape
        duals = self.inverse[at].reshape(units, vertices * size, size) @ costs
        duals = duals.reshape(units, vertices, size, len(reduced))
        least = duals.min(axis=2)
        best, each, step = least.argmax(axis=1), np.arange(units)[:, None], np.arange(len(reduced))
        cost = (self.vertices[at][each, best] * costs.transpose(0, 2, 1)).sum(axis=-1)
        is_optimal = least[each, best, step] >= -ROUNDING * (1 + abs(costs).max(axis=1))
        return Running(
            np.where(is_optimal, cost, -np.inf).T,
            duals[each, best, :, step].clip(0).transpose(1, 0, 2),
            self.rows[at][each, best].transpose(1, 0, 2),
        )
