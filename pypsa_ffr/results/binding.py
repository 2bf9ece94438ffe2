"""Which limits a schedule presses against."""

from collections.abc import Iterable

import linopy
import numpy as np

from pypsa_ffr.constraints.builder import PREFIX, scoped
from pypsa_ffr.constraints.limits import nadir_constraints
from pypsa_ffr.results.report import Report

# A constraint is tight if it has less slack than this share of the loss.
BINDING = 1e-5
# Units come whole, so a limit that decides the commitment is seldom met exactly.
NEAR = 0.05


def binding(model: linopy.Model, report: Report) -> dict[str, np.ndarray]:
    """By limit and snapshot: whether its constraint is tight, or the audit comes near it."""
    found = _one_way(model, report)
    if (rise := report.rise) is not None:
        for name, binds in _one_way(model, rise).items():
            name = "zenith" if name == "nadir" else name
            found[name] = binds | found.get(name, False)
    return found


def _one_way(model: linopy.Model, report: Report) -> dict[str, np.ndarray]:
    table, area, found = report.table, report.settings.name, {}
    constraints = {"nadir": nadir_constraints(model, area), "qss": [scoped(f"{PREFIX}-qss", area)]}
    for name, limit in report.settings.limits.items():
        slacks = slacks_of(model, constraints.get(name, ()), len(table))
        is_tight = (slacks < BINDING * table[["loss"]].to_numpy()).any(axis=1)
        is_near = table[name].to_numpy() > (1 - NEAR) * limit
        found[name] = (is_tight | is_near) & (table["loss"].to_numpy() > 0)
    return found


def slacks_of(model: linopy.Model, names: Iterable[str], rows: int) -> np.ndarray:
    """MW by which the solution clears the constraints `names`, by snapshot; NaN for no row."""
    slacks = [np.full((rows, 1), np.nan)]
    for constraint in (model.constraints[name] for name in names if name in model.constraints):
        slack = (constraint.lhs.solution - constraint.rhs).where(constraint.labels >= 0)
        slack = slack.transpose("scenario", "snapshot", ..., missing_dims="ignore")
        slacks.append(slack.to_numpy().reshape(rows, -1))
    return np.hstack(slacks)
