"""How much inertia or response a bus lacks, for one trip to keep a limit at every bus."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pypsa_ffr.dynamics import Block
from pypsa_ffr.grid.margins import worst_figure
from pypsa_ffr.grid.trips import GridTrips
from pypsa_ffr.physics import Array

# The inertia constant in s of the condenser that is tried, and the response that is.
CONDENSER = 5.0
FAST = Block(trigger=0.0, delay=0.0, time=1.0)
# The amounts that are tried, as shares of all inertia or of the loss. Each is 4 % above the last.
_SHARES = np.geomspace(1e-3, 10, 236)


def lacking_inertia(trip: GridTrips, bus: int, name: str, limit: float) -> float:
    """The MW·s of a condenser at `bus`; infinite if none would do."""

    def with_condenser(trips: GridTrips, added: Array) -> GridTrips:
        frame = trips.frame._replace(machine_buses=np.r_[trips.frame.machine_buses, bus])
        inertia, rating = np.c_[trips.inertia, added], np.c_[trips.rating, added / CONDENSER]
        return replace(trips, frame=frame, inertia=inertia, rating=rating)

    scale = max(trip.inertia.sum(), trip.loss[0] * trip.frame.f_nom / 2)
    return _least(trip, with_condenser, scale, name, limit)


def lacking_response(trip: GridTrips, bus: int, name: str, limit: float) -> float:
    """The MW of `FAST` response at `bus`; infinite if none would do."""

    def with_response(trips: GridTrips, added: Array) -> GridTrips:
        holders = np.vstack([trips.frame.holders + np.array([1, 0, 0]), [0, bus, -1]])
        frame = trips.frame._replace(kinds=(FAST, *trips.frame.kinds), holders=holders)
        return replace(trips, frame=frame, held=np.c_[trips.held, added])

    return _least(trip, with_response, trip.loss[0], name, limit)


def _least(
    trip: GridTrips,
    add: Callable[[GridTrips, Array], GridTrips],
    scale: float,
    name: str,
    limit: float,
) -> float:
    """Every tenth amount is tried, and then those just below the first that will do."""

    def first(amounts: Array) -> int | None:
        passes = worst_figure(add(trip[np.zeros(len(amounts), int)], amounts), name) <= limit
        return int(passes.argmax()) if passes.any() else None

    amounts = scale * _SHARES
    if (coarse := first(amounts[::10])) is None:
        return np.inf
    near = amounts[max(10 * coarse - 9, 0) : 10 * coarse + 1]
    return float(near[first(near)])
