"""The whole horizon: stretches of it on several threads, stitched together and bounded."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from pypsa_ffr.errors import SolveError
from pypsa_ffr.solver.bound import bound_of
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.lp import Relaxation
from pypsa_ffr.solver.march import Infeasible, March
from pypsa_ffr.solver.problem import Problem
from pypsa_ffr.solver.rounding import branch
from pypsa_ffr.solver.window import Window

# Each stretch starts cold and adds a seam, so it should not be short.
LEAST_STRETCH_DAYS = 3
LONG_STRETCH_DAYS = 45
# Days that one thread bounds in a row; each cut between such runs loosens the bound a little.
BOUND_DAYS = 24
# The share of the progress bar that stands for the bound.
BOUND_SHARE = 0.2
# A horizon with no more statuses than this is searched as a whole if the gap is still open.
MOST_STATUSES_SEARCHED = 500
MOST_NODES_SEARCHED = 500


@dataclass(frozen=True)
class Outcome:
    x: np.ndarray  # valid for the first `done` snapshots
    done: int
    bound: float
    trouble: BaseException | None  # why `done` is not the whole horizon


class Horizon:
    """`guided` horizons first solve their whole relaxation, which then steers every window."""

    def __init__(
        self, problem: Problem, control: Control, day: int, workers: int, guided: bool
    ) -> None:
        self.problem, self.control, self.day = problem, control, day
        self.workers, self.guided = workers, guided
        self.whole = March(problem, self._share(1.0 if guided else 1 - BOUND_SHARE), day, 0)

    def solve(self) -> Outcome:
        return self._run(self._solve)

    def solve_again(self, x: np.ndarray, steps: np.ndarray) -> Outcome:
        """Change the whole schedule `x` around the snapshots at `steps`. There is no new bound."""
        self.whole.x, self.whole.done = x.copy(), self.problem.steps

        def work() -> float:
            self.whole.solve_again(steps)
            return -np.inf

        return self._run(work)

    def _run(self, work: Callable[[], float]) -> Outcome:
        """The calling thread only waits, so that it can take Ctrl-C at any moment."""
        with threadpool_limits(1), ThreadPoolExecutor(1) as coordinator:
            running = coordinator.submit(work)
            try:
                while not wait([running], timeout=0.2).done:
                    pass
                bound, trouble = running.result(), None
            except (KeyboardInterrupt, Infeasible, SolveError) as error:
                bound, trouble = -np.inf, error
            finally:
                self.control.stop.set()
        return Outcome(self.whole.x, self.whole.done, bound, trouble)

    def _share(self, share: float) -> Control:
        return replace(self.control, advance=lambda steps: self.control.advance(share * steps))

    def _solve(self) -> float:
        problem = self.problem
        constant = np.nansum(problem.columns.cost * problem.unknown())
        bound = self._solve_guided() if self.guided else self._solve_in_stretches()
        statuses = problem.columns.whole & ~problem.columns.switch
        if 0 < statuses.sum() <= MOST_STATUSES_SEARCHED:
            bound = self._search_whole(bound, constant)
        return bound + constant

    def _relax_whole(self) -> Relaxation:
        window = Window(self.problem, 0, self.problem.steps, self.problem.unknown())
        return Relaxation(window, window.columns.cost, self.control)

    def _solve_guided(self) -> float:
        lp, bound = self._relax_whole(), np.inf
        # If it is infeasible, the windows find out where.
        if lp.solve():
            self.whole.guide, bound = self.problem.unknown(), lp.objective
            self.whole.guide[lp.window.span] = lp.x
        del lp
        self.whole.advance_to(self.problem.steps)
        return bound

    def _solve_in_stretches(self) -> float:
        pool = ThreadPoolExecutor(self.workers)
        try:
            ends = _stretch_ends(self.problem.steps, self.day, self.workers)
            running = [pool.submit(self._march, *stretch) for stretch in pairwise([0, *ends])]
            bounds: list[Future[float]] = []
            first_day = 0
            for end in ends:
                self._take_on(*running.pop(0).result(), end)
                cuts = [*range(first_day, len(self.whole.days), BOUND_DAYS), len(self.whole.days)]
                bounds += [pool.submit(self._bound, *block) for block in pairwise(cuts)]
                first_day = cuts[-1]
            return sum(bound.result() for bound in bounds)
        except BaseException:
            self.control.stop.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def _march(self, start: int, end: int) -> tuple[March, Exception | None]:
        """One stretch, as far as it gets, and what stopped it."""
        whole = self.whole
        march = March(self.problem, whole.control, self.day, start) if start else whole
        try:
            march.advance_to(end)
        except (Infeasible, SolveError) as trouble:
            return march, trouble
        return march, None

    def _take_on(self, march: March, trouble: Exception | None, end: int) -> None:
        if march is not self.whole:
            self.whole.append(march)
            if isinstance(trouble, SolveError):
                # With nothing known before it, a stretch can be unbounded. Now its past is known.
                self.whole.advance_to(end)
                return
        if trouble is not None:
            raise trouble

    def _bound(self, first: int, last: int) -> float:
        days = self.whole.days
        before = days[first - 1].seam if first else None
        return bound_of(self.problem, self._share(BOUND_SHARE), days[first:last], before)

    def _search_whole(self, bound: float, constant: float) -> float:
        span = self.problem.column_span(0, self.problem.steps)
        cost = self.problem.columns.cost[span] @ self.whole.x[span]
        allowance = 0.9 * self.control.gap * abs(cost + constant)
        if cost - bound <= allowance or not (lp := self._relax_whole()).solve():
            return bound
        whole = np.flatnonzero(lp.window.columns.whole)
        search = branch(lp, whole, self.whole.x[span], allowance, nodes=MOST_NODES_SEARCHED)
        assert search.x is not None
        self.whole.x[span] = np.where(lp.window.columns.whole, search.x.round(), search.x)
        return max(bound, search.bound)


def _stretch_ends(steps: int, day: int, workers: int) -> list[int]:
    """Where each stretch ends: on whole days, several for each worker if the horizon is long."""
    days = -(-steps // day)
    rounds = max(days // (workers * LONG_STRETCH_DAYS), 1)
    count = 1 if workers == 1 else max(min(workers * rounds, days // LEAST_STRETCH_DAYS), 1)
    return [min(round(days * (i + 1) / count) * day, steps) for i in range(count)]
