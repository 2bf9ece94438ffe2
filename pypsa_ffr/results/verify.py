"""The audit of a solved network, from its result tables and the swing equation."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.commitment import has_fractional_status
from pypsa_ffr.errors import listing
from pypsa_ffr.network import stored
from pypsa_ffr.network.area import Area
from pypsa_ffr.network.checks import check_area
from pypsa_ffr.network.doubts import input_doubts
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.network.tables import Tables, select_snapshots
from pypsa_ffr.results.coverage import Coverage
from pypsa_ffr.results.doubts import schedule_doubts
from pypsa_ffr.results.metrics import Events
from pypsa_ffr.results.report import Report
from pypsa_ffr.results.schedule import Holding, read_holding
from pypsa_ffr.results.validity import Breach, breaches


def audited(
    n: pypsa.Network,
    settings: Settings,
    snapshots: Sequence | pd.Index | None,
    others: tuple[Settings, ...] = (),
) -> tuple[Area, Coverage]:
    """The area on the snapshots to audit, once it is known to be valid and solved."""
    coverage, faults = Coverage(Area(Tables(n), settings)), []
    if not coverage.solved.any():
        faults.append(
            f"The network is not solved: {coverage.failure}. security.diagnose(n) shows which "
            "limit cannot be met."
            if coverage.failure
            else "The network is not solved; call n.optimize(extra_functionality=security) first."
        )
    if snapshots is None and coverage.due.any():
        snapshots = n.snapshots[coverage.due]
    area = Area(Tables(n, select_snapshots(n, snapshots)), settings, others)
    check_area(area, faults)
    return area, coverage


def read_holdings(area: Area, coverage: Coverage) -> list[Holding]:
    scheduled = coverage.scheduled[None, area.tables.positions, None]
    return [read_holding(area, fleet, scheduled) for fleet in area.fleets.values()]


def is_current(area: Area, coverage: Coverage, found: list[Breach]) -> np.ndarray:
    """By scenario and snapshot: whether there are results, and they fit the network."""
    solved = np.broadcast_to(coverage.solved[area.tables.positions], area.tables.shape)
    return solved & ~np.any([np.zeros_like(solved), *(breach.where for breach in found)], axis=0)


def verify(area: Area, coverage: Coverage) -> Report:
    found, holdings = breaches(area.tables), read_holdings(area, coverage)
    table = tabulate(area, read_events(area, holdings))
    table.insert(
        table.columns.get_loc("secure"), "solved", is_current(area, coverage, found).ravel()
    )
    table["secure"] &= table["solved"]
    notes = tuple(_notes(area, coverage, found))
    doubts = [*input_doubts(area), *schedule_doubts(area, holdings)]
    basis = _flexible_load(area), _standing_of_cuts(area, coverage)
    return Report(table, area.settings, area.services, notes, doubts, *basis)


def _standing_of_cuts(area: Area, coverage: Coverage) -> str:
    """That of the cuts behind the schedule, if the hook made it for a nadir limit."""
    if area.settings.nadir_max is None or not coverage.scheduled[area.tables.positions].any():
        return ""
    return stored.standing_of_cuts(area.tables.n, area.settings.name)


def _flexible_load(area: Area) -> tuple[float, float]:
    tables, loads = area.tables, area.fleets.get("Load")
    if loads is None:
        return 0.0, 0.0
    drawn = (-loads.gain * tables.read("Load", "p_set", loads.names)).clip(0)
    flexible = (drawn * tables.read("Load", "flexible_share", loads.names)).sum(axis=-1)
    return float(flexible.min()), float(flexible.max())


def read_events(area: Area, holdings: list[Holding]) -> Events:
    """Apply each contingency: a unit's own inertia and response leave with it."""
    fleets, shape = area.fleets.values(), area.tables.shape
    injection, inertia, response = (
        np.concatenate([np.zeros((*shape, 0)), *(getattr(held, part) for held in holdings)], -1)
        for part in ("injection", "inertia", "response")
    )
    member = np.vstack([np.zeros((0, len(area.services))), *area.members.values()])
    trips = np.flatnonzero(np.concatenate([[], *(fleet.contingency for fleet in fleets)]))

    loss, inertia_lost = injection[..., trips].clip(0), inertia[..., trips]
    response_lost = response[..., trips, None] * member[trips]
    if area.settings.loss is not None or not len(trips):
        loss = np.concatenate([area.loss, loss], axis=2)
        taken = area.loss * area.settings.loss_inertia_constant
        inertia_lost = np.concatenate([taken, inertia_lost], axis=2)
        response_lost = np.pad(response_lost, [(0, 0), (0, 0), (1, 0), (0, 0)])
    inertia_left = inertia.sum(axis=-1, keepdims=True) - inertia_lost
    response_left = ((response @ member)[:, :, None] - response_lost).clip(0)
    return Events(area.settings, area.services, loss, inertia_left, response_left, area.damping)


def tabulate(area: Area, events: Events) -> pd.DataFrame:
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
        "damping": area.damping.ravel(),
        **{name: metrics[name].max(axis=2).ravel() for name in ("rocof", "nadir", "qss")},
        "nadir_time": of_worst(metrics["nadir_time"], deepest),
    }
    table = pd.DataFrame(columns, area.tables.index)
    secure = np.ones(len(table), bool)
    for name, shortfall in events.shortfalls.items():
        table[f"{name}_shortfall"] = shortfall.max(axis=2).ravel()
        secure &= (table[f"{name}_shortfall"].to_numpy() == 0) & table[name].notna().to_numpy()
    return table.assign(secure=secure)


def _notes(area: Area, coverage: Coverage, found: list[Breach]) -> Iterator[str]:
    tables = area.tables
    solved, scheduled = coverage.solved[tables.positions], coverage.scheduled[tables.positions]
    if not area.settings.limits:
        yield "no limit is set, so none was checked"
    if not solved.all():
        cause = f" ({coverage.failure})" if coverage.failure else ""
        yield f"no results{cause} for {listing(tables.snapshots[~solved], 3)}"
    for breach in found:
        if (stale := solved & breach.where.any(axis=0)).any():
            when = listing(tables.snapshots[stale], 3)
            yield f"{breach.what} in {when}: the results are out of date, so solve again"
    if len(tables.snapshots) < len(tables.n.snapshots):
        yield f"this covers {len(solved)} of the network's {len(tables.n.snapshots)} snapshots"
    if count := int((solved & ~scheduled).sum()):
        yield f"{count} snapshots were solved without the hook: all headroom counts as response"
    if has_fractional_status(tables):
        yield "commitment is fractional, and is counted as it stands"
