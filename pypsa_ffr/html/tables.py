"""The report's tables as text, with a heading and a unit for each column."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.studies.figures import COST_PARTS

_CASE = ("scenario", "trip_share", "response_time", "flexible_share")
COSTS = (*_CASE, "cost", "lower_bound", *COST_PARTS, "schedule")
OPERATION = (
    *(*_CASE, "wind_share", "curtailment", "load_shed", "data_center_response", "response "),
    *("secure_hours", "hours", "status"),
)


class Table(NamedTuple):
    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


def _amount(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 or abs(value) < 0.005 else f"{value:z.2f}"


def _per_cent(digits: int) -> Callable[[float], str]:
    return lambda share: f"{100 * share:z.{digits}f}"


def _short(factor: float = 1) -> Callable[[float], str]:
    return lambda value: f"{factor * value:,.6g}"


_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "response_time": ("Response time (s)", _short()),
    "flexible_share": ("Flexible share (%)", _short(100)),
    "trip_share": ("Trip share (%)", _short(100)),
    "energy_cost": ("Energy", _amount),
    "commitment_cost": ("Starts and stand-by", _amount),
    "response_cost": ("Response", _amount),
    "shedding_cost": ("Load shedding", _amount),
    "other_cost": ("Other", _amount),
    "wind_share": ("Wind share (%)", _per_cent(2)),
    "curtailment": ("Wind curtailed (MWh)", _amount),
    "load_shed": ("Load shed (MWh)", _amount),
    "data_center_response": ("Data-centre response (mean MW)", _amount),
    "secure_hours": ("Secure hours", _short()),
    "hours": ("Hours", _short()),
    "share_from": ("From share (%)", _short(100)),
    "share_to": ("To share (%)", _short(100)),
    "mfv": ("MFV", _amount),
    "mfv_low": ("At least", _amount),
    "mfv_high": ("At most", _amount),
    "mfv_operation": ("From operation", _amount),
    "mfv_shedding": ("From less shedding", _amount),
    "cuts": ("Cuts a snapshot", _short()),
    "extra_binaries": ("Extra binaries", "{:,.0f}".format),
    "seconds": ("Time (s)", "{:,.1f}".format),
    "pass_rate": ("Pass rate (%)", _per_cent(2)),
    "binding_share": ("Nadir binds (%)", _per_cent(1)),
    "mean_error": ("Mean error (%)", _per_cent(4)),
    "worst_nadir": ("Worst nadir (Hz)", "{:.5f}".format),
    "saving": ("Saving (%)", _per_cent(2)),
}


def shown(table: pd.DataFrame, columns: Sequence[str] | None = None) -> Table:
    """`table`, or those `columns` that it has; "response " stands for every service."""
    if "schedule_share" in table:
        table = table.assign(schedule=[_origin(row) for row in table.itertuples()])
    if columns is not None:
        kinds = pd.Series(
            ["response " if c.startswith("response ") else c for c in table], table.columns
        )
        table = table[[name for kind in columns for name in kinds.index[kinds == kind]]]
    table = table.loc[:, [name != "error" or (table[name] != "").any() for name in table]]
    numeric = [table[name].dtype.kind in "iuf" for name in table]
    cells = [_cells(name, table[name]) for name in table]
    return Table([_heading(name) for name in table], numeric, list(zip(*cells, strict=True)))


def summary(cases: pd.DataFrame) -> Table:
    """For each scenario and time, the step from the least to the most flexible secure case."""
    keys = cases.columns.intersection(["scenario", "trip_share", "response_time"]).tolist()
    groups = cases[cases["secure"]].groupby(keys, sort=False, dropna=False)
    less, more = groups.first(), groups.last()
    table = pd.DataFrame(
        {
            "share_from": less["flexible_share"],
            "share_to": more["flexible_share"],
            "cost_before": less["cost"],
            "cost_after": more["cost"],
            "saving": 1 - more["cost"] / less["cost"],
            "saved_shedding_cost": less["shedding_cost"] - more["shedding_cost"],
        }
    )
    return shown(table[table["share_to"] > table["share_from"]].reset_index())


def assumptions(table: pd.DataFrame) -> Table:
    rows = list(table.itertuples(name=None))
    return Table(["Input", *table.columns], [False] * (1 + table.shape[1]), rows)


def _origin(row: Any) -> str:
    if not row.secure:
        return f"none: {row.status}"
    if (row.schedule_share, row.schedule_time) == (row.flexible_share, row.response_time):
        return "its own"
    origin = f"of {100 * row.schedule_share:g} % at {row.schedule_time:g} s"
    return origin.replace(" ", "\N{NO-BREAK SPACE}")


def _heading(name: str) -> str:
    if name.startswith("response "):
        return f"Service {name.removeprefix('response ')} (mean MW)"
    return _COLUMNS[name][0] if name in _COLUMNS else name.replace("_", " ").capitalize()


def _cells(name: str, column: pd.Series) -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    if column.dtype.kind not in "iuf":
        return [str(value) for value in column]
    text = _COLUMNS[name][1] if name in _COLUMNS else _amount
    return ["–" if np.isnan(value) else text(value) for value in column]
