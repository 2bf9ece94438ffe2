"""The whole horizon: relaxed, rounded in stretches on several threads, improved and priced."""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pypsa_ffr.solver.commitment.diving import dearest_first, holding_large
from pypsa_ffr.solver.commitment.improvement import Improvement
from pypsa_ffr.solver.commitment.mending import mend
from pypsa_ffr.solver.commitment.relax_and_fix import RelaxAndFix
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.blocks import default_blocks, needs_guide, relax_blocks
from pypsa_ffr.solver.linear.dispatch import dispatch, fits_whole
from pypsa_ffr.solver.linear.duals import Duals
from pypsa_ffr.solver.linear.lower_bound import LagrangianBound
from pypsa_ffr.solver.linear.parts import Part
from pypsa_ffr.solver.linear.points import PointCuts, Points
from pypsa_ffr.solver.linear.problem import Problem
from pypsa_ffr.solver.long_horizon.dantzig_wolfe import Budgets, Proposal
from pypsa_ffr.solver.long_horizon.steering import Steering
from pypsa_ffr.solver.outcomes import Infeasible, OutOfTime, Stopped, Undecided
from pypsa_ffr.solver.tuning import Tuning

logger = logging.getLogger(__name__)


class _PricedSchedule(NamedTuple):
    """A schedule that was made at some prices for the budgets, and then dispatched to meet them."""

    cost: float
    regret: float  # the share of the cost that meeting the budgets added to the planned cost
    x: np.ndarray
    duals: Duals | None
    relaxed: LagrangianBound
    prices: np.ndarray


