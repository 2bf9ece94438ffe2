"""`solve`: the model that PyPSA and the hooks define, solved window by window."""

import logging
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import linopy
import numpy as np
import pandas as pd
import pypsa
from tqdm.auto import tqdm

from pypsa_ffr.constraints.builder import model_options
from pypsa_ffr.constraints.quadratic import understated_cost
from pypsa_ffr.errors import InputError, SolveError, raise_faults
from pypsa_ffr.hooks import Chain, chain, linearize_costs
from pypsa_ffr.network.area import Area
from pypsa_ffr.network.checks import check_area
from pypsa_ffr.network.tables import Tables, select_snapshots
from pypsa_ffr.results.report import CombinedReport, Report, describe_shortfalls
from pypsa_ffr.security import FrequencySecurity, Hook, Snapshots
from pypsa_ffr.solver import routes
from pypsa_ffr.solver.assign import assign, by_label
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.extract import extract
from pypsa_ffr.solver.horizon import Horizon, Outcome
from pypsa_ffr.solver.march import Infeasible

logger = logging.getLogger(__name__)

# Snapshots up to which a failure is traced to a frequency limit, by one more solve.
MOST_SNAPSHOTS_DIAGNOSED = 200
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} spent, {remaining} left"


@dataclass(frozen=True, repr=False)
class Solution:
    """What `solve` found. The schedule itself is in the network's result tables.

    Attributes
    ----------
    cost
        The objective of the schedule, with quadratic costs exact.
    lower_bound
        No schedule of the model costs less.
    report
        The audit by `verify`; None if there was no `FrequencySecurity`.
    target_gap
        The `gap` that was asked for.
    seconds
        Wall time, from building the model to the audit.
    """

    cost: float
    lower_bound: float
    report: Report | CombinedReport | None
    target_gap: float
    seconds: float

    @property
    def gap(self) -> float:
        """`cost` less `lower_bound`, as a share of `cost`."""
        return (self.cost - self.lower_bound) / max(abs(self.cost), 1e-9)

    @property
    def gap_reached(self) -> bool:
        return self.gap <= self.target_gap + 1e-9

    def __repr__(self) -> str:
        missed = (
            "" if self.gap_reached else f"; the target of {self.target_gap:.2%} was not reached"
        )
        summary = (
            f"cost {self.cost:,.2f}, lower bound {self.lower_bound:,.2f} "
            f"(gap {self.gap:.2%}{missed}), in {self.seconds:.0f} s"
        )
        return summary if self.report is None else f"{summary}\n{self.report!r}"


def solve(
    n: pypsa.Network,
    security: FrequencySecurity | Chain | None,
    *,
    snapshots: Snapshots = None,
    gap: float = 0.005,
    workers: int | None = None,
    extra_functionality: Hook | None = None,
    progress: bool = True,
    **model_kwargs: Any,
) -> Solution:
    """Solve a frequency-secure unit commitment fast, and fill `n` as `n.optimize` does.

    Parameters
    ----------
    n
        The network; its result tables and `n.model` are filled.
    security
        The hook, a `chain` of them, or None for no frequency limits.
    snapshots
        The part of `n.snapshots` to solve; all by default.
    gap
        The relative distance from the lower bound to aim for. A smaller one takes longer.
    workers
        Threads; one for each core by default. The same number gives the same result.
    extra_functionality
        Your own constraints, as for `n.optimize`. They are added after `security`.
    progress
        Whether to show a progress bar.
    **model_kwargs
        Passed to `n.optimize.create_model`, such as `linearized_unit_commitment=True`.

    Raises
    ------
    SolveError
        If no schedule exists. The snapshots solved until then stay in `n`, as after Ctrl-C.
    """
    started, hooks = time.perf_counter(), chain(security, extra_functionality)
    raise_faults(_argument_faults(gap, workers))
    tables = Tables(n, select_snapshots(n, snapshots))
    for area in hooks.areas:
        check_area(Area(tables, area))
    model = _build(tables, hooks, model_kwargs)
    if reason := routes.reason_for_one_piece(model, tables):
        logger.info("Solving the model in one piece, since %s.", reason)
        bound = _solve_in_one_piece(tables, hooks, gap)
    else:
        bound = _solve_in_windows(tables, hooks, gap, workers or _cores(), progress)
    cost = float(model.objective.value) + understated_cost(model)
    report = hooks.verify(n, tables.snapshots) if hooks.areas else None
    solution = Solution(cost, min(bound, cost), report, gap, time.perf_counter() - started)
    if not solution.gap_reached:
        logger.warning("The gap is %.2f %%; %.2f %% was asked for.", 100 * solution.gap, 100 * gap)
    if report is not None and not report.secure:
        logger.warning("%r", report)
    return solution


