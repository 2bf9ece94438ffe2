"""The search for the largest loss that is survived, with every smaller one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.simulator.runs import Effort, Outcome, bounded, simulate
from pypsa_ffr.dynamics.simulator.sizes import try_sizes
from pypsa_ffr.dynamics.steady import lasting_shares
from pypsa_ffr.physics import Array

PRECISION = 1e-7  # as a share of the result
# Each search of the sizes below a result may find a smaller loss that fails.
MOST_SEARCHES = 5


def largest_loss(
    events: Events, nadir_max: float, qss_max: float | None = None, most: Array | float = np.inf
) -> Array:
    """The MW, at `most`, up to which every loss keeps the limits. `events.loss` is not read.

    With a `qss_max`, the frequency must also settle, and within that many Hz.
    """

    def fails(found: Outcome) -> NDArray[np.bool_]:
        too_deep = ~found.finished | (found.depth > nadir_max * (1 + 1e-9))
        if qss_max is None:
            return too_deep
        return too_deep | ~found.settles | (found.settled > qss_max + 1e-9)

    def fails_at(events: Events) -> NDArray[np.bool_]:
        effort = Effort(ceiling=2 * nadir_max)
        return fails(simulate(bounded(events), effort, depth_only=qss_max is None))

    result = np.minimum(_sustainable(events, nadir_max), most)
    is_simple = events.is_monotone & (qss_max is None)
    rows = np.flatnonzero(is_simple & (result > 0))
    result[rows] = _bisect(events[rows], 0 * result[rows], result[rows], fails_at, PRECISION)
    rows = np.flatnonzero(~is_simple & (result > 0))
    for _ in range(MOST_SEARCHES):
        if not len(rows):
            break
        tried = try_sizes(replace(events[rows], loss=result[rows]))
        first = -tried.most(np.where(fails(tried.outcome), -np.arange(len(tried.loss)), -np.inf))
        rows, starts, first = (a[first < np.inf] for a in (rows, tried.firsts, first))
        at = first.astype(int)
        passes = np.where(at > starts, tried.loss[at - 1], 0.0)
        result[rows] = _bisect(events[rows], passes, tried.loss[at], fails_at, PRECISION)
        rows = rows[result[rows] > 0]
    return result


def _sustainable(events: Events, limit: float) -> Array:
    """The MW beyond which the drop would settle past `limit`; zero with no inertia."""
    shares = lasting_shares(events.kinds[events.own], limit)
    most = events.response[:, events.own].clip(max=1e15) @ shares + events.damping * limit
    return np.select([np.isnan(events.mass), (events.mass > 0) & (limit > 0)], [np.nan, most])


def _bisect(
    events: Events,
    low: Array,
    high: Array,
    fails_at: Callable[[Events], NDArray[np.bool_]],
    precision: float,
) -> Array:
    """From losses `low` that pass, up to `high` or to one that fails, within `precision`."""
    low, high, trial = low.copy(), high.copy(), high.copy()
    rows = np.arange(len(events))
    while len(rows):
        fails = fails_at(replace(events[rows], loss=trial[rows]))
        high[rows[fails]], low[rows[~fails]] = trial[rows[fails]], trial[rows[~fails]]
        trial = np.where(low > 0, (low + high) / 2, high / 4)
        rows = np.flatnonzero(high - low > precision * high + 1e-9)
    return low
