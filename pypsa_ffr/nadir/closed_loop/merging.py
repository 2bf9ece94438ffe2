"""Reducing many services to a few representatives, so that the cuts have fewer dimensions.

Each other service counts as a *blend*: a non-negative combination of the representatives that
delivers nearly as much power, and errs on the low side.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog, nnls

from pypsa_ffr.dynamics.services import Kind
from pypsa_ffr.dynamics.steady import lasting_shares
from pypsa_ffr.nadir.closed_loop.chord import chord_shares
from pypsa_ffr.physics import Array

# s. Services are compared on falls that reach the limit at these times.
FALLS = np.geomspace(0.5, 16, 11)
# How many times worse it is for a blend to give more than its service, than to give less.
CAUTION = 100.0


def merge(kinds: Sequence[Kind], limit: float, count: int) -> tuple[list[int], Array]:
    """Choose `count` representatives, and write every kind as a blend of them.

    Returns their positions in `kinds`, and an array of shape (S, count): the MW of each
    representative that one MW of a kind counts as. `limit` is the nadir limit in Hz.
    """
    mean, _ = chord_shares(kinds, limit, FALLS)
    shares = np.vstack([mean, lasting_shares(kinds, limit)])
    kept = _representatives(shares, count)
    blends = np.array([_blend(shares[:, kept], own) for own in shares.T])
    blends[kept] = np.eye(count)
    return kept, blends


def _representatives(shares: Array, count: int) -> list[int]:
    """Drop, one at a time, the column that a blend of the others comes closest to."""
    kept = list(range(shares.shape[1]))
    while len(kept) > count:
        misses = [
            nnls(shares[:, [j for j in kept if j != i]], shares[:, i], maxiter=1000)[1]
            for i in kept
        ]
        del kept[int(np.argmin(misses))]
    return kept


def _blend(columns: Array, own: Array) -> Array:
    """The blend of `columns` that comes closest to `own` from below."""
    rows, count = columns.shape
    costs = np.concatenate([np.full(count, 1e-6), np.ones(rows), np.full(rows, CAUTION)])
    equations = np.hstack([columns, np.eye(rows), -np.eye(rows)])
    return np.asarray(linprog(costs, A_eq=equations, b_eq=own).x[:count])
