"""A Lagrangian lower bound for the whole horizon, from relaxations of one window at a time.

A window dualises the rows that reach outside it, at their prices so far, and gives new prices for
the rows inside: block coordinate ascent on the dual. Any prices prove a lower bound, by weak
duality. They also tell the windows of relax-and-fix what lies beyond their end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.duals import Duals
from pypsa_ffr.solver.linear.problem import Problem
from pypsa_ffr.solver.linear.relaxation import Relaxation
from pypsa_ffr.solver.linear.tangents import Closeness
from pypsa_ffr.solver.linear.window import Window
from pypsa_ffr.solver.outcomes import Undecided
from pypsa_ffr.solver.tuning import Tuning


@dataclass
class LagrangianBound:
    """The duals, basis and solution found so far for the linear relaxation of `problem`."""

    problem: Problem
    duals: Duals
    basis: Basis
    x: np.ndarray  # the windows' solutions, which need not agree at the seams
    guide: np.ndarray | None = None  # a solution that holds across all seams, or nearly
    is_exact: bool = False  # the duals are optimal

    @classmethod
    def unsolved(cls, problem: Problem, tuning: Tuning) -> Self:
        """The starting point: no prices, except a reward for being on at a window's end."""
        duals, units = Duals.zero(problem), problem.units
        rows, starts = units.row[1:], units.start[1:]
        duals.rows[rows[rows >= 0]] = (
            tuning.terminal_value * problem.columns.cost[starts[rows >= 0]]
        )
        return cls(problem, duals, Basis.empty(problem), problem.unknown())

    @property
    def bound(self) -> float:
        return self.duals.bound(self.problem)

    def solve_in_windows(self, control: Control, start: int, stop: int, day: int) -> None:
        """Relax day after day, each with half a day ahead, for as long as that has a solution."""
        list(self.windows(control, start, stop, day))

    def windows(self, control: Control, start: int, stop: int, day: int) -> Iterator[int]:
        """As `solve_in_windows`, but pause after each window and give the end of its day."""
        if stop - start > control.tuning.short_days * day and not self.basis.known[start]:
            # A cold start holds every row and unit, so it is kept short.
            seed = round(control.tuning.seed_share * day)
            self.solve(control, start, start + seed)
            self.basis.extend(start, start + day, seed)
        for first in range(start, stop, day):
            last = min(first + day + day // 2, stop)
            self.basis.extend(max(first - day, start), last, day)
            if self.solve(control, first, last) is None:
                return
            done = last if last == stop else first + day
            control.advance((done - first) / (stop - start))
            yield done
            if last == stop:
                return

    def solve(
        self, control: Control, start: int, stop: int, is_guide: bool = False
    ) -> np.ndarray | None:
        """Find the best prices for these snapshots, given the others. The bound cannot fall.

        Returns the window's solution, or None if HiGHS finds none. The nadir cuts of a whole
        horizon are learned finely, unless it `is_guide` only.
        """
        window, tuning = Window(self.problem, start, stop, prices=self.duals), control.tuning
        is_whole = stop - start == self.problem.steps and not is_guide
        closeness = Closeness(tuning.fine_tolerance if is_whole else tuning.rough_tolerance, False)
        lp = Relaxation(window, control, self.basis, closeness=closeness)
        try:
            if not lp.solve():
                return None
        except Undecided:
            return None
        self.x[lp.window.span] = lp.x
        lp.save_basis(self.basis)
        lp.save_duals(self.duals)
        return lp.x

    def solve_whole(self, control: Control) -> np.ndarray | None:
        x = self.solve(control, 0, self.problem.steps)
        self.is_exact = x is not None
        return x