@dataclass
class Horizon:
    """Runs all steps of the method on a presolved problem.

    After `solve` or its failure, `x` holds a schedule for the first `done` snapshots, and `bound`
    the lower bound.
    """

    problem: Problem
    control: Control
    day: int  # snapshots kept from each window
    has_memory: bool = False  # its storage looks further ahead than a window does

    def __post_init__(self) -> None:
        self.tuning = self.control.tuning
        self.x, self.done, self.bound = self.problem.unknown(), 0, -np.inf
        self.duals: Duals | None = None  # of the dispatch with the commitment fixed
        self.basis, self.budgets = Basis.empty(self.problem), Budgets.of(self.problem)
        self.prices = np.zeros(len(self.problem.budgets))
        self.relaxed = LagrangianBound.unsolved(self.problem, self.tuning)  # the latest
        self.guide: np.ndarray | None = None  # holds storage and budgets at the ends of blocks

    def solve(self) -> None:
        """Relax a short horizon whole; solve a long one in stretches, steered if it needs that."""
        problem, control = self.problem, self.control
        if problem.is_short(self.day, self.tuning):
            self._solve_exactly_guided(control)
        elif not (self.has_memory or len(problem.budgets)):
            self._schedule(self.relaxed, control.part(0.9))
            self._dispatch(control.part(0.1))
        elif not self._solve_steered():
            logger.info(
                "Relaxing the whole horizon, which is slower, since prices do not steer it."
            )
            self.relaxed = LagrangianBound.unsolved(problem, self.tuning)
            self._solve_exactly_guided(control.part(0.0))
        if self.duals is not None and not (problem.columns.discrete.any() or problem.points):
            self.bound = max(self.bound, self.duals.bound(problem))

    def start_from(self, other: "Horizon") -> None:
        """Begin with the basis, cuts and guide of a solved problem that differs only in bounds."""
        self.relaxed = replace(self.relaxed, basis=other.relaxed.basis.copy())
        self.guide = other.guide

    def relax(self, blocks: list[Part]) -> LagrangianBound:
        """The relaxation in these independent `blocks`, or by default in those that suit it."""
        problem, control = self.problem, self.control.part(0.0)
        blocks = blocks or default_blocks(problem, self.day, self.tuning)
        if len(blocks) == 1:
            if not self.relaxed.is_exact:
                self.relaxed.solve_in_windows(control, 0, problem.steps, self.day)
            if self.relaxed.is_exact or self.relaxed.solve_whole(control) is not None:
                return self.relaxed
        is_ready = len(blocks) > 1 and (self.guide is not None or not needs_guide(problem, blocks))
        if is_ready and (found := relax_blocks(self.relaxed, control, blocks, self.guide)):
            return found
        if not self.done:
            self.solve()  # It gives a guide, or says where there is no solution.
        self.guide, start = self.x.copy(), replace(self.relaxed, problem=problem)
        if (found := relax_blocks(start, control, blocks, self.guide)) is None:
            raise Undecided("HiGHS found no optimum of the relaxation")
        return found

    def exchange(self, control: Control, rivals: list[np.ndarray], turn: int) -> None:
        """Improve a finished schedule with the commitments of `rivals`, and dispatch it again."""
        before = self.x.copy()
        improvement = Improvement(self.relaxed, control, self.day, self.x, self.basis, rivals)
        improvement.exchange(turn)
        self.bound = max(self.bound, improvement.bound)
        if (before != self.x).any():
            self._dispatch(control)

    @property
    def cuts(self) -> list[PointCuts]:
        """For each of the problem's `points`, the cuts of the last dispatch and relaxation."""
        bases, steps = [self.basis, self.relaxed.basis], self.problem.steps
        return [
            points.pinned
            if points.renews
            else PointCuts.join([points.pinned, *(basis.cuts_in(i, 0, steps) for basis in bases)])
            for i, points in enumerate(self.problem.points)
        ]

    def pin(self, cuts: list[PointCuts]) -> None:
        """Let `cuts` hold in all that is solved from now on, one set for each of the `points`."""
        points = tuple(map(Points.with_pinned, self.problem.points, cuts))
        self.problem = problem = replace(self.problem, points=points)
        self.relaxed = replace(self.relaxed, problem=problem, guide=None, is_exact=False)
        self.budgets = Budgets.of(problem)

    def estimate(self) -> np.ndarray:
        """The relaxation, window by window, with no regard to budgets. NaN where there is none."""
        control, relaxed = self.control.part(0.0), self.relaxed
        stretches = _stretches(self.problem.steps, self.day, self.tuning)
        control.map(lambda part: relaxed.solve_in_windows(control, *part, self.day), stretches)
        return relaxed.x

    def solve_again(self, cuts: list[PointCuts]) -> None:
        """Change the schedule so that it also meets `cuts`, one set for each of the `points`."""
        self.pin(cuts)
        problem = self.problem
        relaxed = replace(LagrangianBound.unsolved(problem, self.tuning), basis=self.relaxed.basis)
        rolling = RelaxAndFix(relaxed, self.control, self.day, 0, self.basis)
        rolling.x = self.x.copy()
        rolling.solve_again(np.unique(np.concatenate([each.step for each in cuts])))
        problem.derive_starts(rolling.x, 0, problem.steps)
        self.x = rolling.x
        self._dispatch(self.control)

    def mend(self, cuts: list[PointCuts]) -> None:
        """As `solve_again` for cuts that may be missed at a price, with the least change."""
        self.pin(cuts)
        before = self.x.copy()
        self._dispatch(self.control)
        if mend(self.problem, self.control, self.x, before, self.basis, self.day):
            self._dispatch(self.control)

    def _solve_exactly_guided(self, control: Control) -> None:
        """Relax the whole horizon, and let that solution guide relax-and-fix on one thread."""
        relaxed, steps = self.relaxed, self.problem.steps
        relaxed.solve_in_windows(control.part(0.3), 0, steps, self.day)
        # If it is infeasible, the windows find out where.
        relaxed.guide = relaxed.solve_whole(control)
        control.advance(0.1)
        rolling = RelaxAndFix(relaxed, control.part(0.35), self.day, 0, self.basis)
        try:
            rolling.advance_to(steps)
        finally:
            self.x, self.done = rolling.x, rolling.done
        improvement = Improvement(relaxed, control.part(0.2), self.day, self.x, self.basis)
        self.bound = improvement.bound
        improvement.search_locally()
        if improvement.is_open and improvement.is_short:
            improvement = self._second_dive(improvement)
        improvement.branch()
        self.bound = max(self.bound, improvement.bound)
        self._dispatch(control.part(0.05))

    def _second_dive(self, first: Improvement) -> Improvement:
        """Round by another rule and search from there. The cheaper schedule is kept."""
        problem, control, basis = self.problem, first.silent, Basis.empty(self.problem)
        rolling = RelaxAndFix(first.relaxed, control.optional(), self.day, 0, basis, dearest_first)
        try:
            rolling.advance_to(problem.steps)
        except (Infeasible, Undecided, OutOfTime):
            return first
        second = Improvement(first.relaxed, control, self.day, rolling.x, basis)
        second.search_locally()
        if problem.cost_of(second.x) >= problem.cost_of(first.x):
            return first
        self.x, self.basis = second.x, basis
        return second

    def _solve_steered(self) -> bool:
        """Schedule by the prices and storage levels of the aggregated relaxation.

        Returns whether a schedule was found that meets the budgets.
        """
        best, silent = None, self.control.part(0.0)
        try:
            for plan in self._plans(Steering(self.budgets, self.tuning)):
                best = plan if best is None or plan.cost < best.cost else best
        finally:
            if best is not None:
                self.x, self.duals, self.done = best.x, best.duals, self.problem.steps
        if best is not None and len(best.prices):
            duals = self.budgets.duals_of(best.prices, best.relaxed.duals)
            self.relaxed = replace(best.relaxed, problem=self.problem, duals=duals)
            if self._is_poor(best):
                # Prices alone chose a poor commitment, so search again within the budgets.
                self.duals = None
                self._improve(self.relaxed, silent)
                self._dispatch(silent)
        return best is not None

    def _is_poor(self, plan: _PricedSchedule) -> bool:
        """Whether meeting the budgets cost more than the gap, or left it far from the bound."""
        gap, excess = self.control.gap, (plan.cost - self.bound) / max(abs(plan.cost), 1e-9)
        return plan.regret > gap or excess > self.tuning.replan_gaps * gap

    def _plans(self, steering: Steering) -> Iterator[_PricedSchedule]:
        """Schedules that meet the budgets, at better and better prices."""
        control = self.control
        if len(self.prices):
            self._calibrate(steering, control.part(0.25))
            control = control.part(0.75)
        for _ in range(self.tuning.most_plans):
            if (plan := steering.plan(control.part(0.1))) is None:
                return
            relaxed, self.prices = plan
            self._schedule(relaxed, control.part(0.65))
            planned, x = relaxed.problem.cost_of(self.x), self.x.copy()
            if self._dispatch(control.part(0.25)):
                cost = self.problem.cost_of(self.x)
                regret = (cost - planned) / max(abs(cost), 1e-9)
                yield _PricedSchedule(cost, regret, self.x.copy(), self.duals, *plan)
                is_close = regret <= self.tuning.replan_gaps * max(control.gap, 1e-3)
                if is_close or not control.seconds_left:
                    return
            steering.correct(x)
            control = control.part(0.0)

    def _calibrate(self, steering: Steering, control: Control) -> None:
        """Correct `steering` by how much of the budgets the unaggregated relaxation uses."""
        if (plan := steering.plan(control.part(0.4))) is not None:
            relaxed, stretches = plan[0], _stretches(self.problem.steps, self.day, self.tuning)
            share = control.part(0.6 / len(stretches))
            control.map(lambda part: relaxed.solve_in_windows(share, *part, self.day), stretches)
            if not np.isnan(relaxed.x).any():
                steering.correct(relaxed.x)

    def _schedule(self, relaxed: LagrangianBound, control: Control) -> None:
        """Relax and round each stretch alone, join them in order, and improve the result."""
        self.relaxed, whole = relaxed, RelaxAndFix(relaxed, control, self.day, 0, self.basis)
        stretches = _stretches(self.problem.steps, self.day, self.tuning)
        pool = ThreadPoolExecutor(control.workers)
        share = control.part(0.8 / len(stretches))
        running = [pool.submit(self._stretch, relaxed, share, *part) for part in stretches]
        try:
            for _, end in stretches:
                rolling, trouble = running.pop(0).result()
                whole.append(rolling)
                if trouble is not None:
                    # Alone, a stretch can be unbounded or out of reach. Now its past is known.
                    whole.advance_to(end)
        except BaseException:
            control.stop.set()
            raise
        finally:
            # What is solved so far may not keep a budget.
            self.x, self.done = whole.x, 0 if len(self.prices) else whole.done
            pool.shutdown(cancel_futures=True)
        relaxed.problem.derive_starts(self.x, 0, self.problem.steps)
        joints = [(start - self.day, start + self.day) for start, _ in stretches[1:]]
        control.map(lambda part: relaxed.solve(control.optional(), *part), joints)
        self._improve(relaxed, control.part(0.2))

    def _stretch(
        self, relaxed: LagrangianBound, control: Control, start: int, end: int
    ) -> tuple[RelaxAndFix, Exception | None]:
        """One stretch, as far as it gets, and what stopped it."""
        share = control.part(0.55)
        rolling = RelaxAndFix(relaxed, share, self.day, start, self.basis, holding_large)
        # A window is rounded quickest from its own basis, which the next one overwrites. But
        # storage and budgets need the prices of the later windows.
        halves = [(start, middle := (start + end) // 2), (middle, end)]
        is_tied = relaxed.guide is not None or needs_guide(self.problem, halves)
        windows = relaxed.windows(control.part(0.45), start, end, self.day)
        try:
            try:
                for done in () if is_tied else windows:
                    rolling.advance_to(end, pause=done)
            finally:
                list(windows)  # The bound needs them all, even if the rounding has failed.
            rolling.advance_to(end)
        except (Infeasible, Undecided, Stopped) as trouble:
            return rolling, trouble
        return rolling, None

    def _improve(self, relaxed: LagrangianBound, control: Control) -> None:
        improvement = Improvement(relaxed, control, self.day, self.x, self.basis)
        self.bound = max(self.bound, improvement.bound)
        improvement.run()
        self.bound = max(self.bound, improvement.bound)

    def _dispatch(self, control: Control) -> bool:
        """Find the best dispatch for the commitment, and its duals. False if the budgets fail."""
        problem, budgets, self.duals = self.problem, self.budgets, None
        is_met = not problem.rows.take(problem.budgets).broken(self.x, 1e-5).any()
        if len(self.prices) and not (is_met and fits_whole(problem, self.tuning)):
            x = self.x.copy()

            def at(prices: np.ndarray) -> Proposal | None:
                duals = dispatch(budgets.priced(prices), control.part(0.2), x, self.basis)
                return None if duals is None else Proposal(prices, x.copy(), duals)

            mix = budgets.meet(at, self.prices, self.tuning.dispatch_tolerance, self.tuning)
            if mix is None or not mix.is_met:
                return is_met
            self.x, self.prices, self.done = mix.x, mix.best.prices, problem.steps
            self.duals = budgets.duals_of(mix.best.prices, mix.best.duals)
        if not len(self.prices) or fits_whole(problem, self.tuning):
            self.duals = dispatch(problem, control, self.x, self.basis) or self.duals
        return True


def _stretches(steps: int, day: int, tuning: Tuning) -> list[Part]:
    """Split the horizon into stretches of whole days, to be solved side by side.

    The split ignores the number of workers, so that number cannot change the result.
    """
    days = -(-steps // day)
    count = min(2 * -(-days // (2 * tuning.stretch_days)), max(days // 2, 1))
    ends = [min(round(days * (i + 1) / count) * day, steps) for i in range(count)]
    return list(zip([0, *ends], ends, strict=False))
