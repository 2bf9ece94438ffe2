"""The report's tables as text, with a heading and a unit for each column."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.value.cases import COST_PARTS, LIMITS
from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.estimates import Estimate
from pypsa_ffr.value.savings import LINE
from pypsa_ffr.value.why import exceeds_noise
from pypsa_ffr.value.words import outward, rounded

_CASE = ("scenario", "bus", "trip_share", "product", "flexible_share")
COSTS = (*_CASE, "cost", "lower_bound", *COST_PARTS, "schedule")
_SAVED = ("saving", "saving_low", "saving_high", "saving_relaxed", "value_per_mw_year")
_STEPS = (*_CASE, "share_from", "share_to", "mfv", "mfv_low", "mfv_high", "mfv_shedding")
OPERATION = (
    *(*_CASE, "units_online", "wind_share", "curtailment", "co2", "load_shed"),
    *("data_center_response", "secure_hours", "hours", "status"),
)
_SIDE_BY_SIDE = (
    *(*LIMITS, "units_online", "inertia", "curtailment", "co2", "load_shed", "site_response"),
)


class ShownTable(NamedTuple):
    headings: list[str]
    numeric: list[bool]
    rows: Sequence[tuple[str, ...]]


def _amount(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{round(value, 2):zg}"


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
    "saving_relaxed": ("Saving of the relaxations", _amount),
    "flexible_mw": ("Flexible MW", _amount),
    "value_per_mw_year": ("Saving per MW and year", _amount),
    **{
        name: (f"{word[0].upper()}{word[1:]} binds (% of hours)", _per_cent(0))
        for name, word in LIMITS.items()
    },
    "units_online": ("Units online (mean)", "{:,.1f}".format),
    "inertia": ("Inertia (mean MW·s)", _amount),
    "co2": ("CO₂ (t)", _amount),
    "site_response": ("Sites' response (mean MW)", _amount),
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


def savings(table: pd.DataFrame, scenarios: Sequence[Comparison]) -> ShownTable:
    """The saving of every flexible case, with no more digits than its interval supports."""
    table, errors = table[table["flexible_share"] > 0].copy(), dict[int, float]()
    for cases in scenarios:
        for _, line in cases.rows.groupby(LINE, dropna=False):
            rigid, *rows = line.itertuples()
            errors |= {row.Index: Estimate.between(rigid, row, cases.inputs).error for row in rows}
    error = pd.Series(errors, dtype=float).reindex(table.index).fillna(0)
    if (table["status"] == "relaxed").any():
        table["saving_relaxed"] = np.nan
    per_mw = error * (table["value_per_mw_year"] / table["saving"]).fillna(0)
    rounded = {"saving": error, "saving_relaxed": error, "value_per_mw_year": per_mw}
    return _rounded(table, (*_CASE, "flexible_mw", *_SAVED), rounded, "saving")


def steps(table: pd.DataFrame) -> ShownTable:
    """The Marginal Flexibility Value, likewise."""
    error = (table["mfv_high"] - table["mfv_low"]) / 2
    if not table["mfv_shedding"].any():
        table = table.assign(mfv_shedding=np.nan)
    return _rounded(table, _STEPS, {"mfv": error, "mfv_shedding": error}, "mfv")


def _rounded(
    table: pd.DataFrame, columns: Sequence[str], errors: dict[str, pd.Series], name: str
) -> ShownTable:
    """`shown`, with columns rounded to their `errors`, and the interval of `name` outwards."""
    ends = [f"{name}_low", f"{name}_high"]
    table = table.assign(**{c: [*map(rounded, table[c], e)] for c, e in errors.items()})
    table[ends] = np.reshape([outward(*row) for row in table[ends].to_numpy(float)], (-1, 2))
    if np.allclose(table[ends[0]], table[ends[1]], equal_nan=True):
        table[ends] = np.nan
    return shown(table, columns)


def side_by_side(cases: Comparison) -> ShownTable:
    """The figures that differ between the two ends by more than the noise."""
    rows = cases.ends if len(cases.ends) == 2 and cases.saving.is_clear else []
    columns = [name for name in _SIDE_BY_SIDE if rows and exceeds_noise(cases, name)]
    table = pd.DataFrame(row._asdict() for row in rows).reindex(columns=columns).map(rounded)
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
    origin = f"of {100 * row.schedule_share:g} %"
    origin += f" at {row.schedule_time:g} s" * (row.schedule_time != row.response_time)
    return origin.replace(" ", "\N{NO-BREAK SPACE}")


def _heading(name: str) -> str:
    return _COLUMNS[name][0] if name in _COLUMNS else name.replace("_", " ").capitalize()


def _cells(name: str, column: pd.Series) -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    if column.dtype.kind not in "iuf":
        return ["–" if pd.isna(value) else str(value) for value in column]
    text = _COLUMNS[name][1] if name in _COLUMNS else _amount
    return ["–" if np.isnan(value) else text(value) for value in column]
