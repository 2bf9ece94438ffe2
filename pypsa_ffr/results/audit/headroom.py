"""How far an asset of a solved network can move its `p`, and for how much energy."""

import numpy as np

from pypsa_ffr.network.tables import divide, times
from pypsa_ffr.results.audit.reading import Reading


def room_to_move(assets: Reading, committed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """MW by which `p` can rise, and fall; zero where the limit on that side is NaN."""
    rise = times(committed, assets.given("p_max_pu")) - assets.p
    fall = assets.p - times(committed, assets.given("p_min_pu"))
    return np.fmax(rise, 0.0), np.fmax(fall, 0.0)


def spare_energy(assets: Reading, duration: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """MWh that storage or a Generator can give, and take, beyond its schedule within `duration` h.

    The event may come at the start or at the end of a snapshot.
    """
    read = {"Generator": _of_generators, "StorageUnit": _of_storage_units, "Store": _of_stores}
    give, take = read[assets.component](assets, duration, assets.tables.hours())
    return times(np.fmax(give, 0.0), assets.active), times(np.fmax(take, 0.0), assets.active)


def _of_stores(
    stores: Reading, duration: np.ndarray, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    always, before = (
        Reading(stores.tables.whole, "Store", stores.names),
        stores.tables.positions - 1,
    )
    elapsed, at_end = np.minimum(divide(duration, hours), 1), stores.column("e")
    floor, ceiling = (times(stores.capacity, stores.given(a)) for a in ("e_min_pu", "e_max_pu"))
    early, spare = at_end + stores.p * (hours - duration).clip(0), []
    for attr, bound, sign in (("e_min_pu", floor, 1), ("e_max_pu", ceiling, -1)):
        # A bound that is tighter than in the last snapshot is taken to tighten linearly in time.
        earlier = times(stores.capacity, always.given(attr)[:, before.clip(0)])
        between = times(earlier, 1 - elapsed) + times(bound, elapsed)
        at_start = np.fmax(sign * (early - between), sign * (early - bound))
        spare.append(np.minimum(at_start, sign * (at_end.clip(floor, ceiling) - bound)))
    return spare[0], spare[1]


def _of_generators(
    generators: Reading, duration: np.ndarray, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """MWh left of `e_sum_max`, and no limit on taking energy back.

    If more than the budget was used, it must have applied to each window of a rolling horizon, and
    it is ignored.
    """
    tables = generators.tables
    weights = tables.n.snapshot_weightings["generators"].to_numpy()[tables.positions, None]
    budget = generators.given("e_sum_max")
    left = budget - (weights * generators.p).sum(axis=1, keepdims=True)
    return np.where(left < -1e-4 * (1 + budget), np.inf, left), np.full(left.shape, np.inf)


def _of_storage_units(
    units: Reading, duration: np.ndarray, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    efficiency_in, efficiency_out, inflow = (
        units.given(attr) for attr in ("efficiency_store", "efficiency_dispatch", "inflow")
    )
    charge, discharge = units.column("p_store"), units.column("p_dispatch")
    gained = charge * efficiency_in - divide(discharge, efficiency_out) + inflow
    at_end, full = units.column("state_of_charge"), times(units.capacity, units.known("max_hours"))
    at_start = at_end - (gained - units.column("spill")) * hours
    span = np.minimum(duration, hours)
    relief = (charge - discharge + inflow * efficiency_out) * span
    give = np.minimum(np.minimum(at_end, full) * efficiency_out, at_start * efficiency_out + relief)
    at_last_start = at_end + (at_start - at_end) * divide(span, hours)
    room = divide(full - np.maximum(at_start, at_last_start), efficiency_in)
    return give, room + (discharge - charge) * span
