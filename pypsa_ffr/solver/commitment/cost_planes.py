"""Local search on a cutting-plane (Benders-type) model of each snapshot's dispatch cost.

Each trial dispatch gives a plane for each snapshot: its cost, with the reduced costs of the
statuses as slopes. The model's cost is the highest of these planes, plus the start-ups. It tends to
be too low, so a dispatch must confirm what it finds.

A *move* sets one to three units on or off over one run of snapshots.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product

import numpy as np

from pypsa_ffr.solver.tuning import Tuning

# The cost of a move that breaks a minimum time. Breaking a status bound costs `_NEVER**0.75`, as
# that cost goes into cumulative sums, where a larger one would swamp the real costs.
_NEVER = 1e15


@dataclass(frozen=True)
class Rules:
    """Start-up costs, status bounds and minimum times of the units in a window.

    Tables have shape (snapshot, unit), unless noted.
    """

    start_cost: np.ndarray  # with a last row for the snapshot after the window
    lower: np.ndarray
    upper: np.ndarray
    least: np.ndarray  # (2, unit): the minimum down time and up time, in snapshots
    before: np.ndarray  # the statuses of the snapshots before the window
    after: np.ndarray  # and after it

    def switching(self, status: np.ndarray) -> np.ndarray:
        """The cost of start-ups by snapshot."""
        rise = np.diff(np.vstack([self.before[-1], status]), axis=0)
        return (rise.clip(0) * self.start_cost[:-1]).sum(axis=1)


@dataclass
class CostPlanes:
    """The cutting-plane model of a window's cost, and the descent on it."""

    rules: Rules
    worthwhile: float  # the least saving of a move
    is_allowed: Callable[[np.ndarray], bool]  # whether statuses meet the rows without dispatch
    tuning: Tuning

    def __post_init__(self) -> None:
        steps, units = self.rules.lower.shape
        # A snapshot with fewer planes than the others repeats its first.
        self.offsets, self.slopes = np.zeros((0, steps)), np.zeros((0, steps, units))
        self._count = np.zeros(steps, int)
        self._statuses, self._costs = np.zeros((0, steps, units)), np.zeros((0, steps))

    def learn(self, status: np.ndarray, cost: np.ndarray, slope: np.ndarray) -> None:
        """Add the planes of one dispatch, from its `cost` by snapshot and its `slope` by status.

        A snapshot gets none if the model was right there. Where ramps or storage couple the
        snapshots, a plane may lie above a cost that was observed. It is lowered until it does not.
        """
        self._statuses = np.concatenate([self._statuses, [status]])
        self._costs = np.vstack([self._costs, cost])
        offset = cost - (slope * status).sum(axis=1)
        offset -= (offset + (self._statuses * slope).sum(axis=-1) - self._costs).max(axis=0)
        if not len(self.offsets):
            self.offsets, self.slopes, self._count = offset[None], slope[None], self._count + 1
            return
        self.offsets = self.offsets - (self.planes(status) - cost).clip(0)
        gain = offset + (slope * status).sum(axis=1) - self.planes(status).max(axis=0)
        at = np.flatnonzero(gain > self.worthwhile / 100)
        if (self._count[at] == len(self.offsets)).any():
            self.offsets = np.vstack([self.offsets, self.offsets[0]])
            self.slopes = np.concatenate([self.slopes, self.slopes[:1]])
        self.offsets[self._count[at], at], self.slopes[self._count[at], at] = offset[at], slope[at]
        self._count[at] += 1

    def planes(self, status: np.ndarray) -> np.ndarray:
        """The value of every plane at `status`; shape (plane, snapshot)."""
        return np.asarray(self.offsets + np.einsum("ktn,tn->kt", self.slopes, status))

    def total(self, status: np.ndarray) -> float:
        """The model's estimate of the window's cost at `status`, with start-ups."""
        return float((self.planes(status).max(axis=0) + self.rules.switching(status)).sum())

    def escape(self, status: np.ndarray, unit: int, target: np.ndarray) -> np.ndarray:
        """Perturb a local optimum: force `unit` to the statuses `target`, and descend from there.

        The unit is held during a first descent and free in a second. Returns `status` itself unless
        the result is cheaper.
        """
        lower, upper, forced = self.rules.lower.copy(), self.rules.upper.copy(), status.copy()
        lower[:, unit] = upper[:, unit] = forced[:, unit] = target
        if not self.is_allowed(forced):
            return status
        held = copy(self)
        held.rules = replace(self.rules, lower=lower, upper=upper)
        found = self.descend(held.descend(forced))
        return found if self.total(found) < self.total(status) - self.worthwhile else status

    def descend(self, status: np.ndarray) -> np.ndarray:
        """Apply the best moves that do not overlap in time, until none saves enough."""
        for _ in range(self.tuning.descent_steps):
            taken = np.zeros(len(status) + 1, bool)
            for units, values, start, stop in _Moves(self, status).best(self.worthwhile):
                if not taken[start : stop + 1].any():
                    moved = status.copy()
                    moved[start:stop, units] = values
                    if self.is_allowed(moved):
                        status, taken[start : stop + 1] = moved, True
            if not taken.any():
                break
        return status


