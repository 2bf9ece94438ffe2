"""`solve`: the model that PyPSA and the hooks define, solved window by window."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from inspect import signature
from numbers import Integral, Real
from typing import Any

import linopy
import numpy as np
import pypsa
from tqdm.auto import tqdm

from pypsa_ffr.constraints.quadratic import understated_cost
from pypsa_ffr.errors import SolveError, raise_faults, suggestion
from pypsa_ffr.hooks import Chain, Hook, Snapshots, chain
from pypsa_ffr.network.tables import Tables, select_snapshots
from pypsa_ffr.results.report import CombinedReport, Report
from pypsa_ffr.solver.assign import Answer, assign
from pypsa_ffr.solver.build import Built, build
from pypsa_ffr.solver.control import DEFAULT_GAP, Control, cores
from pypsa_ffr.solver.failure import fail, require_grid_cuts
from pypsa_ffr.solver.learning.record import record
from pypsa_ffr.solver.learning.rounds import pass_audit
from pypsa_ffr.solver.outcomes import Infeasible, Unbounded, Undecided
from pypsa_ffr.solver.premises import premises
from pypsa_ffr.solver.presolve.unswitchable import warn_of_unswitchable_units
from pypsa_ffr.solver.routing import Route, Routing
from pypsa_ffr.solver.tuning import Tuning

logger = logging.getLogger(__name__)

# Share of the cost by which rounding may put the lower bound above it.
BOUND_TOLERANCE = 1e-6
# The same for tangents to the nadir limit, which is not quite convex.
TANGENT_TOLERANCE = 0.05
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} spent, {remaining} left"


@dataclass(frozen=True, repr=False)
class Solution:
    """What `solve` found. The schedule itself is in the network's result tables.

    Attributes
    ----------
    cost
        The objective of the schedule, with quadratic costs exact.
    lower_bound
        No secure schedule costs less, given `bound_rests_on`.
    report
        The audit by `verify`; None if there was no `FrequencySecurity`.
    target_gap
        The `gap` that the search aimed for.
    seconds
        Wall time, from building the model to the audit.
    bound_rests_on
        What stands in for the frequency limits in the bound, in words. A secure schedule that
        these refuse could cost less. Empty if the bound holds for the limits themselves.
    """

    cost: float
    lower_bound: float
    report: Report | CombinedReport | None
    target_gap: float
    seconds: float
    bound_rests_on: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        """`cost` less `lower_bound`, as a share of `cost`."""
        return (self.cost - self.lower_bound) / max(abs(self.cost), 1e-9)

    @property
    def gap_reached(self) -> bool:
        return self.gap <= self.target_gap + 1e-9

    def __repr__(self) -> str:
        summary = (
            f"cost {self.cost:,.2f}, at most {self.gap:.2%} above the optimum "
            f"(lower bound {self.lower_bound:,.2f}), in {self.seconds:.0f} s"
        )
        if self.bound_rests_on:
            summary += f"\nthe bound rests on {' and on '.join(self.bound_rests_on)}"
        return summary if self.report is None else f"{summary}\n{self.report!r}"


@dataclass(frozen=True)
class Options:
    """The arguments of `solve`, and those that only studies and tests set."""

    gap: float
    workers: int
    progress: bool = False
    snapshots: Snapshots = None
    model_kwargs: dict[str, Any] = field(default_factory=dict)
    time_limit: float | None = None
    assign_all_duals: bool = False
    learn: bool = True  # whether to learn cuts for kinds, in place of those made beforehand
    warn_of_gap: bool = False  # whether to log a warning if `gap` is missed
    tuning: Tuning = field(default_factory=Tuning)


def solve(
    n: pypsa.Network,
    security: Hook | None,
    *,
    snapshots: Snapshots = None,
    gap: float | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    extra_functionality: Hook | None = None,
    assign_all_duals: bool = False,
    progress: bool = True,
    **model_kwargs: Any,
) -> Solution:
    """Solve a frequency-secure unit commitment fast, and fill `n` as `n.optimize` does.

    Prices and other duals are those of the dispatch with the commitment fixed.
    With kinds of response, the nadir cuts are learned from the simulator at the schedule, unless
    `nadir_method` names a method or a model. With `on_grid`, cuts are added until the limits hold
    at every bus with load.

    Parameters
    ----------
    n
        The network; its result tables and `n.model` are filled.
    security
        The hook, a `chain` of them, or None for no frequency limits.
    snapshots
        The part of `n.snapshots` to solve; all by default.
    gap
        The relative distance from the lower bound at which the search stops; 0.005 by default.
        A smaller one searches harder. If you give one and it is missed, a warning is logged.
    time_limit
        Seconds after which the search stops with its best schedule. The first schedule is always
        finished, with its prices, its audit and any cuts that it needs to pass. If the gap is then
        missed, `n.model.termination_condition` is ``"time_limit"``.
    workers
        Threads; one for each core by default. Their number does not change the result.
    extra_functionality
        Your own constraints, as for `n.optimize`. They are added after `security`.
    assign_all_duals
        As for `n.optimize`. Nodal prices and the branches' duals are always assigned.
    progress
        Whether to show a progress bar.
    **model_kwargs
        Passed to `n.optimize.create_model`, such as `linearized_unit_commitment=True`. Unlike in
        `n.optimize`, `multi_investment_periods` is True by default if the network has periods.

    Raises
    ------
    SolveError
        If no schedule exists, or the model is unbounded. The snapshots solved until then stay in
        `n`, as after Ctrl-C.
    """
    hooks = chain(security, extra_functionality)
    raise_faults(_argument_faults(n, gap, workers, time_limit, model_kwargs))
    options = Options(
        gap=DEFAULT_GAP if gap is None else gap,
        workers=workers or cores(),
        progress=progress,
        snapshots=snapshots,
        model_kwargs=model_kwargs,
        time_limit=time_limit,
        assign_all_duals=assign_all_duals,
        warn_of_gap=gap is not None,
    )
    return solve_with(n, hooks, options)


def solve_with(n: pypsa.Network, hooks: Chain, options: Options) -> Solution:
    """`solve`, with arguments that are known to be valid."""
    started = time.perf_counter()
    tables = Tables(n, select_snapshots(n, options.snapshots))
    hooks.check(tables)
    _tell_of_period_weights(n, options.model_kwargs)
    built = build(tables, hooks, options.model_kwargs, options.learn)
    warn_of_unswitchable_units(built.model, tables)
    route, answer = _schedule(built, tables, hooks, options, started)
    bound = answer.bound
    _check_bound(bound, built)
    report = None
    if hooks.areas:
        answer, report = pass_audit(built, route, answer, tables, hooks, options.assign_all_duals)
        record(built, answer)
        require_grid_cuts(built, report)
        if not report.secure:
            logger.warning("%r", report)
    cost, seconds = _exact_cost(built.model), time.perf_counter() - started
    solution = Solution(
        cost, min(bound, cost), report, options.gap, seconds, premises(built, hooks)
    )
    if not (route.control.seconds_left or solution.gap_reached):
        built.model.termination_condition = "time_limit"
    if options.warn_of_gap and not solution.gap_reached:
        gaps = 100 * solution.gap, 100 * options.gap
        logger.warning("The gap is %.2f %%; %.2f %% was asked for.", *gaps)
    return solution


def _exact_cost(model: linopy.Model) -> float:
    """The objective at the model's solution, with quadratic costs in place of their tangents."""
    return (model.objective.value or 0.0) + understated_cost(model)


