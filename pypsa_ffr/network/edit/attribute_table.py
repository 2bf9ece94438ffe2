"""Setting a network's attributes from a table whose rows select assets by name or by carrier."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion
from pypsa_ffr.files import read_attributes
from pypsa_ffr.files.tables.header import key
from pypsa_ffr.files.tables.text import FilePath
from pypsa_ffr.network.attributes import ATTRIBUTES, PROVIDERS
from pypsa_ffr.network.edit.deferral import update_deferral
from pypsa_ffr.network.tables import Tables

_UNITS = {
    "inertia_constant": "s",
    "response_delay": "s",
    "response_time": "s",
    "response_duration": "h",
    "response_cost": "cost per MWh",
    "response_down_cost": "cost per MWh",
    "response_cost_quadratic": "cost per MW²h",
}

Labels = dict[str, pd.DataFrame]  # by component, the `name` and `carrier` of each asset


def load_attributes(n: pypsa.Network, path: FilePath, **options: Any) -> None:
    """Set attributes on `n` from a CSV, TSV or xlsx file. A fault changes nothing.

    Names and `response_kind` stay text. Columns called `notes`, `comment`, `description` or
    `source` are left out; any other unknown column is refused.

    Parameters
    ----------
    n
        The network.
    path
        A table in which each row has a `name` or a `carrier`, and optionally a `component`.
    **options
        `ignore` lists columns to leave out. `sheet`, `encoding` and `decimal` say how to read.
    """
    kinds = {attr: spec.kind for attr, spec in ATTRIBUTES.items()}
    apply_attributes(n, read_attributes(path, kinds, units=_UNITS, **options), str(path))


def apply_attributes(n: pypsa.Network, rows: pd.DataFrame, source: str) -> None:
    """Set the `rows` of `read_attributes`. A name overrides a carrier; a fault changes nothing."""
    tables, faults = Tables(n), []
    labels = {c: _labels(tables.static(c)) for c in PROVIDERS}
    changes: dict[tuple[str, str], dict[str, float | str]] = {}
    for line, row in rows.sort_values(
        "name", key=lambda names: names != "", kind="stable"
    ).iterrows():
        values = row.drop(["component", "name", "carrier"]).dropna()
        try:
            targets = _targets(labels, row, values.index)
            raise_faults(_value_faults(values, list(targets)))
        except InputError as error:
            faults += [f"{source}, line {line}: {fault}" for fault in error.faults]
            continue
        for attr, value in values.items():
            for component in targets.keys() & ATTRIBUTES[attr].defaults:
                chosen = dict.fromkeys(targets[component], value)
                changes.setdefault((component, attr), {}).update(chosen)
    raise_faults(faults)
    for (component, attr), by_name in changes.items():
        if ATTRIBUTES[attr].kind is str:
            tables.assign_text(component, attr, pd.Series(by_name))
        else:
            tables.assign(component, attr, pd.Series(by_name, dtype=float))
    if shares := changes.get(("Load", "flexible_share")):
        update_deferral(n, pd.Index(list(shares)))


def _labels(static: pd.DataFrame) -> pd.DataFrame:
    return static[["carrier"]].fillna("").assign(name=static.index).astype(str)


def _components(word: str) -> list[str]:
    """The components that a row may mean. 'storage_units' will do for 'StorageUnit'."""
    found = [c for c in PROVIDERS if key(word).removesuffix("s") in ("", key(c))]
    if not found:
        hint = suggestion(word, PROVIDERS)
        raise InputError(f"the component {word!r} is unknown; use {listing(PROVIDERS)}.{hint}")
    return found


def _targets(labels: Labels, row: pd.Series, attrs: pd.Index) -> dict[str, pd.Index]:
    """The assets that a row is for, by component."""
    by = "name" if row["name"] else "carrier"
    candidates = {c: labels[c][by] for c in _components(row["component"])}
    found = _matches(candidates, row[by])
    if not found:
        hint = suggestion(row[by], {label for known in candidates.values() for label in known})
        raise InputError(
            f"no {row['component'] or 'unit'} has the {by} {row[by]!r}; correct or remove the "
            f"row.{hint}"
        )
    able = {c: found[c] for c in found if any(c in ATTRIBUTES[a].defaults for a in attrs)}
    if by == "name" and sum(map(len, able.values())) > 1:
        assets = ", ".join(f"{c} {listing(names)}" for c, names in able.items())
        raise InputError(f"{row[by]!r} may be {assets}; give its exact name and its component.")
    return able or found


def _matches(candidates: dict[str, pd.Series], word: str) -> dict[str, pd.Index]:
    """The assets labelled `word`; if there is none, those that differ in case or spacing alone."""
    for fold in (str, lambda label: " ".join(label.casefold().split())):
        found = {c: known.index[known.map(fold) == fold(word)] for c, known in candidates.items()}
        if found := {c: names for c, names in found.items() if len(names)}:
            break
    return found


def _value_faults(values: pd.Series, components: list[str]) -> Iterator[str]:
    for attr, value in values.items():
        spec = ATTRIBUTES[attr]
        if not spec.defaults.keys() & components:
            yield (
                f"a {' or '.join(components)} has no {attr}; it is for {listing(spec.defaults)}. "
                "Clear the cell."
            )
        elif spec.kind is not str and spec.rejects(np.array(float(value))):
            yield f"{attr} is {value:g}; {spec.remedy}."
