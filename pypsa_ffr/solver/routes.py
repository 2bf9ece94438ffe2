"""Which way a model is solved. Every route solves the same model; they differ in speed."""

import linopy
import numpy as np

from pypsa_ffr.constraints.builder import has_integers, model_index
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.network.attributes import DEFERRAL
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.problem import Problem

# A continuous model up to this size is solved in one piece, which gives its duals too.
MOST_CONTINUOUS_VARIABLES = 300_000
# So is a model of one window with integers, up to this size.
MOST_MIXED_VARIABLES = 2500
# Storage of up to this many hours is planned well enough by looking half a day ahead.
SHORT_STORAGE_HOURS = 12
# Up to this size, any storage is planned over the whole horizon.
MOST_COLUMNS_GUIDED = 30_000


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
    if not integers and (reason := reason_for_long_memory(tables)):
        return f"it is a linear program and {reason}"
    one_window = len(tables.snapshots) <= 1.5 * snapshots_a_day(tables)
    return "it is small" if one_window and model.nvars <= MOST_MIXED_VARIABLES else None


def reason_for_guide(problem: Problem, tables: Tables) -> str | None:
    """Why windows need the relaxation of the whole horizon to steer them; None if they do not."""
    rows = problem.rows
    if (rows.timeless & (rows.first < rows.last)).any():
        return "a constraint, such as a budget or a cap, spans the horizon"
    has_storage = len(tables.names("StorageUnit")) + len(tables.names("Store")) > 0
    if has_storage and len(problem.columns.time) <= MOST_COLUMNS_GUIDED:
        return "it has storage"
    return reason_for_long_memory(tables)


def reason_for_long_memory(tables: Tables) -> str | None:
    units = tables.static("StorageUnit")
    if len(long := units.index[units["max_hours"] > SHORT_STORAGE_HOURS]):
        return f"StorageUnit {long[0]!r} holds more than {SHORT_STORAGE_HOURS} h"
    stores, links = tables.static("Store"), tables.static("Link")
    power = links["p_nom"].groupby(links["bus0"]).sum().reindex(stores["bus"], fill_value=0)
    is_long = (stores["e_nom"] > SHORT_STORAGE_HOURS * power.to_numpy()) & (
        stores["carrier"] != DEFERRAL
    )
    if is_long.any():
        return f"Store {stores.index[is_long][0]!r} may hold more than {SHORT_STORAGE_HOURS} h"
    return None
