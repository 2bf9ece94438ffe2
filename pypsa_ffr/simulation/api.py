"""Simulating one trip, or the worst few of a schedule."""

import io
from collections.abc import Iterator, Sequence
from numbers import Integral, Real
from typing import Any

import pandas as pd
import pypsa
from tqdm.auto import tqdm

from pypsa_ffr.errors import InputError, SimulationError, raise_faults
from pypsa_ffr.hooks import Chain, Snapshots
from pypsa_ffr.security import FrequencySecurity
from pypsa_ffr.simulation.andes.case import build_case
from pypsa_ffr.simulation.andes.ending import ending_notes
from pypsa_ffr.simulation.andes.engine import load_andes, new_system
from pypsa_ffr.simulation.andes.integration import further_losses, integrate
from pypsa_ffr.simulation.choice import (
    alone,
    choose_trip,
    choose_trips,
    read_audits,
    with_rivals,
    worst_places,
)
from pypsa_ffr.simulation.operating_point.machines import MachineData
from pypsa_ffr.simulation.operating_point.point import OperatingPoint, read_points
from pypsa_ffr.simulation.operating_point.power_flow import settle
from pypsa_ffr.simulation.result import Simulation
from pypsa_ffr.simulation.trip import area_name
from pypsa_ffr.simulation.verdict import TRIP_COLUMNS, Survey, tightest_limits


def simulate(
    n: pypsa.Network,
    security: FrequencySecurity | Chain,
    snapshot: Any,
    *,
    bus: str | None = None,
    contingency: str | None = None,
    scenario: str | None = None,
    machines: MachineData = None,
    duration: float = 0.0,
    stabiliser: bool = False,
) -> Simulation:
    """Simulate the worst contingency of a solved snapshot on its AC network, in ANDES.

    A run lasts past the time of the audit's nadir, and past the end of any block of response that
    stops in the first two minutes. It then goes on until neither the deviation nor the swing
    between machines grows.

    Parameters
    ----------
    n
        A solved network with impedances. It is not changed.
    security
        The area, or a `chain` of them, of which the one with the least margin is taken.
    snapshot
        One of `n.snapshots`.
    bus
        Put the fixed `loss` here, whichever contingency is the worst. By default a fixed loss
        goes to the worst of `loss_buses`, or of the buses that have at least that many MW of plant.
    contingency
        Trip this one instead, by its name in the audit: ``"loss"``, ``"load_loss"``, a unit, a
        Load or a `trip_group`.
    scenario
        Of a network that has several; by default the worst.
    machines
        Your own machine data, by ANDES's names for GENROU and SEXS: a dict for all
        machines, or a DataFrame or file with a row for each name or carrier.
    duration
        The least seconds to simulate, unless the frequency overshoots nominal by 10 %. A run
        always lasts until the frequency has turned or settled.
    stabiliser
        Whether each machine has a standard power system stabiliser (IEEEST).

    Raises
    ------
    InputError
        If ANDES cannot represent the network, as when it has no impedances.
    SimulationError
        If the power flow fails, or the run collapses or finds no nadir.
    ImportError
        Without the extra `andes`.
    """
    load_andes()
    raise_faults(_faults(duration))
    is_several = pd.api.types.is_list_like(snapshot) and not isinstance(snapshot, tuple)
    if snapshot is None or is_several:
        raise InputError(f"snapshot is {snapshot!r:.60}; give one of n.snapshots.")
    trip = choose_trip(read_audits(n, security, [snapshot]), contingency, bus, scenario)
    (point,) = read_points([trip], machines, stabiliser)
    (place,) = _places(point, None if bus is None else [str(bus)], 1)
    return _run(point, place, duration)


