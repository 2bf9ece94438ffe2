"""Finding each committable unit's own columns and rows, and the vertices of their cone."""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.solver.linear.cones import Cones
from pypsa_ffr.solver.linear.problem import Problem, Rows

# A unit has no cone if more sets of rows than this would have to be tried for its vertices.
MOST_SETS = 6000


class _Cone(NamedTuple):
    """One unit's entries in `Cones`."""

    unit: int
    columns: np.ndarray
    vertices: np.ndarray
    rows: np.ndarray
    inverse: np.ndarray


def find_cones(problem: Problem) -> Cones:
    """Read the cones in one snapshot, and keep those that all the others repeat."""
    units, columns, step = problem.units, problem.columns, problem.steps // 2
    span, rows = problem.column_span(step, step + 1), _proportional(problem.rows)
    sample = rows.take(np.flatnonzero(rows.last == step))
    sign = np.where(sample.lower == 0, 1.0, -1.0)
    matrix, family = sample.matrix[:, span].multiply(sign[:, None]).tocsr(), columns.family[span]
    status = np.where((units.status >= 0).all(axis=0), units.status[step] - span.start, -1)
    owner, row_owner = _owners(matrix, status, ~columns.discrete[span])
    is_steady = _is_steady(rows, sample, problem)
    found, flags = [], np.zeros((2, problem.row_families + problem.branches), bool)
    for unit in np.flatnonzero(status >= 0).tolist():
        own, at = np.flatnonzero(owner == unit), np.flatnonzero(row_owner == unit)
        own = own[own != status[unit]]
        if is_steady[at].all() and comb(len(at) + len(own), len(own)) <= MOST_SETS:
            block = matrix[at].toarray()
            geometry = _vertices(block[:, own], block[:, status[unit]], sample.family[at])
            if len(geometry[0]):
                found.append(_Cone(unit, family[own], *geometry))
                flags[0, sample.family[at]] = True
                flags[1, sample.family[at]] = _is_capacity(block[:, [*own, status[unit]]])
    return _padded(found, problem, flags)


def _proportional(rows: Rows) -> Rows:
    """The inequalities within one snapshot that have no constant."""
    is_through_zero = np.isinf(rows.lower + rows.upper) & ((rows.lower == 0) | (rows.upper == 0))
    return rows.take(np.flatnonzero(is_through_zero & (rows.first == rows.last) & ~rows.timeless))


def _owners(
    matrix: csr_array, status: np.ndarray, is_free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unit of each column and row. A lone other column in a unit's row joins that unit."""
    owner, entries = np.full(matrix.shape[1], -1), matrix.tocoo()
    owner[status[status >= 0]] = np.flatnonzero(status >= 0)
    while True:
        of = owner[entries.col]
        high, low = np.full(matrix.shape[0], -1), np.full(matrix.shape[0], len(status))
        np.maximum.at(high, entries.row, of)
        np.minimum.at(low, entries.row[of >= 0], of[of >= 0])
        others = np.bincount(entries.row, of < 0, matrix.shape[0])
        joins = (of < 0) & is_free[entries.col] & ((low == high) & (others == 1))[entries.row]
        if not joins.any():
            return owner, np.where((low == high) & (others == 0), high, -1)
        owner[entries.col[joins]] = high[entries.row[joins]]


def _is_steady(rows: Rows, sample: Rows, problem: Problem) -> np.ndarray:
    """For each row of `sample`, whether every snapshot has the same one."""
    weights = np.random.default_rng(0).uniform(1, 2, problem.column_families)

    def checksums(rows: Rows) -> np.ndarray:
        return (rows.matrix @ weights[problem.columns.family]) * np.where(rows.lower == 0, 1, -1)

    expected = np.full(problem.row_families, np.nan)
    expected[sample.family] = checksums(sample)
    is_same = np.isclose(checksums(rows), expected[rows.family], rtol=1e-12, atol=0)
    return np.bincount(rows.family, is_same, len(expected))[sample.family] == problem.steps


def _vertices(matrix: np.ndarray, const: np.ndarray, families: np.ndarray) -> tuple:
    """Of ``matrix @ z + const >= 0`` with ``z >= 0``: each vertex, its rows, and their inverse."""
    size = matrix.shape[1]
    matrix, const = np.vstack([matrix, np.eye(size)]), np.r_[const, np.zeros(size)]
    sets = np.array(list(combinations(range(len(matrix)), size)), int).reshape(
        -1 if size else 1, size
    )
    scaled = matrix / abs(matrix).max(axis=1, keepdims=True, initial=1e-300)
    sets = sets[abs(np.linalg.det(scaled[sets])) > 1e-10]
    inverse = np.linalg.inv(matrix[sets])
    points = -np.einsum("vij,vj->vi", inverse, const[sets])
    is_vertex = (points @ matrix.T + const >= -1e-9 * (1 + abs(const))).all(axis=1)
    rows = np.r_[families, np.full(size, -1)][sets]
    return points[is_vertex], rows[is_vertex], inverse[is_vertex].transpose(0, 2, 1)


def _is_capacity(block: np.ndarray) -> np.ndarray:
    """The rows ``block @ (z, status) >= 0`` that only limit z, and that no other row implies."""
    limits = (block[:, :-1] <= 0).all(axis=1) & (block[:, -1] > 0)
    scaled = block / np.where(limits, block[:, -1], 1.0)[:, None]
    is_tighter = (scaled[:, None] <= scaled + 1e-12).all(axis=-1) & limits[:, None]
    return np.asarray(limits & ~(is_tighter & ~is_tighter.T).any(axis=0))


def _padded(found: list[_Cone], problem: Problem, flags: np.ndarray) -> Cones:
    size = max([1, *(len(cone.columns) for cone in found)])
    count = max([1, *(len(cone.vertices) for cone in found)])
    unit, family = np.array([cone.unit for cone in found], int), problem.columns.family
    status, start = (family[at[0, unit]] for at in (problem.units.status, problem.units.start))
    columns, rows = np.full((len(found), size), -1), np.full((len(found), count, size), -1)
    vertices, inverse = np.zeros(rows.shape), np.zeros((*rows.shape, size))
    owner = np.full(problem.column_families, -1)
    for i, cone in enumerate(found):
        own, at = len(cone.columns), np.arange(count) % len(cone.vertices)
        columns[i, :own], rows[i, :, :own] = cone.columns, cone.rows[at]
        vertices[i, :, :own], inverse[i, :, :own, :own] = cone.vertices[at], cone.inverse[at]
        owner[[status[i], start[i], *cone.columns]] = i
    return Cones(unit, status, start, columns, vertices, rows, inverse, owner, *flags)
