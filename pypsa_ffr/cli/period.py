"""The snapshots that --start, --days and --snapshot choose."""

import re

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, raise_faults

WEEK = 7.0  # days


def choose_snapshots(n: pypsa.Network, start: str | None, days: float | None) -> pd.Index:
    """The snapshots of `days` from `start`, as far as the horizon goes. None is no bound."""
    if start is None and days is None:
        return n.snapshots
    if n.has_periods:
        raise InputError(
            "The network has investment periods, which are solved together; leave out --start "
            "and --days."
        )
    first = 0 if start is None else _position(n.snapshots, start)
    snapshots = n.snapshots[first:]
    if isinstance(snapshots, pd.DatetimeIndex):
        hours = ((snapshots - snapshots[0]) / pd.Timedelta(hours=1)).to_numpy()
    else:
        lengths = n.snapshot_weightings["stores"].to_numpy()[first:]
        hours = lengths.cumsum() - lengths
    return snapshots if days is None else snapshots[(hours >= 0) & (hours < 24 * days * (1 - 1e-9))]


def named_snapshots(snapshots: pd.Index, labels: list[str]) -> pd.Index:
    """The snapshots that --snapshot names. With investment periods, a date counts in each."""
    steps = snapshots.get_level_values(-1)
    is_dated = isinstance(steps, pd.DatetimeIndex)
    clock = steps.tz_localize(None) if is_dated else steps.astype(str)
    wanted = [_time(text, "--snapshot").tz_localize(None) if is_dated else text for text in labels]
    raise_faults(
        f"--snapshot is {text!r}; use a snapshot from {span(steps)}."
        for text, label in zip(labels, wanted, strict=True)
        if label not in clock
    )
    return snapshots[clock.isin(wanted)]


def span(snapshots: pd.Index) -> str:
    return f"{snapshots[0]} to {snapshots[-1]}"


def _position(snapshots: pd.Index, start: str) -> int:
    """The first snapshot at or after a date, or the one with this label."""
    if isinstance(snapshots, pd.DatetimeIndex):
        time = _time(start).tz_localize(None)
        clock = snapshots.tz_localize(None)
        found = (clock >= time) & (time >= clock.min().normalize())
    else:
        found = snapshots.astype(str) == start
    if not found.any():
        raise InputError(f"--start is {start!r}; use a snapshot from {span(snapshots)}.")
    return int(np.argmax(found))


def _time(text: str, option: str = "--start") -> pd.Timestamp:
    """Only ISO dates are taken, since 01/02 may be either month."""
    time = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if not re.match(r"\d{4}", text) or pd.isna(time):
        raise InputError(f"{option} is {text!r}; write a date like 2019-07-28 or 2019-07-28T06:00.")
    return time
