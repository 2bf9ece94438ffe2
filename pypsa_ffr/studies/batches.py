"""From the cases that a sweep lacks to tasks, and from what those give to stored results."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from pypsa_ffr.studies.solving.line import solve_line
from pypsa_ffr.studies.solving.one_case import shares_model
from pypsa_ffr.studies.solving.scenario import Scenario
from pypsa_ffr.studies.solving.workers import Failure, Task, run, threads_for
from pypsa_ffr.studies.storage.folder import Folder
from pypsa_ffr.value.cases import Case, Inputs, Result

logger = logging.getLogger(__name__)

# A batch has a baseline and up to so many shares, as far as their models fit into so many bytes.
# Both ignore the machine, which must not change the result.
MOST_SHARES = 8
MOST_MEMORY = 5e9
# A further case on a shared model takes this share of the model's memory.
_SHARED = 0.1
# What only the first batch at a place finds out about its baseline.
_EXPLAINED = ("unlimited_cost", "overloads")


class Setup(NamedTuple):
    """A scenario that is ready to be solved, and the sites that are varied in it."""

    scenario: Scenario
    sites: pd.Index
    inputs: Inputs


class _Batch(NamedTuple):
    """Cases that are solved together, in the order of their shares."""

    cases: list[Case]
    models: float  # how many it holds at once


@dataclass
class Batches:
    """Solves the `cases` that `results` lacks, and adds them to it and to the `store`.

    Every batch solves its own baseline, as the partner of its other cases. The cheapest is kept.
    """

    cases: list[Case]
    setups: Mapping[str, Setup]
    results: dict[Case, Result]
    store: Folder | None
    said: set[str]  # the warnings that have been logged
    _rank: dict[Case, int] = field(default_factory=dict)  # of the batch behind each result

    def solve(self, workers: int | None, scheduler: Any, progress: bool) -> None:
        """If a batch fails as a whole, as when its process dies, each case is tried alone."""
        due = [
            case
            for case in dict.fromkeys(c.solved_as for c in self.cases)
            if case not in self.results
        ]
        failed = self._run(list(self._batches(due)), workers, scheduler, progress)
        alone = [case for case in due if case in failed and case not in self.results]
        self._run([_Batch([case], 1) for case in alone], workers, scheduler, progress)
        for case in due:
            if not (result := self.results[case]).has_cost:
                logger.warning("Case %s: %s", case, result.error or "the schedule is NOT secure.")

    def _batches(self, due: list[Case]) -> Iterator[_Batch]:
        lines: dict[Case, list[Case]] = {}
        for case in (case for case in due if case.flexible_share):
            lines.setdefault(case._replace(flexible_share=0.0), []).append(case)
        wanted = {case.baseline for case in self.cases if not case.flexible_share}
        for line, cases in lines.items():
            scenario, sites, _ = self.setups[line.scenario]
            each = _SHARED if shares_model(scenario, sites, cases[-1]) else 1.0
            room = (MOST_MEMORY / scenario.model_memory - 1) / each
            count = -(-len(cases) // int(max(min(room, MOST_SHARES), 1)))
            size = -(-len(cases) // count)
            for first in range(0, len(cases), size):
                batch = [line.baseline] * (line.baseline in wanted) + cases[first : first + size]
                yield _Batch(batch, 1 + each * (len(batch) - 1))
        paired = {line.baseline for line in lines}
        yield from (_Batch([c], 1) for c in due if not c.flexible_share and c not in paired)

    def _run(
        self, batches: list[_Batch], workers: int | None, scheduler: Any, progress: bool
    ) -> set[Case]:
        """Returns the cases of the batches that failed as a whole."""
        threads, failed = threads_for(len(batches), workers, scheduler), set()
        known = {case for case, result in self.results.items() if _EXPLAINED[0] in result.figures}
        tasks = []
        for cases, models in batches:
            scenario, sites, _ = self.setups[cases[0].scenario]
            options = {"sites": sites, "cases": cases, "threads": threads}
            work = partial(solve_line, **options, is_first=cases[0] not in known)
            tasks.append(Task(scenario, work, len(cases), models))
            known.add(cases[0])

        def finish(position: int, outcome: dict[Case, Result] | Failure) -> None:
            cases = batches[position].cases
            if not isinstance(outcome, Failure):
                for case, result in outcome.items():
                    self._keep(case, result, position)
            elif len(cases) == 1:
                self._keep(cases[0], Result(error=outcome.error), position)
            else:
                failed.update(cases)

        run(tasks, finish, workers, scheduler, progress, self.said)
        return failed

    def _keep(self, case: Case, result: Result, rank: int) -> None:
        if (earlier := self.results.get(case)) is not None:
            if self.store is not None and not earlier.error:
                earlier = replace(earlier, reports=self.store.reports(case))
            options = [(earlier, self._rank.get(case, -1)), (result, rank)]
            (best, rank), (other, _) = sorted(options, key=_order)
            result = _joined(best, other)
        self._rank[case] = rank
        if self.store is not None:
            self.store.write(case, self.setups[case.scenario].inputs, result)
        self.results[case] = result if self.store is None else replace(result, reports={})


def _order(option: tuple[Result, int]) -> tuple:
    """The better first, whichever batch finished first."""
    result, rank = option
    return not result.has_cost, bool(result.error), result.figures.get("cost", 0), rank


def _joined(best: Result, other: Result) -> Result:
    """The `best` result of a baseline, with all that the `other` one found out."""
    figures = dict(best.figures)
    if best.has_cost and other.has_cost:
        figures |= {name: other.figures[name] for name in other.figures.keys() & _EXPLAINED}
        figures["seconds"] = best.figures.get("seconds", 0) + other.figures.get("seconds", 0)
    doubts, warnings = (
        sorted({*getattr(best, n), *getattr(other, n)}) for n in ("doubts", "warnings")
    )
    return replace(best, figures=figures, doubts=doubts, warnings=warnings)
