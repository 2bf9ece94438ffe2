"""Closing the gap between a complete schedule and the lower bound, cheapest step first.

The steps are local search, a tighter Lagrangian bound, a sub-MIP (RINS), and branch-and-bound on
all statuses. Each works on parts of a few days, starting with those furthest from the bound, and
ends once it stops paying. The smaller the target gap, the more of the steps are taken.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pypsa_ffr.solver.commitment.diving import WHOLE, branch
from pypsa_ffr.solver.commitment.local_search import LocalSearch
from pypsa_ffr.solver.control import DEFAULT_GAP, Control, set_options
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.lower_bound import LagrangianBound
from pypsa_ffr.solver.linear.parts import Part, batches, revise, split
from pypsa_ffr.solver.linear.relaxation import Relaxation
from pypsa_ffr.solver.linear.tangents import Closeness
from pypsa_ffr.solver.linear.window import Window
from pypsa_ffr.solver.outcomes import Undecided

# The method, the days in each part, and whether the parts are shifted by half their length.
_Step = tuple[Callable[[list[Part]], object], int, bool]


@dataclass
class Improvement:
    """Improves the schedule `x` in place, and raises the lower `bound`.

    `rivals` are the commitments of similar cases, as columns; NaN where they are not known.
    """

    relaxed: LagrangianBound
    control: Control
    day: int
    x: np.ndarray
    basis: Basis
    rivals: Sequence[np.ndarray] = ()

    def __post_init__(self) -> None:
        self.problem, self.bound = self.relaxed.problem, self.relaxed.bound
        self.tuning = tuning = self.control.tuning
        effort = DEFAULT_GAP / max(self.control.gap, 1e-9)
        least = tuning.default_nodes
        self.nodes = int(np.clip(least * effort, least, tuning.most_nodes))
        self.is_keen = self.control.gap < DEFAULT_GAP
        self.is_short = self.problem.steps <= tuning.short_days * self.day
        self.silent, self._aim = self.control.part(0.0), 1.0

    @property
    def allowance(self) -> float:
        """By how much the cost may exceed the bound at the target gap, in units of cost."""
        return self._aim * self.control.aim * abs(self.problem.cost_of(self.x))

    @property
    def excess(self) -> float:
        return self.problem.cost_of(self.x) - self.bound

    @property
    def is_open(self) -> bool:
        """Whether the target gap is still missed, and there is time left."""
        return bool(self.excess > self.allowance + 1e-6 and self.control.seconds_left)

    def run(self) -> None:
        self.search_locally()
        self.branch()

    def search_locally(self) -> None:
        days = self.tuning.local_search_days * (1 if self.problem.is_coupled else 2)
        steps: list[_Step] = [(self._move, days, shifted) for shifted in (True, False)]
        if not self.relaxed.is_exact:
            # A third pass over a long horizon gains too little, unless the gap is small.
            steps = [(self._tighten, self.tuning.bound_days, True), *steps[: 1 + self.is_keen]]
        # The first pass gains most for its time, so it goes somewhat further than it must.
        self._aim = self.tuning.first_aim if self.control.gap <= DEFAULT_GAP else 1.0
        self._take([(self._move, days, False)], 0.4)
        self._aim = 1.0
        self._take(steps, 0.4)

    def branch(self) -> None:
        self._take(self._branching_steps(), 0.2)

    def exchange(self, turn: int) -> None:
        """One turn of a paired search. Every case takes the same steps, in every part."""
        steps, days = self.problem.steps, self.tuning.local_search_days
        parts = split(steps, days * self.day, shifted=turn % 2 == 0 and not self.is_short)
        for batch in batches(parts, len(parts)):
            self._move(batch)
        for shifted in (True, False) if turn == 0 and not self.relaxed.is_exact else ():
            self._tighten(split(steps, self.tuning.paired_bound_days * self.day, shifted))
        if steps <= self.tuning.paired_branching_days * self.day:
            self.nodes = self.tuning.paired_nodes
            for batch in batches(split(steps, self.day, turn % 2 == 1 and steps > self.day), steps):
                self._branch(True, batch)

    def _take(self, steps: list[_Step], share: float) -> None:
        """Take `steps` in turn. They are this `share` of the progress bar."""
        for work, days, shifted in steps if self.problem.columns.whole.any() else ():
            parts = split(self.problem.steps, days * self.day, shifted)
            self._worst_first(work, parts, share / len(steps))

    def _branching_steps(self) -> list[_Step]:
        """The branch-and-bound steps that the number of statuses and the target gap justify."""
        columns, length, tuning = self.problem.columns, self.problem.steps, self.tuning
        days = tuning.branching_days
        statuses = (columns.whole & ~columns.switch).sum()
        is_cheap = statuses * min(self.day / length, 1) <= tuning.few_statuses_a_day
        in_parts: list[_Step] = []
        if not is_cheap:
            in_parts += [(self._branch_in_doubt, 1, False)]
            in_parts += [(self._branch_in_doubt, days, True)] * self.is_keen
        if is_cheap or self.control.gap < DEFAULT_GAP / 4:
            in_parts += [(partial(self._branch, False), days, shifted) for shifted in (False, True)]
        if self.is_keen:
            fits_whole = statuses <= tuning.whole_search_statuses
        else:
            fits_whole = is_cheap and statuses <= tuning.whole_search_statuses / 3
        if not fits_whole:
            return in_parts
        whole = (self._branch_whole, length, False)
        return [whole] if length <= days * self.day else [*in_parts, whole]

    def _worst_first(self, work: Callable, parts: list[Part], share: float) -> None:
        """Take a step in the parts that are furthest from the bound, for as long as it pays."""
        if (pays := self.is_open) and len(parts) > 1:
            excess = self.relaxed.duals.excess(self.problem, self.x)
            parts.sort(key=lambda part: -excess[slice(*part)].mean())
        size = 2 * -(-len(parts) // (2 * self.tuning.batches))
        gain = self.tuning.least_batch_gain
        for batch in batches(parts, size):
            before = self.excess
            if pays and self.is_open:
                work(batch)
                pays = before - self.excess >= gain * self.allowance * len(batch) / len(parts)
            self.control.advance(len(batch) / len(parts) * share)

    def _revise(self, parts: list[Part], task: Callable[[Window], np.ndarray | None]) -> None:
        def attempt(window: Window) -> np.ndarray | None:
            try:
                return task(window) if self.control.seconds_left else None
            except Undecided:
                return None

        revise(self.problem, self.silent, self.x, parts, attempt)

    def _move(self, parts: list[Part]) -> None:
        """Run the local search in each part."""
        is_thorough = self.is_short or (self.is_keen and not self.rivals)
        is_long = not (self.relaxed.is_exact or self.rivals)
        perturbed = self.tuning.most_perturbed * (3 if is_thorough else 2 if is_long else 1)

        def task(window: Window) -> np.ndarray | None:
            search = LocalSearch(window, self.control.optional(), self.basis)
            rivals = [rival[window.span] for rival in self.rivals]
            return search.run(perturbed, self.relaxed.x[window.span], rivals)

        self._revise(parts, task)

    def _tighten(self, parts: list[Part]) -> None:
        """Raise the bound by relaxing each part again, given the duals of the others."""
        self.control.map(lambda part: self.relaxed.solve(self.control.optional(), *part), parts)
        self.bound = max(self.bound, self.relaxed.bound)

    def _branch_in_doubt(self, parts: list[Part]) -> None:
        """Solve each part's sub-MIP, for a short horizon, a small gap or a cost that is far off."""
        if self.is_short or self.is_keen or self.excess > self.tuning.far_gaps * self.allowance:
            # A better schedule has another neighbourhood, so a short horizon tries again.
            for _ in range(self.tuning.sub_mips if self.is_short else 1):
                before = self.excess
                self._branch(True, parts)
                if (
                    not self.is_open
                    or before - self.excess < self.tuning.least_batch_gain * self.allowance
                ):
                    break

    def _branch(self, in_doubt: bool, parts: list[Part]) -> None:
        self._revise(parts, lambda window: self._branch_in(window, in_doubt, self.nodes)[0])
        self.problem.derive_starts(self.x, 0, self.problem.steps)

    def _branch_whole(self, parts: list[Part]) -> None:
        """Branch on the whole horizon, which also gives a lower bound."""

        def task(window: Window) -> np.ndarray | None:
            nodes = max(self.nodes, self.tuning.whole_nodes * (self.control.gap <= DEFAULT_GAP))
            found, bound = self._branch_in(window, False, nodes)
            self.bound = max(self.bound, bound + self.problem.constant)
            return found

        self._revise(parts, task)
        self.problem.derive_starts(self.x, 0, self.problem.steps)

    def _branch_in(
        self, window: Window, in_doubt: bool, nodes: int
    ) -> tuple[np.ndarray | None, float]:
        """Run branch-and-bound in one window. Returns its best columns and its bound.

        With `in_doubt` it is the sub-MIP of relaxation induced neighbourhood search (RINS): each
        integer is fixed that agrees with the relaxation, and with every rival.
        """
        columns, start = window.columns, self.x[window.span]
        is_whole = window.stop - window.start == self.problem.steps  # so that it gives a bound
        closeness = Closeness(self.tuning.fine_tolerance) if is_whole else None
        lp = Relaxation(window, self.control.optional(), self.relaxed.basis, closeness=closeness)
        if not lp.solve():
            return None, -np.inf
        # What the search has found by the deadline is still dispatched.
        lp.control = self.control
        set_options(lp.highs, time_limit=np.inf)
        margins, whole, held = lp.cost_of_margins(), np.flatnonzero(columns.whole), None
        if in_doubt:
            others = np.array([lp.x, *(rival[window.span] for rival in self.rivals)])
            held = (~(abs(start - others) > WHOLE).any(axis=0) & ~columns.switch)[whole]
        allowance = self.allowance * (window.stop - window.start) / self.problem.steps
        found = branch(lp, whole, start, allowance, held, nodes)
        assert found.x is not None
        return np.where(columns.whole, found.x.round(), found.x), found.bound - margins
