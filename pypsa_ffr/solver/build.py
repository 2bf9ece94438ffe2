"""The model that PyPSA and the hooks define for the whole horizon."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import linopy
import numpy as np
import pypsa

from pypsa_ffr.constraints.builder import has_integers, model_index, model_options
from pypsa_ffr.constraints.points import OperatingPoints
from pypsa_ffr.hooks import Chain, linearize_costs
from pypsa_ffr.network.tables import Tables

# The checks that `n.optimize` raises for.
_STRICT = ["unknown_buses", "maintenance", "phase_shift_bounds"]


class Caps(NamedTuple):
    """Lower upper bounds on some continuous variables. They make one case of a shared model."""

    labels: np.ndarray
    upper: np.ndarray


class Built(NamedTuple):
    """A model, and the operating points at which cuts are still to be learned."""

    model: linopy.Model
    points: Sequence[OperatingPoints] = ()
    caps: Caps | None = None

    def is_like(self, other: "Built") -> bool:
        """Whether the two differ in nothing but their `caps`."""
        return self.model is other.model and self.points is other.points


def build(tables: Tables, hooks: Chain, model_kwargs: dict[str, Any], learn: bool = True) -> Built:
    """Create `n.model` for the snapshots of `tables`, and apply the hooks.

    If the model has integers, its quadratic costs are replaced by tangents. Without `learn`, the
    nadir cuts for kinds are those made beforehand.
    """
    n = tables.n
    n.consistency_check(strict=_STRICT)
    with linopy.options:
        # Under these semantics the voltage law is built sparsely, which saves 3 GB on a year.
        if not n.has_periods and not _has_gaps(n):
            linopy.options["semantics"] = "v1"
        options = {**model_options(n), "consistency_check": False, **model_kwargs}
        model = n.optimize.create_model(tables.snapshots, **options)
    points = hooks.apply(n, model_index(model), learn)
    if has_integers(model):
        linearize_costs(n)
    return Built(model, points)


def _has_gaps(n: pypsa.Network) -> bool:
    """Whether a series that needs a value lacks one, which only the older semantics allow."""
    for component in n.components:
        defaults = component.defaults
        needed = defaults.index[
            defaults["status"].str.startswith("Input") & defaults["default"].notna()
        ]
        if any(t.isna().any(axis=None) for attr, t in component.dynamic.items() if attr in needed):
            return True
    return False
