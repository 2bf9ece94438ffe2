"""A log of operating points, each labelled secure or not."""

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError, listing, raise_faults
from pypsa_ffr.files.tables.header import key, split_unit
from pypsa_ffr.files.tables.table import Table, read_table
from pypsa_ffr.files.tables.text import FilePath

_KNOWN = ("inertia", "loss", "demand", "response", "secure")
_SERVICE = re.compile(
    r"(?:response)?[\s_]*(\d*[.,]?\d+)\s*s?(?:[-–—_\s]|to)+(\d*[.,]?\d+)[\s_]*s?",
    re.IGNORECASE,
)
_TO_MW = {"": 1.0, "kw": 1e-3, "mw": 1.0, "gw": 1e3}
_TO_MWS = {"": 1.0, "mws": 1.0, "mvas": 1.0, "mj": 1.0, "gws": 1e3, "gvas": 1e3, "gj": 1e3}


def read_log(
    path: FilePath,
    *,
    ignore: Collection[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read labelled operating points from a CSV, TSV or xlsx file.

    Parameters
    ----------
    path
        A table with `inertia` (MW·s), `secure`, either a column for each service, named
        like "0.2-2s", or a single `response` (MW), and optionally `loss` and `demand` (MW).
        Other columns are left out, unless they look like one of these misspelt.
    ignore
        Columns to leave out in any case.
    sheet, encoding, decimal
        The workbook's sheet, the text's encoding, and the decimal mark.

    Returns
    -------
    pandas.DataFrame
        Floats `inertia`, `loss`, `demand` and the services, fastest first, then the
        boolean `secure`.
    """
    table = read_table(path, _KNOWN, sheet=sheet, encoding=encoding, decimal=decimal)
    table = table.without_totals().without(ignore)
    found = {known: name for known in _KNOWN if (name := table.find(known))}
    services = _services(table)
    raise_faults(_column_faults(table, found, services))
    label = found.pop("secure")
    log = table.collect(found | services, lambda known, name: _amounts(table, known, name))
    if services and "response" in log:
        total = log.pop("response")
        differs = ~np.isclose(total, log[list(services)].sum(axis=1), rtol=0.01, atol=1)
        problem = "is not the sum of the services. Correct it, or leave it out with ignore=."
        table.refuse(found["response"], pd.Series(differs, log.index), problem)
    secure = table.booleans(label)
    table.refuse(label, secure.isna(), "is no label. Write yes or no, or remove the row.")
    return log.assign(secure=secure.astype(bool)).reset_index(drop=True)


def _services(table: Table) -> dict[str, str]:
    """The column of each service by its standard name, fastest first."""
    found: dict[tuple[float, float], str] = {}
    for name in table.names:
        if match := _SERVICE.fullmatch(split_unit(name)[0]):
            delay, time = (float(number.replace(",", ".")) for number in match.groups())
            if delay > time:
                raise InputError(f"{table.path}: the service {name!r} ends before it starts.")
            if (other := found.setdefault((delay, time), name)) != name:
                raise InputError(f"{table.path}: {other!r} and {name!r} are one service. Keep one.")
    return {f"{delay:.12g}-{time:.12g}s": name for (delay, time), name in sorted(found.items())}


def _column_faults(table: Table, found: dict[str, str], services: dict[str, str]) -> Iterator[str]:
    absent = [known for known in _KNOWN if known not in found]
    if services and "response" in absent:
        absent.remove("response")
    for name in table.names:
        if name not in (found | services).values() and (hint := _hint(name, absent)):
            yield f"{table.path}: unknown column {name!r}.{hint} Rename it, or pass it in ignore=."
    for known in absent:
        if known not in ("loss", "demand"):
            also = " nor one for each service, named like '0.2-2s'," * (known == "response")
            yield f"{table.path} has no column {known!r},{also} only {listing(table.names, 12)}."


def _hint(name: str, absent: list[str]) -> str:
    """What an unknown column may have been meant to be, if anything."""
    stem = key(split_unit(name)[0])
    # Stricter than `suggestion`, as unrelated columns are allowed here.
    close = [known for known in absent if known in stem]
    if close := close or get_close_matches(stem, absent, cutoff=0.75):
        return f" Did you mean {close[0]!r}?"
    if re.search(r"\d\s*(m?s|sec)\b", name, re.IGNORECASE):
        return " A service is named by its delay and time in seconds, like '0.2-2s'."
    return ""


def _amounts(table: Table, known: str, name: str) -> pd.Series:
    """A column in MW, or in MW·s for inertia."""
    scales, standard = (_TO_MWS, "MW·s") if known == "inertia" else (_TO_MW, "MW")
    if (unit := split_unit(name)[1]) not in scales:
        raise InputError(f"{table.path}: the column {name!r} must be in {standard}.")
    values = table.numbers(name)
    table.refuse(name, table.per_cent(name), f"must be in {standard}.")
    table.refuse(name, values.isna(), "is no value. Fill it in, or remove the row.")
    table.refuse(name, values < 0, "is negative.")
    return values * scales[unit]
