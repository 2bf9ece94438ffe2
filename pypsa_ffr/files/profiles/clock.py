"""Times of day, as people and meters write them."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY

_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
_ZONES |= {"EET": 2, "EEST": 3}
CLOCK = (
    r"(?P<hour>[01]?\d|2[0-4])(?::(?P<minute>[0-5]\d)|(?=\s*[AP]M))"
    r"(?::(?P<second>[0-5]\d(?:\.\d+)?))?\s*(?P<half>[AP]M)?"
    rf"\s*(?P<zone>{'|'.join(_ZONES)})?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?"
)
RANGE = re.compile(r"^(.*\d:\d\d)\s*(?:-|–|to)\s*(\d\d?:\d\d)$")
"""A range of times, such as 00:00-00:30."""

_GRIDS = np.array([10, 15, 20, 30, 60, 120, 180, 300])  # s: steps to round timestamps to


def is_clock(text: str) -> bool:
    return re.fullmatch(CLOCK, text.upper()) is not None


def times_of_day(clocks: pd.Series) -> pd.Series:
    """The time since midnight. A missing clock is midnight."""
    return _each(clocks, _time_of_day)


def utc_offsets(clocks: pd.Series) -> pd.Series:
    """Each clock's lead on UTC, where it states one."""
    return _each(clocks, _offset)


def snapped(times: pd.Series) -> pd.Series:
    """`times` rounded to a regular grid, if nine in ten are near it. This removes jitter."""
    steps = times.drop_duplicates().sort_values().diff().dt.total_seconds()
    if not (step := steps.median()) >= 8:
        return times
    moved = times.dt.round(f"{_GRIDS[np.abs(_GRIDS - step).argmin()]}s")
    near = (moved - times).dt.total_seconds().abs() <= np.clip(step / 20, 2, 60)
    return moved.where(near, times) if near.mean() >= 0.9 else times


def _each(clocks: pd.Series, seconds: Callable[[re.Match[str]], float]) -> pd.Series:
    """Apply a function once to each distinct time of day."""
    clocks = clocks.fillna("0:00")
    found = {text: seconds(m) for text in clocks.unique() if (m := re.fullmatch(CLOCK, text))}
    return pd.to_timedelta(clocks.map(found).astype(float).round(), unit="s")


def _time_of_day(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "PM")
    return HOUR * hour + 60 * int(clock["minute"] or 0) + float(clock["second"] or 0)


def _offset(clock: re.Match[str]) -> float:
    if not (offset := clock["offset"]):
        return HOUR * _ZONES.get(clock["zone"], np.nan)
    digits = offset[1:].replace(":", "")
    hours, minutes = divmod(int(digits), 100) if len(digits) > 2 else (int(digits), 0)
    return (HOUR * hours + 60 * minutes) * (-1 if offset[0] == "-" else 1)
