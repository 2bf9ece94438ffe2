"""Follow each event until its deepest drop is known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.kinds import Droop
from pypsa_ffr.dynamics.services import Kind, always_helps
from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.simulator.swing import FOREVER, TOLERANCE, Step, Swing
from pypsa_ffr.dynamics.steady import lasting_shares, settled_drop
from pypsa_ffr.physics import Array

EVENTS_AT_ONCE = 6000


@dataclass(frozen=True)
class Effort:
    """How closely and how long an event is followed.

    Attributes
    ----------
    tolerance : float
        Of each step, in Hz.
    memories, swings : float
        An oscillation that does not grow is left after this many times the slowest response's lags,
        or after this many swings.
    most_swings : float
        One that grows is left after this many.
    ceiling : float
        An event is left once its drop passes this many Hz.
    attempts : float
        After this many steps, the deepest drop so far must do.
    """

    tolerance: float = TOLERANCE
    memories: float = 3.0
    swings: float = 30
    most_swings: float = 300
    ceiling: float = np.inf
    attempts: float = np.inf


AUDIT = Effort()


def deepest(kinds: Sequence[Kind], events: Events, effort: Effort = AUDIT) -> tuple[Array, Array]:
    """The largest drop (Hz) and its time (s), with the edge cases of `physics.nadir`."""
    settled = settled_drop(kinds, events.loss, events.response, events.damping)
    # A loss that is covered but for rounding must not creep on for ever.
    cover = np.einsum("ns,ns->n", events.response, lasting_shares(kinds, settled))
    cover += events.damping * np.where(settled < np.inf, settled, 0)
    cases = [events.loss <= 0, events.mass <= 0, np.isnan(events.mass + settled)]
    depth = np.select(cases, [0.0, np.inf, np.nan], settled)
    time = np.select(cases, [0.0, 0.0, np.nan], np.inf)
    events = replace(events, loss=np.minimum(events.loss, cover))
    open_ = np.flatnonzero((events.loss > 0) & (depth < np.inf) & (events.mass < np.inf))
    for rows in np.array_split(open_, len(open_) // EVENTS_AT_ONCE + 1):
        if len(rows):
            depth[rows], time[rows] = _follow(kinds, events[rows], settled[rows], effort)
    return depth, time


def _follow(
    kinds: Sequence[Kind], events: Events, settled: Array, effort: Effort
) -> tuple[Array, Array]:
    swing = Swing(kinds, events, effort.tolerance)
    watch = _Watch(kinds, events, settled, effort)
    depth, time = np.zeros((2, len(events)))
    index, running = np.arange(len(events)), np.ones(len(events), dtype=bool)
    while len(index):
        done = np.flatnonzero(watch.is_over(swing, swing.advance()) & running)
        depth[index[done]], time[index[done]] = watch.depth[done], watch.when[done]
        running[done] = False
        if len(done) and running.mean() < 0.8:
            rows = np.flatnonzero(running)
            index, running = index[rows], running[rows]
            swing.keep(rows)
            watch.keep(rows)
    creeps = depth < settled + effort.tolerance / 2
    return np.where(creeps, settled, depth), np.where(creeps & (time > 0), np.inf, time)


class _Watch:
    """The deepest drop so far, and the swings since a block last changed its power."""

    def __init__(
        self, kinds: Sequence[Kind], events: Events, settled: Array, effort: Effort
    ) -> None:
        self.effort, self.settled, self.attempts = effort, settled, 0
        droops = [kind for kind in kinds if isinstance(kind, Droop)]
        lags = (droop.delay + sum(lag for _, lag in droop.stages) for droop in droops)
        self.patience = effort.memories * max(lags, default=0.0)
        unruly = [isinstance(kind, Droop) and not always_helps(kind) for kind in kinds]
        self.orderly = abs(events.response[:, unruly]).sum(axis=1) == 0
        self.depth, self.when, self.skipped, self.calm_since = np.zeros((4, len(events)))
        self.swings, self.crest, self.crest_time = np.zeros((3, len(events)))
        self.rising = np.ones(len(events), dtype=bool)

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Drop all other events."""
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(self, name, value[rows])

    def is_over(self, swing: Swing, step: Step) -> NDArray[np.bool_]:
        """Note a step, and say in which events no deeper drop is to come."""
        turn = step.time + step.length * np.where(swing.rate > 0, 1, step.drop.turn())
        deeper = step.taken & (step.top > self.depth)
        self.depth = np.where(deeper, step.top, self.depth)
        self.when = np.where(deeper, turn + self.skipped, self.when)
        disturbed = swing.time >= step.corner - 1e-9
        self.calm_since = np.where(disturbed, swing.time, self.calm_since)
        self.swings *= ~disturbed
        self.attempts += 1
        over = (swing.time >= FOREVER) | ~(self.depth <= self.effort.ceiling)
        over |= self.attempts >= self.effort.attempts
        crests = np.flatnonzero(self.rising & (swing.rate <= 0))
        self.rising = swing.rate > 0
        if len(crests):
            over[crests] |= self._is_last(swing, crests, step.top[crests], turn[crests])
        return over

    def _is_last(
        self, swing: Swing, rows: NDArray[np.intp], crest: Array, time: Array
    ) -> NDArray[np.bool_]:
        """Whether each of these crests leaves nothing to wait for."""
        effort, swings = self.effort, self.swings[rows] + 1
        growth, period = crest - self.crest[rows], time - self.crest_time[rows]
        self.swings[rows], self.crest[rows], self.crest_time[rows] = swings, crest, time
        waited = (time - self.calm_since[rows] >= self.patience) | (swings >= effort.swings)
        waited &= swings >= 2
        endless = swings >= effort.most_swings
        ends = swing.blocks.end[:, rows]
        next_end = np.where(ends > swing.time[rows], ends, np.inf).min(axis=0, initial=np.inf)
        repeats = endless | (waited & (abs(growth) <= effort.tolerance))
        self._skip(swing, rows, np.where(repeats, next_end - swing.time[rows], 0), period)
        reached = self.depth[rows] >= self.settled[rows] - effort.tolerance
        fades = waited & (growth <= effort.tolerance) & reached
        first_is_deepest = self.orderly[rows] & (ends == np.inf).all(axis=0) & reached
        return first_is_deepest | ((fades | endless) & (next_end == np.inf))

    def _skip(self, swing: Swing, rows: NDArray[np.intp], wait: Array, period: Array) -> None:
        """Leave out whole periods of a steady oscillation that would `wait` for a block's end."""
        periods = np.where(wait < np.inf, wait, 0) // np.maximum(period, 1e-9)
        skip = np.maximum(periods - 1, 0) * period
        ends = swing.blocks.end[:, rows]
        swing.blocks.end[:, rows] = np.where(ends > swing.time[rows], ends - skip, ends)
        self.skipped[rows] += skip
