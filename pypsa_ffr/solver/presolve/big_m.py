"""Coefficient tightening: a huge factor on a binary is cut to what the other rows allow.

A committable stand-in for unmet load may be given 10⁹ MW. Within HiGHS's tolerances it could then
run while it is off, and from 10¹⁵ on HiGHS refuses the row.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

# A factor is looked at from this size on. A term beyond it counts as infinite in a row's activity,
# where it would swamp the others.
HUGE = 1e7
# A tightened factor keeps this much room, so that its row never binds while the binary is 1. The
# duals of a dispatch then stay those of the model.
ROOM = 2.0
PASSES = 4


class System(NamedTuple):
    """``row_lower <= matrix @ x <= row_upper`` and ``lower <= x <= upper``."""

    matrix: csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def tightened(system: System, is_integer: np.ndarray) -> csr_array:
    """The matrix with smaller factors on binaries, and the same integer solutions."""
    matrix, lower, upper = system.matrix, system.lower, system.upper
    is_binary = is_integer & (lower >= 0) & (upper <= 1)
    is_huge = is_binary[matrix.indices] & (abs(matrix.data) >= HUGE)
    if not is_huge.any():
        return matrix
    for _ in range(PASSES):
        system = _propagated(system)
    system = system._replace(
        lower=np.where(is_binary, 0.0, system.lower), upper=np.where(is_binary, 1.0, system.upper)
    )
    row, matrix = _row_of(matrix), matrix.copy()
    sides = (1, system.row_upper, system.row_lower), (-1, system.row_lower, system.row_upper)
    for sign, limit, other in sides:
        # By how much the row could be broken, were the binaries that ease it all 0.
        most = -_least_terms(system, -sign)
        need = np.bincount(row, most, len(limit)) - sign * np.where(np.isinf(limit), np.nan, limit)
        at = is_huge & (sign * matrix.data < 0) & (np.isinf(other) & np.isfinite(need))[row]
        size = np.minimum(abs(matrix.data[at]), ROOM * need[row[at]].clip(1))
        matrix.data[at] = -sign * size
    return matrix


def _row_of(matrix: csr_array) -> np.ndarray:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _least_terms(system: System, sign: int) -> np.ndarray:
    """The least value of each entry of `sign` × the matrix, times its variable."""
    data, at = sign * system.matrix.data, system.matrix.indices
    with np.errstate(invalid="ignore"):
        least = data * np.where(data > 0, system.lower[at], system.upper[at])
    return np.where(least < -HUGE, -np.inf, np.nan_to_num(least, nan=0.0))


def _propagated(system: System) -> System:
    """One pass of bound propagation: what each row leaves for a variable, given the others."""
    matrix, lower, upper = system.matrix, system.lower.copy(), system.upper.copy()
    row = _row_of(matrix)
    for sign, limit in ((1, system.row_upper), (-1, -system.row_lower)):
        least, data = _least_terms(system, sign), sign * matrix.data
        is_open = np.isinf(least)
        finite = np.where(is_open, 0.0, least)
        others = np.bincount(row, finite, len(limit))[row] - finite
        is_known = (np.bincount(row, is_open, len(limit))[row] == is_open) & (data != 0)
        end = (limit[row] - others)[is_known] / data[is_known]
        at, is_upper = matrix.indices[is_known], data[is_known] > 0
        np.minimum.at(upper, at[is_upper], end[is_upper])
        np.maximum.at(lower, at[~is_upper], end[~is_upper])
    return system._replace(lower=lower, upper=upper)
