"""Intervals of time, and the time-weighted mean of a step function over them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.files.profiles.clock import HOUR


class Spans(NamedTuple):
    """Intervals of time: their starts and ends, in seconds since 1970."""

    starts: np.ndarray
    ends: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        return self.ends - self.starts

    @property
    def extent(self) -> int:
        return int(self.ends.max() - self.starts.min())

    def moved(self, starts: np.ndarray) -> "Spans":
        return Spans(starts, starts + self.lengths)

    def take(self, which: np.ndarray) -> "Spans":
        return Spans(self.starts[which], self.ends[which])


def seconds(times: pd.Index | pd.Series) -> np.ndarray:
    """`times` as whole seconds since 1970, in UTC if they have a zone."""
    return times.to_numpy("datetime64[us]").astype("datetime64[s]").astype(np.int64)


def spans(times: pd.Index | pd.Series, backwards: bool = False) -> Spans:
    """The interval that each of `times` stands for, which lasts until the next time.

    The last one, and one before a jump of over 1.5 median steps, lasts the median step. The times
    may repeat and come in any order. `backwards` says that they mark the ends.
    """
    marks, position = np.unique(seconds(times), return_inverse=True)
    steps = np.diff(marks)
    usual = np.quantile(steps, 0.5, method="lower") if len(steps) else HOUR
    steps = np.where(steps > 1.5 * usual, usual, steps)
    if backwards:
        return Spans(marks - np.append(usual, steps), marks).take(position)
    return Spans(marks, marks + np.append(steps, usual)).take(position)


def means(
    rows: Spans, levels: np.ndarray, wanted: Spans, interpolate: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a step function over each interval of `wanted`, and whether that has a gap.

    The function has the `levels` on the sorted `rows`. In a gap it keeps the level before, unless
    it is interpolated.
    """
    known = ~np.isnan(levels)
    if not known.any():
        return np.full(len(wanted.starts), np.nan), np.ones(len(wanted.starts), bool)
    (starts, ends), levels = rows.take(known), levels[known]

    # Cut time into pieces that each lie within one row, or one gap, and one snapshot.
    edges = np.unique(np.concatenate([starts, ends, *wanted]))
    middle = (edges[:-1] + edges[1:]) / 2
    row = np.maximum(np.searchsorted(starts, middle) - 1, 0)
    empty = (middle < starts[0]) | (middle > ends[row])
    first, last = np.searchsorted(edges, wanted.starts), np.searchsorted(edges, wanted.ends)

    def mean(pieces: np.ndarray) -> np.ndarray:
        area = np.append(0, np.cumsum(pieces * np.diff(edges), dtype=np.longdouble))
        return ((area[last] - area[first]) / wanted.lengths).astype(float).round(11)

    line = np.interp(middle, (starts + ends) / 2, levels)
    return mean(np.where(empty & interpolate, line, levels[row])), mean(empty) > 0
