"""Tables with a column for each part of the day, or for each day of the week."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.files.profiles.clock import DAY, HOUR, is_clock, times_of_day
from pypsa_ffr.files.profiles.layouts.counters import period_length
from pypsa_ffr.files.profiles.layouts.weekdays import weekdays
from pypsa_ffr.files.profiles.unit_words import read_wording
from pypsa_ffr.files.tables.cells import is_missing, readings
from pypsa_ffr.files.tables.header import split_unit
from pypsa_ffr.files.tables.slots import HOURS, bare_name, slot_columns
from pypsa_ffr.files.tables.table import Table


def lengthen(table: Table, counter: str | None) -> tuple[Table, str | None, str | None]:
    """Reshape a wide table into long form, with a row for each value.

    Returns the table, the name of its counter, and the name of its column of values. A table that
    is not wide comes back unchanged, with None for the last.
    """
    slots, words = slot_columns(table.names)
    days = [name for name in table.names if weekdays(name)]
    if slots:
        counter, labels = _counter(table, list(slots.values()), words)
        values = _name(table, [words])
        return _filled(_melt(table, list(slots), counter, labels, values), counter), counter, values
    if counter and sorted(day for name in days for day in weekdays(name)) == list(range(7)):
        values = _name(table, [split_unit(name)[1] for name in days])
        return _melt(table, days, "day", days, values), counter, values
    return table, counter, None


def _counter(table: Table, labels: list[str], words: str) -> tuple[str, Sequence[object]]:
    """The name and the numbers of the column that the headers become."""
    if not all(map(is_clock, labels)):
        if not all(map(str.isdigit, labels)):
            raise InputError(f"{table.path}: head each column with a time of day, like 09:00.")
        name = "hour" if HOURS.fullmatch(bare_name(words)) else "period"
        return "settlement period" if bare_name(words).startswith("sett") else name, labels
    marks = times_of_day(pd.Series(labels).str.upper()).dt.total_seconds().to_numpy(copy=True)
    marks[-1] = marks[-1] or DAY
    if (np.diff(marks) <= 0).any():
        raise InputError(
            f"{table.path}: the columns {listing(labels)} do not run from midnight to midnight. "
            "Give each date its own hours, in order."
        )
    return "hour", (marks / HOUR).tolist()


def _name(table: Table, words: list[str]) -> str:
    """A name for the values, with the unit that their headers, the corner or the title give."""
    if len(set(words)) > 1:
        raise InputError(f"{table.path} has days in the units {listing(set(words))}. Use one.")
    for text in (words[0], table.names[0], table.title):
        if (wording := read_wording(text)).units or wording.foreign or wording.energy:
            return f"values: {text}"
    return "values"


def _melt(table: Table, names: list[str], by: str, labels: Sequence[object], values: str) -> Table:
    rest = replace(table, cells=table.cells.drop(columns=names))
    long = rest.take(np.repeat(np.arange(len(table.cells)), len(names)))
    long = long.with_column(by, list(labels) * len(table.cells))
    return long.with_column(values, table.cells[names].to_numpy().ravel())


def _filled(table: Table, counter: str) -> Table:
    """Drop the empty cells, and the zeros that pad a day to the 25 hours of the longest."""
    cells, numbers = table.cells.iloc[:, -1], table.cells[counter].astype(float)
    step = HOUR if counter == "hour" else period_length(numbers.nunique()) or 0
    padding = (numbers - min(numbers.min(), 1)) * step >= DAY
    zeros = [cell for cell in cells[padding].unique() if 0 in readings(cell).values()]
    kept = ~(cells.map(is_missing) | (padding & cells.isin(zeros)))
    if not kept.any():
        raise InputError(f"{table.path} has no rows of values.")
    return table.take(np.flatnonzero(kept))
