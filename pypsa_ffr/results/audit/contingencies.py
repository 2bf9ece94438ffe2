"""From what each asset holds to what each contingency leaves, and on to the audit's table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.network.model.area import Area
from pypsa_ffr.results.audit.holdings import Holding, load_lost
from pypsa_ffr.results.audit.metrics import Contingencies


class Audit(NamedTuple):
    """One direction of an area: what its providers hold, and what each contingency leaves."""

    area: Area
    holdings: list[Holding]
    events: Contingencies

    @classmethod
    def of(cls, area: Area, holdings: list[Holding]) -> "Audit":
        return cls(area, holdings, read_events(area, holdings))


def _by_asset(area: Area, holdings: list[Holding]) -> Iterator[np.ndarray]:
    """The injection, inertia and response of all providers, and their services."""
    for part in ("injection", "inertia", "response"):
        nothing = np.zeros((*area.tables.shape, 0))
        yield np.concatenate([nothing, *(getattr(held, part) for held in holdings)], axis=-1)
    yield np.vstack([np.zeros((0, len(area.services))), *area.members.values()])


def totals(area: Area, holdings: list[Holding]) -> tuple[np.ndarray, np.ndarray]:
    """The MW·s of inertia, and the MW of each service, before any event."""
    _, inertia, response, member = _by_asset(area, holdings)
    return inertia.sum(axis=-1), response @ member


def read_events(area: Area, holdings: list[Holding]) -> Contingencies:
    """Apply each contingency: a unit's own inertia and response leave with it."""
    injection, inertia, response, member = _by_asset(area, holdings)
    trips = area.tripping
    outright = area.with_fixed_loss(load_lost(area)) if area.contingencies else area.loss
    loss = np.concatenate([outright, injection[..., trips].clip(0)], axis=2)
    taken = outright * area.settings.loss_inertia_constant
    inertia_lost = np.concatenate([taken, inertia[..., trips]], axis=2)
    before = [(0, 0), (0, 0), (outright.shape[-1], 0), (0, 0)]
    response_lost = np.pad(response[..., trips, None] * member[trips], before)
    inertia_left = inertia.sum(axis=-1, keepdims=True) - inertia_lost
    response_left = ((response @ member)[:, :, None] - response_lost).clip(0)
    return Contingencies(
        area.settings, area.services, loss, inertia_left, response_left, area.damping
    )


def tabulate(area: Area, events: Contingencies) -> pd.DataFrame:
    """One row for each scenario and snapshot."""

    def of_worst(values: np.ndarray, at: np.ndarray = events.worst) -> np.ndarray:
        return np.take_along_axis(values, at, axis=2).ravel()

    metrics = events.metrics
    deepest = metrics["nadir"].argmax(axis=2, keepdims=True)
    by_service = zip(area.services, np.moveaxis(events.response, -1, 0), strict=True)
    columns = {
        "contingency": np.array(area.contingencies or [""], dtype=object)[events.worst.ravel()],
        "inertia": of_worst(events.inertia),
        "loss": of_worst(events.loss),
        "response": of_worst(events.total_response),
        **{f"response {service.label}": of_worst(held) for service, held in by_service},
        "damping": of_worst(np.broadcast_to(area.damping, events.loss.shape)),
        **{name: metrics[name].max(axis=2).ravel() for name in ("rocof", "nadir", "qss")},
        "nadir_time": of_worst(metrics["nadir_time"], deepest),
    }
    table = pd.DataFrame(columns, area.tables.index)
    secure = np.ones(len(table), bool)
    for name, shortfall in events.shortfalls.items():
        table[f"{name}_shortfall"] = shortfall.max(axis=2).ravel()
        secure &= (table[f"{name}_shortfall"].to_numpy() == 0) & table[name].notna().to_numpy()
    return table.assign(secure=secure)
