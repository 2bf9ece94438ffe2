"""Which way a model is solved. Every route solves the same model; they differ in speed."""

import linopy
import numpy as np

from pypsa_ffr.constraints.builder import has_integers, model_index
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.network.attributes import DEFERRAL
from pypsa_ffr.network.tables import Tables

# A continuous model up to this size is solved in one piece.
MOST_CONTINUOUS_VARIABLES = 300_000
# So is a model of one window with integers, up to this size.
MOST_MIXED_VARIABLES = 2500
# Storage of up to this many hours is planned well enough by looking half a day ahead.
SHORT_STORAGE_HOURS = 12


def snapshots_a_day(tables: Tables) -> int:
    """The snapshots kept from each window: a day's, but from 24 to 96."""
    hours = max(float(np.median(tables.hours())), 1e-9)
    return int(np.clip(round(24 / hours), 24, 96))


def reason_for_one_piece(model: linopy.Model, tables: Tables) -> str | None:
    """Why the model cannot or need not be split into windows; None if it is split."""
    variables, snapshots = dict(model.variables.items()), model_index(model)
    special = len(model.variables.sos) or len(model.variables.semi_continuous)
    if special or any(c.is_indicator for _, c in model.constraints.items()):
        return "it has special ordered sets, semi-continuous variables or indicator constraints"
    if model.sense != "min" or Objective(model).is_quadratic:
        return "its objective is not a linear cost"
    for name, variable in variables.items():
        if "snapshot" not in variable.dims and (variable.lower != variable.upper).any():
            return f"the variable {name!r} belongs to no single snapshot"
        if "snapshot" in variable.dims and not variable.indexes["snapshot"].isin(snapshots).all():
            return f"the variable {name!r} covers snapshots that are not being solved"
    integers = has_integers(model)
    if not integers and model.nvars <= MOST_CONTINUOUS_VARIABLES:
        return "it is a small linear program"
    if not integers and has_long_storage(tables):
        return f"it is a linear program with storage of more than {SHORT_STORAGE_HOURS} h"
    one_window = len(tables.snapshots) <= 1.5 * snapshots_a_day(tables)
    return "it is small" if one_window and model.nvars <= MOST_MIXED_VARIABLES else None


def has_long_storage(tables: Tables) -> bool:
    stores, links = tables.static("Store"), tables.static("Link")
    power = links["p_nom"].groupby(links["bus0"]).sum().reindex(stores["bus"], fill_value=0)
    is_long = stores["e_nom"] > SHORT_STORAGE_HOURS * power.to_numpy()
    long_units = tables.static("StorageUnit")["max_hours"] > SHORT_STORAGE_HOURS
    return bool((is_long & (stores["carrier"] != DEFERRAL)).any() or long_units.any())
