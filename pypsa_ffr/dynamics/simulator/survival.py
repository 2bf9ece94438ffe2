"""Search for the loss at which the drop first passes a limit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.services import Kind, always_helps
from pypsa_ffr.dynamics.simulator.deepest import AUDIT, Effort, deepest
from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.steady import lasting_shares
from pypsa_ffr.physics import Array


def largest_loss(
    kinds: Sequence[Kind],
    events: Events,
    limit: float,
    effort: Effort = AUDIT,
    precision: float = 1e-7,
    scan: int = 16,
    rounds: int = 60,
) -> Array:
    """The MW up to which every loss keeps the drop within `limit` Hz. `events.loss` is not read.

    Where a smaller loss can be worse than a larger one, `scan` losses are tried first, and the
    search is for the first that fails. `precision` is a share of the result, which errs
    low if `rounds` of the search do not reach it.
    """
    effort = replace(effort, ceiling=4 * limit)

    def excess(rows: NDArray[np.intp], loss: Array) -> Array:
        depth = deepest(kinds, replace(events[rows], loss=loss), effort)[0]
        return np.log(np.clip(depth / limit, 1e-9, 4))

    most = events.response @ lasting_shares(kinds, limit) + events.damping * limit
    result = np.select([np.isnan(events.mass), (events.mass > 0) & (limit > 0)], [np.nan, most])
    rows = np.flatnonzero(result > 0)
    count = 1 if all(map(always_helps, kinds)) else scan
    losses = most[rows, None] * np.arange(count + 1) / count
    values = np.full(losses.shape, -np.inf)
    values[:, 1:] = excess(np.repeat(rows, count), losses[:, 1:].ravel()).reshape(-1, count)
    fails = values > 1e-9
    inner = np.flatnonzero(fails.any(axis=1))
    around = (inner, fails[inner].argmax(axis=1) - np.array([[1], [0]]))
    rows, bracket = rows[inner], _Bracket(losses[around], values[around])
    for _ in range(rounds):
        if not len(rows):
            break
        trial = bracket.guess(precision)
        closed = bracket.narrow(trial, excess(rows, trial), precision)
        result[rows] = bracket.losses[0]
        rows = rows[~closed]
        bracket.keep(~closed)
    return result


class _Bracket:
    """A loss that passes and one that fails, as two rows, with the log of their depth / limit."""

    def __init__(self, losses: Array, values: Array) -> None:
        self.losses, self.values = losses, values
        self.last_side = np.full(losses.shape[1], -1)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Drop all other events."""
        self.losses, self.values = self.losses[:, rows], self.values[:, rows]
        self.last_side = self.last_side[rows]

    def guess(self, precision: float) -> Array:
        """False position in logarithms. With no loss that passes yet, depth is taken as loss²."""
        (low, high), (below, above) = self.losses, self.values
        known = low > 0
        span = np.log(high / np.where(known, low, high))
        back = np.where(known, span * above / (above - below), np.maximum(above / 1.5, 0.02))
        least = np.minimum(precision / 2, span / 2)
        return high * np.exp(-np.where(known, np.clip(back, least, span - least), back))

    def narrow(self, trial: Array, value: Array, precision: float) -> NDArray[np.bool_]:
        """Replace one end by `trial` (Anderson-Björck), and say which brackets are closed."""
        side, each = (value > 0).astype(np.intp), np.arange(len(trial))
        before = self.values[side, each]
        scale = 1 - value / np.where(before == 0, 1e-200, before)
        scale = np.where(side == self.last_side, np.where(scale > 0.05, scale, 0.5), 1)
        self.values[1 - side, each] *= scale
        self.losses[side, each], self.values[side, each], self.last_side = trial, value, side
        return self.losses[0] >= self.losses[1] * (1 - precision)
