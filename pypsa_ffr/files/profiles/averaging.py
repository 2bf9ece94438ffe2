"""Averaging a Series or a DataFrame that is finer than the snapshots."""

from typing import TypeVar

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.files.profiles.clock import DAY, HOUR, snapped
from pypsa_ffr.files.profiles.spans import Spans, means, seconds, spans

_T = TypeVar("_T", pd.Series, pd.DataFrame)


def averaged(label: str, values: _T, hours: pd.Series) -> _T:
    """The mean of `values` over each snapshot, if they are finer; otherwise `values` as they are.

    `hours` are the snapshots' weightings, indexed by snapshot.
    """
    index, snapshots = values.index, hours.index
    if index.equals(snapshots) or not index.is_unique:
        return values
    if index.nlevels == snapshots.nlevels == 2:
        periods = snapshots.unique(0)
        if not periods.isin(index.unique(0)).all():
            return values
        return pd.concat({p: averaged(label, values.loc[p], hours.loc[p]) for p in periods})
    frame = pd.DataFrame(values)
    if not _comparable(index, snapshots) or frame.select_dtypes("number").shape != frame.shape:
        return values
    frame, wanted = frame.sort_index(), _durations(hours.sort_index())
    if not _is_finer(seconds(frame.index), wanted):
        return values
    mean = _means(label, frame, wanted, snapshots.sort_values())
    return mean if values.ndim == 2 else mean.iloc[:, 0]


def _comparable(*indexes: pd.Index) -> bool:
    dated = all(isinstance(i, pd.DatetimeIndex) and len(i) and not i.hasnans for i in indexes)
    return dated and len({index.tz is None for index in indexes}) == 1


def _durations(hours: pd.Series) -> Spans:
    """The interval that each snapshot covers.

    As `spans`, but the weighting in `hours` gives the length where it matches the step to the next
    snapshot, and caps the length where that step is over a day.
    """
    starts, ends = spans(hours.index)
    stated = np.maximum(np.nan_to_num(hours.to_numpy(float) * HOUR).round(), 1).astype(np.int64)
    fits = stated[:-1] == np.diff(starts)
    fits = np.append(fits, len(fits) > 0 and fits.all())
    guessed = np.where(ends - starts > DAY, np.minimum(stated, ends - starts), ends - starts)
    return Spans(starts, starts + np.where(fits, stated, guessed))


def _is_finer(times: np.ndarray, wanted: Spans) -> bool:
    """Whether one of `times` lies strictly inside a snapshot.

    The last snapshot counts only if it is the only one, since its end is a guess.
    """
    inside = np.searchsorted(times, wanted.ends) - np.searchsorted(times, wanted.starts, "right")
    return bool((inside[:-1] if len(inside) > 1 else inside).any())


def _means(label: str, frame: pd.DataFrame, wanted: Spans, snapshots: pd.Index) -> pd.DataFrame:
    times = pd.Series(frame.index.to_numpy("datetime64[ns]"))
    times = moved if (moved := snapped(times)).is_unique else times
    rows = spans(times)
    # Values may stop within the last snapshot, as those of a range that ends on it do.
    stops = np.where(rows.ends[-1] > wanted.starts, rows.ends[-1], wanted.ends)
    wanted = Spans(wanted.starts, np.minimum(wanted.ends, stops))
    columns = {}
    for name, column in frame.items():
        columns[name], lacking = means(rows, column.to_numpy(float, na_value=np.nan), wanted)
        if lacking.any():
            raise InputError(
                f"{label} does not cover the snapshots {listing(snapshots[lacking], 3)}; fill its "
                "gaps, or index it by n.snapshots."
            )
    return pd.DataFrame(columns, snapshots)
