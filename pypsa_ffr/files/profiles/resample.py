"""Moving values from a file's time steps to a network's snapshots."""

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.files.profiles.clock import DAY, WEEK
from pypsa_ffr.files.profiles.spans import Spans, means, seconds, spans
from pypsa_ffr.files.tables.text import FilePath

_YEARS = (365 * DAY, 366 * DAY)


def on_dates(
    path: FilePath,
    rows: Spans,
    levels: np.ndarray,
    snapshots: pd.DatetimeIndex,
    year: int | None,
    gaps: str,
) -> np.ndarray:
    """The mean over each snapshot, or over the same date and time of the file's `year`."""
    wanted = spans(snapshots)
    if year is not None:
        wanted = wanted.moved(_in_file(snapshots, rows, year))
        if rows.extent in _YEARS and _within(rows, wanted.starts).all():
            rows, levels = _tiled(rows, levels, rows.extent, wanted)  # a snapshot may pass the end
    _check_range(path, rows, wanted, year, gaps)
    values, lacking = means(rows, levels, wanted, gaps == "interpolate")
    _check_gaps(path, wanted.starts[lacking], gaps)
    return values


def repeated(
    path: FilePath,
    rows: Spans,
    levels: np.ndarray,
    snapshots: pd.DatetimeIndex,
    cycle: int | None,
    timezone: str | None,
    gaps: str,
) -> np.ndarray:
    """The mean over each snapshot of `rows` on the local clock that recur every `cycle` seconds."""
    cycle, start = cycle or _cycle(path, rows), rows.starts[0]
    own = rows.starts < start + cycle  # A last row may already start the next cycle.
    rows = Spans(rows.starts[own], np.minimum(rows.ends[own], start + cycle))
    clock = snapshots.tz_localize("UTC").tz_convert(timezone or "UTC").tz_localize(None)
    # Map the snapshots into the second repetition, so a gap at the start has values on both sides.
    wanted = spans(snapshots).moved(start + cycle + (seconds(clock) - start) % cycle)
    rows, levels = _tiled(rows, levels[own], cycle, wanted, spare=1)
    values, lacking = means(rows, levels, wanted, gaps == "interpolate")
    _check_gaps(path, seconds(snapshots)[lacking], gaps)
    return values


def _whole_cycle(rows: Spans) -> int | None:
    """The length in s of the day or the whole weeks that the rows fill; None if they do not.

    A closing row, which starts the next cycle, is allowed.
    """
    lengths = (rows.extent, int(rows.starts[-1] - rows.starts[0]))
    return next((s for s in lengths if s == DAY or (s and s % WEEK == 0)), None)


def _cycle(path: FilePath, rows: Spans) -> int:
    if cycle := _whole_cycle(rows):
        return cycle
    raise InputError(
        f"{path} runs from {_show(rows.starts[0])} to {_show(rows.ends[-1])}, but repeat=True "
        "needs one whole day or whole weeks. Cut or complete it; for another year, pass year=."
    )


def _tiled(
    rows: Spans, levels: np.ndarray, cycle: int, wanted: Spans, spare: int = 0
) -> tuple[Spans, np.ndarray]:
    """The rows, repeated every `cycle` s up to the end of `wanted`, and `spare` times more."""
    rounds = -((rows.starts[0] - wanted.ends.max()) // cycle) + spare
    shifts = cycle * np.arange(rounds)[:, None]
    return Spans(*((side + shifts).ravel() for side in rows)), np.tile(levels, rounds)


def _within(rows: Spans, times: np.ndarray) -> np.ndarray:
    return (times >= rows.starts[0]) & (times < rows.ends[-1])


def _in_file(times: pd.DatetimeIndex, rows: Spans, year: int) -> np.ndarray:
    """The same dates in `year`, or in the year beside it if the file runs over New Year."""
    moved = _in_year(times, year)
    first, last = pd.to_datetime([rows.starts[0] + DAY, rows.ends[-1] - DAY], unit="s").year
    for other in (year + 1, year - 1) if first <= year <= last else ():
        beside = _in_year(times, other)
        moved = np.where(~_within(rows, moved) & _within(rows, beside), beside, moved)
    return moved


def _in_year(times: pd.DatetimeIndex, year: int) -> np.ndarray:
    """The same dates in another year; 29 February becomes the 28th where there is none."""
    moved = pd.Series(times)
    for own in times.year.unique():
        moved[times.year == own] += pd.DateOffset(years=int(year - own))
    return seconds(moved)


def _show(time: int) -> str:
    return f"{pd.Timestamp(time, unit='s'):%Y-%m-%d %H:%M}"


def _check_range(path: FilePath, rows: Spans, wanted: Spans, year: int | None, gaps: str) -> None:
    """Refuse snapshots beyond the file's ends. `gaps` may stretch each end by a day."""
    start, end = rows.starts[0], rows.ends[-1]
    beyond = max(start - wanted.starts.min(), wanted.ends.max() - end)
    near = beyond <= DAY and ((wanted.ends > start) & (wanted.starts < end)).any()
    if near and (beyond <= 0 or gaps != "refuse"):
        return
    own = pd.Timestamp((start + end) // 2, unit="s").year
    elsewhere = (pd.to_datetime(wanted.starts, unit="s").year != own).any()
    if _whole_cycle(rows) in (DAY, WEEK) and (beyond >= DAY or not near):
        remedy = "If it is a typical day or week, pass repeat=True" + " and no year=" * bool(year)
        remedy += f"; for the same dates of its year, year={own}." if elsewhere else "."
    elif near:
        remedy = "Check timezone= and stamps=, or pass gaps='hold' to extend the file's ends."
    elif year != own and (elsewhere or rows.extent >= min(_YEARS)):
        remedy = f"Pass year={own} to use the same dates of that year."
    else:
        remedy = "Use a file that covers them, or fewer snapshots."
    raise InputError(
        f"{path} runs from {_show(start)} to {_show(end)} UTC, but the snapshots need "
        f"{_show(wanted.starts.min())} to {_show(wanted.ends.max())}. {remedy}"
    )


def _check_gaps(path: FilePath, starts: np.ndarray, gaps: str) -> None:
    if len(starts) and gaps == "refuse":
        raise InputError(
            f"{path} has gaps in the snapshots at {listing(map(_show, np.unique(starts)), 3)} UTC. "
            "Fill them with gaps='interpolate' or gaps='hold'. If the clocks went forward there, "
            "pass the file's timezone=, such as 'Europe/London'."
        )
