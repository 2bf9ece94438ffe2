"""Iterated local search for a cheaper commitment in one window of a complete schedule.

Moves are found on the cutting-plane model of `cost_planes`. A trial dispatch then gives their true
cost, and adds planes to the model. At a local optimum, one unit at a time is perturbed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pypsa_ffr.solver.commitment.cost_planes import CostPlanes, Rules
from pypsa_ffr.solver.commitment.trials import Trials
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.problem import TOLERANCE
from pypsa_ffr.solver.linear.window import Window
from pypsa_ffr.solver.outcomes import OutOfTime


class _Candidate(NamedTuple):
    """A commitment of the window, with its cost and dispatch."""

    status: np.ndarray  # (snapshot, unit)
    cost: np.ndarray  # by snapshot, with start-ups and penalties
    x: np.ndarray | None  # None unless it is known to meet every row


@dataclass
class _StatusConstraints:
    """Tests a commitment without a dispatch: on the rows of integers alone, and on a tabu list.

    It must not refer to the `LocalSearch`, as a reference cycle would keep the LP in memory.
    """

    window: Window
    x: np.ndarray
    at: np.ndarray  # (snapshot, unit), the statuses' positions in `x`
    starts: np.ndarray  # likewise, of the start-ups
    before: np.ndarray  # each unit's status just before the window

    def __post_init__(self) -> None:
        is_dispatch = self.window.problem.is_dispatch_row[self.window.positions]
        self.rows = self.window.rows.take(np.flatnonzero(~is_dispatch))
        self.failed: list[tuple[np.ndarray, np.ndarray]] = []  # tabu: a mask and its statuses

    def columns(self, status: np.ndarray) -> np.ndarray:
        """The window's columns, with these statuses and the start-ups that follow from them."""
        x = self.x.copy()
        rise = np.diff(np.vstack([self.before, status]), axis=0)
        x[self.at], x[self.starts] = status, rise.clip(0)
        return x

    def allows(self, status: np.ndarray) -> bool:
        x = self.columns(status)
        if (x[self.starts] > self.window.columns.upper[self.starts]).any():
            return False
        if any((status[where] == values).all() for where, values in self.failed):
            return False
        return not self.rows.broken(x, TOLERANCE).any()


