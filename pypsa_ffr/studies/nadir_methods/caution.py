"""The price of a nadir method's caution, against a bound on the exactly constrained optimum."""

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from numpy.typing import ArrayLike

from pypsa_ffr.constraints.builder import model_options
from pypsa_ffr.errors import InputError, SolveError
from pypsa_ffr.hooks import Chain, Hook, Snapshots, linearize_costs
from pypsa_ffr.nadir import Cuts, NadirProblem, outer_cuts
from pypsa_ffr.nadir.ramps.outer_bound import OuterModel
from pypsa_ffr.network.checks.doubts import log_once
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.tables import Tables, copy_network
from pypsa_ffr.results.report import Report
from pypsa_ffr.security import FrequencySecurity, areas_of
from pypsa_ffr.studies.nadir_methods.measures import (
    Method,
    Methods,
    by_name,
    cut_figures,
    measure_cuts,
    with_method,
)
from pypsa_ffr.studies.solving.overheard import overheard
from pypsa_ffr.studies.solving.scenario import prepare

MOST_ROUNDS = 8
# Refinement ends when no new cut is broken by more than this share of the loss.
TOLERANCE = 1e-4


@dataclass(frozen=True)
class _Refined(OuterModel):
    """The outer model, with further cuts for each row of one horizon."""

    added: tuple[Cuts, ...] = ()

    def regions(self, problem: NadirProblem, demand: ArrayLike) -> list[Cuts]:
        blocks = map(astuple, [*super().regions(problem, demand), *self.added])
        return [Cuts(*(np.concatenate(arrays, axis=1) for arrays in zip(*blocks, strict=True)))]


def nadir_lower_bound(
    n: pypsa.Network,
    security: FrequencySecurity,
    *,
    snapshots: Snapshots = None,
    methods: Methods | None = None,
    extra_functionality: Hook | None = None,
) -> pd.DataFrame:
    """Bound the cost under the exact nadir limit from below, and measure methods against it.

    The bound is an outer approximation by cutting planes: cuts that every secure point satisfies
    are added until they no longer remove the optimum, for at most eight rounds. Commitment is
    relaxed for the bound and the methods alike, so that no MIP gap hides the difference. Each
    round solves one linear programme over all `snapshots`: use days, not a year.

    Parameters
    ----------
    n, security, snapshots, extra_functionality
        As for `sweep`, with one area.
    methods
        As for `compare`. By default, `security.nadir_method`.

    Returns
    -------
    pandas.DataFrame
        By method: its relaxed `cost`; the `lower_bound`; `caution`, the share by which the cost
        exceeds the bound; `cuts`, `extra_binaries`, `binding_share` and `secure`, as in
        `compare`; and the `mean_unused` share of the limit where a cut binds.
    """
    if not isinstance(security, FrequencySecurity):
        raise InputError(f"security is {security!r:.60}; pass one FrequencySecurity.")
    named = by_name(security.nadir_method if methods is None else methods)
    scenario = prepare(
        n, security, snapshots=snapshots, weeks=None, gap=0, extra_functionality=extra_functionality
    )
    base, hooks, rows = scenario.parts[0].n, scenario.hooks, []
    if len(hooks.areas) > 1:
        raise InputError("extra_functionality holds a FrequencySecurity; bound one area at a time.")
    for method in named.values():
        solved, report = _relax(base, hooks, method)
        figures = cut_figures(measure_cuts(solved.model, {security.name: report}))
        rows.append({"cost": _objective(solved), **figures, "secure": report.secure})
    table = pd.DataFrame(rows, pd.Index(named, name="method")).drop(columns="mean_error")
    table.insert(1, "lower_bound", bound := _refine(base, hooks, report))
    table.insert(2, "caution", (table["cost"] - bound) / (abs(bound) or np.nan))
    return table


def _refine(n: pypsa.Network, hooks: Chain, report: Report) -> float:
    """The lower bound on the cost, by cutting planes. Every round gives a valid bound.

    The first cuts are made at a method's optimum in `report`, which lies near the exact one.
    """
    (area,) = areas_of(hooks)
    problem, model = area.nadir_problem(n), _Refined()
    demand = Area(Tables(n), area).demand.ravel()
    cuts, _ = _cut_off(problem, report, demand)
    for _ in range(MOST_ROUNDS):
        model = replace(model, added=(*model.added, cuts))
        solved, report = _relax(n, hooks, model)
        cuts, removes = _cut_off(problem, report, demand)
        if not removes:
            break
    return _objective(solved)


def _objective(n: pypsa.Network) -> float:
    value = n.model.objective.value
    assert value is not None
    return value


def _cut_off(problem: NadirProblem, report: Report, demand: np.ndarray) -> tuple[Cuts, bool]:
    """A cut at each snapshot's point, and whether any of them removes its point."""
    table = report.table
    response = table[[f"response {service.label}" for service in problem.services]].to_numpy()
    inertia, loss = table["inertia"].to_numpy(), table["loss"].to_numpy()
    cuts = outer_cuts(problem, inertia, response, loss, demand)
    return cuts, bool((cuts.margin(inertia, response, loss)[:, 0] < -TOLERANCE * loss).any())


def _relax(n: pypsa.Network, hooks: Chain, method: Method) -> tuple[pypsa.Network, Report]:
    """A copy of `n` that is solved with fractional commitment, and its audit."""
    base, n, hooks = n, copy_network(n), with_method(hooks, method)
    options: dict[str, Any] = {**model_options(n), "linearized_unit_commitment": True}
    with overheard() as heard:
        n.optimize.create_model(**options)
        hooks(n, n.snapshots)
        linearize_costs(n)
        options = {"output_flag": False, "progress": False, "mip_rel_gap": 1e-6}
        _, condition = n.optimize.solve_model(solver_name="highs", **options)
    log_once(base, (message for _, message in heard))
    if condition != "optimal":
        raise SolveError(
            f"The relaxation of {n.snapshots[0]} to {n.snapshots[-1]} is {condition}; "
            "security.diagnose(n) shows whether a frequency limit is the cause."
        )
    return n, areas_of(hooks)[0].verify(n)
