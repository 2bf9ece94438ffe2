"""`solve`: the model that PyPSA and the hooks define, solved window by window."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from inspect import signature
from numbers import Integral, Real
from typing import Any

import numpy as np
import pypsa
from tqdm.auto import tqdm

from pypsa_ffr.constraints.builder import model_index
from pypsa_ffr.constraints.quadratic import understated_cost
from pypsa_ffr.errors import raise_faults, suggestion
from pypsa_ffr.hooks import Chain, chain
from pypsa_ffr.network.tables import Tables, select_snapshots
from pypsa_ffr.results.report import CombinedReport, Report
from pypsa_ffr.security import FrequencySecurity, Hook, Snapshots
from pypsa_ffr.solver import routes
from pypsa_ffr.solver.assign import assign
from pypsa_ffr.solver.build import build
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.extract import extract
from pypsa_ffr.solver.failure import fail
from pypsa_ffr.solver.horizon import Horizon, Outcome
from pypsa_ffr.solver.repair import repair, solve_parts_again, solve_whole_again
from pypsa_ffr.solver.whole import solve_in_one_piece

logger = logging.getLogger(__name__)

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


@dataclass(frozen=True)
class Options:
    """The arguments of `solve`, and whether to tighten cuts that fail the audit."""

    gap: float
    workers: int
    progress: bool = False
    snapshots: Snapshots = None
    model_kwargs: dict[str, Any] = field(default_factory=dict)
    repair: bool = True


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

    With kinds of response, a snapshot that fails its nadir is solved again with tighter cuts.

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
        Passed to `n.optimize.create_model`, such as `linearized_unit_commitment=True`. Unlike in
        `n.optimize`, `multi_investment_periods` is True by default if the network has periods.

    Raises
    ------
    SolveError
        If no schedule exists. The snapshots solved until then stay in `n`, as after Ctrl-C.
    """
    hooks = chain(security, extra_functionality)
    raise_faults(_argument_faults(n, gap, workers, model_kwargs))
    return solve_with(
        n, hooks, Options(gap, workers or _cores(), progress, snapshots, model_kwargs)
    )


def solve_with(n: pypsa.Network, hooks: Chain, options: Options) -> Solution:
    """`solve`, with arguments that are known to be valid."""
    started, gap = time.perf_counter(), options.gap
    tables = Tables(n, select_snapshots(n, options.snapshots))
    hooks.check(tables)
    _tell_of_period_weights(n, options.model_kwargs)
    model = build(tables, hooks, options.model_kwargs)
    solve_again: Callable[[np.ndarray], bool]
    if reason := routes.reason_for_one_piece(model, tables):
        logger.info("Solving the model in one piece, since %s.", reason)
        bound, solve_again = (
            solve_in_one_piece(tables, hooks, gap),
            partial(solve_whole_again, n, gap),
        )
    else:
        outcome = _solve_in_windows(tables, hooks, options)
        bound, solve_again = outcome.bound, partial(solve_parts_again, tables, outcome, gap)
    report = hooks.verify(n, tables.snapshots) if hooks.areas else None
    if report is not None and options.repair:
        report = repair(tables, hooks, report, solve_again)
    cost = (model.objective.value or 0.0) + understated_cost(model)
    solution = Solution(cost, min(bound, cost), report, gap, time.perf_counter() - started)
    if not solution.gap_reached:
        logger.warning("The gap is %.2f %%; %.2f %% was asked for.", 100 * solution.gap, 100 * gap)
    if report is not None and not report.secure:
        logger.warning("%r", report)
    return solution


def _argument_faults(
    n: pypsa.Network, gap: float, workers: int | None, model_kwargs: dict
) -> Iterator[str]:
    if not (isinstance(gap, Real) and 0 <= float(gap) < 1):
        yield f"gap is {gap!r}; use a share from 0 to below 1, such as 0.005."
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        yield f"workers is {workers!r}; use a whole number of 1 or more, or None for all cores."
    known = [*signature(n.optimize.create_model).parameters][1:-1]
    for name in model_kwargs.keys() - known:
        yield (
            f"solve has no argument {name!r}; it always uses HiGHS, and passes only "
            f"{', '.join(known)} on to PyPSA.{suggestion(name, known)}"
        )


def _tell_of_period_weights(n: pypsa.Network, model_kwargs: dict) -> None:
    weighted = n.has_periods and (n.investment_period_weightings["objective"] != 1).any()
    if weighted and "multi_investment_periods" not in model_kwargs:
        logger.warning(
            "solve weights costs by investment period, which n.optimize does only with "
            "multi_investment_periods=True. Pass multi_investment_periods=False to leave that out."
        )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _solve_in_windows(tables: Tables, hooks: Chain, options: Options) -> Outcome:
    model, steps = tables.n.model, len(tables.snapshots)
    problem = extract(model, model_index(model))
    if reason := routes.reason_for_guide(problem, tables):
        logger.info("Relaxing the whole horizon first, which is slower, since %s.", reason)
    style = {"desc": "Solving", "bar_format": _BAR, "smoothing": 0}
    with tqdm(total=steps, disable=not options.progress, **style) as bar:
        control = Control(options.gap, lambda done: bar.update(min(done, steps - bar.n)))
        day = routes.snapshots_a_day(tables)
        outcome = Horizon(problem, control, day, options.workers, guided=bool(reason)).solve()
    assign(tables, problem, outcome)
    if outcome.trouble is not None:
        fail(outcome.trouble, outcome.done, tables, hooks)
    return outcome
