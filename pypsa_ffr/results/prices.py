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

    Attributes
    ----------
    revenue
        By component and name: what each provider earns at these prices for its `inertia` and
        its `response`, and the `total`, weighted like the objective.
    """

    _metadata: ClassVar[list[str]] = ["revenue"]
    revenue: pd.DataFrame


def price(area: Area, model: linopy.Model, holdings: list[Holding], fixed: bool) -> Prices:
    """Prices from `model`, with its integers `fixed` at their solution or else relaxed."""
    duals, weights = _duals(model, fixed), area.tables.weights(by_period=weights_periods(model))

    def of_balance(name: str) -> np.ndarray:
        constraint = scoped(f"{PREFIX}-{name}-balance", area.settings.name)
        if constraint not in model.constraints:
            return np.zeros((*area.tables.shape, 0))
        labels = in_order(model.constraints[constraint].labels)
        return divide(duals[labels.reshape(*area.tables.shape, -1)], weights) + 0.0

    inertia, response = of_balance("inertia"), of_balance("response")
    columns = ["inertia", *(service.label for service in area.services)]
    values = np.concatenate([inertia, response], axis=-1).reshape(-1, len(columns))
    prices = Prices(values, area.tables.index, columns)
    prices.revenue = _revenue(area, holdings, inertia * weights, response * weights)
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
    earned = {}
    for fleet, held in zip(area.fleets.values(), holdings, strict=True):
        pay = response_pay @ area.members[fleet.component].T
        parts = {"inertia": held.inertia * inertia_pay, "response": held.response * pay}
        sums = {part: values.sum(axis=(0, 1)) for part, values in parts.items()}
        earned[fleet.component] = pd.DataFrame(sums, fleet.names)
    nobody = {"": pd.DataFrame(columns=["inertia", "response"], dtype=float)}
    revenue = pd.concat(earned or nobody, names=["component", "name"])
    return revenue.assign(total=revenue.sum(axis=1))
