"""How a saving is spread over the days and the seasons."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pypsa_ffr.value.cases import SEASONS, Calendar
from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.words import per_cent

_LEAST_DAYS = 3


class Season(NamedTuple):
    name: str
    share_of_hours: float
    share_of_saving: float


def calendar_with_spread(cases: Comparison) -> Calendar | None:
    """The calendar, if there is a saving and it is known for enough days."""
    calendar = cases.inputs.calendar
    if calendar is None or not cases.saves:
        return None
    return calendar if len(cases.saving.days) == len(calendar.labels) >= _LEAST_DAYS else None


def seasons(cases: Comparison) -> list[Season]:
    """The seasons that the horizon has, if it has several."""
    if (calendar := calendar_with_spread(cases)) is None:
        return []
    hours = np.array(calendar.seasons)
    saved = (cases.saving.days / np.maximum(calendar.hours, 1e-300)) @ hours
    found = [
        Season(name, own / hours.sum(), part / saved.sum())
        for name, own, part in zip(SEASONS, hours.sum(axis=0), saved, strict=False)
        if own > 0
    ]
    return found if len(found) > 1 else []


def spread(cases: Comparison) -> Iterator[str]:
    """Sentences on the typical day, the best one, and how few days carry half of the saving."""
    if (calendar := calendar_with_spread(cases)) is None:
        return
    # By the snapshots' weights, one day of the network may stand for many.
    days = np.maximum(np.array(calendar.hours) / 24, 1.0)
    order = np.argsort(-cases.saving.days / days, kind="stable")
    saved, weights = (cases.saving.days / days)[order], (calendar.weights * days)[order]
    count, total = np.r_[0, weights.cumsum()], np.r_[0, (weights * saved).cumsum()]
    median = saved[np.searchsorted(count[1:], count[-1] / 2)]
    rising = total.argmax() + 1
    half = np.interp(total[-1] / 2, total[:rising], count[:rising]) / count[-1]
    rough = cases.saving.error / cases.saving.value
    best, typical = (cases.money(value, abs(value) * rough) for value in (saved[0], median))
    solved = " that was solved" * any(weight != 1 for weight in calendar.weights)
    date = calendar.labels[order[0]]
    yield f"A typical day saves {typical}. The best{solved} is {date}, with {best}."
    yield f"Half of the saving comes from {per_cent(half, 0.01)} of the days."
