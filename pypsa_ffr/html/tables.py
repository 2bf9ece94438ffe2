"""The report's tables as text, with a heading and a unit for each column."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.value.cases import COST_PARTS, LIMITS

_CASE = ("scenario", "trip_share", "response_time", "flexible_share")
COSTS = (*_CASE, "cost", "lower_bound", *COST_PARTS, "schedule")
SAVINGS = (
    *_CASE,
    "flexible_mw",
    "cost",
    "saving",
    "saving_low",
    "saving_high",
    "value_per_mw_year",
)
OPERATION = (
    *(*_CASE, "units_online", "wind_share", "curtailment", "co2", "load_shed"),
    *("data_center_response", "secure_hours", "hours", "status"),
)
_SIDE_BY_SIDE = (
    *("cost", "security_cost", *LIMITS, "units_online", "inertia", "curtailment", "co2"),
    *("load_shed", "site_response", "site_revenue"),
)


class ShownTable(NamedTuple):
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
    "saving_low": ("At least", _amount),
    "saving_high": ("At most", _amount),
    "flexible_mw": ("Flexible MW", _amount),
    "value_per_mw_year": ("Saving per MW and year", _amount),
    "security_cost": ("Cost over no limits", _amount),
    **{
        name: (f"{word[0].upper()}{word[1:]} binds (% of hours)", _per_cent(0))
        for name, word in LIMITS.items()
    },
    "units_online": ("Units online (mean)", "{:,.1f}".format),
    "inertia": ("Inertia (mean MW·s)", _amount),
    "co2": ("CO₂ (t)", _amount),
    "site_response": ("Sites' response (mean MW)", _amount),
    "site_revenue": ("Sites' pay", _amount),
}


def shown(table: pd.DataFrame, columns: Sequence[str] | None = None) -> ShownTable:
    """`table`, or those of `columns` that have any value."""
    if "schedule_share" in table:
        table = table.assign(schedule=[_origin(row) for row in table.itertuples()])
    if columns is not None:
        table = table.reindex(columns=columns).dropna(axis=1, how="all")
    if "scenario" in table and table["scenario"].nunique() == 1 and columns is not None:
        table = table.drop(columns="scenario")
    table = table.loc[:, [name != "error" or (table[name] != "").any() for name in table]]
    numeric = [table[name].dtype.kind in "iuf" for name in table]
    cells = [_cells(name, table[name]) for name in table]
    return ShownTable([_heading(name) for name in table], numeric, list(zip(*cells, strict=True)))


def side_by_side(rows: Sequence[Any]) -> ShownTable:
    """The figures that explain a saving, with a column for each case."""
    table = pd.DataFrame(row._asdict() for row in rows)
    table = table.reindex(columns=_SIDE_BY_SIDE).dropna(axis=1, how="all")
    lines = [(_heading(name), *_cells(name, table[name])) for name in table]
    headings = [f"{100 * row.flexible_share:g} % flexible" for row in rows]
    return ShownTable(["", *headings], [False, *(True for _ in rows)], lines)


def assumptions(table: pd.DataFrame) -> ShownTable:
    rows = list(table.itertuples(name=None))
    return ShownTable(["Input", *table.columns], [False] * (1 + table.shape[1]), rows)


def _origin(row: Any) -> str:
    """In words, which case's schedule stands behind a row."""
    if not row.secure:
        return f"none: {row.status}"
    if (row.schedule_share, row.schedule_time) == (row.flexible_share, row.response_time):
        return "its own"
    origin = f"of {100 * row.schedule_share:g} % at {row.schedule_time:g} s"
    return origin.replace(" ", "\N{NO-BREAK SPACE}")


def _heading(name: str) -> str:
    return _COLUMNS[name][0] if name in _COLUMNS else name.replace("_", " ").capitalize()


def _cells(name: str, column: pd.Series) -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    if column.dtype.kind not in "iuf":
        return [str(value) for value in column]
    text = _COLUMNS[name][1] if name in _COLUMNS else _amount
    return ["–" if np.isnan(value) else text(value) for value in column]
