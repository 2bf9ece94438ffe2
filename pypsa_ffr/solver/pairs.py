"""Solving similar cases side by side, so that the differences between their costs are right.

A saving is often as small as the gap at which a solve stops, and two separate solves miss their
optima by different amounts. So after its first schedule, each case gets its neighbours' commitments
to start from, and all take the same steps. That goes on until the savings are settled. The errors
that remain are then mostly the same on both sides, as with common random numbers.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.assign import Answer
from pypsa_ffr.solver.build import Built
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.linear.parts import Part
from pypsa_ffr.solver.presolve.linopy_arrays import label_count
from pypsa_ffr.solver.routing import Route, Routing


@dataclass
class PairedCase:
    """One of the cases: its `relaxation` in `blocks`, and its best schedule, the `answer`.

    If it `is_relaxed`, the two are the same.
    """

    built: Built
    tables: Tables
    is_relaxed: bool = False
    blocks: list[Part] = field(default_factory=list)  # see `Horizon.relax`
    route: Route = field(init=False)
    answer: Answer = field(init=False)
    relaxation: Answer = field(init=False)

    def start(
        self, control: Control, neighbour: "PairedCase | None", with_relaxation: bool = True
    ) -> None:
        """Solve as `solve` would, or raise `Infeasible`, `Unbounded` or `Undecided`."""
        routing = Routing(self.built, self.tables, lambda: control, relaxed=self.is_relaxed)
        routing.neighbour = None if neighbour is None else neighbour.route
        routing.blocks = self.blocks if self.is_relaxed else None
        self.answer = self.relaxation = routing.solve()
        assert routing.route is not None
        self.route = routing.route
        if with_relaxation and not self.is_relaxed:
            self.relaxation = self.route.relaxation(self.blocks)

    @property
    def cost(self) -> float:
        return Objective(self.built.model).value(self.answer.values)

    def commitment_of(self, other: "PairedCase") -> np.ndarray:
        """The integers of `other` by the labels of this model; NaN for every other label."""
        model, theirs = self.built.model, other.built.model.variables
        values = np.full(label_count(model.variables), np.nan)
        for name in (*model.binaries, *model.integers):
            own = model.variables[name].labels.to_numpy()
            if name in theirs and (at := theirs[name].labels.to_numpy()).shape == own.shape:
                known = (own >= 0) & (at >= 0)
                values[own[known]] = other.answer.values[at[known]].round()
        return values


def settle(cases: Sequence[PairedCase], control: Control) -> bool:
    """Search on until what each of `cases` saves on the first is settled.

    They are in the order of their flexibility. Returns False if the deadline came first.
    """
    tuning, moved = control.tuning, np.full(len(cases), np.inf)
    for turn in range(tuning.paired_turns):
        costs = np.array([case.cost for case in cases])
        excess = costs - [case.answer.bound for case in cases]
        savings = np.maximum(abs(costs[0] - costs), tuning.least_saving * abs(costs[0]))
        is_open = np.maximum(excess, excess[0]) > tuning.paired_tolerance * savings + 1e-6
        is_open &= np.maximum(moved, moved[0]) > tuning.paired_gain * savings
        if not is_open[1:].any():
            break
        if time.perf_counter() >= control.deadline:
            return False
        gap = tuning.paired_gain * savings[1:][is_open[1:]].min() / max(abs(costs[0]), 1e-9)
        is_open[0] = True
        _exchange(cases, np.flatnonzero(is_open).tolist(), replace(control, gap=gap), turn)
        moved = costs - [case.cost for case in cases]
    return True


def _exchange(cases: Sequence[PairedCase], chosen: list[int], control: Control, turn: int) -> None:
    """One turn for the `chosen` cases. All see their neighbours as they were before it."""
    rivals = {
        i: [cases[i].commitment_of(cases[j]) for j in (i - 1, i + 1) if 0 <= j < len(cases)]
        for i in chosen
    }
    own = replace(control, workers=-(-control.workers // len(chosen)))

    def search(i: int) -> None:
        route = cases[i].route
        found = route.grid.mend(route, route.exchange(own, rivals[i], turn))
        cases[i].answer = found._replace(bound=max(found.bound, cases[i].answer.bound))

    control.supervise(partial(control.map, search, chosen))
