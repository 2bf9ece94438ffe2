"""Errors that say where a solve failed, why, and what is kept."""

import logging
from typing import NoReturn

import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, SolveError
from pypsa_ffr.hooks import Chain
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.report import describe_shortfalls
from pypsa_ffr.solver.march import Infeasible

logger = logging.getLogger(__name__)

# Snapshots up to which a failure is traced to a frequency limit, by one more solve.
MOST_SNAPSHOTS_DIAGNOSED = 200


def fail(trouble: BaseException, done: int, tables: Tables, hooks: Chain) -> NoReturn:
    """Raise for a solve that got through the first `done` snapshots of `tables`."""
    solved = tables.snapshots[:done]
    kept = f"The results of {_span(solved)} are kept." if done else "Nothing is solved."
    if isinstance(trouble, KeyboardInterrupt):
        logger.warning("Stopped. %s", kept)
        raise trouble
    if isinstance(trouble, Infeasible):
        failed = tables.snapshots[trouble.start : trouble.stop]
        causes = _causes(tables.n, hooks, failed) if hooks.areas else ""
        raise SolveError(f"No schedule exists for {_span(failed)}.{causes} {kept}")
    raise SolveError(f"{trouble} on {_span(tables.snapshots)}. {kept}")


def _span(snapshots: pd.Index) -> str:
    return f"the snapshots {snapshots[0]} to {snapshots[-1]}"


def _causes(n: pypsa.Network, hooks: Chain, snapshots: pd.Index) -> str:
    """The frequency limits that cannot be met in these snapshots, if they are the cause."""
    hint = " security.diagnose(n) shows whether a frequency limit is the cause."
    if len(snapshots) > MOST_SNAPSHOTS_DIAGNOSED:
        return hint
    try:
        reports = [area.diagnose(n, snapshots, mip_rel_gap=0.01) for area in hooks.areas]
    except (SolveError, InputError):
        # On their own, these snapshots get the whole horizon's budgets and initial state.
        return hint
    missed = [line for report in reports for line in describe_shortfalls(report.table)]
    if not missed:
        return " The frequency limits alone can be met there; check the other constraints."
    return f" At best, {'; '.join(missed)}. Add inertia or response, or set shortfall_cost."
