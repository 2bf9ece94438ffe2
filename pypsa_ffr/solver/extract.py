"""From a linopy model to a `Problem`, one variable and one constraint at a time to save memory."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.solver.grid import FLOWS, NoShortcut, eliminate_flows, is_network_equation
from pypsa_ffr.solver.problem import TIMELESS, Columns, Problem, Rows

logger = logging.getLogger(__name__)

_SWITCHES = ("start_up", "shut_down")


def extract(model: linopy.Model, snapshots: pd.Index) -> Problem:
    """The same problem, with one-variable rows as bounds and line flows left implicit.

    `snapshots` is the model's own snapshot index.
    """
    columns, flow_count = _read_columns(model, snapshots)
    network, others = {}, []
    for name, rows in _read_rows(model, columns, snapshots):
        if is_network_equation(name):
            network[name] = rows
        else:
            others.append(_without_bounds(rows, columns))
    grid, order = None, None
    if flow_count:
        try:
            grid, balances = eliminate_flows(columns, flow_count, network, others, len(snapshots))
            network = {"balances": balances}
            columns = columns.take(slice(-flow_count))
        except NoShortcut as reason:
            logger.info("Every line flow stays in the problem, which is slower: %s.", reason)
            order = np.argsort(columns.time, kind="stable")
    rows = Rows.join([*others, *network.values()])
    del others, network
    rows = rows.take(np.argsort(rows.last, kind="stable"))
    if order is None:
        rows.matrix.resize(len(rows.last), len(columns.time))
    else:
        columns, rows = columns.take(order), replace(rows, matrix=rows.matrix[:, order])
    return Problem(columns, rows, grid, len(snapshots))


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


def _read_columns(model: linopy.Model, snapshots: pd.Index) -> tuple[Columns, int]:
    """All columns by time, with the line flows last, and the number of those."""
    flows: list[Columns] = []
    others: list[Columns] = []
    offset = 0
    whole, objective = {*model.binaries, *model.integers}, Objective(model)
    cost = objective.slopes(np.arange(objective.first.max(initial=0) + 2))

    def cost_of(name: str) -> np.ndarray:
        labels = model.variables[name].labels.to_numpy()
        return cost.take(labels[labels >= 0], mode="clip")

    for name, variable in model.variables.items():
        labels = variable.labels
        used = labels.to_numpy() >= 0
        family, offset = _families(labels, offset)
        count, unit = int(used.sum()), name.removesuffix("-status")
        is_status = all(_has_mask(model, f"{unit}-{kind}", used) for kind in _SWITCHES)
        part = Columns(
            labels=labels.to_numpy()[used],
            time=_times(labels, snapshots)[used],
            family=family[used],
            cost=cost_of(name),
            lower=_like(variable.lower, labels)[used].astype(float),
            upper=_like(variable.upper, labels)[used].astype(float),
            whole=np.full(count, name in whole),
            switch=np.full(count, name.rpartition("-")[2] in _SWITCHES),
            start_cost=(cost_of(f"{unit}-start_up") if is_status else np.zeros(count)).astype("f4"),
            stop_cost=(cost_of(f"{unit}-shut_down") if is_status else np.zeros(count)).astype("f4"),
        )
        (flows if name in FLOWS else others).append(part)
    groups = [Columns.join(parts) for parts in (others, flows) if parts]
    columns = Columns.join([g.take(np.argsort(g.time, kind="stable")) for g in groups])
    return columns, sum(len(part.labels) for part in flows)


def _has_mask(model: linopy.Model, name: str, mask: np.ndarray) -> bool:
    """Whether the variable exists, and just where `mask` is true."""
    return name in model.variables and np.array_equal(model.variables[name].labels >= 0, mask)


def _like(values: xr.DataArray, labels: xr.DataArray) -> np.ndarray:
    """`values` in the order of the axes of `labels`, followed by any of its own."""
    if values.dims[: labels.ndim] != labels.dims:
        values = values.broadcast_like(labels).transpose(*labels.dims, ...)
    return values.to_numpy()


def _read_rows(
    model: linopy.Model, columns: Columns, snapshots: pd.Index
) -> Iterator[tuple[str, Rows]]:
    # The spare last entry is what label -1 reads.
    position = np.full(int(columns.labels.max()) + 2, -1, np.int32)
    position[columns.labels] = np.arange(len(columns.labels))
    offset = 0
    for name, constraint in model.constraints.items():
        labels = constraint.labels
        used = labels.to_numpy() >= 0
        family, offset = _families(labels, offset)
        at = position.take(_like(constraint.vars, labels)[used], mode="wrap")
        matrix = _sparse(at, _like(constraint.coeffs, labels)[used], len(columns.labels))
        rhs, sign = _like(constraint.rhs, labels)[used], _like(constraint.sign, labels)[used]
        first, last = _time_spans(matrix, columns.time, _times(labels, snapshots)[used])
        rows = Rows(
            matrix=matrix,
            lower=np.where(sign == "<=", -np.inf, rhs),
            upper=np.where(sign == ">=", np.inf, rhs),
            first=first,
            last=last,
            family=family[used],
            timeless=np.full(len(rhs), "snapshot" not in labels.dims),
        )
        yield name, rows


def _sparse(at: np.ndarray, coeffs: np.ndarray, width: int) -> csr_array:
    present = (at >= 0) & (coeffs != 0) & ~np.isnan(coeffs)
    starts = np.concatenate([[0], present.sum(axis=1).cumsum()]).astype(np.int32)
    matrix = csr_array((coeffs[present].astype(float), at[present], starts), (len(at), width))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _time_spans(
    matrix: csr_array, time: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first and last time of each row's columns; a row without any keeps its `own`."""
    first, last = own.clip(0), own.clip(0)
    filled, times = np.diff(matrix.indptr) > 0, time[matrix.indices]
    if filled.any():
        starts = matrix.indptr[:-1][filled]
        last[filled] = np.maximum.reduceat(times, starts).clip(0)
        earliest = np.minimum.reduceat(np.where(times < 0, last.max(), times), starts)
        first[filled] = np.minimum(earliest, last[filled])
    return first, last


def _without_bounds(rows: Rows, columns: Columns) -> Rows:
    """Move the rows that hold a single variable into the bounds of `columns`."""
    single = np.diff(rows.matrix.indptr) == 1
    if not single.any():
        return rows
    entry = rows.matrix.indptr[:-1][single]
    column, slope = rows.matrix.indices[entry], rows.matrix.data[entry]
    ends = rows.lower[single] / slope, rows.upper[single] / slope
    np.maximum.at(columns.lower, column, np.minimum(*ends))
    np.minimum.at(columns.upper, column, np.maximum(*ends))
    return rows.take(np.flatnonzero(~single))
