"""Trial dispatches for the local search: the cost of a commitment, and its slopes.

Where nothing couples the snapshots, each day is a linear programme of its own. Those are quicker
than one for all days, and a day whose statuses have not changed is not solved again.
"""

from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.parts import split
from pypsa_ffr.solver.linear.problem import TOLERANCE
from pypsa_ffr.solver.linear.relaxation import Relaxation
from pypsa_ffr.solver.linear.warm_start import return_to
from pypsa_ffr.solver.linear.window import Window


class Trial(NamedTuple):
    """The dispatch of one commitment."""

    x: np.ndarray
    cost: np.ndarray  # by snapshot, with penalties and without start-ups
    slopes: np.ndarray  # (snapshot, unit): how the cost rises with each status
    is_met: bool  # whether it needs no penalty


_Solved = tuple[np.ndarray, Trial]  # statuses, and their dispatch


@dataclass
class Trials:
    """Dispatches `window` for other values of the statuses `at` and their start-ups `starts`.

    Both have the shape (snapshot, unit). An equation may be missed at a penalty, so that a
    commitment with too few units still gives slopes.
    """

    window: Window
    control: Control
    basis: Basis
    at: np.ndarray
    starts: np.ndarray

    def __post_init__(self) -> None:
        window, tuning = self.window, self.control.tuning
        self.cost = window.columns.cost.copy()
        self.cost[self.starts] = 0.0
        costs = abs(self.cost[(self.cost != 0) & ~window.columns.discrete])
        usual = costs[costs <= tuning.outlier_cost * np.median(costs)] if len(costs) else np.ones(1)
        self.penalty = tuning.penalty_factor * usual.max()
        # Load shedding that is not used need not be looked at: the penalty stands in for it.
        self.shedding_cost = max(usual.max(), tuning.penalty_factor * usual.min())
        steps = window.stop - window.start
        self.parts = split(steps, steps if window.problem.is_coupled else tuning.trial_snapshots)
        self.blamed = np.zeros(self.at.shape, bool)  # the statuses behind the last infeasibility
        self._pieces: dict[int, _Piece] = {}

    def start_over(self) -> None:
        """Go back to the window's own schedule, which is quicker than from a distant one."""
        for piece in self._pieces.values():
            if piece.first is not None:
                piece.last, basis = piece.first
                return_to(basis, piece.lp.highs)

    def run(self, x: np.ndarray) -> Trial | None:
        """Dispatch the commitment in the window's columns `x`; None if that is infeasible."""
        found = []
        for first, last in self.parts:
            if first not in self._pieces:
                self._pieces[first] = _Piece(self, first, last)
            piece = self._pieces[first]
            if (trial := piece.run(x[piece.span])) is None:
                self.blamed[:] = False
                self.blamed[first:last] = piece.lp.in_conflict()[piece.at]
                return None
            found.append(trial)
        xs, costs, slopes, met = zip(*found, strict=True)
        return Trial(np.concatenate(xs), np.concatenate(costs), np.vstack(slopes), all(met))


class _Piece:
    """The linear programme of the snapshots from `first` up to `last` within the window."""

    def __init__(self, trials: Trials, first: int, last: int) -> None:
        whole = trials.window
        assert whole.known is not None
        window = Window(whole.problem, whole.start + first, whole.start + last, whole.known)
        offset = window.span.start - whole.span.start
        self.span = slice(offset, window.span.stop - whole.span.start)
        self.at, starts = (at[first:last] - offset for at in (trials.at, trials.starts))
        self.held, self.penalty = np.r_[self.at.ravel(), starts.ravel()], trials.penalty
        cost, given = trials.cost[self.span], whole.known[window.span]
        lp = self.lp = Relaxation(window, trials.control, trials.basis, cost, held=given)
        self.slack_steps = lp.soften_equations(self.penalty) - window.start
        is_unused = (cost >= trials.shedding_cost) & ~lp.model.is_awake & (lp.sleepers.owner < 0)
        lp.set_bounds(np.flatnonzero(is_unused), *np.zeros((2, is_unused.sum())))
        self.last: _Solved | None = None
        self.first: tuple[_Solved, highspy.HighsBasis] | None = None

    def run(self, x: np.ndarray) -> Trial | None:
        lp, status, steps = self.lp, x[self.at], len(self.at)
        if self.last is None or (status != self.last[0]).any():
            self.last = None
            lp.set_bounds(self.held, x[self.held], x[self.held])
            if not lp.solve(insist=False):
                return None
            cost = np.bincount(lp.window.columns.time - lp.window.start, lp.cost * lp.x, steps)
            cost += self.penalty * np.bincount(self.slack_steps, lp.slack, steps)
            is_met = bool(lp.slack.max(initial=0) <= TOLERANCE)
            self.last = status, Trial(lp.x, cost, lp.status_slopes(self.at), is_met)
            self.first = self.first or (self.last, lp.highs.getBasis())
        return self.last[1]
