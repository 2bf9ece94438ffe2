"""A saving with its interval, and the noise below which a difference means nothing."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pypsa_ffr.value.cases import Calendar, Inputs
from pypsa_ffr.value.sampling import sampling_error
from pypsa_ffr.value.words import amount

# With units that come whole, a paired or a relaxed saving is good to about this share.
TYPICAL_ERROR = 0.1
# Shares of the system's cost: what a paired search leaves at least, and what rounding does.
_SEARCH_NOISE, _ROUNDING = 2e-4, 1e-7
# The same for cuts on the grid. The shipped case's cost moves by 0.07 % with the way to them.
_GRID_NOISE = 2e-3


@dataclass(frozen=True)
class Estimate:
    """A difference in cost. The solver's bounds allow it to lie from `least` to `most`."""

    value: float
    least: float
    most: float
    relaxed: float  # the same difference of the relaxations; NaN if it is not known
    days: np.ndarray  # its value on each day of the `calendar`; empty if that is not known
    calendar: Calendar | None
    cost: float  # the system's
    size: float  # the largest saving that it is made of
    is_rough: bool  # whether it is of relaxations in which units are partly on
    floor: float = -np.inf  # what it cannot be less than
    on_grid: bool = False  # whether its bounds rest on cuts on the grid

    @classmethod
    def between(cls, less: Any, more: Any, inputs: Inputs, is_nested: bool = True) -> Self:
        """What the table's row `more` saves on `less`. If `is_nested`, it has a larger share."""
        value, days = less.cost - more.cost, _difference(less.days, more.days)
        least, floor = less.lower_bound - more.cost, -np.inf
        if inputs.shares_nest and is_nested:
            # No day saves less than nothing, so those that were solved are a floor for the rest.
            is_sample = inputs.calendar is not None and bool(inputs.calendar.chosen)
            floor = max(min(days.sum(), value) - (value - least), 0.0) if is_sample else 0.0
        return cls(
            value=value,
            least=np.maximum(least, floor),
            most=less.cost - more.lower_bound,
            relaxed=more.saving_relaxed - less.saving_relaxed
            if _same_baseline(less, more)
            else np.nan,
            days=days,
            calendar=inputs.calendar,
            cost=abs(less.cost),
            size=abs(value),
            is_rough=more.status == "relaxed" and np.isfinite(more.units_online),
            floor=floor,
            on_grid=inputs.subject is not None and inputs.subject.on_grid,
        )

    def minus(self, other: Self) -> Self:
        """By how much this saving exceeds the `other`."""
        return type(self)(
            *(self.value - other.value, self.least - other.most, self.most - other.least),
            *(self.relaxed - other.relaxed, _difference(self.days, other.days), self.calendar),
            *(self.cost, max(self.size, other.size), self.is_rough),
            on_grid=self.on_grid,
        )

    @property
    def sampling(self) -> float:
        return sampling_error(self.calendar, self.days)

    @property
    def least_noise(self) -> float:
        return _SEARCH_NOISE * self.cost

    @property
    def grid_noise(self) -> float:
        return _GRID_NOISE * self.cost * self.on_grid

    @property
    def low(self) -> float:
        return float(np.maximum(self.least - self.sampling - self.grid_noise, self.floor))

    @property
    def high(self) -> float:
        return self.most + self.sampling + self.grid_noise

    @property
    def error(self) -> float:
        """What decides its digits: half its interval, or the usual error of a relaxation."""
        half = self.size if np.isinf(self.high) else (self.high - self.low) / 2
        return max(half, TYPICAL_ERROR * self.size * self.is_rough)

    @property
    def has_interval(self) -> bool:
        """Whether its ends are known, and differ in the digits that are shown."""
        return bool(np.isfinite(self.high)) and amount(self.low) != amount(self.high)

    @property
    def has_wide_bounds(self) -> bool:
        return self.most - self.least > 4 * TYPICAL_ERROR * self.size + self.rounding

    @property
    def solver_noise(self) -> float:
        """What the search or the relaxation may have added.

        The bounds are often much wider than the error. So where the relaxations give a second
        estimate, the noise is the distance between the two, but no less than the usual error.
        """
        usual, bounds = (
            TYPICAL_ERROR * self.size,
            max(self.value - self.least, self.most - self.value),
        )
        if self.is_rough:
            return usual + self.grid_noise
        if not np.isnan(self.relaxed):
            bounds = min(bounds, max(abs(self.value - self.relaxed), usual, self.least_noise))
        return bounds + self.grid_noise

    @property
    def is_clear(self) -> bool:
        """Whether it differs from zero by more than the noise."""
        is_proven = (self.floor if self.is_rough else self.low) > self.rounding
        return is_proven or abs(self.value) > self.solver_noise + self.sampling + self.rounding

    @property
    def is_unsettled(self) -> bool:
        """Whether it is within the noise, but the bounds and the relaxations both allow more."""
        least = max(self.least_noise, 2 * self.value)
        return not self.is_clear and self.relaxed > least and self.most > least

    @property
    def is_sampled(self) -> bool:
        return self.calendar is not None and bool(self.calendar.chosen)

    @property
    def rounding(self) -> float:
        return _ROUNDING * self.cost


def _same_baseline(less: Any, more: Any) -> bool:
    return bool(np.isclose(less.trip_share, more.trip_share, equal_nan=True))


def _difference(first: Any, second: Any) -> np.ndarray:
    is_known = np.ndim(first) == np.ndim(second) == 1 and len(first) == len(second)
    return np.subtract(first, second) if is_known else np.zeros(0)
