"""What the audit adds when a rise in frequency is secured."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_ffr import dynamics
from pypsa_ffr.errors import listing, named
from pypsa_ffr.network.attributes import FALL
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.tables import anywhere
from pypsa_ffr.physics import Service
from pypsa_ffr.results.audit.contingencies import Audit, tabulate, totals
from pypsa_ffr.results.audit.holdings import Holding
from pypsa_ffr.results.report import as_rise

# What trips no longer damps, so the survivable loss is found in rounds. Each one cuts the error by
# a factor of about damping × zenith_max.
_ROUNDS = {"ramps": 7, "kinds": 2}


def add_rise(table: pd.DataFrame, fall: Audit, rise: Audit) -> tuple[pd.DataFrame, list[str]]:
    """The table of the `fall` with the columns of the `rise`, and the doubts that those raise."""
    above, below = rebound(fall, rise), rebound(rise, fall)
    survivable = survivable_load_loss(rise.area, rise.holdings).ravel()
    table = table.assign(
        survivable_load_loss=survivable, overshoot=above.ravel(), undershoot=below.ravel()
    )
    doubts = [*rebound_doubts(fall, rise.area, above), *rebound_doubts(rise, fall.area, below)]
    return _joined(table, tabulate(rise.area, rise.events)), doubts


def _joined(fall: pd.DataFrame, rise: pd.DataFrame) -> pd.DataFrame:
    """One table for both directions. RoCoF and QSS become the worse of the two."""
    table = fall.drop(columns="secure").join(as_rise(rise.drop(columns="secure")))
    for column in ("rocof", "qss", "rocof_shortfall", "qss_shortfall"):
        if column in fall:
            table[column] = np.maximum(fall[column], rise[column])
    return table.assign(secure=fall["secure"] & rise["secure"])


def survivable_load_loss(mirror: Area, holdings: list[Holding]) -> np.ndarray:
    """The most MW of Loads that may trip at once within every limit, by scenario and snapshot."""
    settings, demand = mirror.settings, mirror.demand[..., 0]
    inertia, response = totals(mirror, holdings)
    most = np.where(inertia > 0, np.inf, 0.0)
    if settings.rocof_max is not None:
        most = np.minimum(most, 2 * inertia.clip(0) * settings.rocof_max / settings.f_nom)
    if (limit := settings.qss_max) is not None:
        lasting, relief = (
            response @ dynamics.sustained(mirror.services, limit),
            settings.damping * limit,
        )
        most = np.minimum(most, np.maximum(lasting, (lasting + relief * demand) / (1 + relief)))
    assert settings.nadir_max is not None
    lost, kind = most, "ramps" if dynamics.only_ramps(mirror.services) else "kinds"
    for _ in range(_ROUNDS[kind] if settings.damping else 1):
        damping = settings.damping * (demand - lost).clip(0)
        rest = damping, settings.f_nom, settings.deadband
        by_zenith = dynamics.survivable_loss(
            inertia, response, mirror.services, settings.nadir_max, *rest
        )
        lost = np.minimum(most, by_zenith)
    return lost


def rebound(audit: Audit, opposite: Audit) -> np.ndarray:
    """Hz by which too much response to a loss of `audit` swings the frequency the other way.

    It takes the least inertia and opposing response, and the most response, that any event leaves.
    """
    area, _, events = audit
    state = events.inertia.min(axis=2), events.loss.max(axis=2), events.response.max(axis=2)
    opposing = _left_by_trips(opposite, area), opposite.area.services
    rest = area.damping.min(axis=2), area.settings.f_nom, area.settings.deadband
    return dynamics.overshoot(*state, area.services, *opposing, *rest)


def _left_by_trips(audit: Audit, tripping: Area) -> np.ndarray:
    """MW of each service, less the most that one of the contingencies of `tripping` holds."""
    area, holdings, _ = audit
    response = totals(area, holdings)[1]
    lost = np.zeros(response.shape)
    for (component, fleet), held in zip(area.fleets.items(), holdings, strict=True):
        if (other := tripping.fleets.get(component)) is not None:
            trips = fleet.names.isin(other.names[other.contingency])
            own = held.response[..., trips, None] * area.members[component][trips]
            lost = np.maximum(lost, own.max(axis=2, initial=0))
    return (response - lost).clip(0)


def rebound_doubts(audit: Audit, opposite: Area, swing: np.ndarray) -> Iterator[str]:
    area, holdings, _ = audit
    if not (over := swing > (opposite.settings.nadir_max or np.inf)).any():
        return
    rigid = [isinstance(s, Service) or isinstance(s.kind, dynamics.Block) for s in area.services]
    holders = []
    for fleet, held in zip(area.fleets.values(), holdings, strict=True):
        holds = anywhere((held.response > 0) & over[..., None])
        if (chosen := holds & area.members[fleet.component][:, rigid].any(axis=1)).any():
            holders.append(named(fleet.component, fleet.names[chosen]))
    cause = f" Ramps and blocks do not back off: {'; '.join(holders)}." * bool(holders)
    lost, swings = ("supply", "overshoots") if area.direction is FALL else ("demand", "undershoots")
    size = "without end" if np.isinf(swing.max()) else f"by up to {swing.max():.3g} Hz"
    when = listing(area.tables.snapshots[over.any(axis=0)], 3)
    yield (
        f"After a loss of {lost} up to the largest, frequency {swings} nominal {size}, past "
        f"{opposite.direction.limit}, in {when}.{cause} Stage their triggers, or give them a kind "
        "that follows the frequency."
    )
