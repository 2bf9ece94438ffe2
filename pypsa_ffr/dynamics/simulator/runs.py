"""Events simulated at their given loss: how they turn out, and their course over time."""

from dataclasses import dataclass, replace
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.simulator.tables import tabulate_kinds
from pypsa_ffr.dynamics.steady import lasting_shares, settled_drop
from pypsa_ffr.errors import InputError
from pypsa_ffr.physics import Array

# Hz/s. An event with less inertia than this implies is simulated with that much.
STEEPEST = 1e6
# Of one kind, the most that is simulated: so many times the loss, or the loss that would give
# 1 Hz/s if that is more. So much acts all but at once.
MOST_RESPONSE = 1e4


@dataclass(frozen=True)
class Effort:
    """How closely and how far an event is followed."""

    tolerance: float = 2e-5  # Hz by which a step may err; for each Hz, in drops beyond 1 Hz
    most_steps: int = 500_000
    ceiling: float = np.inf  # Hz; an event is left once its drop has passed this


AUDIT = Effort()


class Outcome(NamedTuple):
    """How each of some events turns out. Drops are in Hz, and negative above nominal."""

    depth: Array  # the deepest drop
    time: Array  # its time in s after the loss; infinite if it is only approached
    rise: Array  # Hz, the furthest that the frequency swings the other way
    net_loss: Array  # MW, the loss less the blocks that have fired and never end
    settled: Array  # the drop at which droops and damping cover `net_loss`
    cell: Array  # the straight piece of the curves on which that lies
    settles: NDArray[np.bool_]  # whether the swings die away
    finished: NDArray[np.bool_]  # False if the steps ran out, so that `depth` may be too small
    firing: Array  # a checksum of which blocks fired, and on which swing
    near_miss: Array  # Hz, at most 0: how near a swing came to a trigger that it did not reach
    opposed: NDArray[np.bool_]  # whether an opposing block fired
    last_corner: Array  # s, when a block last changed its power


def most_response(mass: Array, loss: Array) -> Array:
    """The most MW of any one kind that are simulated, with a last axis of length one."""
    return MOST_RESPONSE * np.maximum(loss, mass).clip(0)[..., None]


def bounded(events: Events) -> Events:
    """`events` without the extremes that floating point cannot resolve.

    Apply it to the largest loss, before smaller ones are derived from that.
    """
    loss = events.loss.clip(0)
    response = np.minimum(events.response, most_response(events.mass, loss))
    # A loss that is covered but for a solver's rounding must not creep on for ever.
    kinds, own = events.kinds[events.own], response[:, events.own]
    settled = settled_drop(kinds, loss, own, events.damping)
    cover = (own * lasting_shares(kinds, settled)).sum(axis=1)
    cover += events.damping * np.where(settled < np.inf, settled, 0)
    loss = np.where(settled < np.inf, np.minimum(loss, cover), loss)
    return replace(events, loss=loss, response=response)


def simulate(events: Events, effort: Effort = AUDIT, depth_only: bool = False) -> Outcome:
    """Follow each of the `bounded` events to its end.

    With `depth_only`, a monotone event is left at its first dip, and only `depth`, `time` and
    `finished` are valid. As in `physics.nadir`, a loss with no inertia has an infinite depth.
    """
    kernel, monotone = _kernel(), events.is_monotone
    unknown = np.isnan(events.mass + events.loss + events.damping + events.response.sum(axis=1))
    runs = ~unknown & (events.loss > 0) & (events.mass < np.inf)
    found = np.zeros((len(events), kernel.COLUMNS))
    found[:, kernel.STABLE] = 1
    stops = monotone[runs] & depth_only, effort.ceiling, np.inf
    found[runs] = _run(events[runs], effort, *stops)[0]
    ending, settled = found[:, kernel.ENDING], found[:, kernel.SETTLED]
    if (is_cut := ending == kernel.CUT_SHORT).any():
        cut, own = events[is_cut], events.own
        settled[is_cut] = settled_drop(cut.kinds[own], cut.loss, cut.response[:, own], cut.damping)
    creeps = runs & (found[:, kernel.DEPTH] < settled + effort.tolerance / 2)
    cases = [unknown, (events.loss > 0) & (events.mass <= 0), creeps]
    return Outcome(
        depth=np.select(cases, [np.nan, np.inf, settled], found[:, kernel.DEPTH]),
        time=np.select(cases, [np.nan, 0.0, np.inf], found[:, kernel.TIME]),
        rise=np.maximum(found[:, kernel.RISE], -settled),
        net_loss=found[:, kernel.NET_LOSS],
        settled=settled,
        cell=found[:, kernel.CELL],
        settles=(ending == kernel.AT_REST) & (found[:, kernel.STABLE] > 0),
        finished=(ending != kernel.OUT_OF_STEPS) | monotone,
        firing=found[:, kernel.FIRING],
        near_miss=found[:, kernel.NEAR_MISS],
        opposed=found[:, kernel.OPPOSED] > 0,
        last_corner=found[:, kernel.LAST_CORNER],
    )


def course(event: Events, times: Array) -> tuple[Array, Array]:
    """The drop in Hz, and the MW of each kind, at `times` in s after the loss of one event."""
    kernel, effort = _kernel(), Effort(AUDIT.tolerance / 4, 4 * AUDIT.most_steps)
    found, work = _run(event, effort, False, np.inf, times.max(), apart=True)
    record = work.record[: int(found[0, kernel.STEPS]) + 1]
    if (end := record[-1, 0, 0]) < times.max():
        raise InputError(
            f"The frequency swings too fast to be followed beyond {end:.3g} s, and times go up "
            f"to {times.max():.3g} s; give earlier times."
        )

    def read(signal: int, times: Array) -> Array:
        ends, times = record[:, 0, 0], times.clip(0)
        step = np.searchsorted(ends, times, side="right").clip(1, len(ends) - 1)
        share = (times - ends[step - 1]) / (ends[step] - ends[step - 1])
        start, change, bulge = record[step, signal, 1:].T
        return start + share * (change + 6 * (1 - share) * bulge)

    tables = tabulate_kinds(event.kinds, event.opposing, True)
    power = np.zeros((len(times), len(event.kinds)))
    for i in np.flatnonzero(tables.channel >= 0):
        power[:, i] = read(1 + tables.channel[i], times - tables.delays[tables.channel[i]])
    since, (start, full, end) = times[:, None] - work.fired, tables.timing.T
    risen = ((since - start) / np.maximum(full - start, 1e-200)).clip(0, 1)
    power[:, tables.block] = work.held * risen * (since < end)
    return read(0, times), power


def _run(
    events: Events,
    effort: Effort,
    first_dip: NDArray[np.bool_] | bool,
    ceiling: float,
    until: float,
    apart: bool = False,
) -> tuple:
    """The kernel's results, and its workspace as the last event left it."""
    kernel, tables = _kernel(), tabulate_kinds(events.kinds, events.opposing, apart)
    mass = np.maximum(events.mass, events.loss / STEEPEST)
    columns = np.broadcast_arrays(mass, events.loss, events.damping, first_dip, ceiling, until)
    work, response = (
        kernel.workspace(tables, effort.most_steps),
        np.array(events.response, order="C"),
    )
    rows = np.ascontiguousarray(np.column_stack(columns), float)
    results = np.zeros((len(events), kernel.COLUMNS))
    kernel.run_all(tables, work, rows, response, float(effort.tolerance), results)
    return results, work


def _kernel() -> ModuleType:
    """Loaded on first use, as numba takes a second to import and ramps seldom need it."""
    from pypsa_ffr.dynamics.simulator import kernel

    return kernel