class LocalSearch:
    """The search in one window, over its units with a binary status.

    `window.known` must be a complete schedule. Outside the window it stays as it is.
    """

    def __init__(self, window: Window, control: Control, basis: Basis) -> None:
        assert window.known is not None
        self.window, self.control, problem = window, control, window.problem
        self.tuning = tuning = control.tuning
        self.x = window.known[window.span].copy()
        units, columns = problem.units, window.columns
        at = units.status[window.start : window.stop] - window.span.start
        exists = (at >= 0).all(axis=0)
        at = at[:, exists]
        binary = (columns.whole[at] & (columns.upper[at] <= 1)).all(axis=0)
        self.chosen, self.at = np.flatnonzero(exists)[binary], at[:, binary]
        self.starts = units.start[window.start : window.stop, self.chosen] - window.span.start
        steps = window.stop - window.start
        worthwhile = tuning.least_move_gain * abs(columns.cost @ self.x) / steps
        rules = self._rules(window.known)
        self.logic = _StatusConstraints(window, self.x, self.at, self.starts, rules.before[-1])
        self.planes = CostPlanes(rules, worthwhile, self.logic.allows, tuning)
        self.trials = Trials(window, control, basis, self.at, self.starts)

    def _rules(self, known: np.ndarray) -> Rules:
        window, problem, chosen = self.window, self.window.problem, self.chosen
        units, columns = problem.units, window.columns
        least = np.array([units.least_down[chosen], units.least_up[chosen]])
        reach = int(least.max(initial=0)) + 1

        def statuses(start: int, stop: int) -> np.ndarray:
            at = units.status[max(start, 0) : stop, chosen]
            return np.where(at >= 0, known[at], 0.0)

        lower, upper, last = columns.lower[self.at], columns.upper[self.at], self.x[self.at[-1]]
        before = statuses(window.start - reach, window.start)
        if window.start < reach:
            before = np.vstack([units.before[chosen], before])
        if window.stop < problem.steps:
            # The start-up that follows is not the window's to change.
            lower[-1] = upper[-1] = last
            after = statuses(window.stop, window.stop + reach)
        else:
            after = last[None]
        price = np.vstack([columns.cost[self.starts], np.zeros(len(chosen))])
        return Rules(price, lower, upper, least, before, after)

    def run(
        self, perturbed: int, relaxed: np.ndarray, rivals: Sequence[np.ndarray] = ()
    ) -> np.ndarray | None:
        """The window's columns in a cheaper schedule; None if none is found.

        `relaxed` has the window's columns in the relaxation, which guide the perturbations of up to
        `perturbed` units. `rivals` have them in similar cases, whose commitments are tried first.
        """
        status, own = self.x[self.at], self.window.columns
        if not status.size:
            return None
        given = np.bincount(own.time - self.window.start, own.cost * self.x, len(status))
        first = best = current = _Candidate(status, given, self.x)
        self._probe(status, self.tuning.probe_shares)
        if not len(self.planes.slopes) and self._try(status) is None:
            return None
        for tried in (t for rival in rivals for t in self._from_rival(status, rival[self.at])):
            best, current = _cheaper(best, tried), self._merged(current, tried)
        perturbations = self._perturbations(current.status, relaxed[self.at], perturbed)
        misses, surprises, trials, most_misses = 0, 0, self.tuning.trials, self.tuning.most_misses
        while misses < most_misses and self.control.seconds_left and (trials := trials - 1) >= 0:
            status = self._propose(current.status, perturbations)
            if (status == current.status).all():
                break
            trial, changed = self._try(status), status != current.status
            if trial is None and self.control.seconds_left:
                changed = self._to_blame(changed, current.status)
            if trial is not None and trial.x is None and (surprises := surprises + 1) == 2:
                self._probe(current.status, self.tuning.deep_probe_shares)
            best, merged = _cheaper(best, trial), self._merged(current, trial)
            if merged is current:
                self.logic.failed.append((changed, status[changed]))
            is_gain = merged.cost.sum() < current.cost.sum() - self.planes.worthwhile
            current, misses = merged, 0 if is_gain else misses + 1
        if current.x is None and current.cost.sum() < best.cost.sum():
            best = _cheaper(best, self._try(current.status))
        return None if best is first else best.x

    def _from_rival(self, own: np.ndarray, rival: np.ndarray) -> Iterator[_Candidate]:
        """Trials of another case's commitment, and of descents that adapt it to this case.

        A unit keeps its `own` statuses if the rival's do not fit those outside the window.
        """
        rules, status = self.planes.rules, own
        rival = np.where(np.isnan(rival), own, rival).clip(rules.lower, rules.upper)
        for unit in np.flatnonzero((rival != own).any(axis=0)):
            changed = np.where(np.arange(own.shape[1]) == unit, rival, status)
            status = changed if self.logic.allows(changed) else status
        tried = own
        for _ in range(self.tuning.rival_trials):
            if (status == tried).all() or (trial := self._try(status)) is None:
                return
            yield trial
            tried, status = status, self.planes.descend(status)

    def _perturbations(
        self, status: np.ndarray, relaxed: np.ndarray, most: int
    ) -> list[tuple[int, np.ndarray]]:
        """Pairs of a unit and statuses to force on it, furthest from the relaxation first.

        A unit is given its rounded relaxation, or keeps its status from before the window.
        """
        rules, relaxed = self.planes.rules, np.where(np.isnan(relaxed), status, relaxed)
        distance = abs(status - relaxed).sum(axis=0) * abs(self.trials.cost[self.at]).mean(axis=0)
        perturbations = []
        count = min(most, (distance > 0).sum())
        for unit in np.argsort(-distance)[:count].tolist():
            targets = np.array(
                [relaxed[:, unit].round(), np.full(len(status), rules.before[-1, unit])]
            )
            targets = np.unique(targets.clip(rules.lower[:, unit], rules.upper[:, unit]), axis=0)
            perturbations += [(unit, target) for target in targets]
        return perturbations

    def _propose(
        self, status: np.ndarray, perturbations: list[tuple[int, np.ndarray]]
    ) -> np.ndarray:
        """The next commitment to try: a descent, or else the first perturbation that gains.

        Perturbations that gain nothing are removed from the list.
        """
        found = self.planes.descend(status)
        while perturbations and (found == status).all():
            unit, target = perturbations[0]
            if (target != status[:, unit]).any():
                found = self.planes.escape(status, unit, target)
            if (found == status).all():
                perturbations.pop(0)
        return found

    def _probe(self, status: np.ndarray, shares: tuple[float, ...]) -> None:
        """Seed the model with planes from dispatches at fractional statuses.

        If ramps may tie them to the outside, the first and last snapshot stay as they are.
        """
        problem, probe = self.window.problem, status.copy()
        inner = slice(1, -1) if problem.is_coupled else slice(None)
        owner = -1 if problem.cones is None else problem.cones.owner[self.window.columns.family]
        off = self.tuning.probe_status * (np.broadcast_to(owner, len(self.x))[self.at] < 0)
        for share in shares:
            probe[inner] = np.where(status > 0, 1 - share, off)[inner]
            self._try(probe.clip(self.planes.rules.lower, self.planes.rules.upper))
        self.trials.start_over()

    def _try(self, status: np.ndarray) -> _Candidate | None:
        """Dispatch with these statuses, and learn from it. None if that is infeasible."""
        x = self.logic.columns(status)
        try:
            if (trial := self.trials.run(x)) is None:
                return None
        except OutOfTime:
            return None
        self.planes.learn(status, trial.cost, trial.slopes)
        x = np.where(self.window.columns.discrete, x, trial.x)
        cost = trial.cost + self.planes.rules.switching(status)
        return _Candidate(status, cost, x if trial.is_met else None)

    def _to_blame(self, changed: np.ndarray, status: np.ndarray) -> np.ndarray:
        """Of the `changed` statuses of an infeasible trial, those that HiGHS's proof of that uses.

        If they are one unit's, they are fixed as in `status`.
        """
        blamed = changed & self.trials.blamed
        if blamed.any(axis=0).sum() == 1:
            rules = self.planes.rules
            rules.lower[blamed] = rules.upper[blamed] = status[blamed]
        return blamed if blamed.any() else changed

    def _merged(self, current: _Candidate, trial: _Candidate | None) -> _Candidate:
        """`current`, with those runs of changed snapshots from `trial` that cost less there."""
        if trial is None:
            return current
        changed = (current.status != trial.status).any(axis=1)
        near = np.convolve(changed, np.ones(3))[1:-1] > 0
        run = near * np.cumsum(np.diff(near, prepend=False))
        pays = np.bincount(run, trial.cost - current.cost)[run] < 0
        status = np.where(pays[:, None], trial.status, current.status)
        if (status == trial.status).all():
            return trial
        if (status == current.status).all() or not self.logic.allows(status):
            return current
        return _Candidate(status, np.where(pays & near, trial.cost, current.cost), None)


def _cheaper(best: _Candidate, trial: _Candidate | None) -> _Candidate:
    is_cheaper = trial is not None and trial.x is not None and trial.cost.sum() < best.cost.sum()
    return trial if trial is not None and is_cheaper else best