class _Moves:
    """The neighbourhood of one commitment: its moves, and what each would save on the model.

    A *change* sets one unit to one value, on or off; a move applies up to three changes to the same
    run of snapshots. The first axis of `shift`, `inside`, `enter` and `leave` is the change. Each
    ends with a row of zeros, which index -1 reads for a move with fewer than three changes.
    """

    def __init__(self, estimate: CostPlanes, status: np.ndarray) -> None:
        rules, slopes = estimate.rules, np.array(estimate.slopes, np.float32)
        self.steps, self.tuning = len(status), estimate.tuning
        value, self.unit = np.nonzero(
            [(status > rules.lower).any(axis=0), (status < rules.upper).any(axis=0)]
        )
        self.value, self.least = value, rules.least[value, self.unit]
        planes = estimate.planes(status)
        self.planes = (planes - planes.max(axis=0)).astype(np.float32)
        step = (value - status[:, self.unit]).astype(np.float32)
        # (change, plane, snapshot): how much each change raises each plane.
        self.shift = _with_none(np.moveaxis(slopes[..., self.unit] * step, -1, 0))
        self._price_switches(rules, status)

    def _price_switches(self, rules: Rules, status: np.ndarray) -> None:
        """Tabulate the start-up costs and penalties of each change, by snapshot.

        `inside` applies to each snapshot of the run, `enter` to its first, and `leave` to the one
        after its last. `joins` has the snapshots before and after that already have the new value,
        and so count towards the minimum time.
        """
        known = np.vstack([rules.before, status, rules.after])[:, self.unit].T
        first, value = len(rules.before), self.value[:, None]
        at = np.arange(first, first + self.steps + 1)
        earlier, later = known[:, at - 1], known[:, at]
        since, until = _run_lengths(known)[:, at - 1], _run_lengths(known[:, ::-1])[:, ::-1][:, at]
        price, other = rules.start_cost[:, self.unit].T, rules.least[1 - self.value, self.unit]
        paid = price * (later > earlier)
        forbidden = (value < rules.lower[:, self.unit].T) | (value > rules.upper[:, self.unit].T)
        self.inside = _with_none(_NEVER**0.75 * forbidden - paid[:, :-1])
        cuts_short = [(earlier != value) & (since < other[:, None])]
        cuts_short.append((later != value) & (until < other[:, None]))
        self.enter = _with_none(price * (value > earlier) + _NEVER * cuts_short[0])
        self.leave = _with_none(price * (later > value) - paid + _NEVER * cuts_short[1])
        self.joins = since * (earlier == value), until * (later == value)

    def best(self, worthwhile: float) -> list[tuple[np.ndarray, np.ndarray, int, int]]:
        """Units, values, start and stop of the moves that save most, best first."""
        moves = self._combined()
        least = self._screened(moves)
        order = np.argsort(least)[: self.tuning.shortlist]
        moves, found = moves[order[least[order] < -worthwhile]], []
        for move, begins, ends in zip(moves, *self._ends(moves), strict=True):
            changes = move[move >= 0]
            found.append((*self._best_run(changes, begins, ends), changes))
        found.sort(key=lambda move: move[0])
        return [
            (self.unit[c], self.value[c], a, b) for cost, a, b, c in found if cost < -worthwhile
        ]

    def _combined(self) -> np.ndarray:
        """The moves worth screening, as rows of up to three changes, padded with -1."""
        # Rank the changes by a softmax mean over the planes, not by the highest plane alone: a
        # change that is dear by itself may pay once another makes up for it.
        weight = np.exp(self.planes / (1e-9 + abs(self.shift).min(axis=1).mean()))
        gain = np.einsum("ckt,kt->ct", self.shift, weight / weight.sum(axis=0)) + self.inside
        moving = abs(self.shift).max(axis=1) > 0
        order = np.argsort(np.where(moving, gain, np.inf).min(axis=1)[:-1])
        off, on = (order[self.value[order] == value] for value in (0, 1))
        in_pairs, in_threes = self.tuning.pair_candidates, self.tuning.triple_candidates
        places = _combinations(len(off), len(on), in_pairs, in_threes)
        table = np.r_[off, on, -1][places]
        unit = np.where(table >= 0, self.unit[table], -1 - np.arange(3))
        return table[(unit[:, :1] != unit[:, 1:]).all(axis=1)]

    def _screened(self, moves: np.ndarray) -> np.ndarray:
        """The cost of each move's cheapest run of any length, by Kadane's algorithm."""
        change = np.full((len(moves), self.steps), -np.inf, np.float32)
        shifts = np.moveaxis(self.shift + self.inside[:, None].astype(np.float32), 1, 0)
        # One plane at a time, so that the arrays stay in the processor's cache.
        for shift, plane in zip(shifts, self.planes, strict=True):
            np.maximum(change, _summed(shift, moves, plane), out=change)
        enter, leave = (_summed(t.astype(np.float32), moves) for t in (self.enter, self.leave))
        cost, so_far = enter.T[:-1].copy(), np.full(len(moves), np.inf, np.float32)
        for own, rise in zip(cost, change.T, strict=True):
            so_far = np.add(np.minimum(so_far, own, out=own), rise, out=own)
        return np.asarray((cost + leave.T[1:]).min(axis=0))

    def _ends(self, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A move from `a` up to `b` changes the cost by `begins[a] + ends[b]`."""
        change = _summed(self.shift, moves, self.planes).max(axis=1) + _summed(self.inside, moves)
        total = np.hstack([np.zeros((len(moves), 1)), change.cumsum(axis=1)])
        return _summed(self.enter, moves) - total, _summed(self.leave, moves) + total

    def _best_run(
        self, changes: np.ndarray, begins: np.ndarray, ends: np.ndarray
    ) -> tuple[float, int, int]:
        """The cost, start and stop of a move's cheapest run that keeps the minimum times.

        `_screened` does not check that the run itself is long enough.
        """
        before, after = (each[changes] for each in self.joins)
        least = self.least[changes]
        stop = 1 + int((np.minimum.accumulate(begins)[:-1] + ends[1:]).argmin())
        start = int(begins[:stop].argmin())
        if (stop - start + before[:, start] + after[:, stop] >= least).all():
            return begins[start] + ends[stop], start, stop
        at = np.arange(self.steps + 1)
        allowed = at > at[:, None]
        for first, last in zip(at - before + least[:, None], at + after, strict=True):
            allowed &= last >= first[:, None]
        cost = np.where(allowed, begins[:, None] + ends, np.inf)
        start, stop = divmod(int(cost.argmin()), len(at))
        return cost[start, stop], start, stop


@lru_cache(maxsize=256)
def _combinations(offs: int, ons: int, in_pairs: int, in_threes: int) -> np.ndarray:
    """Moves as places in a ranking of `offs` changes to off, followed by one of `ons` to on."""
    off, on = range(offs), range(offs, offs + ons)
    moves = [(change, -1, -1) for change in (*off, *on)]
    moves += [(*pair, -1) for pair in product(off[:in_pairs], on[:in_pairs])]
    for one, two in ((off, on), (on, off)):
        pairs = [*combinations(two[:in_threes], 2)]
        moves += [(change, *pair) for change in one[: 2 * in_threes] for pair in pairs]
    return np.array(moves, np.int32).reshape(-1, 3)


def _summed(table: np.ndarray, moves: np.ndarray, base: np.ndarray | float = 0.0) -> np.ndarray:
    """For each move, `base` plus the rows of `table` for its changes."""
    total = (table + base)[moves[:, 0]]
    total += table[moves[:, 1]]
    total += table[moves[:, 2]]
    return np.asarray(total)


def _with_none(table: np.ndarray) -> np.ndarray:
    """`table` with a last row of zeros, which stands for no change."""
    return np.concatenate([table, np.zeros((1, *table.shape[1:]), table.dtype)])


def _run_lengths(values: np.ndarray) -> np.ndarray:
    """Along the last axis, for how long each value has lasted; the first has lasted for ever."""
    at = np.arange(values.shape[1])
    changed = np.pad(np.diff(values) != 0, [(0, 0), (1, 0)])
    return at + 1 - np.maximum.accumulate(np.where(changed, at, -(10**6)), axis=1)
