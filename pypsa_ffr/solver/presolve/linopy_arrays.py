"""A linopy model as arrays, one variable and one constraint at a time to save memory.

Here a column's position is its label.
"""

from collections.abc import Iterator

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.solver.linear.problem import TIMELESS, Columns, Rows

# linopy takes a smaller coefficient for zero.
TINY = 1e-10
SWITCHES = ("start_up", "shut_down")


def label_count(items: linopy.Variables | linopy.Constraints) -> int:
    return max((item.range[1] for _, item in items.items()), default=0)


def by_label(items: linopy.Variables | linopy.Constraints, attr: str) -> np.ndarray:
    """The `solution` or `dual` of all `items`; zero where there is none, and at label -1."""
    values = np.zeros(label_count(items) + 1)
    for _, item in items.items():
        values[item.labels.to_numpy()] = np.nan_to_num(_like(getattr(item, attr), item.labels))
    values[-1] = 0.0
    return values


def read_columns(model: linopy.Model, snapshots: pd.Index) -> Columns:
    """A column for each label. One that is masked has the label -1, and is fixed at zero."""
    count, whole = label_count(model.variables), {*model.binaries, *model.integers}
    labels, time, family = (np.full(count, -1, np.int32) for _ in range(3))
    lower, upper = np.zeros(count), np.zeros(count)
    discrete, switch, offset = np.zeros(count, bool), np.zeros(count, bool), 0
    for name, variable in model.variables.items():
        used = variable.labels.to_numpy() >= 0
        at = variable.labels.to_numpy()[used]
        numbers, offset = _families(variable.labels, offset)
        labels[at], time[at], family[at] = (
            at,
            _times(variable.labels, snapshots)[used],
            numbers[used],
        )
        lower[at] = _like(variable.lower, variable.labels)[used]
        upper[at] = _like(variable.upper, variable.labels)[used]
        discrete[at], switch[at] = name in whole, name.rpartition("-")[2] in SWITCHES
    cost = Objective(model).slopes(np.arange(count))
    return Columns(labels, time, family, cost, lower, upper, discrete, discrete.copy(), switch)


def read_rows(model: linopy.Model, snapshots: pd.Index) -> Iterator[tuple[str, Rows]]:
    """Each constraint, less the rows that linopy would not pass to a solver.

    `first` and `last` are the row's own snapshot.
    """
    offset, width = 0, label_count(model.variables)
    for name, constraint in model.constraints.items():
        labels = constraint.labels
        family, offset = _families(labels, offset)
        at, coeffs = _like(constraint.vars, labels), _like(constraint.coeffs, labels)
        rhs, sign = _like(constraint.rhs, labels), _like(constraint.sign, labels)
        lower = np.where((sign == "<=") | np.isnan(rhs), -np.inf, rhs)
        upper = np.where((sign == ">=") | np.isnan(rhs), np.inf, rhs)
        limits = (labels.to_numpy() >= 0) & ((lower > -np.inf) | (upper < np.inf))
        present = (at >= 0) & (abs(coeffs) > TINY) & limits[..., None]
        sizes = present.sum(axis=-1)
        used = sizes > 0
        starts = np.r_[0, sizes[used].cumsum()].astype(np.int32)
        parts = coeffs[present].astype(float), at[present].astype(np.int32), starts
        matrix = csr_array(parts, (len(starts) - 1, width))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        time = _times(labels, snapshots)[used]
        rows = Rows(
            matrix=matrix,
            lower=lower[used],
            upper=upper[used],
            labels=labels.to_numpy()[used].astype(np.int32),
            time=time,
            first=time,
            last=time,
            family=family[used],
        )
        yield name, rows


def by_snapshot(labels: xr.DataArray) -> np.ndarray:
    """Shape (snapshot, everything else)."""
    values = labels.transpose("snapshot", "scenario", ..., missing_dims="ignore").to_numpy()
    return values.reshape(len(values), -1)


def _families(labels: xr.DataArray, offset: int) -> tuple[np.ndarray, int]:
    """A number for each entry that ignores its snapshot, and the next unused number."""
    shape = [1 if dim == "snapshot" else size for dim, size in labels.sizes.items()]
    numbers = np.arange(offset, offset + np.prod(shape, dtype=int), dtype=np.int32)
    return np.broadcast_to(numbers.reshape(shape), labels.shape), offset + len(numbers)


def _times(labels: xr.DataArray, snapshots: pd.Index) -> np.ndarray:
    if "snapshot" not in labels.dims:
        return np.full(labels.shape, TIMELESS, np.int32)
    time = snapshots.get_indexer(labels.indexes["snapshot"]).astype(np.int32)
    shape = [-1 if dim == "snapshot" else 1 for dim in labels.dims]
    return np.broadcast_to(time.reshape(shape), labels.shape)


def _like(values: xr.DataArray, labels: xr.DataArray) -> np.ndarray:
    """`values` in the order of the axes of `labels`, followed by any of its own."""
    if values.dims[: labels.ndim] != labels.dims:
        values = values.broadcast_like(labels).transpose(*labels.dims, ...)
    return values.to_numpy()
