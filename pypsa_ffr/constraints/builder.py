"""The passage between arrays of shape (scenario, snapshot, ...) and a linopy model."""

import logging
import re
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager

import linopy
import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_ffr.constraints.terms import Factor, Terms
from pypsa_ffr.network.settings import DEFAULT_NAME
from pypsa_ffr.network.tables import Tables

PREFIX = "FrequencySecurity"
QUADRATIC = "Quadratic"  # the prefix of the stand-ins for quadratic costs


def scoped(name: str, area: str) -> str:
    """The model's name for something of which each area has its own."""
    return name if area == DEFAULT_NAME else f"{name}-{area}"


def model_options(n: pypsa.Network) -> dict[str, bool]:
    """PyPSA's options for a model that this package builds itself."""
    return {"multi_investment_periods": bool(n.has_periods), "include_objective_constant": True}


def has_integers(model: linopy.Model) -> bool:
    return len(model.binaries) + len(model.integers) > 0


def model_index(model: linopy.Model) -> pd.Index:
    """The snapshots as the model labels them."""
    return _snapshot_coords(model).indexes["snapshot"]


def model_snapshots(n: pypsa.Network, model: linopy.Model) -> pd.Index:
    """The part of `n.snapshots` that `model` covers."""
    return n.snapshots[n.snapshots.get_indexer(model_index(model))]


def _snapshot_coords(model: linopy.Model) -> xr.Coordinates:
    labels = next(v.labels for _, v in model.variables.items() if "snapshot" in v.dims)
    return labels.isel({dim: 0 for dim in labels.dims if dim != "snapshot"}, drop=True).coords


def _as_pypsa_does() -> AbstractContextManager:
    """Silence linopy's warning about the MultiIndex that PyPSA uses for investment periods."""
    return warnings.catch_warnings(action="ignore", category=linopy.LinopySemanticsWarning)


def in_order(array: xr.DataArray) -> np.ndarray:
    """A view with the scenario and snapshot first, wherever linopy has put them."""
    return array.transpose("scenario", "snapshot", ..., missing_dims="ignore").values


class Builder:
    """Reads and adds variables and constraints of `n.model`, for the area named `area`."""

    def __init__(self, n: pypsa.Network, area: str = DEFAULT_NAME) -> None:
        self.model = n.model
        self.area = area
        self.tables = Tables(n, model_snapshots(n, self.model))
        self._coords = _snapshot_coords(self.model)
        self._dims = ["snapshot"]
        if n.has_scenarios:
            self._coords = self._coords.assign(scenario=n.scenarios.rename("scenario"))
            self._dims.insert(0, "scenario")

    def labels(self, variable: str, names: pd.Index) -> np.ndarray:
        """The labels of a variable of some assets; -1 where it does not exist."""
        shape = (*self.tables.shape, len(names))
        if variable not in self.model.variables:
            return np.full(shape, -1, np.int32)
        labels = self.model.variables[variable].labels
        dims = ("scenario", "snapshot", "name")
        values = labels.transpose(*dims, missing_dims="ignore").to_numpy()
        values = values.reshape([labels.sizes.get(dim, 1) for dim in dims])
        at = labels.indexes["name"].get_indexer(names)
        return np.broadcast_to(np.where(at >= 0, values[..., at], -1), shape)

    def read(self, variable: str, names: pd.Index) -> Terms:
        """A variable of some assets as expressions; zero where it does not exist."""
        return Terms.of(self.labels(variable, names))

    def is_integer(self, variable: str) -> bool:
        return variable in self.model.binaries or variable in self.model.integers

    def array(self, values: np.ndarray, axes: Sequence[pd.Index]) -> xr.DataArray:
        """`values` with coordinates. Without `axes`, its third axis has length one."""
        dims = [*self._dims, *(axis.name for axis in axes)]
        shape = (*self.tables.shape, *(map(len, axes) if axes else [1]))
        coords = self._coords.assign({axis.name: axis.to_numpy() for axis in axes})
        sizes = [coords.sizes[dim] for dim in dims]
        return xr.DataArray(np.broadcast_to(values, shape).reshape(sizes).copy(), coords, dims)

    def variable(
        self,
        name: str,
        axes: Sequence[pd.Index] = (),
        lower: Factor = 0.0,
        upper: Factor = np.inf,
        mask: np.ndarray | None = None,
        binary: bool = False,
    ) -> Terms:
        """Add a variable for each scenario, snapshot and entry of `axes`."""
        low, high = (self.array(np.asarray(bound, float), axes) for bound in (lower, upper))
        bounds = {"coords": low.coords} if binary else {"lower": low, "upper": high}
        present = None if mask is None else self.array(mask, axes)
        logging.getLogger("pypsa.optimization.optimize").addFilter(_is_not_about_our_variable)
        with _as_pypsa_does():
            added = self.model.add_variables(name=name, mask=present, binary=binary, **bounds)
        labels = added.labels.transpose(*low.dims).to_numpy()
        return Terms.of(labels.reshape(*self.tables.shape, *(map(len, axes) if axes else [1])))

    def constrain(
        self,
        name: str,
        terms: Terms,
        sign: str,
        axes: Sequence[pd.Index] = (),
        mask: np.ndarray | bool = True,
    ) -> None:
        """Add `terms <sign> 0` under this area's `name`, where it holds a variable."""
        mask = terms.is_variable & mask
        if not mask.any():
            return
        rhs = self.array(np.where(mask, -terms.const, 0.0), axes)
        terms, dims = terms.broadcast(mask.shape), (*rhs.dims, "_term")
        labels = np.where((terms.coeffs != 0) & mask[..., None], terms.labels, -1)
        data = {
            "coeffs": (dims, terms.coeffs.reshape(*rhs.shape, -1).copy()),
            "vars": (dims, labels.reshape(*rhs.shape, -1)),
            "sign": (rhs.dims, np.full(rhs.shape, sign)),
            "rhs": rhs,
        }
        present = None if mask.all() else self.array(mask, axes)
        with _as_pypsa_does():
            constraint = linopy.Constraint(xr.Dataset(data), self.model)
            self.model.add_constraints(constraint, name=scoped(name, self.area), mask=present)

    def constrain_sum(self, name: str, terms: Terms, most: np.ndarray, names: pd.Index) -> None:
        """Keep the sum of `terms` over the snapshots within `most`, of shape (scenario, asset)."""
        coords = {dim: self._coords[dim] for dim in self._dims[:-1]} | {"name": names.to_numpy()}
        shape = most.shape[-len(coords) :]
        coeffs, labels = (
            np.moveaxis(a, 1, 2).reshape(*shape, -1) for a in (terms.coeffs, terms.labels)
        )
        data = {
            "coeffs": ([*coords, "_term"], coeffs),
            "vars": ([*coords, "_term"], np.where(coeffs != 0, labels, -1)),
            "sign": ([*coords], np.full(shape, "<=")),
            "rhs": ([*coords], (most - terms.const.sum(axis=1)).reshape(shape)),
        }
        constraint = linopy.Constraint(xr.Dataset(data, coords), self.model)
        self.model.add_constraints(constraint, name=scoped(name, self.area))


def _is_not_about_our_variable(record: logging.LogRecord) -> bool:
    """A log filter. PyPSA logs each variable that belongs to no component, as ours do by design."""
    ours = rf"The variable '({PREFIX}|{QUADRATIC})-.*' could not be mapped"
    return not re.match(ours, record.getMessage())


def name_axis(names: pd.Index) -> list[pd.Index]:
    return [pd.Index(names, name="name", dtype=object)]