def _argument_faults(gap: float, workers: int | None) -> Iterator[str]:
    if not (isinstance(gap, Real) and 0 <= float(gap) < 1):
        yield f"gap is {gap!r}; use a share from 0 to below 1, such as 0.005."
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        yield f"workers is {workers!r}; use a whole number of 1 or more, or None for all cores."


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _build(tables: Tables, hooks: Chain, model_kwargs: dict[str, Any]) -> linopy.Model:
    n = tables.n
    n.consistency_check(strict=["unknown_buses"])
    with linopy.options:
        # Under these semantics the voltage law is built sparsely, which saves 3 GB on a year.
        if not n.has_periods:
            linopy.options["semantics"] = "v1"
        options = {**model_options(n), "consistency_check": False, **model_kwargs}
        model = n.optimize.create_model(tables.snapshots, **options)
    hooks(n, _model_index(model))
    if len(model.binaries) or len(model.integers):
        linearize_costs(n)
    return model


def _solve_in_one_piece(tables: Tables, hooks: Chain, gap: float) -> float:
    n = tables.n
    options = {"mip_rel_gap": 0.8 * gap, "output_flag": False, "progress": False}
    _, condition = n.optimize.solve_model(solver_name="highs", **options)
    if condition == "user_interrupt":
        raise KeyboardInterrupt
    if condition != "optimal":
        causes = _causes(n, hooks, tables.snapshots) if "infeasible" in condition else ""
        raise SolveError(f"The model of {_span(tables.snapshots)} is {condition}.{causes}")
    is_integer = len(n.model.binaries) + len(n.model.integers) > 0
    return n.model.solver_model.getInfo().mip_dual_bound if is_integer else n.model.objective.value


def _solve_in_windows(
    tables: Tables, hooks: Chain, gap: float, workers: int, progress: bool
) -> float:
    model, steps = tables.n.model, len(tables.snapshots)
    with tqdm(
        desc="Solving", total=steps, bar_format=_BAR, disable=not progress, smoothing=0
    ) as bar:
        problem = extract(model, _model_index(model))
        if reason := routes.reason_for_guide(problem, tables):
            logger.info("Relaxing the whole horizon first, which is slower, since %s.", reason)
        bar.reset()
        control = Control(gap, lambda done: bar.update(min(done, steps - bar.n)))
        day = routes.snapshots_a_day(tables)
        outcome = Horizon(problem, control, day, workers, guided=bool(reason)).solve()
    primal = by_label(problem, outcome, max(v.range[1] for _, v in model.variables.items()))
    objective = float(problem.columns.cost @ outcome.x) if outcome.done == steps else np.nan
    del problem
    if outcome.done:
        assign(tables, primal, objective, outcome.done, _condition(outcome))
    elif outcome.trouble is not None:
        model.status, model.termination_condition = "warning", _condition(outcome)
    if outcome.trouble is not None:
        _raise(outcome, tables, hooks)
    return outcome.bound


def _condition(outcome: Outcome) -> str:
    if outcome.trouble is None:
        return "optimal"
    # With any results, the audit reads this as "some snapshots are not solved".
    stopped = outcome.done or isinstance(outcome.trouble, KeyboardInterrupt)
    return "user_interrupt" if stopped else "infeasible"


def _raise(outcome: Outcome, tables: Tables, hooks: Chain) -> None:
    trouble, solved = outcome.trouble, tables.snapshots[: outcome.done]
    kept = f"The results of {_span(solved)} are kept." if len(solved) else "Nothing is solved."
    if isinstance(trouble, KeyboardInterrupt):
        logger.warning("Stopped. %s", kept)
        raise trouble
    if isinstance(trouble, Infeasible):
        failed = tables.snapshots[trouble.start : trouble.stop]
        causes = _causes(tables.n, hooks, failed)
        raise SolveError(f"No schedule exists for {_span(failed)}.{causes} {kept}")
    raise SolveError(f"{trouble} after {len(solved)} snapshots. {kept}")


def _span(snapshots: pd.Index) -> str:
    return f"the snapshots {snapshots[0]} to {snapshots[-1]}"


def _causes(n: pypsa.Network, hooks: Chain, snapshots: pd.Index) -> str:
    """The frequency limits that cannot be met in these snapshots, if they are the cause."""
    if len(snapshots) > MOST_SNAPSHOTS_DIAGNOSED:
        return " security.diagnose(n) shows whether a frequency limit is the cause."
    try:
        reports = [area.diagnose(n, snapshots, mip_rel_gap=0.01) for area in hooks.areas]
    except (SolveError, InputError) as error:
        return f" {error}"
    missed = [line for report in reports for line in describe_shortfalls(report.table)]
    if not missed:
        return " The frequency limits alone can be met there; check the other constraints."
    return f" At best, {'; '.join(missed)}. Add inertia or response, or set shortfall_cost."


def _model_index(model: linopy.Model) -> pd.Index:
    """The snapshots as the model labels them."""
    return next(v.indexes["snapshot"] for _, v in model.variables.items() if "snapshot" in v.dims)
