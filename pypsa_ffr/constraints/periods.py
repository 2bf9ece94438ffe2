"""Whether PyPSA has weighted a model's costs by investment period.

It does so only with `multi_investment_periods=True`, and has no public record of that. So the
costs in its objective are compared with those in the network's tables.
"""

from collections.abc import Iterator

import linopy
import numpy as np

from pypsa_ffr.constraints.builder import Builder
from pypsa_ffr.constraints.objective import Objective

_KEY = "pypsa_ffr weights periods"
_RUNNING_COSTS = (
    *((c, "p", "marginal_cost") for c in ("Generator", "Link", "Process", "Store")),
    *((c, "p", "marginal_cost_quadratic") for c in ("Generator", "Link", "Process", "Store")),
    *((c, "status", "stand_by_cost") for c in ("Generator", "Link", "Process")),
    ("StorageUnit", "p_dispatch", "marginal_cost"),
    ("StorageUnit", "p_dispatch", "marginal_cost_quadratic"),
    ("StorageUnit", "state_of_charge", "marginal_cost_storage"),
    ("Store", "e", "marginal_cost_storage"),
)
_CAPACITIES = {
    **dict.fromkeys(("Generator", "Link", "Process", "StorageUnit"), "p_nom"),
    **{"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"},
}


def weights_periods(model: linopy.Model) -> bool:
    """Whether costs are weighted by period, as `note_period_weights` found; True by default."""
    return bool(model.parameters.attrs.get(_KEY, 1))


def cost_weights(builder: Builder) -> np.ndarray:
    """The factor that PyPSA has put on a cost per hour; shape (scenario, snapshot, 1)."""
    return builder.tables.weights(by_period=weights_periods(builder.model))


def note_period_weights(builder: Builder) -> None:
    """Read it off the objective, before any of our costs are in it."""
    if builder.tables.n.has_periods and _KEY not in builder.model.parameters.attrs:
        votes = sum(
            int(np.isclose(found, weighted).sum()) - int(np.isclose(found, plain).sum())
            for found, weighted, plain in _costs(builder)
        )
        builder.model.parameters.attrs[_KEY] = int(votes >= 0)


def _costs(builder: Builder) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Coefficients in the objective, and what they would be with and without the weights."""
    tables, objective = builder.tables, Objective(builder.model)
    for component, variable, attr in _RUNNING_COSTS:
        names = tables.names(component)
        labels = builder.labels(f"{component}-{variable}", names)
        read = objective.take_squares if attr.endswith("quadratic") else objective.slopes
        cost = tables.read(component, attr, names)
        yield read(labels), cost * tables.weights(), cost * tables.weights(by_period=False)
    periods = tables.snapshots.get_level_values(0)
    once = tables.n.investment_period_weightings["objective"][periods] * ~periods.duplicated()
    for component, capacity in _CAPACITIES.items():
        if (variable := f"{component}-{capacity}") in builder.model.variables:
            names = builder.model.variables[variable].indexes["name"]
            cost = tables.n.components[component].periodized_cost.sel(name=names)
            cost = cost.mean([dim for dim in cost.dims if dim != "name"]).to_numpy()
            lifetime = once.to_numpy() @ tables.active(component, names)[0]
            yield objective.slopes(builder.labels(variable, names)[0, 0]), cost * lifetime, cost
