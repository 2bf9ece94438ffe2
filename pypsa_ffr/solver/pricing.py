"""The duals behind `security.prices`."""

from functools import partial

import linopy
import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.builder import Builder, has_integers
from pypsa_ffr.constraints.commitment import has_fractional_status, hold_commitment
from pypsa_ffr.errors import InputError, SolveError
from pypsa_ffr.hooks import Hook, chain
from pypsa_ffr.network import stored
from pypsa_ffr.network.tables import Tables, copy_network
from pypsa_ffr.solver.assign import Answer, fill_model, has_dispatch_duals
from pypsa_ffr.solver.build import Built, build
from pypsa_ffr.solver.control import DEFAULT_GAP, Control, cores
from pypsa_ffr.solver.learning.record import record
from pypsa_ffr.solver.outcomes import Infeasible, Unbounded, Undecided
from pypsa_ffr.solver.presolve.linopy_arrays import by_label
from pypsa_ffr.solver.routing import Routing

_BRANCHES = ("Line", "Transformer")
# Share by which the losses of a model that is built again may differ from the schedule's.
LOSS_TOLERANCE = 0.01


def duals_of_solved(model: linopy.Model, tables: Tables, fixed: bool) -> np.ndarray:
    """The duals of a solved model, by linopy's label. `model` is not changed.

    The integers are held at the solution if `fixed`, and relaxed otherwise.
    """
    if has_dispatch_duals(model) and (fixed or not has_integers(model)):
        return by_label(model.constraints, "dual")
    held = by_label(model.variables, "solution") if fixed else None
    return np.asarray(_answer(Built(model), tables, held, relaxed=not fixed).duals)


def duals_of_rebuilt(
    n: pypsa.Network, snapshots: pd.Index, hooks: list[Hook | None], fixed: bool
) -> tuple[linopy.Model, np.ndarray]:
    """The model of a copy of `n` and its duals, with the commitment in `n`'s tables if `fixed`."""
    tables = Tables(copy_network(n), snapshots)
    options = {"linearized_unit_commitment": has_fractional_status(tables)}
    if has_losses := (losses := _losses(tables)) > 0:
        options["transmission_losses"] = True
    built = build(tables, chain(*hooks), options, learn=stored.was_learned(n))
    if fixed:
        hold_commitment(Builder(tables.n))
    answer = _answer(built, tables, None, relaxed=not fixed)
    if has_losses and fixed:
        _require_losses(built.model, answer.values, losses)
    fill_model(built.model, answer)
    record(built, answer)
    return built.model, by_label(built.model.constraints, "dual")


def _losses(tables: Tables) -> float:
    """The sum of the MW that the result tables show as lost in branches."""
    return sum(float(tables.read(c, "loss", tables.names(c)).sum()) for c in _BRANCHES)


def _require_losses(model: linopy.Model, values: np.ndarray, losses: float) -> None:
    """Refuse unless the model, with PyPSA's default losses, loses what the schedule did."""
    names = [name for c in _BRANCHES if (name := f"{c}-loss") in model.variables]
    labels = (model.variables[name].labels.to_numpy() for name in names)
    found = sum(values[at[at >= 0]].sum() for at in labels)
    if not abs(found - losses) <= LOSS_TOLERANCE * losses:
        raise InputError(
            f"The schedule's branches lose {losses:.4g} MW over its snapshots, and {found:.4g} MW "
            "in a model with transmission_losses=True, so that model cannot price it. Call prices "
            "straight after the solve, for all of its snapshots."
        )


def _answer(built: Built, tables: Tables, held: np.ndarray | None, relaxed: bool) -> Answer:
    """An answer that has duals."""
    control = partial(Control, DEFAULT_GAP, cores())
    try:
        answer = Routing(built, tables, control, held, relaxed).solve()
    except Infeasible:
        raise SolveError(
            "The schedule is infeasible in the model that is to price it. Price it straight after "
            "the solve, with the same settings and initial storage levels."
        ) from None
    except (Unbounded, Undecided):
        answer = None
    if answer is None or answer.duals is None:
        raise SolveError("HiGHS found no optimum of the dispatch, so there are no prices.")
    return answer
