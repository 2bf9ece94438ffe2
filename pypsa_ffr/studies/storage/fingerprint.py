"""Digests of a study's inputs. They follow the content, and ignore what a solve leaves behind."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np
import pandas as pd
import pypsa
import xarray as xr

from pypsa_ffr.network.attributes import attributes_of, texts_of
from pypsa_ffr.network.stored import to_json
from pypsa_ffr.network.tables import as_numbers, as_text, copy_network
from pypsa_ffr.security import FrequencySecurity
from pypsa_ffr.studies.solving.sample_weeks import outputs

# Rewritten by a solve, or without any bearing on one.
_SKIPPED_COMPONENTS = ("SubNetwork", "Shape", "LineType", "TransformerType")
_SKIPPED_COLUMNS = ("control", "color", "nice_name")
# A hook is followed this deep into the functions and objects that it refers to.
_DEEPEST = 8


def digest(value: object) -> str:
    """A hash of networks, settings, tables and plain values; of a hook, its code and values."""
    total = hashlib.sha256()
    for piece in _pieces(value, _DEEPEST):
        total.update(hashlib.sha256(piece.encode() if isinstance(piece, str) else piece).digest())
    return total.hexdigest()


def _pieces(value: object, depth: int) -> Iterator[str | bytes]:
    if value is None or isinstance(value, str | bytes | Number | np.generic | PurePath):
        yield repr(value.item() if isinstance(value, np.generic) else value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield str(value.shape)
        # One bit pattern for every NaN and for both zeros.
        yield np.where(np.isnan(value), np.nan, value + 0.0).astype("<f8").tobytes()
    elif isinstance(value, np.ndarray | pd.Index):
        yield "\0".join(map(str, value.tolist()))
    elif depth:
        yield "("
        for part in _parts(value):
            yield from _pieces(part, depth - 1)
        yield ")"


def _parts(value: object) -> Iterable[object]:
    match value:
        case pypsa.Network():
            return _network_parts(value)
        case FrequencySecurity():
            return [value.name, digest(_as_floats(to_json(value)))]
        case pd.Series() | pd.DataFrame():
            return [*value.axes, value.to_numpy()]
        case xr.DataArray():
            return [*value.indexes.values(), value.to_numpy()]
        case Mapping():
            return [part for key in sorted(value, key=str) for part in (key, value[key])]
        case set() | frozenset():
            return sorted(map(str, value))
        case list() | tuple():
            return value
    return _code_parts(value)


def _as_floats(settings: dict) -> dict:
    return {key: float(v) if isinstance(v, int) else v for key, v in settings.items()}


def _code_parts(value: object) -> Iterable[object]:
    match value:
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case FunctionType():
            return _function_parts(value)
        case CodeType():
            return [value.co_code, value.co_names, *value.co_consts]
        case ModuleType() | type():
            return [value.__name__]
    kind = type(value)
    if kind.__module__.partition(".")[0] in ("logging", "threading"):  # changing, but no input
        return []
    state = getattr(value, "__dict__", None) or (repr(value) if " at 0x" not in repr(value) else "")
    return [kind.__qualname__, state, kind.__call__ if callable(value) else None]


def _function_parts(function: FunctionType) -> Iterator[object]:
    """A function's code and the values it names. Those of other modules count by code alone."""
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for name in sorted(_names(function.__code__) & function.__globals__.keys()):
        used = function.__globals__[name]
        is_foreign = isinstance(used, FunctionType) and used.__module__ != function.__module__
        yield used.__code__ if is_foreign else used


def _names(code: CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)


def _network_parts(n: pypsa.Network) -> Iterator[object]:
    n = copy_network(n)
    n.calculate_dependent_values()  # as a solve does: it fills in line types and carriers
    yield n.snapshot_weightings.sort_index(axis=1)
    if n.has_periods:
        yield n.investment_period_weightings
    if n.has_scenarios:
        yield from (n.scenario_weightings, n.risk_preference)
    for component in sorted(n.components, key=lambda component: component.name):
        if component.name not in _SKIPPED_COMPONENTS and len(component.static):
            yield from (component.name, component.static.index, dict(_columns(component)))
            for tables in (component.dynamic, component.piecewise):
                yield {attr: t.sort_index(axis=1) for attr, t in tables.items() if not t.empty}


def _columns(component: pypsa.Components) -> Iterator[tuple[str, np.ndarray]]:
    """The static input columns in which some value differs from the default."""
    own = attributes_of(component.name)
    skipped = {*outputs(component), *_SKIPPED_COLUMNS}
    for attr, column in component.static.items():
        default = component.defaults["default"].get(attr)
        if attr in texts_of(component.name):
            column, default = as_text(column), ""
        if attr in own:
            default = own[attr].defaults[component.name]
            column = pd.Series(as_numbers(column)).fillna(default)
        if attr not in skipped and not (column.isna() | (column == default)).all():
            yield attr, column.to_numpy()
