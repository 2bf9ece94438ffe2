"""Relax-and-fix on a rolling horizon.

Each window is solved with the earlier snapshots fixed. Its first day is rounded and kept, while the
half day of look-ahead stays relaxed.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_ffr.solver.commitment.diving import Rule, highest_first, round_window
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.lower_bound import LagrangianBound
from pypsa_ffr.solver.linear.problem import TOLERANCE, Problem
from pypsa_ffr.solver.linear.relaxation import Relaxation
from pypsa_ffr.solver.linear.tangents import Closeness
from pypsa_ffr.solver.linear.window import Window
from pypsa_ffr.solver.outcomes import Infeasible

# Makes a free start-up or shut-down happen only when the status changes.
SWITCH_COST = 1e-3


@dataclass
class RelaxAndFix:
    """Builds a schedule `x` window by window, from the snapshot `start` on.

    `x` is NaN outside the snapshots from `start` up to `done`.
    """

    relaxed: LagrangianBound
    control: Control
    day: int  # snapshots kept from each window, which looks half as far again
    start: int
    basis: Basis  # takes the basis of each snapshot that is kept
    rule: Rule = highest_first

    def __post_init__(self) -> None:
        self.problem = self.relaxed.problem
        self.x = self.problem.unknown()
        self.done = self.start

    def advance_to(self, end: int, pause: int | None = None) -> None:
        """Extend the schedule up to the snapshot `end`, a day at a time; for now up to `pause`."""
        while self.done < (pause or end):
            start, stop = self.done, min(self.done + self.day + self.day // 2, end)
            keep = start + self.day if stop < end else end
            self._settle(start, keep, stop, end)
            self.done = keep
            self.control.advance((keep - start) / (end - self.start))

    def append(self, later: "RelaxAndFix") -> None:
        """Take on the schedule of the next snapshots, and solve again where the two disagree."""
        seam, end, span = self.done, later.done, self.problem.column_span(later.start, later.done)
        self.x[span] = later.x[span]
        try:
            stop = seam
            while len(broken := self._broken_times(seam, stop, end)):
                middle, half = int(broken.min()), self.day // 2
                stop = min(middle + half + self.day // 4, end)
                self._settle(max(middle - half, self.start), None, stop, end)
        except BaseException:
            self.x[span] = np.nan
            raise
        self.done = end

    def solve_again(self, steps: np.ndarray) -> None:
        """Change a whole schedule `x` around the snapshots at `steps`, whose rows have changed."""
        stop, end = 0, self.problem.steps
        for step in steps.tolist():
            if step >= stop:
                start, stop = max(step - self.day // 2, 0), min(step + self.day, end)
                self._settle(start, None, stop, end)

    def _broken_times(self, seam: int, since: int, end: int) -> np.ndarray:
        """The last snapshots of the rows across `seam` that are broken, in `since:end`."""
        at = self.problem.rows_across(seam)
        last = self.problem.rows.last[at]
        rows = self.problem.rows.take(at[(since <= last) & (last < end)])
        return rows.last[rows.broken(self.x, 10 * TOLERANCE)]

    def _settle(self, start: int, keep: int | None, stop: int, end: int) -> None:
        """Schedule the window from `start` up to `stop`, and keep it up to `keep` (None for all).

        An infeasible window is tried without the guide and with less margin on the learned cuts,
        and then widened both ways, as far as `end`. Raises `Infeasible` once widening cannot help.
        """
        reach, relaxed, tuning = self.day // 2, self.relaxed, self.control.tuning
        attempts = [(relaxed.guide, tuning.rough_tolerance)]
        if relaxed.guide is not None or self.problem.points:
            attempts.append((None, tuning.fine_tolerance))
        while True:
            for guide, tolerance in attempts:
                window = Window(self.problem, start, stop, self.x, guide, relaxed.duals)
                if self._keep(window, keep or stop, Closeness(tolerance)):
                    return
            if (start == self.start and stop == end) or is_hopeless(
                self.problem, self.control, start, stop
            ):
                raise Infeasible(start, stop)
            start, stop, reach = max(start - reach, self.start), min(stop + reach, end), 2 * reach

    def _keep(self, window: Window, keep: int, closeness: Closeness) -> bool:
        """Round the window up to the snapshot `keep` and store that part; False if infeasible."""
        columns, cost = window.columns, with_switch_costs(window)
        lp = Relaxation(window, self.control, self.relaxed.basis, cost, closeness=closeness)
        if not lp.solve():
            return False
        kept = columns.time < keep
        allowance = self.control.gap * abs(columns.cost[kept] @ lp.x[kept])
        if (x := round_window(lp, keep, allowance, self.rule)) is None:
            return False
        self.x[window.span][kept] = np.where(columns.whole, x.round(), x)[kept]
        self.problem.derive_starts(self.x, window.start, keep)
        lp.save_basis(self.basis, keep)
        return True


def with_switch_costs(window: Window) -> np.ndarray:
    columns = window.columns
    return window.cost + SWITCH_COST * (columns.switch & columns.whole & (columns.cost == 0))


def is_hopeless(problem: Problem, control: Control, start: int, stop: int) -> bool:
    """Whether these snapshots have no schedule, whatever comes before and after."""
    window = Window(problem, start, stop, problem.unknown())
    closeness = Closeness(control.tuning.fine_tolerance)
    lp = Relaxation(window, control, cost=np.zeros(len(window.cost)), closeness=closeness)
    return not lp.solve() or round_window(lp, stop, np.inf) is None
