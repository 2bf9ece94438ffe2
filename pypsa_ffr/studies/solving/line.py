"""Solving a line of a sweep: a baseline and some shares, as pairs on one model where they can."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pypsa_ffr.errors import SolveError
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.failure import fail
from pypsa_ffr.solver.outcomes import Infeasible, Unbounded, Undecided
from pypsa_ffr.solver.pairs import PairedCase, settle
from pypsa_ffr.studies.solving.closing import close, cost_without_limits
from pypsa_ffr.studies.solving.hosting import hosting_limit
from pypsa_ffr.studies.solving.one_case import CaseModel, network_of, shares_model
from pypsa_ffr.studies.solving.overheard import overheard
from pypsa_ffr.studies.solving.sample_weeks import Part
from pypsa_ffr.studies.solving.scenario import Scenario
from pypsa_ffr.studies.solving.tally import Tally
from pypsa_ffr.studies.solving.workers import Failure
from pypsa_ffr.value.cases import Case, Result

_OUT_OF_TIME = (
    "time_limit stopped the search before the saving had settled; allow more time, or use "
    "commitment='relaxed'."
)
# What a case keeps when it takes another's schedule.
_OWN_FIGURES = {"seconds", "relaxed_cost", "unlimited_cost", "overloads"}


def solve_line(
    scenario: Scenario, sites: pd.Index, cases: Sequence[Case], threads: int, is_first: bool = True
) -> dict[Case, Result]:
    """Solve `cases`, which are in the order of their shares. One that fails gets an `error`.

    Only the line that `is_first` at its place explains the baseline, which takes more solves.
    """
    line = _Line(scenario, sites, {case: Tally() for case in cases}, threads, is_first)
    for part in scenario.parts:
        line.solve(part)
    results = {case: tally.result(scenario.relaxed) for case, tally in line.tallies.items()}
    if cases[0].flexible_share or not results[cases[0]].has_cost:
        return results
    return _against_baseline(results, line.is_shared)


def solve_case(scenario: Scenario, centers: pd.Index, case: Case) -> Result:
    """One case on its own, with no partner."""
    return solve_line(scenario, centers, [case], threads=1)[case]


@dataclass
class _Line:
    scenario: Scenario
    sites: pd.Index
    tallies: dict[Case, Tally]
    threads: int
    is_first: bool

    def __post_init__(self) -> None:
        self.is_shared = shares_model(self.scenario, self.sites, [*self.tallies][-1])
        # The seconds that each case may take in each part.
        self.allowed = (self.scenario.time_limit or np.inf) / len(self.scenario.parts)

    def solve(self, part: Part) -> None:
        started = time.perf_counter()
        models = self._models(part)
        solved = self._start(part, models, (time.perf_counter() - started) / max(len(models), 1))
        if len(solved) > 1 and not self.scenario.relaxed:
            self._settle(solved, started + self.allowed * len(models))
        for case, each in solved.items():
            with self._for(case) as tally:
                close(models[case], case.flexible_share, each, part, tally)
        first = next((case for case in solved if not self.tallies[case].error), None)
        if first is not None and (self.is_first or first.flexible_share):
            with self._for(first) as tally:
                self._check_place(part, first, tally)
                if not first.flexible_share:
                    cost = self._unlimited(part, models[first], solved[first])
                    tally.sums[-1]["unlimited_cost"] = cost

    @contextmanager
    def _for(self, *cases: Case) -> Iterator[Tally]:
        """Work for these cases. Its time, its warnings and its error, if it raises, are theirs."""
        started, tallies = time.perf_counter(), [self.tallies[case] for case in cases]
        with overheard() as heard:
            try:
                yield tallies[0]
            except Exception as error:  # a user's hook may raise anything
                for tally in tallies:
                    tally.error = Failure.of(error).error
        for tally in tallies:
            tally.heard += heard
            tally.seconds += (time.perf_counter() - started) / len(tallies)

    def _models(self, part: Part) -> dict[Case, CaseModel]:
        """A model for each case that has not failed. A shared one is that of the largest share."""
        cases, found = [case for case, tally in self.tallies.items() if not tally.error], {}
        for case in reversed(cases) if self.is_shared else cases:
            with self._for(case):
                found[case] = CaseModel.of(self.scenario, part.n, self.sites, case)
            if self.is_shared and case in found:
                return dict.fromkeys(cases[: cases.index(case) + 1], found[case])
        return found

    def _control(self, deadline: float = np.inf) -> Control:
        return Control(self.scenario.gap, self.threads, deadline)

    def _start(
        self, part: Part, models: dict[Case, CaseModel], spent: float
    ) -> dict[Case, PairedCase]:
        """Solve each case once, from the one before. It has `spent` seconds on its model."""
        solved: dict[Case, PairedCase] = {}
        seams = np.flatnonzero(np.diff(part.days, prepend=-1, append=-1)).tolist()
        blocks = [] if part.day is None else list(pairwise(seams))
        for case, model in models.items():
            each = PairedCase(
                model.at(case.flexible_share), model.tables, self.scenario.relaxed, blocks
            )
            control = self._control(time.perf_counter() + self.allowed - spent)
            with self._for(case):
                try:
                    each.start(control, next(reversed(solved.values()), None))
                except (Infeasible, Unbounded, Undecided) as trouble:
                    self._fail(trouble, part, case, model, control)
                solved[case] = each
        return solved

    def _fail(
        self, trouble: Exception, part: Part, case: Case, model: CaseModel, control: Control
    ) -> None:
        """Raise the error that `solve` would, or one that blames the place."""
        n = network_of(self.scenario, part.n, self.sites, case)[0]
        if isinstance(trouble, Infeasible) and (limit := hosting_limit(n, self.sites)):
            raise SolveError(f"No schedule exists. {limit}")
        with model.showing(case.flexible_share):
            fail(trouble, 0, model.tables, model.hooks, {}, control.tuning)

    def _settle(self, solved: dict[Case, PairedCase], deadline: float) -> None:
        with self._for(*solved):
            if not settle([*solved.values()], self._control(deadline)):
                for case in solved:
                    self.tallies[case].doubts.append(_OUT_OF_TIME)

    def _check_place(self, part: Part, case: Case, tally: Tally) -> None:
        """Note it if the place cannot take the sites: on these days, or on those not drawn."""
        doubt = self.scenario.overloaded.get(case.bus or "")
        if tally.shed.any() and not doubt:
            n = network_of(self.scenario, part.n, self.sites, case)[0]
            doubt = (limit := hosting_limit(n, self.sites, tally.shed)) and f"Load is shed. {limit}"
        if doubt:
            tally.doubts.append(doubt)
            tally.sums[-1]["overloads"] = 1.0

    def _unlimited(self, part: Part, model: CaseModel, solved: PairedCase) -> float:
        with suppress(Infeasible, Unbounded, Undecided):
            control = self._control(time.perf_counter() + self.allowed)
            return cost_without_limits(model, solved, part, control)
        return np.nan


def _against_baseline(results: dict[Case, Result], is_shared: bool) -> dict[Case, Result]:
    """Add `saving_relaxed`. In a shared model, a case whose sites hold nothing saves nothing.

    Its schedule is then one of the baseline too, and both take the cheaper.
    """
    baseline, *others = (case for case, result in results.items() if result.has_cost)
    rigid = results[baseline].figures
    idle = [case for case in others if is_shared and not results[case].figures["held"]]
    best = min((results[case] for case in (baseline, *idle)), key=lambda r: r.figures["cost"])
    found = dict(results)
    for case in (baseline, *others):
        result, own = results[case], results[case].figures
        is_used = own["held_relaxed"] or not is_shared
        saved = rigid["relaxed_cost"] - own["relaxed_cost"] if is_used else 0.0
        if case in (baseline, *idle):
            kept = {name: own[name] for name in own.keys() & _OWN_FIGURES}
            kept["lower_bound"] = min(own["lower_bound"], best.figures["cost"])
            own = best.figures | kept
            result = replace(result, reports=best.reports, days=best.days)
        found[case] = replace(result, figures=own | {"saving_relaxed": saved})
    return found
