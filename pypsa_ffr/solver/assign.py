"""From an answer back to the linopy model and PyPSA's result tables."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_ffr.constraints.builder import in_order, model_index
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.network import stored
from pypsa_ffr.network.tables import Tables, without_log
from pypsa_ffr.results.prices import balance_labels
from pypsa_ffr.solver.linear.points import PointCuts

_RATING = re.compile(r"(Line|Transformer|Link)-(?:fix|ext|com)-[sp]-(lower|upper)")
_PRICED = "pypsa_ffr priced at"


class Answer(NamedTuple):
    """A solution of the linopy model. Arrays are indexed by linopy's labels, and are unscaled."""

    values: np.ndarray  # valid for the first `done` snapshots
    duals: np.ndarray | None  # with the integers fixed; None if they are not known
    done: int  # number of snapshots that are solved
    bound: float  # no schedule costs less
    cuts: Sequence[PointCuts] = ()  # those that were learned, for each of the model's points
    cut_prices: Sequence[np.ndarray] = ()  # their duals, as `Tangents.prices` gives them
    condition: str = "optimal"  # linopy's word for how the search ended


def assign(tables: Tables, answer: Answer | None, all_duals: bool = False) -> None:
    """Fill the network of `tables`. Snapshots that are not solved get zeros, and are marked."""
    n = tables.n
    if answer is None:
        n.model.status, n.model.termination_condition = "warning", "other"
        return
    is_complete = answer.done == len(tables.snapshots)
    fill_model(n.model, answer)
    n.optimize.assign_solution()
    earlier = _take_duals(n)
    if is_priced := answer.duals is not None and is_complete:
        with without_log(type(n.optimize).__module__, "were not assigned"):
            n.optimize.assign_duals(all_duals)
        _assign_branch_duals(tables)
    n.optimize.post_processing()
    if is_priced:
        _unprice_bare_buses(tables)
    _restore_duals(tables, earlier)
    if not is_complete:
        stored.stamp(Tables(n, tables.snapshots[answer.done :]), tables.names("Bus")[:1])


def fill_model(model: linopy.Model, answer: Answer) -> None:
    """Write the status, solution, objective and duals into `model`, as linopy does in a solve."""
    snapshots = model_index(model)
    is_complete = answer.done == len(snapshots)
    model.status = "ok"
    model.termination_condition = answer.condition if is_complete else "user_interrupt"
    for _, variable in model.variables.items():
        solution = _at(answer.values, variable.labels)
        if not is_complete and "snapshot" in variable.dims:
            late = snapshots.get_indexer(variable.indexes["snapshot"]) >= answer.done
            solution[{"snapshot": late}] *= 0.0
        variable.solution = solution + 0.0
    cost = Objective(model).value(answer.values) if is_complete else np.nan
    model.objective.set_value(cost)
    if answer.duals is not None and is_complete:
        for _, constraint in model.constraints.items():
            constraint.dual = _at(answer.duals, constraint.labels)
        model.parameters.attrs[_PRICED] = cost


def has_dispatch_duals(model: linopy.Model) -> bool:
    """Whether the model's duals are from `fill_model`, and no solver has run on it since."""
    return model.solver is None and model.parameters.attrs.get(_PRICED) == model.objective.value


def _at(values: np.ndarray, labels: xr.DataArray) -> xr.DataArray:
    at = labels.to_numpy()
    return xr.DataArray(np.where(at >= 0, values[at], np.nan), labels.coords, labels.dims)


def _take_duals(n: pypsa.Network) -> dict[tuple[str, str], pd.DataFrame]:
    """Empty the tables of duals, so that those of an earlier solve cannot pass for new ones."""
    n.components["GlobalConstraint"].static["mu"] = np.nan
    taken = _dual_tables(n)
    for (component, attr), table in taken.items():
        n.components[component].dynamic[attr] = table.iloc[:, :0]
    return taken


def _restore_duals(tables: Tables, earlier: dict[tuple[str, str], pd.DataFrame]) -> None:
    """Give the snapshots outside `tables` their `earlier` duals back.

    A dual that is not known becomes NaN, where PyPSA would write zero.
    """
    n = tables.n
    for (component, attr), new in _dual_tables(n).items():
        old = earlier.get((component, attr), new.iloc[:, :0])
        if attr == "marginal_price" or not (old.empty and new.empty):
            columns = tables.keys(tables.names(component)) if new.empty else new.columns
            values = old.reindex(index=n.snapshots, columns=columns).to_numpy(float, copy=True)
            values[tables.positions] = new.reindex(columns=columns).to_numpy()[tables.positions]
            n.components[component].dynamic[attr] = pd.DataFrame(values, new.index, columns)


def _dual_tables(n: pypsa.Network) -> dict[tuple[str, str], pd.DataFrame]:
    return {
        (component.name, attr): table
        for component in n.components
        for attr, table in component.dynamic.items()
        if attr.startswith("mu_") or (component.name, attr) == ("Bus", "marginal_price")
    }


def _assign_branch_duals(tables: Tables) -> None:
    """Write the duals of branch ratings, without the many other tables of `assign_all_duals`."""
    for name, constraint in tables.n.model.constraints.items():
        if match := _RATING.fullmatch(name):
            duals = in_order(constraint.dual).reshape(*tables.shape, -1)
            names = constraint.indexes["name"]
            tables.write(match[1], f"mu_{match[2]}", names, duals, ~np.isnan(duals))


def _unprice_bare_buses(tables: Tables) -> None:
    """Set the price to NaN at buses with nothing on them. They have no balance; PyPSA writes 0."""
    if (is_bare := balance_labels(tables.n.model, tables) < 0).any():
        tables.write("Bus", "marginal_price", tables.names("Bus"), np.nan, is_bare)
