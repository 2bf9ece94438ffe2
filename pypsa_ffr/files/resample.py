"""Moving values from a file's time steps to a network's snapshots."""

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.files.text import FilePath

_HOUR = 3600
_DAY = 24 * _HOUR


def resample(
    path: FilePath,
    values: pd.Series,
    snapshots: pd.DatetimeIndex,
    year: int | None,
    gaps: str,
    stamps: str | None,
) -> np.ndarray:
    """The mean over each snapshot of `values`, which are indexed by sorted, distinct times."""
    starts, ends = _spans(_seconds(values.index), backwards=stamps == "end")
    distinct, position = np.unique(_seconds(snapshots), return_inverse=True)
    opens, closes = _spans(distinct)
    if year is not None:
        moved = _seconds(_in_year(pd.to_datetime(opens, unit="s"), year))
        opens, closes = moved, moved + closes - opens
    _check_range(path, starts[0], ends[-1], opens, closes, gaps)
    known = values.notna().to_numpy()
    starts, ends, levels = starts[known], ends[known], values.to_numpy()[known]

    # Cut time into pieces that each lie within one row, or one gap, and one snapshot.
    edges = np.unique(np.concatenate([starts, ends, opens, closes]))
    middle = (edges[:-1] + edges[1:]) / 2
    row = np.maximum(np.searchsorted(starts, middle) - 1, 0)
    empty = (middle < starts[0]) | (middle > ends[row])
    first, last = np.searchsorted(edges, opens), np.searchsorted(edges, closes)

    def mean(pieces: np.ndarray) -> np.ndarray:
        area = np.append(0, np.cumsum(pieces * np.diff(edges), dtype=np.longdouble))
        return ((area[last] - area[first]) / (closes - opens)).astype(float).round(11)

    if gaps == "refuse":
        _refuse_gaps(path, opens[mean(empty) > 0])
    line = np.interp(middle, (starts + ends) / 2, levels)
    return mean(np.where(empty & (gaps == "interpolate"), line, levels[row]))[position]


def _seconds(times: pd.Index) -> np.ndarray:
    return times.to_numpy().astype("datetime64[s]").astype(np.int64)


def _show(seconds: int) -> str:
    return f"{pd.Timestamp(seconds, unit='s'):%Y-%m-%d %H:%M}"


def _spans(times: np.ndarray, backwards: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Each time lasts until the next. Before a jump, and at the end, it lasts the usual step."""
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower") if len(steps) else _HOUR
    steps = np.where(steps > 1.5 * usual, usual, steps)
    if backwards:
        return times - np.append(usual, steps), times
    return times, times + np.append(steps, usual)


def _in_year(times: pd.DatetimeIndex, year: int) -> pd.DatetimeIndex:
    """The same dates in another year; 29 February becomes the 28th where there is none."""
    moved = pd.Series(times)
    for own in times.year.unique():
        moved[times.year == own] += pd.DateOffset(years=year - int(own))
    return pd.DatetimeIndex(moved)


def _check_range(
    path: FilePath, start: int, end: int, opens: np.ndarray, closes: np.ndarray, gaps: str
) -> None:
    """Refuse snapshots beyond the file's ends. `gaps` may stretch each end by a day."""
    beyond = max(start - opens.min(), closes.max() - end)
    apart = not ((closes > start) & (opens < end)).any()
    if not apart and beyond <= (0 if gaps == "refuse" else _DAY):
        return
    year = pd.Timestamp((start + end) // 2, unit="s").year
    if not apart and beyond <= _DAY:
        remedy = "Check timezone= and stamps=, or pass gaps='hold' to extend the file's ends."
    elif (pd.to_datetime(opens, unit="s").year != year).any():
        remedy = f"Pass year={year} to use the same dates of that year."
    else:
        remedy = "Use a file that covers them, or fewer snapshots."
    raise InputError(
        f"{path} runs from {_show(start)} to {_show(end)} UTC, but the snapshots need "
        f"{_show(opens.min())} to {_show(closes.max())}. {remedy}"
    )


def _refuse_gaps(path: FilePath, opens: np.ndarray) -> None:
    if len(opens):
        raise InputError(
            f"{path} has gaps in the snapshots at {listing(map(_show, opens), 3)} UTC. Fill them "
            "with gaps='interpolate' or gaps='hold'. If the clocks went forward there, pass the "
            "file's timezone=, such as 'Europe/London'."
        )
