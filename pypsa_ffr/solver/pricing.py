"""The duals behind `security.prices`."""

from functools import partial

import linopy
import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.builder import Builder, has_integers
from pypsa_ffr.constraints.commitment import has_fractional_status, hold_commitment
from pypsa_ffr.errors import SolveError
from pypsa_ffr.hooks import Hook, chain
from pypsa_ffr.network.tables import Tables, copy_network
from pypsa_ffr.solver.assign import has_dispatch_duals
from pypsa_ffr.solver.build import build
from pypsa_ffr.solver.commitment.relax_and_fix import Infeasible
from pypsa_ffr.solver.control import DEFAULT_GAP, Control, cores
from pypsa_ffr.solver.linear.relaxation import Undecided
from pypsa_ffr.solver.one_piece import Unbounded
from pypsa_ffr.solver.presolve.linopy_arrays import by_label
from pypsa_ffr.solver.routing import Routing


def duals_of_solved(model: linopy.Model, tables: Tables, fixed: bool) -> np.ndarray:
    """The duals of a solved model, by linopy's label. `model` is not changed.

    The integers are held at the solution if `fixed`, and relaxed otherwise.
    """
    if has_dispatch_duals(model) and (fixed or not has_integers(model)):
        return by_label(model.constraints, "dual")
    held = by_label(model.variables, "solution") if fixed else None
    return _duals(model, tables, held, relaxed=not fixed)


def duals_of_rebuilt(
    n: pypsa.Network, snapshots: pd.Index, hooks: list[Hook | None], fixed: bool
) -> tuple[linopy.Model, np.ndarray]:
    """The model of a copy of `n` and its duals, with the commitment in `n`'s tables if `fixed`."""
    tables = Tables(copy_network(n), snapshots)
    options = {"linearized_unit_commitment": has_fractional_status(tables)}
    model = build(tables, chain(*hooks), options)
    if fixed:
        hold_commitment(Builder(tables.n))
    return model, _duals(model, tables, None, relaxed=not fixed)


def _duals(
    model: linopy.Model, tables: Tables, held: np.ndarray | None, relaxed: bool
) -> np.ndarray:
    control = partial(Control, DEFAULT_GAP, cores())
    try:
        duals = Routing(model, tables, control, held, relaxed).solve().duals
    except Infeasible:
        raise SolveError(
            "The schedule is infeasible in the model that is to price it. Price it straight after "
            "the solve, with the same settings and initial storage levels."
        ) from None
    except (Unbounded, Undecided):
        duals = None
    if duals is None:
        raise SolveError("HiGHS found no optimum of the dispatch, so there are no prices.")
    return duals
