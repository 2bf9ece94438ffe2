"""When a run has shown its nadir, so that it may end."""

from collections.abc import Iterator
from math import ceil, isfinite

import numpy as np
import pandas as pd

from pypsa_ffr.simulation.operating_point.point import OperatingPoint

_PATIENCE = (120.0, 900.0)  # s, the least and the most to wait for the frequency to turn
_QUIET_SPAN = 2.0  # s, or a tenth of a long run, in which no machine's deviation may grow ...
_GROWTH = 5e-4  # ... by this share
_RIPPLE = 0.01  # share of the nadir below which swings between machines are ignored
_NEARLY = 0.95  # share of the audit's nadir to wait for, if that is only an asymptote
_OVERSHOOT = 0.1  # per unit of speed, against the direction of the event


def checkpoints(point: OperatingPoint, duration: float) -> Iterator[int]:
    """The times in s after the trip at which to test whether the run may end.

    They are whole seconds, further apart as the run grows. One is just past the least duration.
    """
    end, least = 0, _least_duration(point, duration)
    while end < least + _patience(point):
        later = end + 1 + end // 8
        end = min(later, ceil(least)) if end < least else later
        yield end


def may_end(
    frequency: pd.DataFrame, point: OperatingPoint, duration: float, block_ends: list[float]
) -> bool:
    """Whether the run may end, because no deeper dip is to come.

    `block_ends` are the times in s at which blocks of response stop. The run waits for those in the
    first two minutes.
    """
    drops, end = _drops(frequency, point), float(frequency.index[-1])
    awaited = max((each for each in block_ends if each < _PATIENCE[0]), default=0.0)
    is_long_enough = end >= max(_least_duration(point, duration), awaited + _QUIET_SPAN)
    is_quiet = is_long_enough and _has_turned(drops) and not _heads_deeper(drops["centre"], point)
    return (is_quiet or _has_overshot(drops, point)) and _audit_has_dipped(end, point)


def ending_notes(frequency: pd.DataFrame, point: OperatingPoint) -> Iterator[str]:
    if _has_overshot(_drops(frequency, point), point):
        yield (
            "the run ends where response that does not follow the frequency has taken it "
            f"{_OVERSHOOT:.0%} past nominal"
        )


def _drops(frequency: pd.DataFrame, point: OperatingPoint) -> pd.DataFrame:
    """Hz in the direction of the event, of the `centre` of inertia and the `worst` machine.

    `swing` is the furthest that a machine is from the centre. It grows if the grid is unstable.
    """
    area = point.trip.area
    drops = area.direction.sign * (area.settings.f_nom - frequency)
    centre = point.at_centre(drops)
    swing = drops.sub(centre, axis=0).abs().max(axis=1).clip(_RIPPLE * centre.max())
    return pd.DataFrame({"centre": centre, "worst": drops.max(axis=1), "swing": swing})


def _least_duration(point: OperatingPoint, duration: float) -> float:
    return max(filter(isfinite, (_QUIET_SPAN, duration, point.trip.audited.nadir_time)))


def _patience(point: OperatingPoint) -> float:
    """The s to wait for the frequency to turn: ten time constants of damping, within bounds."""
    mass = 2 * point.inertia.sum() / point.trip.area.settings.f_nom
    return float(np.clip(10 * mass / point.damping if point.damping else 0, *_PATIENCE))


def _quiet_since(times: pd.Index) -> float:
    return min(times[-1] - _QUIET_SPAN, 0.9 * times[-1])


def _has_turned(drops: pd.DataFrame) -> bool:
    """Whether no column of `drops` has reached a new maximum lately."""
    earlier = drops.loc[: _quiet_since(drops.index)]
    return bool((drops.max() <= earlier.max() * (1 + _GROWTH)).all())


def _heads_deeper(centre: pd.Series, point: OperatingPoint) -> bool:
    """Whether the centre of inertia is falling again, fast enough to pass its first dip."""
    recent = centre.loc[_quiet_since(centre.index) :]
    fall, span = recent.iloc[-1] - recent.iloc[0], recent.index[-1] - recent.index[0]
    reach = recent.iloc[-1] + fall / span * _patience(point)
    return bool(fall > _GROWTH * centre.max() and reach > centre.max())


def _has_overshot(drops: pd.DataFrame, point: OperatingPoint) -> bool:
    """Whether the frequency is far past nominal on the other side.

    Ramps and blocks that exceed the loss drive it on, to where the model is no longer credible.
    """
    return bool(drops["centre"].iloc[-1] < -_OVERSHOOT * point.trip.area.settings.f_nom)


def _audit_has_dipped(end: float, point: OperatingPoint) -> bool:
    """Whether the audit's own nadir is past by `end` s. It knows of dips still to come."""
    audited = point.trip.audited
    if isfinite(audited.nadir_time):
        return end >= audited.nadir_time
    return bool(point.trip.audited_drop(np.array([end]))[0] >= _NEARLY * audited.nadir)
