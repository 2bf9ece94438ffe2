"""Finding the committable assets whose start-ups and shut-downs follow from their status."""

from dataclasses import fields

import linopy
import numpy as np

from pypsa_ffr.constraints.commitment import COMMITTABLE
from pypsa_ffr.solver.linear.problem import Columns, Rows, Units
from pypsa_ffr.solver.presolve.linopy_arrays import by_snapshot, label_count


def find_units(
    model: linopy.Model, columns: Columns, parts: dict[str, Rows], steps: int
) -> tuple[Units, np.ndarray]:
    """The units, with labels in place of positions, and the labels of their shut-downs.

    If a start-up or shut-down has no negative cost, and raising it helps to meet no row but the one
    that defines it, some optimum has it as low as it can be. A shut-down then equals the start-up
    less the rise in status.
    """
    eased = sum((_rows_eased(rows) for rows in parts.values()), np.zeros(len(columns.cost), int))
    is_plain = (eased == 1) & (columns.cost >= 0) & (columns.lower == 0)
    rhs = np.full(label_count(model.constraints) + 1, np.nan)
    none = np.zeros((steps, 0), np.int32)
    found, stops = [Units(none, none, none, *np.zeros((3, 0)))], [none]
    for component in COMMITTABLE:
        names = [f"{component}-com-transition-{kind}" for kind in ("start-up", "shut-down")]
        if not all(name in parts for name in names):
            continue
        status, start, stop = (
            by_snapshot(model.variables[f"{component}-{attr}"].labels)
            for attr in ("status", "start_up", "shut_down")
        )
        rise, fall = (_like_status(model, component, name) for name in names)
        for name in names:
            rhs[parts[name].labels] = parts[name].lower
        before = np.zeros(status.shape)
        before[0] = np.nan_to_num(rhs[fall[0]])
        usual = (rhs[fall] == before) & (rhs[rise] == -before) & is_plain[start] & is_plain[stop]
        # Fractional switches stay as they are, since their rows have duals.
        usual &= (start >= 0) & (stop >= 0) & columns.discrete[[status, start, stop]].all(axis=0)
        keep = (usual | (np.maximum(status, np.maximum(start, stop)) < 0)).all(axis=0)
        times = (_least_time(model, component, kind, parts, keep) for kind in ("up", "down"))
        found.append(Units(status[:, keep], start[:, keep], rise[:, keep], before[0, keep], *times))
        stops.append(stop[:, keep])
    joined = (np.concatenate([getattr(u, f.name) for u in found], -1) for f in fields(Units))
    return Units(*joined), np.hstack(stops)


def _rows_eased(rows: Rows) -> np.ndarray:
    """For each column, the number of rows that a higher value could help to meet."""
    matrix, sizes = rows.matrix, np.diff(rows.matrix.indptr)
    has_floor, has_ceiling = (np.isfinite(end).repeat(sizes) for end in (rows.lower, rows.upper))
    eases = np.where(matrix.data > 0, has_floor, has_ceiling)
    return np.bincount(matrix.indices[eases], minlength=matrix.shape[1])


def _like_status(model: linopy.Model, component: str, constraint: str) -> np.ndarray:
    """A constraint's labels, in the layout of the statuses."""
    names = model.variables[f"{component}-status"].indexes["name"]
    return by_snapshot(model.constraints[constraint].labels.reindex(name=names, fill_value=-1))


def _least_time(
    model: linopy.Model, component: str, kind: str, parts: dict[str, Rows], keep: np.ndarray
) -> np.ndarray:
    """The minimum up or down time in snapshots: the number of switches that its rows sum."""
    if (name := f"{component}-com-{kind}-time") not in parts:
        return np.zeros(keep.sum())
    switches = np.zeros(label_count(model.constraints) + 1, np.int16)
    switches[parts[name].labels] = np.diff(parts[name].matrix.indptr) - 1
    return switches[_like_status(model, component, name)].max(axis=0)[keep]