def survey(
    n: pypsa.Network,
    security: FrequencySecurity | Chain,
    snapshots: Snapshots = None,
    *,
    hours: int | None = None,
    places: int = 3,
    buses: Sequence[str] | None = None,
    machines: MachineData = None,
    duration: float = 0.0,
    stabiliser: bool = False,
    progress: bool = True,
) -> Survey:
    """Simulate the trips with the least margin, in each area and direction, as `simulate` does.

    A trip that fails in ANDES does not stop the others, and counts as one that does not hold.

    Parameters
    ----------
    snapshots
        Those to choose from; by default all that are solved.
    hours
        How many snapshots to take. By default 3, or all of `snapshots` if those are given.
    places
        At how many buses to try a fixed loss, and how many contingencies of an hour to trip if
        they are nearly as bad as the worst.
    buses
        Try the fixed loss at these, in place of the worst contingency.
    progress
        Whether to show a progress bar.
    """
    load_andes()
    raise_faults(_faults(duration, hours=1 if hours is None else hours, places=places))
    given = None if buses is None else [str(bus) for bus in pd.Series(buses)]
    audits = read_audits(n, security, snapshots)
    count = hours or (3 if snapshots is None else None)
    trips = [alone(trip, security) for trip in choose_trips(audits, count, given)]
    if given is None:
        trips = [rival for trip in trips for rival in with_rivals(trip, places)]
    points = read_points(trips, machines, stabiliser)
    runs = [(point, bus) for point in points for bus in _places(point, given, places)]
    simulations, failures = [], []
    for point, bus in tqdm(runs, "Simulating", unit="trip", disable=not progress):
        try:
            simulations.append(_run(point, bus, duration))
        except SimulationError as error:
            failures.append(_identity(point, bus) | {"failure": str(error)})
    return Survey(tuple(simulations), tuple(failures), tightest_limits(audits))


def _faults(duration: Any, **counts: Any) -> Iterator[str]:
    if not (isinstance(duration, Real) and 0 <= float(duration) <= 3600):
        yield f"duration is {duration!r}; give 0 to 3600 s, or leave it out to run until the nadir."
    for name, count in counts.items():
        if not (isinstance(count, Integral) and int(count) >= 1):
            yield f"{name} is {count!r}; use a whole number of 1 or more."


def _places(point: OperatingPoint, given: list[str] | None, count: int) -> Sequence[str | None]:
    """The buses at which to put the fixed loss; [None] if a unit or Load trips instead."""
    if not point.trip.is_fixed:
        return [None]
    if given is None:
        return worst_places(point, count)
    inside = [bus for bus in given if bus in point.trip.area.buses]
    raise_faults(
        f"bus is {bus!r}, to which no Line or Transformer leads; use one that is on the AC network."
        for bus in inside
        if bus not in point.grid.buses.index
    )
    return inside


def _identity(point: OperatingPoint, bus: str | None) -> dict[str, Any]:
    trip = point.trip
    values = area_name(trip.area), trip.scenario, trip.snapshot, trip.name, bus
    return dict(zip(TRIP_COLUMNS, values, strict=True))


def _run(point: OperatingPoint, bus: str | None, duration: float) -> Simulation:
    trip, settings = point.trip, point.trip.area.settings
    case, controls = build_case(point, bus)
    with new_system(case, settings.f_nom) as system:
        settle(system, point)
        frequency = integrate(system, point, controls, duration)
        center = point.at_centre(frequency).rename("center")
        losses = further_losses(system, (trip.area.direction.sign * center).idxmin())
        saved = io.StringIO()
        load_andes().io.json.write(system, saved, overwrite=True)
    times, audited = frequency.index, trip.audited
    drop = pd.Series(trip.audited_drop(times.to_numpy()), times)
    return Simulation(
        frequency,
        center,
        (settings.f_nom - trip.area.direction.sign * drop).rename("audit"),
        audited.nadir,
        audited.rocof,
        losses,
        **_identity(point, bus),
        loss=audited.loss,
        rise=trip.rise,
        f_nom=settings.f_nom,
        limits={name: limit for name, limit in settings.limits.items() if name != "qss"},
        notes=(*point.notes, *ending_notes(frequency, point)),
        bus_frequency=point.at_load_buses(frequency),
        on_grid=settings.on_grid,
        _case=saved.getvalue(),
        _controls=controls,
    )
