"""What the audit adds when a rise in frequency is secured."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_ffr import dynamics
from pypsa_ffr.errors import listing, named
from pypsa_ffr.network.area import Area
from pypsa_ffr.network.tables import anywhere
from pypsa_ffr.physics import Service
from pypsa_ffr.results.events import totals
from pypsa_ffr.results.metrics import Events
from pypsa_ffr.results.report import as_rise
from pypsa_ffr.results.schedule import Holding

# What trips no longer damps, so the survivable loss is found in rounds. Each one cuts the error by
# a factor of about damping × zenith_max.
_ROUNDS = {"ramps": 7, "kinds": 2}


def with_rise(fall: pd.DataFrame, rise: pd.DataFrame) -> pd.DataFrame:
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


def overshoot(area: Area, falls: Events, mirror: Area, holdings_down: list[Holding]) -> np.ndarray:
    """With the least inertia and the most response that any contingency leaves."""
    settings = area.settings
    fall = (
        falls.inertia.min(axis=2),
        falls.loss.max(axis=2),
        falls.response.max(axis=2),
        area.services,
    )
    down = totals(mirror, holdings_down)[1], mirror.services
    return dynamics.overshoot(*fall, *down, area.damping[..., 0], settings.f_nom, settings.deadband)


def overshoot_doubts(area: Area, holdings: list[Holding], rise: np.ndarray) -> Iterator[str]:
    assert area.settings.zenith_max is not None
    if not (over := rise > area.settings.zenith_max).any():
        return
    rigid = [isinstance(s, Service) or isinstance(s.kind, dynamics.Block) for s in area.services]
    holders = []
    for fleet, held in zip(area.fleets.values(), holdings, strict=True):
        holds = anywhere((held.response > 0) & over[..., None])
        if (chosen := holds & area.members[fleet.component][:, rigid].any(axis=1)).any():
            holders.append(named(fleet.component, fleet.names[chosen]))
    cause = f" Ramps and blocks do not back off: {'; '.join(holders)}." * bool(holders)
    height = "without end" if np.isinf(rise.max()) else f"up to {rise.max():.3g} Hz"
    yield (
        f"After a smaller loss of supply, frequency overshoots nominal {height}, past zenith_max, "
        f"in {listing(area.tables.snapshots[over.any(axis=0)], 3)}.{cause} Stage their triggers, "
        "or give them a kind that follows the frequency."
    )
