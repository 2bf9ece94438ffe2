"""Solving a model in one piece, with linopy's own call to HiGHS."""

import pypsa

from pypsa_ffr.errors import SolveError
from pypsa_ffr.hooks import Chain
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.failure import fail
from pypsa_ffr.solver.march import Infeasible


def run_highs(n: pypsa.Network, gap: float) -> str:
    options = {"mip_rel_gap": 0.8 * gap, "output_flag": False}
    return n.optimize.solve_model(None, "highs", options, False, progress=False)[1]


def solve_in_one_piece(tables: Tables, hooks: Chain, gap: float) -> float:
    """Solve with linopy's own call to HiGHS, and return the bound."""
    model, condition = tables.n.model, run_highs(tables.n, gap)
    if condition == "user_interrupt":
        fail(KeyboardInterrupt(), 0, tables, hooks)
    if "infeasible" in condition:
        fail(Infeasible(0, len(tables.snapshots)), 0, tables, hooks)
    if condition != "optimal":
        fail(SolveError(f"HiGHS ended as {condition!r}"), 0, tables, hooks)
    info = model.solver_model.getInfo()
    return info.mip_dual_bound if info.mip_node_count >= 0 else info.objective_function_value
