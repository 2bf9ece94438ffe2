"""`compare`: the same problem under each method for the nadir limit."""

import logging
from dataclasses import replace
from typing import Any

import pandas as pd
import pypsa

from pypsa_ffr.errors import raise_faults
from pypsa_ffr.hooks import Hook, Snapshots
from pypsa_ffr.network.tables import copy_network
from pypsa_ffr.results.report import Report
from pypsa_ffr.studies.nadir_methods.measures import (
    Methods,
    by_name,
    cut_figures,
    measure_cuts,
    with_method,
)
from pypsa_ffr.studies.solving.scenario import Scenario, prepare, solve_alone
from pypsa_ffr.studies.solving.totals import totals
from pypsa_ffr.studies.solving.workers import Failure, Task, run, runner_faults

logger = logging.getLogger(__name__)

_COLUMNS = (
    *("constraints", "cuts", "extra_binaries", "seconds", "cost", "lower_bound", "shedding_cost"),
    *("pass_rate", "binding_share", "mean_error", "worst_nadir", "secure", "error"),
)


def compare(
    n: pypsa.Network,
    security: Hook,
    *,
    methods: Methods = ("pla", "kmeans", "tree", "envelope"),
    snapshots: Snapshots = None,
    weeks: int | None = None,
    gap: float = 0.005,
    workers: int | None = None,
    scheduler: Any = None,
    extra_functionality: Hook | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Solve a copy of `n` with each nadir method, and audit it.

    Cuts that fail the audit are not tightened, as they are in `solve`. Compare `seconds` only
    on an idle machine.

    Parameters
    ----------
    methods
        Names or fitted models, as for `nadir_method`; or a mapping of labels to them.
    n, security, snapshots, weeks, gap, workers, scheduler, extra_functionality, progress
        As for `sweep`.

    Returns
    -------
    pandas.DataFrame
        By method: the model's `constraints` (rows), the nadir `cuts` a snapshot and any
        `extra_binaries`; `seconds` to train, build and solve; `cost`, its `lower_bound` and its
        `shedding_cost`; the `pass_rate`, as a share of the hours; the `binding_share` of
        snapshots, and in those the `mean_error` of the exact nadir, relative to its limit; the
        `worst_nadir` in Hz; `secure`; and the `error` of a method that gave no schedule.
    """
    raise_faults(runner_faults(workers, scheduler))
    named = by_name(methods)
    base = prepare(
        n,
        security,
        snapshots=snapshots,
        weeks=weeks,
        gap=gap,
        extra_functionality=extra_functionality,
    )
    base.check()
    tasks = [Task(replace(base, hooks=with_method(base.hooks, m)), _audit) for m in named.values()]
    labels, rows = list(named), {}

    def finish(position: int, row: dict[str, Any] | Failure) -> None:
        if isinstance(row, Failure):
            logger.warning("Method %r: %s", labels[position], row.error)
            row = {"secure": False, "error": row.error}
        rows[labels[position]] = row

    run(tasks, finish, workers, scheduler, progress)
    index = pd.Index(labels, name="method")
    return pd.DataFrame([rows[label] for label in labels], index, list(_COLUMNS))


def _audit(scenario: Scenario) -> dict[str, Any]:
    weighted, counted = [], []
    audits: list[Report] = []
    for part in scenario.parts:
        n = copy_network(part.n)
        solution, reports = solve_alone(n, scenario.hooks, scenario.gap, learn=False)
        weighted.append(part.weight * totals(n, solution, reports))
        size = {"constraints": n.model.ncons, "seconds": solution.seconds}
        counted.append({**measure_cuts(n.model, reports), **size})
        audits += reports.values()
    total, counts = pd.DataFrame(weighted).sum(), pd.DataFrame(counted).sum()
    return {
        **total,
        **cut_figures(counts),
        "constraints": int(counts["constraints"]),
        "seconds": counts["seconds"],
        "pass_rate": total["secure_hours"] / total["hours"],
        "worst_nadir": max(report.table["nadir"].max() for report in audits),
        "secure": all(report.secure for report in audits),
        "error": "",
    }
