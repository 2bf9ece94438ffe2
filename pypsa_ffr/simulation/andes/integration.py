"""Integrating a trip in ANDES until the frequency has turned."""

from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.errors import SimulationError
from pypsa_ffr.simulation.andes.case import TRIP_TIME
from pypsa_ffr.simulation.andes.ending import checkpoints, may_end
from pypsa_ffr.simulation.andes.pert import Controls
from pypsa_ffr.simulation.andes.response import Row
from pypsa_ffr.simulation.operating_point.ac_grid import BASE_MVA
from pypsa_ffr.simulation.operating_point.point import OperatingPoint
from pypsa_ffr.simulation.operating_point.power_flow import LEAST_VOLTAGE

_MOST_DEVIATION = 0.2  # per unit of speed


def integrate(system: Any, point: OperatingPoint, controls: Row, duration: float) -> pd.DataFrame:
    """The frequency of each surviving machine in Hz, by s after the trip."""
    system.TDS.init()
    if not system.TDS.test_ok:
        raise SimulationError(
            f"ANDES found no steady state for the machines in {point.trip.when}, so the trip "
            "was not simulated. Check the machines' data, above all Sn and EMAX."
        )
    system.TDS.callpert = hook = Controls(controls, system)
    for end in checkpoints(point, duration):
        system.TDS.config.tf = TRIP_TIME + end
        finished = system.TDS.run(no_summary=True)
        if cause := _collapse(system, point, finished):
            raise SimulationError(
                f"The run collapsed within {end:g} s of the trip: {cause}. There is no nadir."
            )
        if may_end(frequency := _frequency(system, point), point, duration, hook.block_ends):
            return frequency
    raise SimulationError(
        f"The frequency has not reached its extreme {end:g} s after the trip, so there is no "
        "nadir. The response that lasts does not cover the loss; a longer duration shows more."
    )


def further_losses(system: Any, until: float) -> float:
    """MW by which the branches' losses grew, on average over the first `until` s of the event."""
    volts, angles = (system.TDS.get_timeseries(each) for each in (system.Bus.v, system.Bus.a))
    phasors, lines = volts * np.exp(1j * angles), system.Line
    sending = phasors[lines.bus1.v].to_numpy() / (lines.tap.v * np.exp(1j * lines.phi.v))
    losses = BASE_MVA * abs(sending - phasors[lines.bus2.v].to_numpy()) ** 2 @ lines.ghk.v
    during = np.linspace(0, until, 101)[1:] + TRIP_TIME
    return float(np.interp(during, volts.index, losses).mean() - losses[0])


def _frequency(system: Any, point: OperatingPoint) -> pd.DataFrame:
    speed = system.TDS.get_timeseries(system.GENROU.omega)[point.inertia.index]
    speed.index = pd.Index((speed.index - TRIP_TIME).round(9), name="time")
    return point.trip.area.settings.f_nom * speed.loc[0:].rename_axis(columns="machine")


def _collapse(system: Any, point: OperatingPoint, finished: bool) -> str:
    """What went wrong so far; empty if nothing did."""
    series, machines = system.TDS.get_timeseries, point.inertia.index
    volts = series(system.Bus.v).min()
    if volts.min() < LEAST_VOLTAGE:
        return f"the voltage at the bus {volts.idxmin()!r} fell to {volts.min():.2f} pu"
    angles = series(system.GENROU.delta)[machines]
    turned = angles - angles.iloc[0]
    slip = turned.sub(point.at_centre(turned), axis=0).abs().max()
    if slip.max() > np.pi:
        return f"the machine {slip.idxmax()!r} lost synchronism"
    if (series(system.GENROU.omega)[machines] - 1).abs().max(axis=None) > _MOST_DEVIATION:
        return f"the frequency left nominal by more than {_MOST_DEVIATION:.0%}"
    return "" if finished else "ANDES found no voltages that carry the power"
