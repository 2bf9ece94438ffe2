"""Stratified sampling of days, and the error of a total that is estimated from them.

Days are sorted by a forecast of their saving, and one is drawn from each stratum. The draw is
balanced: of many, the one is kept that best matches the horizon's known totals. Its error is then
that of a regression estimator, which only the residuals from the forecast add to.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import t as student

from pypsa_ffr.value.cases import Calendar

CONFIDENCE = 0.95
# A day is expected to miss its forecast by these shares of that forecast, and of the mean one.
_OWN_ERROR, _COMMON_ERROR = 0.3, 0.3
# Days that are solved apart differ from the same days in a row by about this share of the saving.
_APART = 0.03
_DRAWS = 500
_LEAST_DRAWN = 4


class Sample(NamedTuple):
    """The days that are drawn, in order, and for each day of the horizon which stands for it."""

    days: np.ndarray
    stratum: np.ndarray


def draw(
    forecast: np.ndarray, hours: np.ndarray, known: np.ndarray, size: int, seed: int
) -> Sample:
    """`size` of the days. `known` has a column for each other daily figure to balance.

    Its first column sorts days with the same `forecast`. All are sums over the days' `hours`.
    """
    order = np.lexsort((known[:, 0] / hours, (forecast / hours).round(9)))
    strata = np.split(order, _boundaries(abs(forecast[order]), size))
    rng = np.random.default_rng(seed)
    draws = np.column_stack([rng.choice(stratum, _DRAWS) for stratum in strata])
    weights = np.array([hours[stratum].sum() for stratum in strata]) / hours[draws]
    figures = np.column_stack([forecast, known])
    misses = np.einsum("ds,dsf->df", weights, figures[draws]) - figures.sum(axis=0)
    misses /= misses.std(axis=0).clip(1e-9 * abs(figures).sum(axis=0) + 1e-300)
    misses[:, 0] *= 3
    days = draws[(misses**2).sum(axis=1).argmin()]
    stratum = np.empty(len(hours), int)
    for rank, members in zip(days.argsort().argsort(), strata, strict=True):
        stratum[members] = rank
    return Sample(np.sort(days), stratum)


def _boundaries(values: np.ndarray, size: int) -> list[int]:
    """Where to cut sorted `values` into `size` strata of least variance, by dynamic programming."""
    values = values / values.mean() if values.any() else np.ones(len(values))
    count, first, second = (np.r_[0, np.cumsum(values**power)] for power in range(3))
    members, total, squares = (sums[None] - sums[:, None] for sums in (count, first, second))
    errors = _OWN_ERROR**2 * squares + _COMMON_ERROR**2 * members
    variance = np.where(members > 0, members * squares - total**2 + (members - 1) * errors, np.inf)
    least, starts = variance[0], []
    for _ in range(size - 1):
        options = least[:, None] + variance
        starts.append(options.argmin(axis=0))
        least = options.min(axis=0)
    cuts = [len(values)]
    for start in reversed(starts):
        cuts.append(int(start[cuts[-1]]))
    return cuts[:0:-1]


def sampling_error(calendar: Calendar | None, by_day: np.ndarray) -> float:
    """Half the width of the interval around the weighted sum of `by_day`; 0 with no sample."""
    if calendar is None or not calendar.chosen or len(by_day) != len(calendar.chosen):
        return 0.0
    weights, forecast = np.array(calendar.weights), np.array(calendar.forecast)
    apart, spread = _APART * abs(weights @ by_day), (weights * (weights - 1)).clip(0)
    if not (drawn := spread > 1e-9).any():
        return float(apart)
    known = np.column_stack([calendar.hours, forecast])
    if drawn.sum() < _LEAST_DRAWN:  # too few for a fit, so all days show the spread
        known, drawn = known[:, :1], np.ones(len(spread), bool)
        spread = np.full(len(spread), spread.mean())
    known, seen = (known * spread[:, None] ** 0.5)[drawn], (by_day * spread**0.5)[drawn]
    if (freedom := len(seen) - np.linalg.matrix_rank(known)) < 1:
        return np.inf
    hat = known @ np.linalg.pinv(known)
    # A day that the fit follows closely shows too little of its error (MacKinnon and White's HC2).
    variance = ((seen - hat @ seen) ** 2 / (1 - hat.diagonal()).clip(0.1)).sum()
    if variance <= 1e-12 * (forecast @ weights) ** 2:
        # The days are all alike. If the pilot saw otherwise, the sample has missed something.
        variance = (spread * (by_day - forecast) ** 2).sum() * (np.ptp(forecast[drawn]) > 0)
    return float(student.ppf((1 + CONFIDENCE) / 2, freedom) * variance**0.5 + apart)
