"""The cost of each snapshot, and its parts, from the objective that PyPSA really set up."""

from collections.abc import Iterable

import linopy
import numpy as np
import pandas as pd

from pypsa_ffr.constraints.builder import QUADRATIC, model_index
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.constraints.quadratic import understated
from pypsa_ffr.network.attributes import FALL, RISE
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.presolve.linopy_arrays import by_label

_COMMITMENT = ("status", "start_up", "shut_down")


def cost_by_snapshot(model: linopy.Model, tables: Tables, spent: np.ndarray) -> np.ndarray:
    """`spent`, which is by label. What belongs to no snapshot is spread over their weights."""
    timed, weights = _summed(model, model.variables, spent), tables.weights().sum(axis=(0, 2))
    share = weights / weights.sum() if weights.sum() else 1 / len(weights)
    return np.asarray(timed + (spent.sum() - timed.sum()) * share)


def charges(tables: Tables, own: Objective, is_exact: bool = True) -> dict[str, np.ndarray]:
    """By snapshot, the `cost` of the solved `n.model` and its parts, but for `other_cost`.

    `own` is PyPSA's objective before any hook. Unless `is_exact`, tangents stand for the quadratic
    costs, as they must where statuses are fractional.
    """
    model = tables.n.model
    values = by_label(model.variables, "solution")
    spent, charged = Objective(model).by_label(values), own.by_label(values)
    for labels, missing in understated(model):
        if is_exact:
            spent[labels] += missing
        else:
            charged[labels] -= missing
    ours = [name for name in model.variables if name.startswith(f"{QUADRATIC}-")]
    plain = [name for name in model.variables if name.partition("-")[0] in tables.n.all_components]
    switching = [name for name in plain if name.partition("-")[2] in _COMMITMENT]
    ways = [way.response for way in (FALL, RISE)]
    running = [name for name in plain if name.partition("-")[2] not in (*_COMMITMENT, *ways)]
    shedders = tables.names("Generator")[sheds_load(tables)]
    of_units = [name for name in running if name.startswith("Generator-")]
    shedding = _summed(model, of_units, charged, shedders)
    response = (paid(tables, c, w.response, w.cost) for w in (FALL, RISE) for c in w.providers)
    return {
        "cost": cost_by_snapshot(model, tables, spent),
        "energy_cost": _summed(model, [*running, *ours], charged) - shedding,
        "commitment_cost": _summed(model, switching, charged),
        "response_cost": sum((each.sum(axis=-1) for each in response), np.zeros(len(shedding))),
        "shedding_cost": shedding,
    }


def paid(tables: Tables, component: str, attr: str, price: str) -> np.ndarray:
    """The linear and quadratic cost of `attr`, by snapshot and asset."""
    names = tables.names(component)
    amount, linear, quadratic = (
        tables.read(component, name, names) for name in (attr, price, f"{price}_quadratic")
    )
    return np.asarray((tables.weights() * amount * (linear + quadratic * amount)).sum(axis=0))


def _summed(
    model: linopy.Model, variables: Iterable[str], spent: np.ndarray, only: pd.Index | None = None
) -> np.ndarray:
    """By snapshot, what is `spent` on these variables, or on their assets `only`."""
    snapshots = model_index(model)
    total = np.zeros(len(snapshots))
    for labels in (model.variables[name].labels for name in variables):
        if "snapshot" not in labels.dims or (only is not None and "name" not in labels.dims):
            continue
        if only is not None:
            labels = labels.isel(name=labels.indexes["name"].isin(only))
        own = spent[labels.transpose("snapshot", ...).to_numpy()]
        at = snapshots.get_indexer(labels.indexes["snapshot"])
        total[at[at >= 0]] += own.sum(axis=tuple(range(1, own.ndim)))[at >= 0]
    return total
