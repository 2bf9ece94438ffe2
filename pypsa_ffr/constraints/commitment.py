"""The commitment in a solved network's tables, carried into a new model."""

import numpy as np

from pypsa_ffr.constraints.builder import Builder, name_axis
from pypsa_ffr.network.tables import Tables

COMMITTABLE = ("Generator", "Link", "Process")


def has_fractional_status(tables: Tables) -> bool:
    for component in filter(tables.n.all_components.__contains__, COMMITTABLE):
        status = tables.status(component, tables.names(component))
        if (abs(status - status.round()) > 1e-4).any():
            return True
    return False


def hold_commitment(builder: Builder) -> None:
    """Fix each whole-numbered status at its solved value."""
    for component in COMMITTABLE:
        if builder.is_integer(name := f"{component}-status"):
            names = builder.model.variables[name].indexes["name"]
            held = builder.read(name, names) - np.round(builder.tables.status(component, names))
            builder.constrain(f"{name}-held", held, "=", name_axis(names))
