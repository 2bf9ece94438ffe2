"""Prices of inertia and response: the duals of their balances in a linear program."""

from typing import ClassVar

import highspy
import linopy
import numpy as np
import pandas as pd
from scipy.sparse import triu

from pypsa_ffr.constraints.builder import PREFIX, in_order, scoped
from pypsa_ffr.constraints.periods import weights_periods
from pypsa_ffr.errors import SolveError
from pypsa_ffr.network.area import Area
from pypsa_ffr.network.tables import divide
from pypsa_ffr.results.schedule import Holding


class Prices(pd.DataFrame):
    """By snapshot: `inertia` per MW·s and hour, and each service per MW and hour.

    A downward service has " down" after its label, and inertia is worth what it saves both ways.

    Attributes
    ----------
    revenue
        By component and name: what each provider earns at these prices for its `inertia` and
        its `response` (and `response_down`), and the `total`, weighted like the objective.
    """

    _metadata: ClassVar[list[str]] = ["revenue"]
    revenue: pd.DataFrame


def price(area: Area, model: linopy.Model, holdings: list[list[Holding]], fixed: bool) -> Prices:
    """Prices from `model`, with its integers `fixed` at their solution or else relaxed.

    `holdings` are those of each of `area.both_ways`.
    """
    duals, weights = _duals(model, fixed), area.tables.weights(by_period=weights_periods(model))

    def of_balance(name: str, each: Area) -> np.ndarray:
        constraint = scoped(f"{PREFIX}-{name}-balance", each.settings.name)
        if constraint not in model.constraints:
            return np.zeros((*area.tables.shape, 0))
        labels = in_order(model.constraints[constraint].labels)
        return divide(duals[labels.reshape(*area.tables.shape, -1)], weights) + 0.0

    columns, revenue = {"inertia": np.zeros(area.tables.shape)}, []
    for each, held in zip(area.both_ways, holdings, strict=True):
        inertia, response = of_balance("inertia", each), of_balance("response", each)
        columns["inertia"] = columns["inertia"] + inertia[..., 0]
        for i, service in enumerate(each.services):
            columns[service.label + " down" * (each is not area)] = response[..., i]
        revenue.append(_revenue(each, held, inertia * weights, response * weights))
    prices = Prices({name: values.ravel() for name, values in columns.items()}, area.tables.index)
    earned = pd.concat(revenue).groupby(level=[0, 1], sort=False).sum()
    prices.revenue = earned.assign(total=earned.sum(axis=1))
    return prices


def _duals(model: linopy.Model, fixed: bool) -> np.ndarray:
    """Row duals by constraint label. The model and its solution are left as they are."""
    matrices = model.matrices
    highs = _quiet_highs(matrices)
    whole = np.flatnonzero(np.isin(matrices.vtypes, ["B", "I"])).astype(np.int32)
    highs.changeColsIntegrality(len(whole), whole, np.zeros(len(whole), np.uint8))
    if fixed:
        values = matrices.sol[whole].round()
        highs.changeColsBounds(len(whole), whole, values, values)
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise SolveError(f"The pricing problem ended as {highs.modelStatusToString(status)!r}.")
    duals = np.zeros(matrices.clabels.max() + 2)
    duals[matrices.clabels] = highs.getSolution().row_dual
    return duals


def _quiet_highs(matrices: linopy.matrices.MatrixAccessor) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    assert matrices.A is not None
    count, rows = len(matrices.vlabels), matrices.A.tocsr()
    highs.addVars(count, matrices.lb, matrices.ub)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), matrices.c)
    lower = np.where(matrices.sense == "<", -np.inf, matrices.b)
    upper = np.where(matrices.sense == ">", np.inf, matrices.b)
    highs.addRows(rows.shape[0], lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
    if matrices.Q is not None:
        hessian = triu(matrices.Q, format="csr")
        highs.passHessian(count, hessian.nnz, 1, hessian.indptr, hessian.indices, hessian.data)
    return highs


def _revenue(
    area: Area, holdings: list[Holding], inertia_pay: np.ndarray, response_pay: np.ndarray
) -> pd.DataFrame:
    earned, paid = {}, area.direction.response
    for fleet, held in zip(area.fleets.values(), holdings, strict=True):
        pay = response_pay @ area.members[fleet.component].T
        parts = {"inertia": held.inertia * inertia_pay, paid: held.response * pay}
        sums = {part: values.sum(axis=(0, 1)) for part, values in parts.items()}
        earned[fleet.component] = pd.DataFrame(sums, fleet.names)
    nobody = {"": pd.DataFrame(columns=["inertia", paid], dtype=float)}
    return pd.concat(earned or nobody, names=["component", "name"])
