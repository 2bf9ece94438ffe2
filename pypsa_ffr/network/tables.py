"""PyPSA's static and time-varying tables as arrays of shape (scenario, snapshot, asset)."""

import copy
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pypsa
from numpy.typing import ArrayLike

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.network.attributes import ATTRIBUTES, CREDITS

if TYPE_CHECKING:
    import linopy

_WORDS = {"true": 1.0, "false": 0.0, "": np.nan, "nan": np.nan}
# PyPSA's series that bound what an asset can do.
_LIMITING = re.compile(r"[pe]_m(in|ax)_pu|efficiency_(dispatch|store)|inflow|standing_loss")


class Tables:
    """Reads and writes the network `n` on some snapshots, as arrays.

    A network without scenarios counts as having one.
    """

    def __init__(self, n: pypsa.Network, snapshots: pd.Index | None = None) -> None:
        self.n = n
        self.snapshots = n.snapshots if snapshots is None else snapshots
        self.positions = n.snapshots.get_indexer(self.snapshots)
        self.shape = (max(len(n.scenarios), 1), len(self.snapshots))

    @cached_property
    def whole(self) -> "Tables":
        """The reader of all the network's snapshots."""
        return self if len(self.snapshots) == len(self.n.snapshots) else Tables(self.n)

    @property
    def index(self) -> pd.Index:
        """Row labels of a flattened array: the snapshots, under their scenario if any."""
        if not self.n.has_scenarios:
            return self.snapshots
        rows = pd.DataFrame(index=self.snapshots)
        return pd.concat(dict.fromkeys(self.n.scenarios, rows), names=["scenario"]).index

    def static(self, component: str) -> pd.DataFrame:
        """The static table by name; that of the first scenario if there are several."""
        static = self.n.components[component].static
        if not isinstance(static.index, pd.MultiIndex):
            return static
        if static.empty:
            return static.droplevel("scenario")
        return static.xs(self.n.scenarios[0], level="scenario")

    def names(self, component: str) -> pd.Index:
        return self.n.components[component].static.index.unique("name")

    def keys(self, names: pd.Index) -> pd.Index:
        """The labels of `names` in PyPSA's tables."""
        if not self.n.has_scenarios:
            return names
        return pd.MultiIndex.from_product([self.n.scenarios, names], names=["scenario", "name"])

    def read(
        self, component: str, attr: str, names: pd.Index, default: float | None = None
    ) -> np.ndarray:
        """A read-only array of `attr`: its time series, else its static value, else `default`.

        A gap in a series is zero, as it is to PyPSA, or NaN if that is the `default`. The
        exceptions are this package's columns that are not in `CREDITS`, such as costs and times,
        where a gap takes the static value.
        """
        if default is None:
            default = ATTRIBUTES[attr].defaults.get(component, 0.0) if attr in ATTRIBUTES else 0.0
        c, keys = self.n.components[component], self.keys(names)
        scenarios, steps = self.shape
        values = np.full((scenarios, 1, len(names)), default)
        if attr in c.static and len(names):
            static = as_numbers(c.static[attr].reindex(keys)).reshape(values.shape)
            values = np.where(np.isnan(static), values, static)
        series = c.dynamic.get(attr)
        if series is not None and len(names) and series.columns.isin(keys).any():
            present = keys.isin(series.columns).reshape(scenarios, 1, -1)
            series = series.reindex(columns=keys)
            if not series.index.equals(self.snapshots):
                series = series.reindex(self.snapshots)
            varying = as_numbers(series).reshape(steps, scenarios, -1).swapaxes(0, 1)
            if attr in CREDITS or attr not in ATTRIBUTES:
                values = np.where(present, default if np.isnan(default) else 0.0, values)
            values = np.where(np.isnan(varying), values, varying)
        return np.broadcast_to(values, (*self.shape, len(names)))

    def text(self, component: str, attr: str, names: pd.Index) -> pd.Series:
        """A static column of text by name; empty where it is not set."""
        static = self.static(component)
        return as_text(static[attr].reindex(names)) if attr in static else pd.Series("", names)

    def has_gap(self, component: str, names: pd.Index) -> np.ndarray:
        """Where one of PyPSA's limits on an asset is NaN, so that what it can do is unknown."""
        attrs = filter(_LIMITING.fullmatch, self.n.components[component].defaults.index)
        gaps = np.zeros((*self.shape, len(names)), bool)
        for attr in attrs:
            gaps |= np.isnan(self.read(component, attr, names, np.nan))
        return gaps

    def write(
        self, component: str, attr: str, names: pd.Index, value: ArrayLike, where: np.ndarray
    ) -> None:
        """Set a time-varying table to `value` at `where`; new entries elsewhere are zero."""
        dynamic, keys = self.n.components[component].dynamic, self.keys(names)
        old = dynamic.get(attr)
        if old is None or old.empty:
            old = pd.DataFrame(0.0, self.n.snapshots, keys)
        columns = old.columns.union(keys, sort=False)
        values = old.reindex(columns=columns, fill_value=0.0).to_numpy(float, copy=True)
        block = np.ix_(self.positions, columns.get_indexer(keys))
        chosen, new = (
            array.swapaxes(0, 1).reshape(len(self.snapshots), -1)
            for array in np.broadcast_arrays(where, value)
        )
        values[block] = np.where(chosen, new, values[block])
        dynamic[attr] = pd.DataFrame(values, self.n.snapshots, columns)

    def assign(self, component: str, attr: str, value: pd.Series | pd.DataFrame) -> None:
        """Set `attr` by name, or by snapshot and name, in every scenario."""
        c, keys = self.n.components[component], self.keys(value.axes[-1])
        old = c.dynamic.get(attr)
        if old is not None:
            c.dynamic[attr] = old = old.loc[:, ~old.columns.isin(keys)]
        tiled = np.tile(value.to_numpy(), self.shape[0])
        if isinstance(value, pd.DataFrame):
            new = pd.DataFrame(tiled, self.n.snapshots, keys)
            c.dynamic[attr] = new if old is None or old.empty else pd.concat([old, new], axis=1)
        if attr not in c.static or c.static[attr].dtype != float:
            column = c.static.get(attr)
            c.static[attr] = np.nan if column is None else as_numbers(column)
        if isinstance(value, pd.Series):
            c.static.loc[keys, attr] = tiled.astype(float)

    def assign_text(self, component: str, attr: str, value: pd.Series) -> None:
        """Set a column of text by name, in every scenario."""
        static = self.n.components[component].static
        static[attr] = (
            as_text(static[attr]) if attr in static else pd.Series("", static.index, object)
        )
        static.loc[self.keys(value.index), attr] = np.tile(as_text(value), self.shape[0])

    def has_series(self, component: str, attr: str) -> bool:
        series = self.n.components[component].dynamic.get(attr)
        return series is not None and not series.empty

    def active(self, component: str, names: pd.Index) -> np.ndarray:
        """Whether each asset is active and, with investment periods, within its lifetime.

        As in PyPSA, an asset whose `build_year` or `lifetime` is NaN is never within it.
        """
        active = self.read(component, "active", names, 1.0) > 0
        if not self.n.has_periods or "build_year" not in self.n.components[component].static:
            return active
        period = self.snapshots.get_level_values(0).to_numpy()[:, None]
        built, lifetime = (
            self.read(component, a, names, np.nan) for a in ("build_year", "lifetime")
        )
        with np.errstate(invalid="ignore"):
            return active & (built <= period) & (period < built + lifetime)

    def status(self, component: str, names: pd.Index) -> np.ndarray:
        """The solved commitment. PyPSA leaves a status that is 1 throughout out of a file."""
        return self.read(component, "status", names, 1.0).clip(0)

    def hours(self) -> np.ndarray:
        """The time that each snapshot lasts for storage, in h; shape (1, snapshot, 1)."""
        return self.n.snapshot_weightings["stores"].to_numpy()[None, self.positions, None]

    def weights(self, column: str = "objective", by_period: bool = True) -> np.ndarray:
        """The factor on a cost per hour in the objective; shape (scenario, snapshot, 1)."""
        n = self.n
        weights = n.snapshot_weightings[column].to_numpy()[self.positions]
        if n.has_periods and by_period:
            periods = self.snapshots.get_level_values(0)
            weights = weights * n.investment_period_weightings["objective"][periods].to_numpy()
        chances = n.scenario_weightings["weight"].to_numpy() if n.has_scenarios else np.ones(1)
        return chances[:, None, None] * weights[None, :, None]


