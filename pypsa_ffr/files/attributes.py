"""A table of unit attributes, by name or by carrier."""

from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion
from pypsa_ffr.files.tables.header import split_unit, unit_key
from pypsa_ffr.files.tables.table import Table, read_table
from pypsa_ffr.files.tables.text import FilePath

_KEYS = ["component", "name", "carrier"]
_REMARKS = ("", "note", "notes", "comment", "comments", "remarks", "description", "source")


def read_attributes(
    path: FilePath,
    columns: Mapping[str, type],
    *,
    units: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read unit attributes from a CSV, TSV or xlsx file.

    Parameters
    ----------
    path
        A table in which each row has a `name` or a `carrier`, and optionally a `component`.
    columns
        The attributes that it may set, each with its kind: `float`, `bool` or `str`.
    units
        Their units, such as {"response_time": "s"}. A header that states another is refused.
    ignore
        Columns to leave out.
    sheet, encoding, decimal
        The workbook's sheet, the text's encoding, and the decimal mark.

    Returns
    -------
    pandas.DataFrame
        Indexed by line. The text columns `component`, `name` and `carrier` are "" where
        not given; a row with a name has no carrier. The file's attributes follow, as
        floats, nullable booleans or text, missing where not set.
    """
    known = [*_KEYS, *columns]
    table = read_table(path, known, sheet=sheet, encoding=encoding, decimal=decimal)
    table = table.without(ignore).without(_REMARKS)
    found = {word: name for word in known if (name := table.find(word))}
    raise_faults(_column_faults(table, found, known))

    def convert(word: str, name: str) -> pd.Series:
        if word in _KEYS:
            return _labels(table, name)
        if columns[word] is str:
            return _labels(table, name).replace("", None)
        if columns[word] is bool:
            return table.booleans(name)
        return _amounts(table, word, name, (units or {}).get(word))

    rows = table.collect(found, convert)
    rows = rows.assign(**{word: "" for word in _KEYS if word not in found})
    rows["carrier"] = rows["carrier"].where(rows["name"] == "", "")
    rows = rows[[word for word in known if word in rows]].drop_duplicates()
    _check_keys(table, rows, found)
    return rows


def _column_faults(table: Table, found: dict[str, str], known: list[str]) -> Iterator[str]:
    for name in table.names:
        if name not in found.values():
            hint = suggestion(name.casefold(), known) or " Remove it, or pass it in ignore=."
            yield f"{table.path}: unknown column {name!r}.{hint}"
    if "name" not in found and "carrier" not in found:
        yield f"{table.path} needs a column 'name' or 'carrier' to say which units a row is for."
    if set(found) <= set(_KEYS):
        yield f"{table.path} sets none of the attributes {listing(known[len(_KEYS) :], 20)}."


def _labels(table: Table, name: str) -> pd.Series:
    text = table.text(name)
    if table.doubtful_encoding:
        problem = "is in an unknown code page. Save the file as UTF-8, or pass encoding=."
        table.refuse(name, ~text.map(str.isascii), problem)
    return text


def _amounts(table: Table, word: str, name: str, unit: str | None) -> pd.Series:
    """A column of numbers. Its header may state the attribute's unit, or % for a share."""
    values, signs = table.numbers(name), table.per_cent(name)
    table.refuse(name, table.text(name) == "#N/A", "is a failed formula. Correct or clear it.")
    stated = split_unit(name)[1]
    allowed = {"pu", "%"} if unit is None or unit_key(unit) == "pu" else {unit_key(unit)}
    if stated and stated not in allowed:
        raise InputError(
            f"{table.path}: give {name!r} in {unit or 'its standard unit'}, and call it {word!r}."
        )
    if "%" not in allowed:
        table.refuse(name, signs, f"must be in {unit}.")
    return values.where(signs, values / 100) if stated == "%" else values


def _check_keys(table: Table, rows: pd.DataFrame, found: dict[str, str]) -> None:
    keyless = (rows["name"] == "") & (rows["carrier"] == "")
    table.refuse(found.get("name") or found["carrier"], keyless, "is no name or carrier.")
    for word in ("name", "carrier"):
        if word in found:
            again = rows.duplicated(_KEYS) & (rows[word] != "")
            table.refuse(found[word], again, "has an earlier row with other values. Keep one.")
