"""A change of variables that leaves the same optimum, with half the binding rows.

A committed unit's output is counted from its minimum, and the stand-in for a quadratic cost from
its first tangent, so those rows become bounds. Shut-downs are written in terms of start-ups and
statuses, and fixed variables without a snapshot become constants.
"""

from dataclasses import dataclass, replace
from typing import Self

import linopy
import numpy as np
from scipy.sparse import csr_array, diags_array

from pypsa_ffr.constraints.quadratic import PREFIX
from pypsa_ffr.solver.linear.problem import TIMELESS, Columns, Rows, Units, time_spans
from pypsa_ffr.solver.presolve.linopy_arrays import TINY


@dataclass(frozen=True)
class Substitution:
    """The model's variables are `matrix @ new + offset`, both by label."""

    matrix: csr_array
    offset: np.ndarray
    shifted: np.ndarray  # labels whose meaning changes, or that are gone
    stays: np.ndarray  # a mask of the labels that are still columns

    @classmethod
    def of(
        cls,
        model: linopy.Model,
        columns: Columns,
        parts: dict[str, Rows],
        units: Units,
        stops: np.ndarray,
    ) -> Self:
        count, exists = len(columns.labels), stops >= 0
        constant = columns.time == TIMELESS
        offset = np.where(constant, columns.lower, 0.0)
        offset[stops[0, exists[0]]] = units.before[exists[0]]
        stays = ~constant
        stays[stops[exists]] = False
        earlier = np.vstack([np.full(len(units.before), -1), units.status[:-1]])
        links: list[tuple] = [
            (stops[exists & (at >= 0)], at[exists & (at >= 0)], sign)
            for at, sign in ((units.start, 1.0), (units.status, -1.0), (earlier, 1.0))
        ]
        links += [_pivot(model, name, rows) for name, rows in parts.items()]
        row, column = (np.concatenate([link[i] for link in links]).astype("i4") for i in (0, 1))
        slopes = np.concatenate([np.broadcast_to(link[2], len(link[0])) for link in links])
        step = csr_array((slopes, (row, column)), (count, count))
        # Two levels deep: a quadratic cost's stand-in refers to an output, and that to a status.
        own = diags_array(stays * 1.0, format="csr")
        matrix = own + step @ (own + step @ own)
        offset += step @ (offset + step @ offset)
        return cls(matrix, offset, np.flatnonzero(np.diff(step.indptr)), stays)

    def apply(self, rows: Rows, time: np.ndarray) -> Rows:
        """`rows` in the new variables. `time` is the snapshot of each column."""
        matrix, shift = rows.matrix @ self.matrix, rows.matrix @ self.offset
        matrix.data[abs(matrix.data) <= TINY] = 0.0
        matrix.eliminate_zeros()
        first, last = time_spans(matrix, time, rows.last)
        ends = {"lower": rows.lower - shift, "upper": rows.upper - shift}
        return replace(rows, matrix=matrix, first=first, last=last, **ends)


def _pivot(model: linopy.Model, name: str, rows: Rows) -> tuple[np.ndarray, ...]:
    """Entries (variable, other variable, slope) that turn a row of this constraint into a bound."""
    if name.endswith("-com-p-lower"):
        variable = name.replace("-com-p-lower", "-p")
    elif name.startswith(PREFIX) and "-tangent" in name:
        variable = name.replace("-tangent", "", 1)
    else:
        variable = ""
    if variable not in model.variables or variable in model.integers:
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    (low, high), matrix = model.variables[variable].range, rows.matrix
    entries = np.flatnonzero((low <= matrix.indices) & (matrix.indices < high))
    target, first = np.unique(matrix.indices[entries], return_index=True)
    entries = entries[first]
    chosen = matrix[np.searchsorted(matrix.indptr, entries, "right") - 1].tocoo()
    other = chosen.col != target[chosen.row]
    row = chosen.row[other]
    return target[row], chosen.col[other], -chosen.data[other] / matrix.data[entries][row]
