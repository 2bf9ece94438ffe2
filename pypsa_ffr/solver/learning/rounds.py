"""The audit of a schedule, with further cuts and solves for as long as it fails."""

import logging

import numpy as np

from pypsa_ffr.constraints.on_grid import GridPoints
from pypsa_ffr.errors import listing
from pypsa_ffr.hooks import Chain
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.audit.verify import audited, audits_of
from pypsa_ffr.results.report import CombinedReport, Report
from pypsa_ffr.solver.assign import Answer, assign
from pypsa_ffr.solver.build import Built
from pypsa_ffr.solver.learning.audit_cuts import audit_cuts
from pypsa_ffr.solver.linear.points import PointCuts
from pypsa_ffr.solver.outcomes import Infeasible, Undecided
from pypsa_ffr.solver.routing import Route

logger = logging.getLogger(__name__)


def pass_audit(
    built: Built, route: Route, answer: Answer, tables: Tables, hooks: Chain, all_duals: bool
) -> tuple[Answer, Report | CombinedReport]:
    """The last schedule that was found, and its audit. `answer` is in the network already."""
    try:
        return _rounds(built, route, answer, tables, hooks, all_duals)
    except KeyboardInterrupt:
        built.model.termination_condition = "user_interrupt"
        logger.warning("Stopped. The last schedule is kept, and may not be secure.")
        raise


def _rounds(
    built: Built, route: Route, answer: Answer, tables: Tables, hooks: Chain, all_duals: bool
) -> tuple[Answer, Report | CombinedReport]:
    report = hooks.verify(tables.n, tables.snapshots)
    for round_ in range(route.control.tuning.audit_rounds):
        if report.secure or not built.points:
            break
        cuts = _cuts(built, answer, tables, hooks, report, round_)
        if not len(steps := np.unique(np.concatenate([each.step for each in cuts]))):
            break
        when = listing(tables.snapshots[steps], 3)
        logger.info("The audit fails in %s; solving again with cuts for that.", when)
        try:
            answer = route.grid.mend(route, route.solve_again(cuts))
        except (Infeasible, Undecided):
            break
        assign(tables, answer, all_duals)
        report = hooks.verify(tables.n, tables.snapshots)
    return answer, report


def _cuts(
    built: Built,
    answer: Answer,
    tables: Tables,
    hooks: Chain,
    report: Report | CombinedReport,
    round_: int,
) -> list[PointCuts]:
    """Cuts for the events that fail, on each of the model's points."""
    found = {}
    for area in hooks.areas:
        failing = ~report.areas[area.name].table["secure"].to_numpy().reshape(tables.shape)
        for audit in audits_of(*audited(tables.n, area, tables.snapshots, tuple(hooks.areas))):
            found[audit.area.settings.name] = audit.events, failing
    return [
        PointCuts.none(points.terms.shape[-1])
        if isinstance(points, GridPoints)
        else audit_cuts(points, answer.values, *found[points.builder.area], round_)
        for points in built.points
    ]
