"""Scheduling window after window, each given the ones before it."""

from dataclasses import dataclass, field

import numpy as np

from pypsa_ffr.solver.basis import Basis
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.lp import TOLERANCE, Relaxation
from pypsa_ffr.solver.problem import Problem
from pypsa_ffr.solver.rounding import round_window
from pypsa_ffr.solver.window import Seam, Window

# Makes a free start-up or shut-down happen only when the status changes.
SWITCH_COST = 1e-3
# The chance that a unit is wanted after a window: from the first if it was never on lately, to
# the second if it always was. Each window counts this much towards "lately".
WANTED = (0.2, 0.9)
RECENCY = 0.4


class Infeasible(Exception):
    """No schedule exists for the snapshots from `start` up to `stop`."""

    def __init__(self, start: int, stop: int) -> None:
        self.start, self.stop = start, stop


@dataclass(frozen=True)
class Day:
    """What the relaxation of one window taught about the snapshots that were kept from it."""

    start: int
    stop: int
    basis: Basis  # with the look-ahead
    seam: Seam  # at `stop`
    outlook: np.ndarray  # added to the cost of the columns in the look-ahead's last snapshot


@dataclass
class March:
    """A schedule `x` for the snapshots from `start` up to `done`; NaN elsewhere."""

    problem: Problem
    control: Control
    day: int  # snapshots kept from each window, which looks half as far again
    start: int
    guide: np.ndarray | None = None
    days: list[Day] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.x = self.problem.unknown()
        self.done = self.start
        self._basis: Basis | None = None
        self._lately = np.full(self.problem.column_families, np.nan)  # mean status, by family

    def advance_to(self, end: int) -> None:
        steps = self.problem.steps
        while self.done < end:
            start, keep = self.done, min(self.done + self.day, end)
            stop = min(keep + self.day // 2, steps)
            lp, x, duals = self._settle(start, keep, stop, steps)
            assert self._basis is not None
            basis, seam = (
                self._basis.moved(start, stop, self.day),
                lp.window.seam(keep, duals, start),
            )
            self.days.append(Day(start, keep, basis, seam, self._outlook(stop, self.x)))
            self._remember_status(lp.window.columns.family, x)
            self.done = keep
            self.control.advance(keep - start)

    def append(self, later: "March") -> None:
        """Take on the schedule of the next snapshots, and solve again where the two disagree."""
        seam, span = self.done, self.problem.column_span(later.start, later.done)
        self.x[span] = later.x[span]
        self.days += later.days
        try:
            stop = seam
            while len(broken := self._broken_times(seam, stop, later.done)):
                stop = min(int(broken.min()) + self.day, later.done)
                start = max(stop - self.day - self.day // 4, self.start)
                self._basis = next(d.basis for d in self.days if d.stop >= stop)
                self._settle(start, stop, stop, later.done, whole_throughout=True)
        except BaseException:
            self.x[span] = np.nan
            raise
        self.done = later.done

    def solve_again(self, steps: np.ndarray) -> None:
        """Change a whole schedule `x` around the snapshots at `steps`, whose rows have changed."""
        stop, end = 0, self.problem.steps
        for step in steps.tolist():
            if step >= stop:
                start, stop = max(step - self.day // 2, 0), min(step + self.day, end)
                self._basis = None
                self._settle(start, stop, stop, end, whole_throughout=True)

    def _broken_times(self, seam: int, since: int, end: int) -> np.ndarray:
        """The last snapshots of the rows across `seam` that are broken, in `since:end`."""
        at = self.problem.rows_across(seam)
        last = self.problem.rows.last[at]
        rows = self.problem.rows.take(at[(since <= last) & (last < end)])
        activity, slack = rows.matrix @ self.x, 10 * TOLERANCE
        return rows.last[(activity < rows.lower - slack) | (activity > rows.upper + slack)]

    def _settle(
        self, start: int, keep: int, stop: int, end: int, whole_throughout: bool = False
    ) -> tuple[Relaxation, np.ndarray, np.ndarray]:
        """Schedule up to `keep`, looking as far as `stop`; widen both ways until that works."""
        reach = self.day // 2
        while True:
            window = Window(self.problem, start, stop, self.x, self.guide)
            lp = self._relax(window)
            if lp.solve():
                self._basis, duals = lp.basis_and_duals()
                if (x := self._keep(lp, stop if whole_throughout else keep)) is not None:
                    return lp, x, duals
            if (start == self.start and stop == end) or self._is_hopeless(start, stop):
                raise Infeasible(start, stop)
            start, stop, reach = max(start - reach, self.start), min(stop + reach, end), 2 * reach

    def _relax(self, window: Window) -> Relaxation:
        columns, basis = window.columns, self._basis
        cost = np.where(columns.switch & (columns.cost == 0), SWITCH_COST, columns.cost)
        if len(outlook := self._outlook(window.stop, window.known)):
            cost[-len(outlook) :] += outlook
        basis = basis and basis.moved(window.start, window.stop, self.day)
        return Relaxation(window, cost, self.control, basis)

    def _outlook(self, stop: int, known: np.ndarray) -> np.ndarray:
        """The expected cost of switching later, for each column of the snapshot before `stop`.

        Without it, a window would stop a unit for any saving, as the restart is out of its sight.
        """
        problem = self.problem
        if stop == problem.steps or not np.isnan(known[problem.column_span(stop, stop + 1)]).any():
            return np.zeros(0)
        last = problem.columns.take(problem.column_span(stop - 1, stop))
        wanted = np.interp(np.nan_to_num(self._lately[last.family], nan=0.5), (0, 1), WANTED)
        return (1 - wanted) * last.stop_cost - wanted * last.start_cost

    def _remember_status(self, family: np.ndarray, x: np.ndarray) -> None:
        size = len(self._lately)
        mean = np.bincount(family, x, size) / np.bincount(family, minlength=size).clip(1)
        blend = RECENCY * mean + (1 - RECENCY) * self._lately
        self._lately = np.where(np.isnan(blend), mean, blend)

    def _keep(self, lp: Relaxation, keep: int) -> np.ndarray | None:
        """Round `lp` up to the snapshot `keep`, and store that part."""
        columns, span = lp.window.columns, lp.window.span
        kept = columns.time < keep
        allowance = self.control.gap * abs(lp.cost[kept] @ lp.x[kept])
        if (x := round_window(lp, keep, allowance)) is not None:
            self.x[span][kept] = np.where(columns.whole, x.round(), x)[kept]
        return x

    def _is_hopeless(self, start: int, stop: int) -> bool:
        """Whether these snapshots have no schedule, whatever comes before and after."""
        lp = self._relax(Window(self.problem, start, stop, self.problem.unknown()))
        return not lp.solve() or round_window(lp, stop, np.inf) is None
