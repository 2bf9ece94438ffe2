"""Sample days: a few days in one network, each with the weight of the days that it stands for."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.commitment import COMMITTABLE
from pypsa_ffr.network.tables import Tables, anywhere, times
from pypsa_ffr.studies.solving.forecast import conditions, forecast
from pypsa_ffr.studies.solving.sample_weeks import Part, day_numbers, unsolved
from pypsa_ffr.studies.solving.scenario import Scenario
from pypsa_ffr.studies.solving.whole_horizon import carried_between_days, ties
from pypsa_ffr.value.cases import SEASONS, Calendar
from pypsa_ffr.value.sampling import draw


def day_faults(n: pypsa.Network, size: int) -> Iterator[str]:
    if not isinstance(size, Integral) or isinstance(size, bool) or size < 1:
        yield f"sample_days is {size!r}; use a whole number such as 20, or None for every day."
    elif size > (count := int((_by_day(n, _hours(n)) > 0).sum())):
        yield f"sample_days is {size}, and the horizon has {count}; ask for fewer, or leave it out."
    elif size < count and (tied := list(ties(n))):
        yield (
            f"sample_days is {size}, but a day cannot be solved on its own with "
            f"{'; '.join(tied)}. Remove these, or leave sample_days out."
        )


def calendar_of(parts: list[Part]) -> Calendar | None:
    """The days of parts that are not sample days; None with investment periods."""
    if parts[0].n.has_periods:
        return None
    labels = [label for part in parts for label in _labels(part.n)]
    hours = [_by_day(part.n, _hours(part.n)) for part in parts]
    weights = np.repeat([part.weight for part in parts], [len(each) for each in hours])
    seasons = weights[:, None] * np.vstack([_seasons(part.n) for part in parts])
    return Calendar(labels, np.concatenate(hours).tolist(), weights.tolist(), seasons.tolist())


def choose_days(
    scenario: Scenario, size: int, saving: Callable[[Scenario], np.ndarray], seed: int = 0
) -> Calendar | None:
    """`size` days for the scenario's horizon. `saving` solves a scenario, and gives it by day."""
    n = scenario.parts[0].n
    hours, state = _hours(n), conditions(scenario)
    at = np.flatnonzero(_by_day(n, hours) > 0)
    if size == len(at):
        return calendar_of(scenario.parts)
    turn = 2 * np.pi * np.arange(len(hours)) / len(hours)
    known = np.column_stack([state[:, :3], np.sin(turn), np.cos(turn)]) * hours[:, None]
    expected = _by_day(n, forecast(scenario, state, saving) * hours)[at]
    hours, seasons = _by_day(n, hours)[at], _seasons(n)[at]
    days, stratum = draw(expected, hours, _by_day(n, known)[at], size, seed)
    members = stratum == np.arange(size)[:, None]
    return Calendar(
        labels=np.array(_labels(n))[at[days]].tolist(),
        hours=hours[days].tolist(),
        weights=(members @ hours / hours[days]).tolist(),
        seasons=(members @ seasons).tolist(),
        chosen=at[days].tolist(),
        forecast=expected[days].tolist(),
    )


def on_days(scenario: Scenario, calendar: Calendar | None) -> Scenario:
    """The scenario on the calendar's sample days, if it has any, one after the other."""
    if calendar is None or not calendar.chosen:
        return scenario
    whole = scenario.parts[0]
    kept = np.isin(whole.days, calendar.chosen)
    n = unsolved(whole.n, whole.n.snapshots[kept])
    day = np.searchsorted(calendar.chosen, whole.days[kept])
    _lift_ramp_limits(n, np.diff(day, prepend=0) > 0)
    _pin_storage(n, np.diff(day, append=-1) != 0)
    part = Part(n, 1.0, (*whole.doubts, *carried_between_days(n)), day, np.array(calendar.weights))
    return replace(scenario, parts=[part])


def _lift_ramp_limits(n: pypsa.Network, where: np.ndarray) -> None:
    """No plant need follow the jump from one sample day to the next."""
    tables = Tables(n)
    for component in COMMITTABLE:
        for attr in ("ramp_limit_up", "ramp_limit_down"):
            names = tables.names(component)
            limits = tables.read(component, attr, names, np.nan)
            if (has := ~np.isnan(limits).all(axis=(0, 1))).any():
                lifted = np.where(where[:, None], np.fmax(limits, 1.0), limits)[..., has]
                tables.write(component, attr, names[has], lifted, np.ones(lifted.shape, bool))


def _pin_storage(n: pypsa.Network, where: np.ndarray) -> None:
    """Keep storage half full at the end of each day, so that no day lives off another.

    The days differ in weight, so energy that passed between them would be counted wrongly. Storage
    that cannot be refilled, or whose level the user has set, is left as it is.
    """
    tables = Tables(n)

    def pin(component: str, attr: str, level: np.ndarray, refills: np.ndarray) -> pd.Index:
        names = tables.names(component)
        is_free = np.isnan(tables.read(component, attr, names, np.nan)) & np.isfinite(level)
        if (own := is_free.all(axis=(0, 1)) & refills).any():
            pinned = np.where(where[:, None], level, np.nan)[..., own]
            tables.write(component, attr, names[own], pinned, np.ones(pinned.shape, bool))
        return names[own]

    unit, store = (partial(tables.read, c, names=tables.names(c)) for c in ("StorageUnit", "Store"))
    refills = anywhere((unit("p_min_pu") < 0) | (unit("inflow") > 0) & (unit("standing_loss") == 0))
    half = times(unit("p_nom"), unit("max_hours") / 2)
    pinned = pin("StorageUnit", "state_of_charge_set", half, refills)
    n.components["StorageUnit"].static.loc[tables.keys(pinned), "cyclic_state_of_charge"] = True
    low, high = (store(attr) for attr in ("e_min_pu", "e_max_pu"))
    is_steady = ~anywhere((low != low[:, :1]) | (high != high[:, :1]))
    pin(
        "Store",
        "e_set",
        times(store("e_nom"), (low + high) / 2),
        anywhere(store("e_cyclic") > 0) & is_steady,
    )


def _hours(n: pypsa.Network) -> np.ndarray:
    return n.snapshot_weightings["objective"].to_numpy(float)


def _by_day(n: pypsa.Network, values: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, _firsts(n))


def _firsts(n: pypsa.Network) -> np.ndarray:
    return np.flatnonzero(np.diff(day_numbers(n), prepend=-1))


def _labels(n: pypsa.Network) -> list[str]:
    firsts = n.snapshots[_firsts(n)]
    is_dated = isinstance(firsts, pd.DatetimeIndex)
    return [f"{t.day} {t:%B %Y}" if is_dated else f"the day from snapshot {t}" for t in firsts]


def _seasons(n: pypsa.Network) -> np.ndarray:
    """By day, its hours in each season. With no dates, there are no seasons."""
    if not isinstance(n.snapshots, pd.DatetimeIndex):
        return np.zeros((len(_firsts(n)), 0))
    season = n.snapshots.month.to_numpy() % 12 // 3
    return _by_day(n, _hours(n)[:, None] * (season[:, None] == np.arange(len(SEASONS))))
