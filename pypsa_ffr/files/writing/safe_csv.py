"""CSV in which text stays text: a spreadsheet runs none of it as a formula."""

import re
from typing import Any

import pandas as pd

_RISKY = re.compile(r"\s*[=+\-@]|['\t\r]")


def as_csv(table: pd.DataFrame) -> str:
    """`table` as CSV, without its index. Text that could start a formula gets an apostrophe."""
    text = table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"])
    table = table.copy()
    table[text.columns] = text.map(_escape)
    return table.rename(columns=_escape).to_csv(index=False, lineterminator="\r\n")


def unescape(text: str) -> str:
    """The text of a cell that `as_csv` wrote."""
    return text.removeprefix("'")


def _escape(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _RISKY.match(value) else value
