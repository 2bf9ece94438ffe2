"""Errors that say where a solve failed, why, and what is kept."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import pandas as pd
import pypsa

from pypsa_ffr.constraints.builder import scoped
from pypsa_ffr.constraints.on_grid import MISSED, GridPoints
from pypsa_ffr.constraints.regions import is_learned, is_rugged
from pypsa_ffr.errors import InputError, SolveError, listing
from pypsa_ffr.hooks import DIAGNOSIS_COST, Chain, Hook, Snapshots, chain
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.network.tables import Tables, copy_network, select_snapshots
from pypsa_ffr.results.audit.verify import audited, verify
from pypsa_ffr.results.report import CombinedReport, Report, describe_shortfalls
from pypsa_ffr.solver.assign import assign
from pypsa_ffr.solver.build import Built, build
from pypsa_ffr.solver.commitment.relax_and_fix import is_hopeless
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.learning.grid_cuts import ROUNDING
from pypsa_ffr.solver.one_piece import InOnePiece
from pypsa_ffr.solver.outcomes import Infeasible, Unbounded, Undecided
from pypsa_ffr.solver.presolve.extract import extract
from pypsa_ffr.solver.presolve.unswitchable import impossible_switches
from pypsa_ffr.solver.routing import Routing, reason_for_one_piece
from pypsa_ffr.solver.tuning import Tuning

logger = logging.getLogger(__name__)

_RUGGED = (
    " That is no proof here: with a block that ends, the search can miss a secure mix. Other caps "
    "on that block may find one."
)


def fail(
    trouble: BaseException,
    done: int,
    tables: Tables,
    hooks: Chain,
    model_kwargs: dict[str, Any],
    tuning: Tuning,
) -> NoReturn:
    """Raise for a solve that got through the first `done` snapshots of `tables`."""
    solved = tables.snapshots[:done]
    kept = f"The results of {_span(solved)} are kept." if done else "Nothing is solved."
    if isinstance(trouble, KeyboardInterrupt):
        logger.warning("Stopped. %s", kept)
        raise trouble
    if isinstance(trouble, Unbounded):
        raise SolveError(
            f"The model is unbounded on {_span(tables.snapshots)}: its cost can fall without end. "
            f"Look for assets that earn money and have no p_nom_max, or a free variable. {kept}"
        ) from None
    if isinstance(trouble, Infeasible):
        failed = tables.snapshots[trouble.start : trouble.stop]
        if hooks.areas and not _fails_anyway(trouble, tables, hooks, model_kwargs, tuning):
            cause = f".{_missed_limits(tables.n, hooks, failed, tuning)}"
            areas = (each for area in hooks.areas for each in Area(tables, area).both_ways)
            cause += _RUGGED * any(is_learned(area) and is_rugged(area) for area in areas)
        else:
            cause = ", even without frequency limits" if hooks.areas else ""
            cause += ". Check the capacities, commitment and other constraints."
        raise SolveError(f"No schedule exists for {_span(failed)}{cause} {kept}") from None
    raise SolveError(f"{trouble} on {_span(tables.snapshots)}. {kept}") from None


def _span(snapshots: pd.Index) -> str:
    return f"the snapshots {snapshots[0]} to {snapshots[-1]}"


def _fails_anyway(
    trouble: Infeasible, tables: Tables, hooks: Chain, model_kwargs: dict[str, Any], tuning: Tuning
) -> bool:
    """Whether the same snapshots have no schedule without the frequency limits either."""
    tables, steps = Tables(copy_network(tables.n), tables.snapshots), len(tables.snapshots)
    # The limits are made soft, not dropped, as the hooks of the user may use their variables.
    soft = hooks.with_areas(lambda area: replace(area, shortfall_cost=DIAGNOSIS_COST))
    model = build(tables, soft, model_kwargs).model
    control = Control(tuning=tuning)
    if trouble.stop - trouble.start == steps or reason_for_one_piece(model, tables, tuning):
        return not InOnePiece(Built(model), steps, control).is_feasible()
    zeros = impossible_switches(model, tables)
    problem = extract(Built(model), tuning, zeros).problem
    try:
        return control.supervise(lambda: is_hopeless(problem, control, trouble.start, trouble.stop))
    except Undecided:
        return False


def _missed_limits(n: pypsa.Network, hooks: Chain, snapshots: pd.Index, tuning: Tuning) -> str:
    """A sentence for the error, on which frequency limits these snapshots miss and by how much."""
    hint = " The frequency limits are the cause; security.diagnose(n) shows which, and by how much."
    if len(snapshots) > tuning.diagnosed_snapshots:
        return hint
    try:
        reports = [least_insecure(n, area, snapshots, tuning) for area in hooks.areas]
    except (Infeasible, Unbounded, Undecided, InputError):
        # On their own, these snapshots get the whole horizon's budgets and initial state.
        return hint
    return _at_best(reports)


def _at_best(reports: Iterable[Report]) -> str:
    missed = [line for report in reports for line in describe_shortfalls(report.table)]
    why = "".join(
        f" {note}" for r in reports for note in r.notes if note.startswith("After a loss")
    )
    if not missed:
        return " The frequency limits can be met there, but not with the other constraints."
    return f" At best, {'; '.join(missed)}. Add inertia or response, or set shortfall_cost.{why}"


def require_grid_cuts(built: Built, report: Report | CombinedReport) -> None:
    """Raise if the schedule fails since it could not meet its cuts on the grid at any price."""
    for points in built.points:
        if isinstance(points, GridPoints) and points.area.settings.shortfall_cost is None:
            missed = built.model.variables[scoped(MISSED, points.builder.area)].solution
            if not report.secure and missed.max() > ROUNDING:
                built.model.status, built.model.termination_condition = "warning", "infeasible"
                raise SolveError(
                    "No schedule was found that keeps the limits on the grid. The search is local, "
                    "so one with fewer machines at remote buses may still exist."
                    f"{_at_best(report.areas.values())} security.diagnose(n) has the report."
                )


def least_insecure(
    n: pypsa.Network,
    area: Settings,
    snapshots: pd.Index,
    tuning: Tuning,
    extra_functionality: Hook | None = None,
) -> Report:
    """As `FrequencySecurity.diagnose`, but by the solver's own means, whatever PyPSA's options."""
    soft: Any = replace(area, shortfall_cost=DIAGNOSIS_COST)
    tables = Tables(copy_network(n), snapshots)
    built = build(tables, chain(soft, extra_functionality), {})
    assign(tables, Routing(built, tables, partial(Control, 0.01, tuning=tuning)).solve())
    return verify(*audited(tables.n, soft, snapshots))


def diagnose_on_grid(
    n: pypsa.Network,
    area: Settings,
    snapshots: Snapshots,
    extra_functionality: Hook | None,
    optimize_kwargs: dict[str, Any],
) -> Report:
    """`FrequencySecurity.diagnose`, for which the hook alone would not do."""
    if optimize_kwargs:
        logger.warning("With on_grid, diagnose does not use %s.", listing(optimize_kwargs))
    try:
        snapshots = select_snapshots(n, snapshots)
        return least_insecure(n, area, snapshots, Tuning(), extra_functionality)
    except (Infeasible, Unbounded, Undecided):
        raise SolveError(
            "The network has no optimum even without frequency limits; check its capacities, "
            "commitment and other constraints."
        ) from None
