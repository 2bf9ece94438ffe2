"""The search for the worst loss up to the largest.

A smaller loss can be the worse one. It may just miss a trigger, so that a block comes late, or just
reach one, so that the surplus fires an opposing block. Or it may settle on a steep part of a curve,
and swing there. So a grid of sizes is simulated, and the gap between two neighbours is halved while

- they fire other blocks, or fire them on other swings, since the depth may jump between them;
- they settle so far apart that a straight piece of the curves between them has not been tried;
- the bend in their results leaves room between them for a deeper dip, or for a trigger to fire.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.gain_limit import can_swing
from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.simulator.runs import AUDIT, Outcome, bounded, most_response, simulate
from pypsa_ffr.physics import Array

# The shares of the largest loss that are tried first. A monotone event needs the smaller ones only
# to see whether it settles.
GRID = np.array([1e-4, 1 / 256, 1 / 64, 1 / 32, *np.arange(1, 17) / 16])
MONOTONE_GRID = np.array([1e-4, 0.25, 0.5, 0.75, 1.0])
# Hz/s. A smaller loss that gives less than this is not tried: it would take weeks to matter.
SLOWEST = 1e-7
# A gap is not halved once it is less than this share of its sizes, nor for less than so many Hz.
NARROWEST = 1e-5
WORTHWHILE = 1e-4
# The most sizes for one event. Only blocks that fire or end during lasting swings need so many.
MOST_SIZES = 600
EVENTS_AT_ONCE = 2000


class Tried(NamedTuple):
    """Simulated losses, sorted by their event and then by size."""

    event: NDArray[np.intp]
    loss: Array  # MW
    outcome: Outcome

    @property
    def firsts(self) -> NDArray[np.intp]:
        """The position of each event's smallest loss."""
        return np.flatnonzero(np.diff(self.event, prepend=-1))

    def most(self, values: np.ndarray) -> np.ndarray:
        """For each event, the largest of `values` among its losses."""
        return np.maximum.reduceat(values, self.firsts)


class Worst(NamedTuple):
    """For each event, the worst of all sizes of loss. The fields are those of `Outcome`."""

    loss: Array  # MW, the size that gives `depth`
    depth: Array  # infinite unless it is `finished`
    time: Array
    rise: Array
    net_loss: Array
    settled: Array
    settles: NDArray[np.bool_]
    finished: NDArray[np.bool_]
    opposed: NDArray[np.bool_]


def worst_size(events: Events, of: str = "depth") -> Worst:
    """Search for the largest `depth`, or the largest `rise`, of any loss up to `events.loss`."""
    count = max(-(-len(events) // EVENTS_AT_ONCE), 1)
    parts = [_worst(events[rows], of) for rows in np.array_split(np.arange(len(events)), count)]
    return Worst(*map(np.concatenate, zip(*parts, strict=True)))


def _worst(events: Events, of: str) -> Worst:
    tried = try_sizes(events, of)
    found, loss = tried.outcome, tried.loss
    depth, finished = tried.most(found.depth), ~tried.most(~found.finished)
    # Of sizes that are equally deep, but for the simulator's error, the largest is named.
    is_deepest = ~(found.depth < depth[tried.event] - 2 * AUDIT.tolerance)
    at = tried.most(np.where(is_deepest, np.arange(len(loss)), 0))
    is_largest = loss[at] == tried.most(loss)
    return Worst(
        loss=np.where(is_largest, events.loss, loss[at]),
        depth=np.where(finished, depth, np.inf),
        time=found.time[at],
        rise=tried.most(found.rise),
        net_loss=tried.most(found.net_loss),
        settled=tried.most(found.settled),
        settles=~tried.most(~found.settles) & ~_too_strong(events),
        finished=finished,
        opposed=tried.most(found.opposed),
    )


def _too_strong(events: Events) -> NDArray[np.bool_]:
    """Whether a droop that can swing is held beyond what is simulated, so swings may not show."""
    is_huge = events.response > most_response(events.mass, events.loss)
    at = np.flatnonzero(is_huge.any(axis=0))
    return np.asarray(is_huge[:, [i for i in at if can_swing(events.kinds[i])]].any(axis=1))


def try_sizes(events: Events, of: str = "depth") -> Tried:
    """Simulate a grid of sizes for each event, and refine it as the module's docstring says."""
    events = bounded(events)
    is_sure = events.is_monotone & (of == "depth")
    wanted = np.where(is_sure[:, None], np.isin(GRID, MONOTONE_GRID), True)
    wanted[~((events.loss > 0) & (events.mass > 0)), :-1] = False
    wanted[:, :-1] &= np.outer(events.loss, GRID[:-1]) >= SLOWEST * events.mass[:, None]
    event, point = np.nonzero(wanted)
    tried = _simulated(events, event, events.loss[event] * GRID[point])
    while len(at := _gaps_to_halve(tried, getattr(tried.outcome, of), is_sure)):
        new = _simulated(events, tried.event[at], (tried.loss[at] + tried.loss[at + 1]) / 2)
        event, loss, *outcome = (
            np.insert(old, at + 1, added)
            for old, added in zip(
                (*tried[:2], *tried.outcome), (*new[:2], *new.outcome), strict=True
            )
        )
        tried = Tried(event, loss, Outcome(*outcome))
    return tried


def _simulated(events: Events, event: NDArray[np.intp], loss: Array) -> Tried:
    return Tried(event, loss, simulate(replace(events[event], loss=loss)))


def _gaps_to_halve(tried: Tried, value: Array, is_sure: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The positions of the losses after which another is wanted."""
    event, found, width = tried.event[:-1], tried.outcome, np.diff(tried.loss)
    is_open = (np.bincount(tried.event) < MOST_SIZES) & ~tried.most(~found.finished)
    is_gap = (np.diff(tried.event) == 0) & (width > NARROWEST * tried.loss[1:]) & is_open[event]
    is_smooth = (np.diff(tried.event) == 0) & (abs(np.diff(found.firing)) < 1e-9)
    worst = tried.most(value)[event]
    may_be_worse = _peak_between(value, width, is_smooth) > worst + WORTHWHILE * np.maximum(
        worst, 1
    )
    may_fire = _peak_between(found.near_miss, width, is_smooth) > 0
    skips_cell = abs(np.diff(found.cell)) > 1
    unsure = ~is_sure[event] & (may_be_worse | may_fire)
    return np.flatnonzero(is_gap & (~is_smooth | skips_cell | unsure))


def _peak_between(value: Array, width: Array, is_smooth: NDArray[np.bool_]) -> Array:
    """How high `value` may get in each gap, going by how its slope differs in the next ones."""
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = np.where(is_smooth, np.diff(value) / width, np.nan)
        bend = np.nan_to_num(abs(np.diff(slope, prepend=np.nan, append=np.nan)), posinf=0.0)
        return (value[:-1] + value[1:]) / 2 + width * np.maximum(bend[:-1], bend[1:])