def _schedule(
    built: Built, tables: Tables, hooks: Chain, options: Options, started: float
) -> tuple[Route, Answer]:
    """Solve and fill the network, before any audit."""
    style = {"desc": "Solving", "bar_format": _BAR, "smoothing": 0}
    # Filling the network and the audit take time in proportion to building the model.
    deadline = started + (np.inf if options.time_limit is None else options.time_limit)
    deadline -= options.tuning.closing_share * (time.perf_counter() - started)

    def advance(share: float) -> None:
        bar.update(max(min(share, 0.99 - bar.n), 0.0))

    control = partial(Control, options.gap, options.workers, deadline, advance, options.tuning)
    routing = Routing(built, tables, control)
    try:
        with tqdm(total=1.0, disable=not options.progress, **style) as bar:
            answer = routing.solve()
            bar.update(1.0 - bar.n)
    except (KeyboardInterrupt, Infeasible, Unbounded, Undecided) as trouble:
        kept = routing.so_far()
        assign(tables, kept and kept._replace(condition="user_interrupt"))
        fail(trouble, kept.done if kept else 0, tables, hooks, options.model_kwargs, options.tuning)
    assign(tables, answer, options.assign_all_duals)
    assert routing.route is not None
    return routing.route, answer


def _check_bound(bound: float, built: Built) -> None:
    """Raise `SolveError` if the lower bound is above the cost by more than rounding."""
    model, cost = built.model, built.model.objective.value or 0.0
    share = TANGENT_TOLERANCE if built.points else BOUND_TOLERANCE
    if model.sense == "min" and not bound <= cost + share * (1 + abs(cost)):
        model.status, model.termination_condition = "warning", "internal_solver_error"
        raise SolveError(
            f"The lower bound of {bound:,.2f} is above the cost of {cost:,.2f}, so one of them is "
            "wrong. This is a fault in solve: please report it, and use n.optimize meanwhile."
        )


def _argument_faults(
    n: pypsa.Network, gap: float | None, workers: int | None, seconds: float | None, others: dict
) -> Iterator[str]:
    if gap is not None and not (isinstance(gap, Real) and 0 <= float(gap) < 1):
        yield f"gap is {gap!r}; use a share from 0 to below 1, such as 0.005."
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        yield f"workers is {workers!r}; use a whole number of 1 or more, or None for all cores."
    if seconds is not None and not (isinstance(seconds, Real) and float(seconds) > 0):
        yield f"time_limit is {seconds!r}; use a number of seconds above 0, or None for no limit."
    known = [*signature(n.optimize.create_model).parameters][1:-1]
    for name in others.keys() - known:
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