def as_numbers(values: pd.Series | pd.DataFrame) -> np.ndarray:
    """Floats from a column of any type. A gap gives NaN; text that is no number gives -inf."""
    try:
        return values.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        return np.vectorize(_as_number, otypes=[float])(values.to_numpy(dtype=object))


def as_text(values: pd.Series) -> pd.Series:
    """Trimmed text from a column of any type. A gap gives ""; a file may have made it "nan"."""
    texts = ("" if pd.isna(value) else str(value).strip() for value in values)
    return pd.Series(["" if text == "nan" else text for text in texts], values.index, object)


def _as_number(value: object) -> float:
    text = str(value).strip().lower()
    try:
        return np.nan if value is None or value is pd.NA else float(_WORDS.get(text, text))
    except ValueError:
        return -np.inf


def select_snapshots(n: pypsa.Network, snapshots: Sequence | pd.Index | None) -> pd.Index:
    """`snapshots` as a part of `n.snapshots`; all of them for None."""
    if snapshots is None:
        return n.snapshots
    given = snapshots if pd.api.types.is_list_like(snapshots) else [snapshots]
    is_dated = isinstance(n.snapshots, pd.DatetimeIndex)
    labels = pd.to_datetime(given, errors="coerce") if is_dated else given
    positions = n.snapshots.get_indexer(labels)
    if len(positions) == 0 or (positions < 0).any():
        unknown = listing(s for s, at in zip(given, positions, strict=False) if at < 0)
        raise InputError(
            f"The snapshots {unknown or 'given'} are not in the network, which runs from "
            f"{n.snapshots[0]} to {n.snapshots[-1]}. Pass a part of n.snapshots."
        )
    return n.snapshots[np.unique(positions)]


