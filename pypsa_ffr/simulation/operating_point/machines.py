"""Generic data for machines and exciters, and the user's own in their place."""

from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion
from pypsa_ffr.files import read_attributes
from pypsa_ffr.network.attributes import PLANTS
from pypsa_ffr.network.tables import Tables, as_numbers

MachineData: TypeAlias = Mapping[str, float] | pd.DataFrame | str | PathLike[str] | None

# By their names in ANDES: per unit of the machine's rating, and s. `xd2` holds for both axes.
GENROU = {
    **{"xd": 1.8, "xq": 1.7, "xd1": 0.3, "xq1": 0.55, "xd2": 0.25, "xl": 0.2},
    **{"Td10": 8.0, "Tq10": 0.4, "Td20": 0.03, "Tq20": 0.05},
}
SEXS = {"K": 100.0, "TATB": 0.1, "TB": 10.0, "TE": 0.1, "EMAX": 5.0}
# The stabiliser acts on speed, through a washout and two leads for the exciter's lag near 1 Hz.
IEEEST = {
    **{"MODE": 1, "KS": 10.0, "T5": 1.5, "T6": 1.5, "LSMAX": 0.05, "LSMIN": -0.05},
    **{"T1": 0.3, "T2": 0.04, "T3": 0.3, "T4": 0.04},
    **dict.fromkeys(("A1", "A2", "A3", "A4", "A5", "A6"), 0.0),
}
PARAMETERS = ("Sn", *GENROU, *SEXS)

_FALLING = (("xd", "xd1", "xd2", "xl"), ("xq", "xq1", "xd2", "xl"))
_EVERY_MACHINE = ""


def read_overrides(tables: Tables, given: MachineData) -> pd.DataFrame:
    """The user's values by name or carrier, NaN where they are not set."""
    table = _as_table(given)
    labels = [_EVERY_MACHINE]
    for component in PLANTS:
        labels += [*tables.names(component), *tables.static(component)["carrier"]]
    raise_faults(_faults(table, labels))
    return pd.DataFrame(as_numbers(table), table.index, table.columns)


def machine_data(assets: pd.DataFrame, overrides: pd.DataFrame) -> pd.DataFrame:
    """The `assets` that have inertia, with every parameter. A name overrides a carrier."""
    machines = assets[assets["inertia"] > 0]
    rating = np.maximum(machines["rating"], machines["p"].abs())
    machines = machines.assign(Sn=rating, **GENROU, **SEXS)
    for labels in ([_EVERY_MACHINE] * len(machines), machines["carrier"], machines["name"]):
        machines.update(overrides.reindex(labels).set_axis(machines.index))
    raise_faults(
        f"machines: {listing(machines.index[bad])} has {', '.join(order)} of "
        f"{listing(machines.loc[bad, list(order)].iloc[0])}; give values that fall in that order."
        for order in _FALLING
        if (bad := _out_of_order(machines[list(order)].to_numpy())).any()
    )
    return machines


def _out_of_order(reactances: np.ndarray) -> np.ndarray:
    """Rows of reactances that rise anywhere, or whose last (leakage) equals the one before."""
    steps = np.diff(reactances, axis=1)
    return (steps > 0).any(axis=1) | (steps[:, -1] == 0)


def _as_table(given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given.set_axis(given.index.astype(str))
    if isinstance(given, str | PathLike):
        rows = read_attributes(given, dict.fromkeys(PARAMETERS, float))
        return rows.set_axis(rows["name"] + rows["carrier"]).filter(PARAMETERS)
    if given is None or isinstance(given, Mapping):
        return pd.DataFrame([dict(given or {})], [_EVERY_MACHINE])
    raise InputError(
        f"machines is {given!r:.60}; give a dict such as {{'xd2': 0.2}} for all of them, or a "
        "DataFrame or file with a row for each name or carrier."
    )


def _faults(table: pd.DataFrame, labels: list[str]) -> Iterator[str]:
    for label in table.index[~table.index.isin(labels)]:
        yield f"machines: {label!r} is no plant's name or carrier.{suggestion(label, labels)}"
    for label in table.index[table.index.duplicated()]:
        yield f"machines: {label!r} has several rows; keep one."
    for parameter, column in table.items():
        values = as_numbers(column)
        if parameter not in PARAMETERS:
            hint = suggestion(parameter, PARAMETERS)
            yield f"machines: {parameter!r} is unknown; use {listing(PARAMETERS, 20)}.{hint}"
        elif (bad := (values <= 0) | np.isinf(values)).any():
            whose = f" of {label!r}" if (label := table.index[bad][0]) else ""
            value = column[bad].iloc[0]
            yield f"machines: {parameter}{whose} is {value}; give a finite number above 0."
