"""The model's objective as flat arrays of terms, edited and written back in one go."""

import linopy
import numpy as np
import xarray as xr

from pypsa_ffr.constraints.terms import Terms


class Objective:
    """An editable copy of the objective: `sum(coeffs × first × second)`.

    `first` and `second` are labels of variables, and `second` is -1 in a linear term.
    """

    def __init__(self, model: linopy.Model) -> None:
        self.model = model
        expression = model.objective.expression
        labels, coeffs = expression.vars, expression.coeffs.to_numpy().ravel()
        if "_factor" in labels.dims:
            pair = labels.transpose("_factor", ...).to_numpy().reshape(2, -1)
            first, second = pair.max(axis=0), pair.min(axis=0)
        else:
            first = labels.to_numpy().ravel()
            second = np.full_like(first, -1)
        self.coeffs, self.first, self.second = coeffs[:0], first[:0], second[:0]
        self._append(coeffs, first, second)

    @property
    def is_quadratic(self) -> bool:
        return bool((self.second >= 0).any())

    def _append(self, coeffs: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
        used = (first >= 0) & (np.nan_to_num(coeffs) != 0)
        self.coeffs = np.concatenate([self.coeffs, coeffs[used]])
        self.first = np.concatenate([self.first, first[used]])
        self.second = np.concatenate([self.second, second[used]])

    def add(self, terms: Terms, squared: bool = False) -> None:
        """Add each coefficient times its variable, or times the variable's square."""
        labels = terms.labels.ravel()
        self._append(terms.coeffs.ravel(), labels, labels if squared else np.full_like(labels, -1))

    def value(self, x: np.ndarray) -> float:
        """The objective at the values `x`, which are indexed by label."""
        return float(self.coeffs @ self._products(x))

    def by_label(self, x: np.ndarray) -> np.ndarray:
        """The part of `value` that each variable carries. A spare last entry is zero."""
        return np.bincount(self.first, self.coeffs * self._products(x), len(x) + 1)

    def _products(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(x[self.first] * np.where(self.second < 0, 1.0, x[self.second]))

    def slopes(self, labels: np.ndarray) -> np.ndarray:
        """The linear coefficient of each variable."""
        return self._gather(labels, self.second < 0)

    def take_squares(self, labels: np.ndarray) -> np.ndarray:
        """Remove the convex squares of these variables, and return their coefficients."""
        taken = (self.first == self.second) & (self.coeffs > 0)
        taken[taken] = np.isin(self.first[taken], labels, kind="table")
        squares = self._gather(labels, taken)
        self.coeffs, self.first = self.coeffs[~taken], self.first[~taken]
        self.second = self.second[~taken]
        return squares

    def _gather(self, labels: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        # The spare last entry is what label -1 reads.
        size = max(int(labels.max(initial=0)), int(self.first.max(initial=0))) + 2
        return np.bincount(self.first[chosen], self.coeffs[chosen], size)[labels]

    def write(self) -> None:
        """Replace the model's objective by this one."""
        if not len(self.coeffs):
            return
        coeffs = ("_term", self.coeffs)
        if self.is_quadratic:
            labels = (("_factor", "_term"), np.stack([self.first, self.second]))
            data = xr.Dataset({"coeffs": coeffs, "vars": labels})
            self.model.objective.expression = linopy.QuadraticExpression(data, self.model)
        else:
            data = xr.Dataset({"coeffs": coeffs, "vars": ("_term", self.first)})
            self.model.objective.expression = linopy.LinearExpression(data, self.model)
