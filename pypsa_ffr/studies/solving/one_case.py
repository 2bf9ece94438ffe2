"""Solving one point of a sweep."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError
from pypsa_ffr.network.edit.data_centers import set_data_centers
from pypsa_ffr.network.edit.retiming import retime_blocks
from pypsa_ffr.network.model.services import in_order
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.network.tables import copy_network
from pypsa_ffr.results.report import Report
from pypsa_ffr.security import FrequencySecurity, areas_of
from pypsa_ffr.studies.solving.reasons import cost_without_limits, reasons
from pypsa_ffr.studies.solving.scenario import Scenario, solve_alone
from pypsa_ffr.studies.solving.totals import summarize, totals
from pypsa_ffr.studies.storage.audits import SCALARS
from pypsa_ffr.value.cases import Case, Result


def solve_case(scenario: Scenario, centers: pd.Index, case: Case) -> Result:
    """Solve each part with the case's share and time at the data centres `centers`."""
    values = {"flexible_share": case.flexible_share}
    if retime := case.flexible_share > 0 and not scenario.keeps_times:
        values["response_time"] = case.response_time
    if case.trip_share is not None:
        values["trip_share"] = case.trip_share
    sums, audits, seconds = [], [], 0.0
    for part in scenario.parts:
        n = copy_network(part.n)
        set_data_centers(n, centers, **values)
        hooks = scenario.hooks
        if retime:
            hooks = hooks.with_areas(partial(retime_blocks, n, centers, case.response_time))
        solution, reports = solve_alone(n, hooks, scenario.gap)
        figures = [totals(n, solution, reports), reasons(n, hooks, reports, centers)]
        if not case.flexible_share:
            unlimited = cost_without_limits(n, hooks, scenario.gap)
            figures.append(pd.Series({"unlimited_cost": unlimited}))
        sums.append(part.weight * pd.concat(figures))
        audits.append(reports)
        seconds += solution.seconds
    reports = {name: _joined([audit[name] for audit in audits]) for name in reports}
    return Result(
        figures={**summarize(_summed(sums)), "seconds": seconds},
        secure=all(report.secure for report in reports.values()),
        nadir={area.name: kept for area in areas_of(hooks) if (kept := _nadir(n, area))},
        reports=reports,
        doubts=[doubt for report in reports.values() for doubt in report.doubts],
    )


def _summed(parts: list[pd.Series]) -> pd.Series:
    """The sum of the parts' figures. One that a part lacks counts as 0, but a NaN stays NaN."""
    names = pd.concat(parts).index.unique()
    return pd.DataFrame(part.reindex(names, fill_value=0.0) for part in parts).sum(skipna=False)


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
    basis = (min(ends), max(ends)), reports[0].cuts, down, _providers(reports)
    return Report(table, Settings(**scalars), services, tuple(notes), list(doubts), *basis)


def _providers(reports: Sequence[Report]) -> pd.DataFrame:
    return pd.concat([report.providers for report in reports]).fillna(0.0)


def _nadir(n: pypsa.Network, area: FrequencySecurity) -> dict[str, Any] | None:
    """What it takes to draw the area's nadir boundary without the network, if it has one."""
    with suppress(InputError):
        return {"problem": area.nadir_problem(n).to_dict(), "model": area.fit_nadir(n).to_dict()}
    return None
