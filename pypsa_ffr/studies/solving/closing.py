"""From a case's last schedule to its audit and its figures."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.builder import PREFIX
from pypsa_ffr.constraints.limits import limit_constraints
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.constraints.on_grid import GRID_CUTS
from pypsa_ffr.constraints.points import LEARNED
from pypsa_ffr.errors import InputError
from pypsa_ffr.network.checks.doubts import input_doubts
from pypsa_ffr.results.audit.doubts import schedule_doubts
from pypsa_ffr.results.audit.verify import audited, read_holdings
from pypsa_ffr.results.report import Report
from pypsa_ffr.security import FrequencySecurity, areas_of
from pypsa_ffr.solver.assign import assign, fill_model
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.learning.record import record
from pypsa_ffr.solver.learning.rounds import pass_audit
from pypsa_ffr.solver.pairs import PairedCase
from pypsa_ffr.studies.solving.charges import charges, cost_by_snapshot
from pypsa_ffr.studies.solving.one_case import CaseModel
from pypsa_ffr.studies.solving.reasons import reasons
from pypsa_ffr.studies.solving.sample_weeks import Part
from pypsa_ffr.studies.solving.tally import Tally
from pypsa_ffr.studies.solving.totals import operation

_NOTHING = 1e-6  # MW


def close(model: CaseModel, share: float, solved: PairedCase, part: Part, tally: Tally) -> None:
    """Put the case with this `share` into the model's network, audit it and add it to `tally`."""
    tables, built = model.tables, solved.built
    _forget_cuts(model)
    assign(tables, solved.answer)
    reports = {} if solved.is_relaxed else _audit(model, share, solved)
    if reports:
        record(built, solved.answer)
        areas = areas_of(model.hooks)
        tally.nadir = {area.name: kept for area in areas if (kept := _nadir(tables.n, area))}
    by_snapshot = pd.DataFrame(
        charges(tables, model.own, is_exact=not solved.is_relaxed)
        | operation(tables, reports)
        | reasons(solved, model.hooks, reports, model.sites)
    )
    sums = pd.Series(part.factors @ by_snapshot.to_numpy(float), by_snapshot.columns)
    tally.sums.append(pd.concat([sums, _bounds(model, solved, part, by_snapshot["cost"])]))
    tally.days += np.bincount(part.days, by_snapshot["cost"]).tolist()
    tally.shed = by_snapshot["load_shed"].to_numpy().round(6)
    tally.audits.append(reports)
    tally.keeps_limits &= all(r.secure for r in reports.values()) if reports else _pays_none(solved)
    tally.doubts += _doubts(model, share, reports)


def _audit(model: CaseModel, share: float, solved: PairedCase) -> dict[str, Report]:
    """The audit at the case's own share, after any cuts that the schedule needs to pass."""
    tables, hooks = model.tables, model.hooks
    with model.showing(share):
        report = hooks.verify(tables.n)
    if not report.secure and solved.built.points:
        bound, route = solved.answer.bound, solved.route
        found = pass_audit(solved.built, route, solved.answer, tables, hooks, False)[0]
        solved.answer = found._replace(bound=bound)
        with model.showing(share):
            report = hooks.verify(tables.n)
    return report.areas


def _bounds(model: CaseModel, solved: PairedCase, part: Part, cost: pd.Series) -> pd.Series:
    """The bound, the relaxation's cost, and whether the sites hold anything in either solution."""
    total, weighted = cost.sum(), part.factors @ cost
    gap = 0.0 if solved.is_relaxed else max(total - solved.answer.bound, 0.0)
    labels = np.concatenate([at[at >= 0] for _, at in model.offers()])
    return pd.Series(
        {
            "lower_bound": weighted - gap * part.factors.mean(),
            "relaxed_cost": _weighted(solved, solved.relaxation.values, part),
            "held": (solved.answer.values[labels] > _NOTHING).any(),
            "held_relaxed": (solved.relaxation.values[labels] > _NOTHING).any(),
        },
        dtype=float,
    )


def _weighted(solved: PairedCase, values: np.ndarray, part: Part) -> float:
    spent = Objective(model := solved.built.model).by_label(values)
    return float(part.factors @ cost_by_snapshot(model, solved.tables, spent))


def _pays_none(solved: PairedCase) -> bool:
    """Whether a relaxation keeps the limits, and pays no `shortfall_cost`."""
    variables = solved.built.model.variables
    names = [name for name in variables if name.startswith(PREFIX) and "-shortfall" in name]
    return not any((variables[name].solution > _NOTHING).any() for name in names)


def _doubts(model: CaseModel, share: float, reports: dict[str, Report]) -> list[str]:
    if reports:
        return [doubt for report in reports.values() for doubt in report.doubts]
    areas = tuple(model.hooks.areas)
    with model.showing(share):
        found = []
        for area, coverage in (audited(model.tables.n, each, None, areas) for each in areas):
            found += [*input_doubts(area), *schedule_doubts(area, read_holdings(area, coverage))]
        return found


def _nadir(n: pypsa.Network, area: FrequencySecurity) -> dict[str, Any] | None:
    """What it takes to draw the area's nadir boundary without the network, if it has one."""
    with suppress(InputError):
        return {"problem": area.nadir_problem(n).to_dict(), "model": area.fit_nadir(n).to_dict()}
    return None


def _forget_cuts(model: CaseModel) -> None:
    """Remove the rows that `record` wrote for another case."""
    linear = model.built.model
    written = LEARNED, GRID_CUTS
    linear.remove_constraints([name for name in linear.constraints if name.startswith(written)])


def cost_without_limits(
    model: CaseModel, solved: PairedCase, part: Part, control: Control
) -> float:
    """What the case `solved` costs with no frequency limit. Its model loses those for good."""
    linear = model.built.model
    for area in model.hooks.areas:
        for name in (area.name, area.mirrored().name):
            linear.remove_constraints(limit_constraints(linear, name))
    free = replace(solved, built=solved.built._replace(points=()))
    free.start(control, None, with_relaxation=False)
    fill_model(linear, free.answer)
    return float(part.factors @ charges(model.tables, model.own, not free.is_relaxed)["cost"])
