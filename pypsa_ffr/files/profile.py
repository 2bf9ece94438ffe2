"""A demand profile, per unit, on a network's snapshots."""

import math
from collections.abc import Iterator
from numbers import Integral, Real
from typing import Literal

import pandas as pd

from pypsa_ffr.errors import InputError, listing, raise_faults
from pypsa_ffr.files.cells import readings
from pypsa_ffr.files.header import key, split_unit, unit_key
from pypsa_ffr.files.resample import resample
from pypsa_ffr.files.table import Table, read_table
from pypsa_ffr.files.text import FilePath
from pypsa_ffr.files.times import TIME_NAMES, read_times, time_columns

_MAX_PU = 1.5
_SHARES = {"pu": 1.0, "%": 100.0}
_PER_MW = {"kw": 1e3, "mw": 1.0, "gw": 1e-3}
_UKPN = {"domestic", "commercial", "industrial", "networkrail", "evcharging", "nonvariable"}


def read_profile(
    path: FilePath,
    snapshots: pd.Index,
    column: str | None = None,
    *,
    unit: str | None = None,
    p_nom: float | None = None,
    time_column: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    stamps: Literal["start", "end"] | None = None,
    year: int | None = None,
    gaps: Literal["refuse", "interpolate", "hold"] = "refuse",
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """Read a profile from a CSV, TSV or xlsx file, as per-unit values on `snapshots`.

    Finer steps are averaged and coarser ones held. The keywords are needed only where
    the file is ambiguous, and the `InputError` then names the one to pass.

    Parameters
    ----------
    path
        A table with a column of times and at least one of values.
    snapshots
        Times, in UTC unless they carry a zone, or a (period, timestep) MultiIndex.
    column
        The column of values, if there are several.
    unit
        "pu", "%", "kW", "MW" or "GW". By default what the header or the cells say;
        unmarked values of at most 1 are per unit.
    p_nom
        The capacity in MW that a power is divided by. Unmarked values above 1 are then MW.
    time_column
        The column of times, if there are several.
    dayfirst
        Whether 01/02/2019 is 1 February.
    timezone
        The zone of times with no UTC offset, such as "Europe/London". By default UTC.
    stamps
        Whether a time marks the start of its step, as by default, or the end.
    year
        The year of the file whose dates stand in for those of the snapshots.
    gaps
        What to do where a snapshot lacks values.
    sheet, encoding, decimal
        The workbook's sheet, the text's encoding, and the decimal mark.
    """
    raise_faults(_option_faults(unit, p_nom, stamps, year, gaps))
    wanted = _snapshot_times(snapshots)
    expected = [*TIME_NAMES, *(str(name) for name in (column, time_column) if name is not None)]
    table = read_table(path, expected, sheet=sheet, encoding=encoding, decimal=decimal)
    table = table.without_totals()
    times, zoned = read_times(table, time_column, dayfirst, timezone)
    if wanted.tz is not None:
        if not zoned:
            raise InputError(
                f"The snapshots have a time zone, but {path} has none. Pass timezone=."
            )
        wanted = wanted.tz_convert(None)
    if stamps is None:
        _refuse_hour_24(table)
    name = _value_column(table) if column is None else table.pick(str(column))
    values = _by_time(table, name, _per_unit(table, name, unit, p_nom), times)
    means = resample(path, values, wanted, year, gaps, stamps)
    return pd.Series(means, index=snapshots, name=name if column is None else column)


def _option_faults(
    unit: str | None, p_nom: float | None, stamps: str | None, year: int | None, gaps: str
) -> Iterator[str]:
    if unit is not None and unit_key(str(unit)) not in _SHARES | _PER_MW:
        yield f"unit must be 'pu', '%', 'kW', 'MW' or 'GW', not {unit!r}."
    if p_nom is not None and not (isinstance(p_nom, Real) and 0 < p_nom < math.inf):
        yield f"p_nom must be a positive number of MW, not {p_nom!r}."
    if stamps not in (None, "start", "end"):
        yield f"stamps must be 'start' or 'end', not {stamps!r}."
    if year is not None and not (isinstance(year, Integral) and 1900 <= year <= 2200):
        yield f"year must be a whole number such as 2019, not {year!r}."
    if gaps not in ("refuse", "interpolate", "hold"):
        yield f"gaps must be 'refuse', 'interpolate' or 'hold', not {gaps!r}."


def _snapshot_times(snapshots: pd.Index) -> pd.DatetimeIndex:
    times = snapshots.get_level_values(-1) if isinstance(snapshots, pd.MultiIndex) else snapshots
    if pd.api.types.is_list_like(times):
        times = pd.Index(times)
    if not isinstance(times, pd.DatetimeIndex) or times.empty or times.hasnans:
        raise InputError(
            "snapshots must be dates and times, such as n.snapshots of a dated network."
        )
    return times


def _refuse_hour_24(table: Table) -> None:
    problem = "suggests that times mark the end of each step. Pass stamps='end' or stamps='start'."
    for name in time_columns(table):
        table.refuse(name, table.text(name).str.contains(r"(?:^|[T\s])24:00"), problem)


def _value_column(table: Table) -> str:
    """The only named column, other than the times, that holds numbers."""
    times = time_columns(table)
    others = [name for name in table.names if name and name not in times]
    found = [name for name in others if any(map(readings, table.cells[name]))] or others
    if len(found) > 1:
        raise InputError(
            f"{table.path} has values in the columns {listing(found, 12)}. Choose with column=."
        )
    if not found:
        raise InputError(f"{table.path} has no column of values beside its times.")
    return found[0]


def _per_unit(table: Table, name: str, unit: str | None, p_nom: float | None) -> pd.Series:
    """Convert by the unit that the caller, the cells or the header give, in that order."""
    signs = table.per_cent(name)
    unit = unit_key(unit) if unit else "%" if signs.any() else _header_unit(table, name)
    values = table.numbers(name, small=unit in _SHARES if unit else p_nom is None)
    if values.isna().all():
        raise InputError(f"{table.path}: the column {name!r} is empty.")
    unit = unit or _unmarked_unit(table, name, values.max(), p_nom)
    if unit != "%":
        table.refuse(name, signs, "is in per cent, which contradicts unit=.")
    if unit in _SHARES:
        if signs.any():
            problem = "has no % sign, unlike other rows."
            table.refuse(name, ~signs & (values > 0), problem)
        values = values.where(signs, values / _SHARES[unit])
    elif p_nom is None:
        raise InputError(f"{table.path}: {name!r} is a power. Pass its capacity in MW as p_nom=.")
    else:
        values = values / _PER_MW[unit] / p_nom
    table.refuse(name, values < 0, "is negative.")
    table.refuse(name, values > _MAX_PU, f"is above {_MAX_PU} per unit. Check unit= and p_nom=.")
    return values


def _header_unit(table: Table, name: str) -> str | None:
    unit = split_unit(name)[1] or unit_key(name)
    if unit in ("kwh", "mwh", "gwh", "w", "wh", "kva", "mva"):
        raise InputError(
            f"{table.path}: {name!r} is not in kW, MW or GW. Convert it, or if its numbers equal "
            "the mean power in one of those, pass unit= and p_nom=."
        )
    return unit if unit in _SHARES | _PER_MW else None


def _unmarked_unit(table: Table, name: str, peak: float, p_nom: float | None) -> str:
    """The unit that the values, UK Power Networks' layout or `p_nom` imply, if they agree."""
    keys = {key(name) for name in table.names if name}
    ukpn = {"timestamp", "datacentre"} <= keys and (len(keys) == 11 or len(keys & _UKPN) > 1)
    share = "pu" if peak <= 1 + 1e-6 else "%" if ukpn else None
    if share and p_nom is None:
        return share
    if p_nom and not share:
        return "mw"
    raise InputError(
        f"{table.path}: {name!r} reaches {peak:g}, which may be per unit, per cent or MW. "
        "Pass unit='pu' or unit='%', or unit='MW' with the capacity as p_nom=."
    )


def _by_time(table: Table, name: str, values: pd.Series, times: pd.Series) -> pd.Series:
    """The values in order of time. A row that repeats another is dropped."""
    rows = pd.DataFrame({"time": times, "value": values}).drop_duplicates()
    if (again := rows["time"].duplicated()).any():
        table.refuse(
            name,
            again,
            f"is a second value for {rows['time'][again].iloc[0]}. If the clocks went back there, "
            "pass the file's timezone=, such as 'Europe/London'; otherwise keep one row a time.",
        )
    return rows.set_index("time")["value"].sort_index()
