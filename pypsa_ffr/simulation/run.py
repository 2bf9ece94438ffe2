"""Integrating a trip in ANDES until the frequency has turned."""

from collections.abc import Iterator
from math import ceil, isfinite
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.dynamics import Block
from pypsa_ffr.errors import SimulationError
from pypsa_ffr.simulation.case import TRIP_TIME
from pypsa_ffr.simulation.pert import Controls
from pypsa_ffr.simulation.point import OperatingPoint
from pypsa_ffr.simulation.response import Row, held_kinds

LONGEST = 120.0  # s

_STRETCH = 1.0  # s between checks
_QUIET_SPAN = 2.0  # s in which no machine's deviation may grow ...
_GROWTH = 5e-4  # ... by this share
_LEAST_VOLTAGE = 0.7  # per unit; below it, constant power is no credible load
_MOST_DEVIATION = 0.2  # per unit of speed


def integrate(
    system: Any, point: OperatingPoint, controls: Row, duration: float | None
) -> pd.DataFrame:
    """The frequency of each surviving machine in Hz, by s after the trip."""
    system.TDS.init()
    if not system.TDS.test_ok:
        raise SimulationError(
            f"ANDES found no steady state for the machines in {point.trip.snapshot}, so the trip "
            "was not simulated. Check the machines' data, above all Sn and EMAX."
        )
    system.TDS.callpert = Controls(controls, system)
    least = duration or _least_duration(point)
    for end in _checkpoints(duration or LONGEST):
        system.TDS.config.tf = TRIP_TIME + end
        finished = system.TDS.run(no_summary=True)
        if cause := _collapse(system, point, finished):
            raise SimulationError(
                f"The run collapsed within {end:g} s of the trip: {cause}. There is no nadir; "
                "the network does not survive this trip with these machine data."
            )
        if end >= least and _has_turned(frequency := _frequency(system, point), point, duration):
            return frequency
    remedy = "Give a longer duration." if duration else "The response does not cover the loss."
    raise SimulationError(
        f"The frequency still moves away from nominal {end:g} s after the trip, so there is no "
        f"nadir. {remedy}"
    )


def _checkpoints(last: float) -> Iterator[float]:
    return (min(_STRETCH * (i + 1), last) for i in range(ceil(last / _STRETCH)))


def _least_duration(point: OperatingPoint) -> float:
    """Past the audit's nadir, and past the end of each block that ends within `LONGEST`."""
    audited, kinds = point.trip.audited, [kind for kind, _ in held_kinds(point.trip, point.assets)]
    ends = [kind.time + kind.duration + 5 for kind in kinds if isinstance(kind, Block)]
    times = (time for time in (audited.nadir_time, *ends) if isfinite(time))
    return max([_QUIET_SPAN, *(time for time in times if time < LONGEST - 10)])


def _frequency(system: Any, point: OperatingPoint) -> pd.DataFrame:
    speed = system.TDS.get_timeseries(system.GENROU.omega)[point.shares.columns]
    speed.index = pd.Index((speed.index - TRIP_TIME).round(9), name="time")
    return point.trip.area.settings.f_nom * speed.loc[0:].rename_axis(columns="machine")


def _has_turned(frequency: pd.DataFrame, point: OperatingPoint, duration: float | None) -> bool:
    """Whether neither the centre nor the worst machine has gone further for a while."""
    area = point.trip.area
    drops = area.direction.sign * (area.settings.f_nom - frequency)
    both = pd.DataFrame({"centre": drops @ point.inertia, "worst": drops.max(axis=1)})
    span = _QUIET_SPAN if duration is None else min(_QUIET_SPAN, duration / 10)
    return bool((both.max() <= both.loc[: both.index[-1] - span].max() * (1 + _GROWTH)).all())


def _collapse(system: Any, point: OperatingPoint, finished: bool) -> str:
    """What went wrong so far; empty if nothing did."""
    series, machines = system.TDS.get_timeseries, point.shares.columns
    volts = series(system.Bus.v).min()
    if volts.min() < _LEAST_VOLTAGE:
        return f"the voltage at the bus {volts.idxmin()!r} fell to {volts.min():.2f} per unit"
    angles = series(system.GENROU.delta)[machines]
    turned = angles - angles.iloc[0]
    slip = turned.sub(turned @ point.inertia / point.inertia.sum(), axis=0).abs().max()
    if slip.max() > np.pi:
        return f"the machine {slip.idxmax()!r} lost synchronism"
    if (series(system.GENROU.omega)[machines] - 1).abs().max(axis=None) > _MOST_DEVIATION:
        return f"the frequency left nominal by more than {_MOST_DEVIATION:.0%}"
    if not finished:
        return (
            f"the network's equations lost their solution, with the lowest voltage at the bus "
            f"{volts.idxmin()!r}, {volts.min():.2f} per unit"
        )
    return ""