@contextmanager
def without_log(module: str, words: str) -> Iterator[None]:
    """Hold back the lines with `words` that one of PyPSA's modules logs."""

    def is_other(record: logging.LogRecord) -> bool:
        return words not in record.getMessage()

    (logger := logging.getLogger(module)).addFilter(is_other)
    try:
        yield
    finally:
        logger.removeFilter(is_other)


def attached_model(n: pypsa.Network) -> "linopy.Model | None":
    """`n.model`, without the warning that PyPSA logs when there is none."""
    with without_log(pypsa.Network.__module__, "model"):
        return n.model


def copy_network(n: pypsa.Network) -> pypsa.Network:
    """A copy without the optimisation model, which `n.copy` refuses once it is solved."""
    copied = copy.deepcopy(n, memo={id(attached_model(n)): None})
    # A copied MultiIndex loses its name, without which PyPSA 1.3 cannot build some models.
    if n.has_periods and copied.snapshots.name != n.snapshots.name:
        copied.set_snapshots(n.snapshots)
    return copied


def anywhere(condition: np.ndarray) -> np.ndarray:
    """For each asset, whether `condition` holds in any scenario and snapshot."""
    return np.asarray(condition.any(axis=(0, 1)))


def times(a: np.ndarray | float, b: np.ndarray | float) -> np.ndarray:
    """The product, with zero times infinity taken as zero."""
    with np.errstate(invalid="ignore"):
        return np.where((a == 0) | (b == 0), 0.0, np.multiply(a, b))


def divide(a: np.ndarray | float, b: np.ndarray | float) -> np.ndarray:
    """The quotient, or zero where `b` is zero."""
    return np.where(b == 0, 0.0, a / np.where(b == 0, 1.0, b))
