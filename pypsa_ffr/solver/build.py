"""The model that PyPSA and the hooks define for the whole horizon."""

from typing import Any

import linopy

from pypsa_ffr.constraints.builder import has_integers, model_index, model_options
from pypsa_ffr.hooks import Chain, linearize_costs
from pypsa_ffr.network.tables import Tables


def build(tables: Tables, hooks: Chain, model_kwargs: dict[str, Any]) -> linopy.Model:
    n = tables.n
    n.consistency_check(strict=["unknown_buses"])
    with linopy.options:
        # Under these semantics the voltage law is built sparsely, which saves 3 GB on a year.
        if not n.has_periods:
            linopy.options["semantics"] = "v1"
        options = {**model_options(n), "consistency_check": False, **model_kwargs}
        model = n.optimize.create_model(tables.snapshots, **options)
    hooks(n, model_index(model))
    if has_integers(model):
        linearize_costs(n)
    return model
