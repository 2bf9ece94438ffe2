"""From values for the columns back to the linopy model and PyPSA's result tables."""

import numpy as np
import pypsa
from linopy.constants import Result, Solution, SolverStatus, Status, TerminationCondition

from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.horizon import Outcome
from pypsa_ffr.solver.problem import Problem


def by_label(problem: Problem, outcome: Outcome, size: int) -> np.ndarray:
    """The solution by linopy label, with line flows; zero in the snapshots that are not done."""
    x = np.where(problem.columns.time < outcome.done, outcome.x, 0.0) + 0.0
    primal = np.full(size, np.nan)
    primal[problem.columns.labels] = x
    if problem.grid is not None:
        flows = problem.grid.flows(x)
        flows[outcome.done :] = 0.0
        primal[problem.grid.labels] = flows
    return primal


def assign(tables: Tables, primal: np.ndarray, objective: float, done: int, condition: str) -> None:
    """Fill the network of `tables`, whose first `done` snapshots are solved."""
    n: pypsa.Network = tables.n
    status = Status(SolverStatus.ok, TerminationCondition(condition))
    n.model.assign_result(Result(status, Solution(primal=primal, objective=objective)))
    n.optimize.assign_solution()
    # Post-processing divides the prices by the weights, and would divide old ones again.
    everywhere = np.ones((*tables.shape, len(tables.names("Bus"))), bool)
    tables.write("Bus", "marginal_price", tables.names("Bus"), 0.0, everywhere)
    n.optimize.post_processing()
    if done < len(tables.snapshots) and len(loads := tables.names("Load")):
        unsolved = np.zeros((*tables.shape, len(loads)), bool)
        unsolved[:, done:] = True
        tables.write("Load", "p", loads, 0.0, unsolved)
