"""The solves that come before sample days are drawn, and what they show of the other days."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.audit.feasibility import check_attainable
from pypsa_ffr.studies.solving.line import solve_line
from pypsa_ffr.studies.solving.one_case import network_of
from pypsa_ffr.studies.solving.overheard import overheard
from pypsa_ffr.studies.solving.scenario import Scenario
from pypsa_ffr.value.cases import Case

MOST_TRIES = 4


@dataclass
class Pilot:
    """Values the first of `cases` that can be solved, trying one for each place."""

    sites: pd.Index
    cases: list[Case]
    threads: int
    errors: list[str] = field(default_factory=list)  # if none could

    def saving(self, scenario: Scenario) -> np.ndarray:
        """What it saves on each of the scenario's days; empty if that cannot be found."""
        firsts = {case.baseline: case for case in reversed(self.cases)}
        for case in [*reversed(firsts.values())][:MOST_TRIES]:
            pair = list(dict.fromkeys([case.baseline, case.solved_as]))
            with overheard(apart=True):
                results = solve_line(scenario, self.sites, pair, self.threads, is_first=False)
            less, more = results[pair[0]], results[pair[-1]]
            if less.days and more.days:
                self.errors.clear()
                return np.subtract(less.days, more.days)
            self.errors.append(less.error or more.error)
        return np.zeros(0)

    def doubts(self, scenario: Scenario) -> list[str]:
        """After `saving`: why the days of the whole `scenario` that are not drawn may fail."""
        n, hooks = network_of(scenario, scenario.parts[0].n, self.sites, self.cases[0].baseline)
        tables, found = Tables(n), self.errors[:1]
        try:
            for area in hooks.areas:
                check_attainable(Area(tables, area), np.ones((1, len(n.snapshots), 1), bool))
        except InputError as error:
            found = [str(error)]
        return [
            "Some hours of the horizon have no secure schedule, so the sample days may not stand "
            f"for it. {error}"
            for error in found
        ]
