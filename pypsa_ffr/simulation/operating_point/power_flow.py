"""From a schedule of active power to a steady state of the AC network."""

from typing import Any

import numpy as np

from pypsa_ffr.errors import SimulationError
from pypsa_ffr.simulation.operating_point.ac_grid import BASE_MVA
from pypsa_ffr.simulation.operating_point.point import OperatingPoint

_MOST_ROUNDS = 20
_SLACK_TOLERANCE = 1e-5  # per unit
LEAST_VOLTAGE = 0.7  # per unit; below it, constant power is no credible load


def settle(system: Any, point: OperatingPoint) -> None:
    """Solve the power flow with every machine at its schedule, and at no reactive power.

    Then set the loads' exponent in frequency so that they give the operating point's damping.
    """
    _leave_room_for_losses(system, point)
    _compensate(system)
    _solve(system, point)
    if system.FLoad.n:
        demand = BASE_MVA * system.PQ.get("p0", system.FLoad.pq.v).sum()
        exponent = point.damping * point.trip.area.settings.f_nom / demand
        _set(system.FLoad, "bp", system.FLoad.idx.v, exponent)


def _leave_room_for_losses(system: Any, point: OperatingPoint) -> None:
    """Scale the demand down by the AC losses, until the slack has its scheduled output.

    If there is no demand, the slack carries the losses.
    """
    loads = system.FLoad.pq.v
    for _ in range(_MOST_ROUNDS):
        _solve(system, point)
        excess = system.Slack.p.v[0] - system.Slack.p0.v[0]
        if not len(loads) or abs(excess) < _SLACK_TOLERANCE:
            return
        demand = system.PQ.get("p0", loads)
        if excess >= demand.sum():
            break
        _set(system.PQ, "p0", loads, demand * (1 - excess / demand.sum()))
    raise _failure(point, "leaves losses that the demand cannot make up for")


def _compensate(system: Any) -> None:
    """Move each plant's reactive power to its shunt, since the schedule says nothing of it."""
    buses = [bus for bus in system.StaticGen.get_all_idxes() if bus in system.Shunt.idx.v]
    reactive, volts = (system.StaticGen.get(name, buses) for name in ("q", "v"))
    _set(system.Shunt, "b", buses, reactive / volts**2)
    for bus in set(buses) - set(system.GENROU.gen.v):
        system.set_status("PV", bus, 0)


def _solve(system: Any, point: OperatingPoint) -> None:
    """Run the power flow, and keep its solution as the start of the next and of a saved case."""
    if not system.PFlow.run():
        raise _failure(point, "does not converge")
    buses, volts, angles = system.Bus.idx.v, system.Bus.v.v.copy(), system.Bus.a.v.copy()
    if volts.min() < LEAST_VOLTAGE:
        raise _failure(point, f"has {volts.min():.2f} pu at the bus {buses[volts.argmin()]!r}")
    _set(system.Bus, "v0", buses, volts)
    _set(system.Bus, "a0", buses, angles)
    system.PV.busv0.v[:] = system.Bus.get("v0", system.PV.bus.v)


def _set(model: Any, parameter: str, devices: list[str], values: Any) -> None:
    if len(devices):
        model.set(parameter, list(devices), values, base="device")


def _failure(point: OperatingPoint, what: str) -> SimulationError:
    branches = point.grid.branches
    angles = np.degrees(branches["flow"] / BASE_MVA * branches["x"]).abs()
    return SimulationError(
        f"The AC power flow of {point.trip.when} {what}, so the trip was not simulated. The "
        f"schedule's widest angle is {angles.max():,.0f}°, across {angles.idxmax()}. Check the "
        "branches' r, x and b, the buses' v_nom (kV), and the Loads' q_set."
    )
