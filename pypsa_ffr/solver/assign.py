"""From values for the columns back to the linopy model and PyPSA's result tables."""

import numpy as np
from linopy.constants import Result, Solution, SolverStatus, Status, TerminationCondition

from pypsa_ffr.network import stored
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.horizon import Outcome
from pypsa_ffr.solver.problem import Problem


def assign(tables: Tables, problem: Problem, outcome: Outcome) -> None:
    """Fill the network of `tables`. Snapshots that are not solved get zeros, and are marked."""
    n, complete = tables.n, outcome.done == problem.steps
    if not outcome.done:
        n.model.status, n.model.termination_condition = "warning", "other"
        return
    x = np.where(problem.columns.time < outcome.done, outcome.x, 0.0) + 0.0
    primal = np.full(max(variable.range[1] for _, variable in n.model.variables.items()), np.nan)
    primal[problem.columns.labels] = x
    if problem.grid is not None:
        flows = problem.grid.flows(x)
        flows[outcome.done :] = 0.0
        primal[problem.grid.labels] = flows

    objective = float(problem.columns.cost @ x) if complete else np.nan
    condition = TerminationCondition("optimal" if complete else "user_interrupt")
    solution = Solution(primal=primal, objective=objective)
    n.model.assign_result(Result(Status(SolverStatus.ok, condition), solution))
    n.optimize.assign_solution()
    _clear_duals(tables)
    n.optimize.post_processing()
    if not complete:
        stored.stamp(Tables(n, tables.snapshots[outcome.done :]), tables.names("Bus")[:1])


def _clear_duals(tables: Tables) -> None:
    """Windows give no duals, and those of an earlier solve must not pass for new ones."""
    tables.n.components["GlobalConstraint"].static["mu"] = 0.0
    for component in tables.n.components:
        duals = [attr for attr in component.dynamic if attr.startswith("mu_")]
        duals = [attr for attr in duals if tables.has_series(component.name, attr)]
        names = tables.names(component.name)
        for attr in duals + ["marginal_price"] * (component.name == "Bus"):
            tables.write(
                component.name, attr, names, 0.0, np.ones((*tables.shape, len(names)), bool)
            )
