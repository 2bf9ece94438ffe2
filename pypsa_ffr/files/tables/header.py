"""Column names, the units in them, and finding the row that holds them."""

import re
from collections.abc import Collection, Sequence
from itertools import groupby, islice, zip_longest

from pypsa_ffr.files.tables.slots import slot_columns

Cell = str | float
"""Text, or a workbook's number, which has no decimal mark to interpret."""
Rows = dict[int, list[Cell]]
"""The rows that are not empty, by line number."""

HEAD = 200
"""The header is looked for in this many rows."""

_UNITS = r"%|pct|per ?cent|p\.?u\.?|[kmg](?:w|va)[\W_]?[sh]?"
_UNIT_CELL = re.compile(rf"[-–sh$€£]?|utc|[(\[].*[)\]]|(?:{_UNITS})(?:/\w+)?", re.IGNORECASE)
_UNIT = re.compile(
    r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]"
    rf"|(.+?)(?:[\s_,/]+(?:in[\s_])?|(?=%))({_UNITS})",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d+([-/.])(\d\d?|[A-Za-z]{3})\1\d\d|.{0,30}\d:\d\d")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d\s*%?")


def key(name: object) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def unit_key(unit: str) -> str:
    """One spelling for each unit: 'MW·s' is 'mws', 'per cent' is '%'."""
    return "%" if "%" in unit or key(unit) in ("pct", "percent") else key(unit)


def split_unit(name: str) -> tuple[str, str]:
    """'Load (MW)' and 'Load_mw' give ('Load', 'mw'); 'Load' gives ('Load', '')."""
    match = _UNIT.fullmatch(name) if len(name) < 200 else None
    return (match[1] or match[3], unit_key(match[2] or match[4] or "")) if match else (name, "")


def named(name: Cell, wanted: str) -> bool:
    """Whether a column is called `wanted`, give or take its spelling and its unit."""
    return key(wanted) in (key(name), key(split_unit(str(name))[0]))


def find_header(rows: Rows, expected: Collection[str]) -> tuple[int, int]:
    """How many `expected` names the header has, and its line (0 if there is no header).

    The header is the row with most of those names, or else the one above the longest run of
    data. A run of columns for the hours or periods of a day counts as one name.
    """
    head = list(islice(rows.items(), HEAD))
    scores = [(_hits(row, expected), sum(map(bool, row)), -line) for line, row in head]
    hits, _, line = max(scores, default=(0, 0, 0))
    if hits:
        return hits, -line
    above, runs = 0, [(0, 0)]
    for is_data, group in groupby(head, lambda item: _is_data(item[1])):
        lines = [line for line, _ in group]
        if is_data:
            runs.append((len(lines), above))
        above = lines[-2] if _ends_in_units([rows[line] for line in lines[-2:]]) else lines[-1]
    return 0, max(runs)[1]


def add_units(header: Sequence[Cell], below: Sequence[Cell]) -> list[Cell] | None:
    """The header with the units of the row `below` it, if that is a row of units."""
    units = [str(cell) for cell in below]
    if not all(map(_UNIT_CELL.fullmatch, units)):
        return None
    pairs = zip_longest(header, (unit.strip("-–[]()") for unit in units), fillvalue="")
    return [f"{name} ({unit})" if name and unit else name for name, unit in pairs]


def _ends_in_units(rows: list[list[Cell]]) -> bool:
    """Whether these are a row of names and a row of their units."""
    return (
        len(rows) == 2
        and all(rows[0][: len(rows[1])])
        and len(rows[0]) >= len(rows[1])
        and bool(add_units(*rows))
    )


def _hits(row: Sequence[Cell], expected: Collection[str]) -> int:
    slots = slot_columns(row)[0]
    if any(_DATE.match(str(cell)) for cell in row if str(cell) not in slots):
        return 0
    keys = {key(name) for cell in row for name in (cell, split_unit(str(cell))[0])}
    return len(keys & set(map(key, expected))) + bool(slots)


def _is_data(row: Sequence[Cell]) -> bool:
    return any(_DATE.match(str(cell)) or _NUMBER.fullmatch(str(cell)) for cell in row)
