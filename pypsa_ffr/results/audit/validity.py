"""Whether the results fit the network as it is now: each asset's limits, and each balance.

- Each dispatch, storage level and flow must be within its asset's present limits. The tolerance is
  1e-4 of the value plus 1e-4 of the capacity, of which at most 10 GW count. The flows at a Link's
  ports must fit its efficiency, to 1e-4 of the flow.
- The results must meet the present demand in each sub-network, to 1e-4 of the sum of all flows at
  its buses, plus any transmission losses.

A snapshot that fails either, or whose last solve failed, has `solved` and `secure` false. Ramp
limits, up and down times and storage balances are not checked.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pypsa_ffr.errors import listing, named
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES, islands
from pypsa_ffr.network.tables import Tables, anywhere, times
from pypsa_ffr.results.audit.reading import Reading

# A result may miss a limit by this share of its scale, plus as many MW: solvers work to a
# tolerance, and files may hold single precision.
TOLERANCE = 1e-4
# A solver takes a status this close to a whole number as whole.
INTEGRALITY = 1e-5

_ONE_PORTS = ("Load", "Generator", "StorageUnit", "Store")
_CONVERTERS = ("Link", "Process")


@dataclass(frozen=True)
class Breach:
    """A way in which results do not fit the network."""

    what: str
    where: np.ndarray  # (scenario, snapshot)


def breaches(tables: Tables) -> list[Breach]:
    """The ways in which the results do not fit; none unless something changed since the solve."""
    components = (*_ONE_PORTS, *_CONVERTERS, *PASSIVE_BRANCHES)
    readings = [Reading(tables, c) for c in components if len(tables.names(c))]
    found = list(_imbalances(tables, readings))
    for assets in readings:
        for what, unit, excess, slack in _excesses(assets):
            with np.errstate(invalid="ignore"):
                over = assets.active & (excess > slack + TOLERANCE)
            if over.any():
                who = named(assets.component, assets.names[anywhere(over)])
                amount = f"by up to {excess[over].max():,.6g}{unit}"
                planned = f" at its last {assets.nominal}_opt" * bool(
                    (over & assets.extendable).any()
                )
                found.append(Breach(f"{who}: {what} {amount}{planned}", over.any(axis=-1)))
    return found


def _excesses(assets: Reading) -> Iterator[tuple[str, str, np.ndarray, np.ndarray | float]]:
    """What is checked, its unit, by how much it passes its limit, and by how much it may."""
    if assets.component == "Load":
        return
    size = assets.capacity
    if not assets.has_sizes:
        size = np.where(assets.extendable, assets.given(f"{assets.nominal}_max"), size)
    for attr, unit, value, low, high in _ranges(assets, size):
        # An asset may be given a size that it never comes near, such as 1e9 MW.
        scale = np.minimum(size, 1e4) + abs(value)
        slack = TOLERANCE * scale + times(INTEGRALITY * assets.committable, size)
        yield f"{attr} is above its limit", unit, value - high, slack
        yield f"{attr} is below its limit", unit, low - value, slack
    if assets.component in _CONVERTERS:
        for port, _, gain in assets.ports():
            flow, stated = -gain * assets.p, assets.has_series(f"p{port}") & assets.is_linear
            error = abs(assets.column(f"p{port}") - flow) * (stated & (gain != 0))
            yield f"p{port} is at odds with its efficiency", " MW", error, TOLERANCE * abs(flow)


def _ranges(
    assets: Reading, size: np.ndarray
) -> Iterator[tuple[str, str, np.ndarray, np.ndarray, np.ndarray]]:
    """Each result with its unit and bounds. A bound is NaN where PyPSA has a gap in it."""

    def scaled(attr: str, capacity: np.ndarray = size) -> np.ndarray:
        return times(capacity, assets.given(attr))

    if assets.component in PASSIVE_BRANCHES:
        yield "its flow", " MW", assets.p, -scaled("s_max_pu"), scaled("s_max_pu")
    elif assets.component == "Store":
        yield "e", " MWh", assets.column("e"), scaled("e_min_pu"), scaled("e_max_pu")
    elif assets.component == "StorageUnit":
        empty = np.zeros(assets.shape)
        yield "p", " MW", assets.p, scaled("p_min_pu"), scaled("p_max_pu")
        yield "p_dispatch", " MW", assets.column("p_dispatch"), empty, scaled("p_max_pu")
        yield "p_store", " MW", assets.column("p_store"), empty, -scaled("p_min_pu")
        level = assets.column("state_of_charge")
        yield "state_of_charge", " MWh", level, empty, scaled("max_hours")
    else:
        yield "p", " MW", assets.p, *_dispatch_range(assets, size)


def _dispatch_range(assets: Reading, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most `p` in MW.

    Where the committed capacity is not certain, the range covers anything from none of it to all.
    """
    status = assets.column("status", 1.0)
    is_exact = ~assets.extendable | (abs(status - status.round()) < INTEGRALITY) & assets.has_sizes
    on = assets.committable & assets.has_series("status") & is_exact
    most = np.where(on, assets.committed, size)
    unsure = assets.committable & ~on | (assets.known("maintainable") > 0)
    unsure |= assets.extendable & (not assets.has_sizes)
    # A gap in the limit of a unit with a status or a planned size is zero to PyPSA.
    gap = np.where(assets.committable | assets.extendable, 0.0, np.nan)
    per_unit = assets.given("p_min_pu"), assets.given("p_max_pu")
    low, high = (times(most, np.where(np.isnan(pu), gap, pu)) for pu in per_unit)
    return np.where(unsure, np.minimum(low, 0), low), np.where(unsure, np.maximum(high, 0), high)


def _imbalances(tables: Tables, readings: list[Reading]) -> Iterator[Breach]:
    """A breach where supply does not meet the present demand of a sub-network."""
    island = islands(tables)
    net, gross, losses = (np.zeros((island.max() + 2, *tables.shape)) for _ in range(3))
    for assets in readings:
        for port, buses, gain in assets.ports():
            at = island.reindex(buses, fill_value=-1).to_numpy()
            flow = assets.injection(port, gain)
            np.add.at(net, at, np.moveaxis(flow, -1, 0))
            np.add.at(gross, at, np.moveaxis(abs(flow), -1, 0))
            # PyPSA's rolling horizon keeps transmission losses in its last window's flows only.
            if port == "0" and tables.has_series(assets.component, "loss"):
                np.add.at(losses, at, np.moveaxis(assets.column("loss"), -1, 0))
    missed = (abs(net) > TOLERANCE * (gross + 1) + losses)[:-1]
    if missed.any():
        first_buses = island[island.isin(np.flatnonzero(missed.any(axis=(1, 2))))].drop_duplicates()
        amount = f"by up to {abs(net[:-1])[missed].max():,.6g} MW"
        what = f"supply misses demand {amount} around the bus {listing(first_buses.index, 3)}"
        yield Breach(what, missed.any(axis=0))
