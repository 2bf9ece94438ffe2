"""One point of a sweep, and solving it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError
from pypsa_ffr.network.data_centers import set_data_centers
from pypsa_ffr.network.kinds import in_order
from pypsa_ffr.network.retiming import retime_blocks
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.network.tables import copy_network
from pypsa_ffr.results.report import Report
from pypsa_ffr.security import FrequencySecurity
from pypsa_ffr.studies.figures import summarize, totals
from pypsa_ffr.studies.scenario import Scenario, solve_alone

# The settings that a stored report keeps.
SCALARS = (
    "name",
    "rocof_max",
    "nadir_max",
    "zenith_max",
    "qss_max",
    "f_nom",
    "damping",
    "deadband",
)


class Case(NamedTuple):
    """The scenario of a single network is "". A `trip_share` of None is the network's own."""

    scenario: str
    flexible_share: float
    response_time: float
    trip_share: float | None = None

    @property
    def solved_as(self) -> "Case":
        """With no flexible share the response time has no effect, and 0 stands for any."""
        return self if self.flexible_share else self._replace(response_time=0.0)

    def __str__(self) -> str:
        words = [repr(self.scenario)] * bool(self.scenario) + [f"share {self.flexible_share:g}"]
        words += [f"{self.response_time:g} s"] * bool(self.response_time)
        return ", ".join(
            words if self.trip_share is None else [*words, f"trip {self.trip_share:g}"]
        )


@dataclass(frozen=True)
class Result:
    """A case's schedule in figures, or the error that left it without one."""

    figures: dict[str, float] = field(default_factory=dict)
    secure: bool = False
    error: str = ""
    nadir: dict[str, Any] = field(default_factory=dict)  # by area: problem and model, as JSON
    reports: dict[str, Report] = field(default_factory=dict)  # by area; empty if left on disk
    doubts: list[str] = field(default_factory=list)


def solve_case(scenario: Scenario, centers: pd.Index, case: Case) -> Result:
    """Solve each part with the case's share and time at the data centres `centers`."""
    values = {"flexible_share": case.flexible_share}
    if case.flexible_share:
        values["response_time"] = case.response_time
    if case.trip_share is not None:
        values["trip_share"] = case.trip_share
    sums, audits, seconds = [], [], 0.0
    for part in scenario.parts:
        n = copy_network(part.n)
        set_data_centers(n, centers, **values)
        hooks = scenario.hooks
        if case.flexible_share:
            hooks = hooks.with_areas(partial(retime_blocks, n, centers, case.response_time))
        solution, reports = solve_alone(n, hooks, scenario.gap)
        sums.append(part.weight * totals(n, solution, reports))
        audits.append(reports)
        seconds += solution.seconds
    reports = {name: _joined([audit[name] for audit in audits]) for name in reports}
    return Result(
        figures={**summarize(pd.DataFrame(sums).sum()), "seconds": seconds},
        secure=all(report.secure for report in reports.values()),
        nadir={area.name: kept for area in hooks.areas if (kept := _nadir(n, area))},
        reports=reports,
        doubts=[doubt for report in reports.values() for doubt in report.doubts],
    )


def _joined(reports: Sequence[Report]) -> Report:
    """One report for all parts. A part may lack a service that others have."""
    services = in_order(service for report in reports for service in report.services)
    table = pd.concat([report.table for report in reports])
    down = in_order(service for report in reports for service in report.services_down)
    table = table.fillna(dict.fromkeys(table.filter(regex=r"^response(_down)? "), 0.0))
    scalars = {name: getattr(reports[0].settings, name) for name in SCALARS}
    notes = dict.fromkeys(note for report in reports for note in report.notes)
    doubts = dict.fromkeys(doubt for report in reports for doubt in report.doubts)
    ends = [end for report in reports for end in report.flexible_load or ()]
    basis = (min(ends), max(ends)), reports[0].cuts, down
    return Report(table, Settings(**scalars), services, tuple(notes), list(doubts), *basis)


def _nadir(n: pypsa.Network, area: FrequencySecurity) -> dict[str, Any] | None:
    """What it takes to draw the area's nadir boundary without the network, if it has one."""
    with suppress(InputError):
        return {"problem": area.nadir_problem(n).to_dict(), "model": area.fit_nadir(n).to_dict()}
    return None
