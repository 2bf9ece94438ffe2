"""Closing the gap of a whole schedule, by steps that grow dearer. A smaller gap reaches further."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pypsa_ffr.solver.basis import Basis
from pypsa_ffr.solver.bound import Relaxed
from pypsa_ffr.solver.control import DEFAULT_GAP, Control
from pypsa_ffr.solver.lp import Relaxation, Undecided
from pypsa_ffr.solver.moves import MoveSearch
from pypsa_ffr.solver.parts import Part, revise, split
from pypsa_ffr.solver.rounding import WHOLE, branch
from pypsa_ffr.solver.window import Window

# Days in a part for moves, for a better bound, and for branch-and-bound.
MOVE_DAYS, BOUND_DAYS, BRANCH_DAYS = 4, 3, 2
TRIALS = 24
# The gap is looked at again after so many parts.
BATCH = 8
# A step ends once a batch gains less than this share of the gap that its parts may have.
WORTHWHILE = 0.15
# Limits count nodes, not seconds, so that results repeat. The first is for the default gap.
NODES = (30, 20_000)
# Up to so many statuses are searched as a whole for a small gap, and a third as many for any.
MOST_STATUSES_SEARCHED = 1500
# With no more than these, branch-and-bound in parts is cheap enough for any gap.
FEW_STATUSES_A_DAY = 300
# With more, it takes a small gap, or a cost that is still this many gaps above the bound.
FAR = 6.0

# The work, the days in its parts, and whether they are shifted.
_Step = tuple[Callable[[list[Part]], object], int, bool]


@dataclass
class Search:
    """Improves `x` in place, and raises `bound`."""

    relaxed: Relaxed
    control: Control
    day: int
    x: np.ndarray
    basis: Basis

    def __post_init__(self) -> None:
        self.problem, self.bound = self.relaxed.problem, self.relaxed.bound
        effort = DEFAULT_GAP / max(self.control.gap, 1e-9)
        self.nodes = int(np.clip(NODES[0] * effort, *NODES))
        self.is_keen = self.control.gap < DEFAULT_GAP
        self.silent = self.control.part(0.0)

    @property
    def allowance(self) -> float:
        return self.control.aim * abs(self.problem.cost_of(self.x))

    @property
    def excess(self) -> float:
        return self.problem.cost_of(self.x) - self.bound

    @property
    def is_open(self) -> bool:
        return bool(self.excess > self.allowance + 1e-6 and self.control.seconds_left)

    def run(self) -> None:
        steps = self._steps() if self.problem.columns.whole.any() else []
        for work, days, shifted in steps:
            self._worst_first(work, split(self.problem.steps, days * self.day, shifted), len(steps))

    def _steps(self) -> list[_Step]:
        steps: list[_Step] = [(self._move, MOVE_DAYS, shifted) for shifted in (False, True, False)]
        if not self.relaxed.is_exact:
            steps.insert(1, (self._tighten, BOUND_DAYS, True))
        return steps + self._branching_steps()

    def _branching_steps(self) -> list[_Step]:
        columns, length = self.problem.columns, self.problem.steps
        statuses = (columns.whole & ~columns.switch).sum()
        is_cheap = statuses * min(self.day / length, 1) <= FEW_STATUSES_A_DAY
        works: list[Callable] = [] if is_cheap else [self._branch_in_doubt]
        if is_cheap or self.control.gap < DEFAULT_GAP / 4:
            works.append(partial(self._branch, False))
        in_parts = [(work, BRANCH_DAYS, shifted) for work in works for shifted in (False, True)]
        if self.is_keen:
            fits_whole = statuses <= MOST_STATUSES_SEARCHED
        else:
            fits_whole = is_cheap and statuses <= MOST_STATUSES_SEARCHED / 3
        if not fits_whole:
            return in_parts
        whole = (self._branch_whole, length, False)
        return [whole] if length <= BRANCH_DAYS * self.day else [*in_parts, whole]

    def _worst_first(self, work: Callable, parts: list[Part], steps: int) -> None:
        """Take a step in the parts that are furthest from the bound, for as long as it pays."""
        if (pays := self.is_open) and len(parts) > 1:
            excess = self.relaxed.duals.excess(self.problem, self.x)
            parts.sort(key=lambda part: -excess[slice(*part)].mean())
        for first in range(0, len(parts), BATCH):
            batch, before = parts[first : first + BATCH], self.excess
            if pays and self.is_open:
                work(batch)
                pays = before - self.excess >= WORTHWHILE * self.allowance * len(batch) / len(parts)
            self.control.advance(len(batch) / len(parts) / steps)

    def _revise(self, parts: list[Part], task: Callable[[Window], np.ndarray | None]) -> None:
        def attempt(window: Window) -> np.ndarray | None:
            try:
                return task(window) if self.control.seconds_left else None
            except Undecided:
                return None

        revise(self.problem, self.silent, self.x, parts, attempt)

    def _move(self, parts: list[Part]) -> None:
        def task(window: Window) -> np.ndarray | None:
            search = MoveSearch(window, self.control, self.basis)
            return search.run(TRIALS, self.relaxed.x[window.span])

        self._revise(parts, task)

    def _tighten(self, parts: list[Part]) -> None:
        self.control.map(lambda part: self.relaxed.solve(self.control, *part), parts)
        self.bound = max(self.bound, self.relaxed.bound)

    def _branch_in_doubt(self, parts: list[Part]) -> None:
        if self.is_keen or self.excess > FAR * self.allowance:
            self._branch(True, parts)

    def _branch(self, in_doubt: bool, parts: list[Part]) -> None:
        self._revise(parts, lambda window: self._branch_in(window, in_doubt, self.nodes)[0])
        self.problem.derive_starts(self.x, 0, self.problem.steps)

    def _branch_whole(self, parts: list[Part]) -> None:
        def task(window: Window) -> np.ndarray | None:
            found, bound = self._branch_in(window, False, self.nodes)
            self.bound = max(self.bound, bound + self.problem.constant)
            return found

        self._revise(parts, task)
        self.problem.derive_starts(self.x, 0, self.problem.steps)

    def _branch_in(
        self, window: Window, in_doubt: bool, nodes: int
    ) -> tuple[np.ndarray | None, float]:
        """With `in_doubt`, only units that switch or that the relaxation disputes may change."""
        columns, start = window.columns, self.x[window.span]
        lp = Relaxation(window, self.control, self.relaxed.basis)
        if not lp.solve():
            return None, -np.inf
        whole, held = np.flatnonzero(columns.whole), None
        if in_doubt:
            size = np.bincount(columns.family).clip(1)
            mean = (np.bincount(columns.family, start) / size)[columns.family]
            moves = (abs(start - lp.x) > WHOLE) | (abs(start - mean) > WHOLE) | columns.switch
            held = (np.bincount(columns.family, moves)[columns.family] == 0)[whole]
        allowance = self.allowance * (window.stop - window.start) / self.problem.steps
        found = branch(lp, whole, start, allowance, held, nodes)
        assert found.x is not None
        return np.where(columns.whole, found.x.round(), found.x), found.bound
