"""Which trips to simulate: the worst contingencies, and the worst places for a fixed loss."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pypsa

from pypsa_ffr.errors import InputError, listing, suggestion
from pypsa_ffr.grid.places import connected, possible_places
from pypsa_ffr.hooks import Chain, Snapshots, chain
from pypsa_ffr.results.audit.contingencies import Audit
from pypsa_ffr.results.audit.validity import breaches
from pypsa_ffr.results.audit.verify import audited, is_current, read_holdings
from pypsa_ffr.security import FrequencySecurity
from pypsa_ffr.simulation.operating_point.point import OperatingPoint
from pypsa_ffr.simulation.trip import Trip

_NEARLY = 0.8  # A contingency rivals the worst if it uses this share of what the worst does.


def read_audits(
    n: pypsa.Network, security: FrequencySecurity | Chain, snapshots: Snapshots
) -> list[Audit]:
    """The audit of each area in each direction that has a contingency."""
    if not (areas := tuple(chain(security).areas)):
        raise InputError(f"security is {security!r:.60}; pass a FrequencySecurity, or a chain.")
    audits = []
    for settings in areas:
        area, coverage = audited(n, settings, snapshots, areas)
        if not (current := is_current(area, coverage, breaches(area.tables)).all(axis=0)).all():
            raise InputError(
                f"There are no results, or outdated ones, for "
                f"{listing(area.tables.snapshots[~current], 3)}; solve the network again."
            )
        ways = (each for each in area.both_ways if each.contingencies)
        audits += [Audit.of(each, read_holdings(each, coverage)) for each in ways]
    return audits


def choose_trip(audits: Sequence[Audit], contingency: Any, bus: Any, scenario: Any) -> Trip:
    """The worst of the trips that fit the arguments of `simulate`."""
    trips = [trip for audit in audits for trip in _all_trips(audit)]
    if scenario is not None:
        trips = _having(trips, "scenario", scenario, [trip.scenario for trip in trips])
    if contingency is not None:
        trips = _having(trips, "contingency", contingency, [trip.name for trip in trips])
    if bus is not None:
        trips = _fixed_losses_at(trips, str(bus))
    if not (trips := list(filter(_loses_power, trips))):
        what = "No contingency" if contingency is None else f"The trip of {contingency!r}"
        loses = "any power" if contingency is None else "no power"
        raise InputError(f"{what} loses {loses} in this snapshot; pick another, or give a loss=.")
    return max(trips, key=_severity)


def choose_trips(
    audits: Sequence[Audit], count: int | None, buses: Sequence[str] | None
) -> list[Trip]:
    """The `count` worst trips of each area and direction; only fixed losses if `buses` are set."""
    if buses is None:
        groups = [_worst_trips(audit) for audit in audits]
    else:
        trips = [trip for audit in audits for trip in _all_trips(audit)]
        placed = {id(trip) for bus in buses for trip in _fixed_losses_at(trips, bus)}
        groups = [[t for t in trips if t.audit is a and id(t) in placed] for a in audits]
    if not (chosen := [trip for each in groups for trip in _ranked(each)[:count]]):
        raise InputError("No contingency loses any power in these snapshots; give a loss=.")
    return chosen


def alone(trip: Trip, security: FrequencySecurity | Chain) -> Trip:
    """The same trip in an audit of its snapshot alone, which knows the branches active in it."""
    name, own = trip.area.settings.name, read_audits(trip.area.tables.n, security, [trip.snapshot])
    (audit,) = (each for each in own if each.area.settings.name == name)
    return Trip(audit, (trip.at[0], 0, audit.area.contingencies.index(trip.name)))


def with_rivals(trip: Trip, count: int) -> list[Trip]:
    """Up to `count` contingencies of its snapshot that are nearly as bad, the worst first."""
    used = trip.now(_limit_used(trip.audit))
    order = np.argsort(-used, kind="stable")[:count]
    near = order[used[order] >= _NEARLY * used.max()]
    return [Trip(trip.audit, (*trip.at[:2], int(each))) for each in near]


def worst_places(point: OperatingPoint, count: int) -> list[str]:
    """The `count` buses where the fixed loss could happen that are worst for some machine.

    It could happen at `loss_buses`, or else where at least that much plant, or for a rise that much
    load, is connected. If too few buses have that much, the largest stand in. The worst is first.
    """
    area, buses = point.trip.area, point.grid.buses.index
    possible = possible_places(area, buses, connected(area, buses, "p_nom_opt"), count)
    if (candidates := buses[point.trip.now(possible)]).empty:
        raise InputError(
            f"loss_buses names {listing(area.settings.loss_buses or ())}, to which no Line or "
            "Transformer leads; use buses that are on the AC network."
        )
    step = point.trip.area.direction.sign * point.trip.audited.loss
    strain = point.coupling.strain(candidates, step, point.trip.area.settings.f_nom)
    return list(strain.nlargest(count).index)


def _ranked(trips: list[Trip]) -> list[Trip]:
    """The least margin first. Among near ties, each commitment comes once before any repeats."""
    seen: Counter = Counter()

    def rank(trip: Trip) -> tuple[float, int]:
        online = np.concatenate([[], *(trip.now(held.inertia) for held in trip.audit.holdings)])
        seen[key := (trip.name, online.round(1).tobytes())] += 1
        return -_severity(trip)[0], seen[key]

    return sorted(sorted(filter(_loses_power, trips), key=_severity, reverse=True), key=rank)


def _all_trips(audit: Audit) -> Iterator[Trip]:
    return (Trip(audit, at) for at in np.ndindex(*audit.events.loss.shape))


def _worst_trips(audit: Audit) -> list[Trip]:
    """The worst contingency of each scenario and snapshot."""
    worst = _limit_used(audit).argmax(axis=-1)
    return [Trip(audit, (*at, int(worst[at]))) for at in np.ndindex(*worst.shape)]


def _having(trips: list[Trip], argument: str, wanted: Any, values: list) -> list[Trip]:
    if wanted not in values:
        known = [value for value in dict.fromkeys(values) if value is not None]
        remedy = f"use one of {listing(known, 10)}" if known else "there is none, so leave it out"
        raise InputError(f"{argument} is {wanted!r}; {remedy}.{suggestion(wanted, known)}")
    return [trip for trip, value in zip(trips, values, strict=True) if value == wanted]


def _fixed_losses_at(trips: list[Trip], bus: str) -> list[Trip]:
    """The fixed losses among `trips` that can be put at `bus`; losses of supply if any."""
    if not (fixed := [trip for trip in trips if trip.is_fixed]):
        raise InputError(
            f"bus is {bus!r}, but only a fixed loss can be placed, and a unit or Load trips where "
            "it stands. Leave out the bus, or give loss= or load_loss= in MW."
        )
    if not (inside := [trip for trip in fixed if bus in trip.area.buses]):
        area = fixed[0].area
        where = "outside the area" if bus in area.tables.names("Bus") else "not in the network"
        remedy = f"use one of {listing(area.buses)}.{suggestion(bus, area.buses)}"
        raise InputError(f"bus is {bus!r}, which is {where}; {remedy}")
    return [trip for trip in inside if not trip.rise and _loses_power(trip)] or inside


def _loses_power(trip: Trip) -> bool:
    events = trip.audit.events
    return bool(events.loss[trip.at] > events.tolerance[trip.at])


def _limit_used(audit: Audit, at: tuple = ()) -> np.ndarray:
    """The largest share of its RoCoF or nadir limit that each event uses.

    With neither limit set, this is the RoCoF itself.
    """
    metrics, limits = audit.events.metrics, audit.area.settings.limits
    used = [metrics[name][at] / limit for name, limit in limits.items() if name != "qss"]
    return np.max(used, axis=0) if used else metrics["rocof"][at]


def _severity(trip: Trip) -> tuple[float, float]:
    """A sort key: the share of a limit that is used, to two decimals, and then the RoCoF.

    RoCoF breaks near ties, since local frequencies differ more from the audit in a faster fall.
    """
    return round(float(_limit_used(trip.audit, trip.at)), 2), trip.audited.rocof
