"""The solves that come before sample days are drawn, and what they show of the other days."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.tables import Tables, divide
from pypsa_ffr.results.audit.feasibility import check_attainable
from pypsa_ffr.studies.solving.hosting import hosting_limit
from pypsa_ffr.studies.solving.line import solve_line
from pypsa_ffr.studies.solving.one_case import network_of
from pypsa_ffr.studies.solving.overheard import overheard
from pypsa_ffr.studies.solving.scenario import Scenario
from pypsa_ffr.value.cases import Case

MOST_TRIES = 4


@dataclass
class Pilot:
    """Values each product among `cases`, at the first place where that can be solved."""

    sites: pd.Index
    cases: list[Case]
    threads: int
    errors: list[str] = field(default_factory=list)  # if no place could

    def saving(self, scenario: Scenario) -> np.ndarray:
        """What they save on each of the scenario's days; empty if that cannot be found.

        Each product counts alike, as their values may lie in different hours.
        """
        for baseline in [*dict.fromkeys(case.baseline for case in self.cases)][:MOST_TRIES]:
            own = (case for case in reversed(self.cases) if case.baseline == baseline)
            firsts = [*{case.response_kind: case for case in own}.values()][::-1]
            if saved := [each for case in firsts if len(each := self._of(scenario, case))]:
                self.errors.clear()
                sizes = abs(np.array(saved)).sum(axis=1, keepdims=True)
                return (
                    divide(np.array(saved), sizes).sum(axis=0)
                    * sizes.sum()
                    / max((sizes > 0).sum(), 1) ** 2
                )
        return np.zeros(0)

    def _of(self, scenario: Scenario, case: Case) -> np.ndarray:
        pair = list(dict.fromkeys([case.baseline, case.solved_as]))
        with overheard(apart=True):
            results = solve_line(scenario, self.sites, pair, self.threads, is_first=False)
        less, more = results[pair[0]], results[pair[-1]]
        if less.days and more.days:
            return np.subtract(less.days, more.days)
        self.errors.append(less.error or more.error)
        return np.zeros(0)

    def overloaded(self, scenario: Scenario) -> dict[str, str]:
        """By place that cannot take the sites in some hour of the whole `scenario`, the reason."""
        places = {case.bus: case.baseline for case in self.cases if case.bus is not None}
        whole = scenario.parts[0].n
        networks = (
            (bus, network_of(scenario, whole, self.sites, c)[0]) for bus, c in places.items()
        )
        return {bus: limit for bus, n in networks if (limit := hosting_limit(n, self.sites))}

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
