"""The change of dispatch outside the area that delivers the response which its Links hold.

Each asset there gets a shift of its `p`, within its own limits, and every node stays balanced. If
the Links respond for different durations, the response is split into stages. Each stage has its own
shifts, which serve the Links that are still responding.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pypsa_ffr.constraints import energy
from pypsa_ffr.constraints.builder import PREFIX, Builder, name_axis, scoped
from pypsa_ffr.constraints.providers import (
    committed_capacity,
    injection_of,
    keep_shedding_within_load,
)
from pypsa_ffr.constraints.terms import Terms, concatenate
from pypsa_ffr.network.model.backing import AREA_NODE, NO_NODE, Backing, Movers, Tap
from pypsa_ffr.network.model.fleet import Fleet, fleet_of
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES

_ENERGY_LIMITS = {
    "Generator": energy.limit_budgets,
    "StorageUnit": energy.limit_storage_units,
    "Store": energy.limit_stores,
}


def add_backing(builder: Builder, backing: Backing, links: Fleet, held: Terms) -> None:
    """Limit the power `held` by `links` to what their other ports can take or give."""
    duration = builder.tables.read("Link", "response_duration", links.names)
    for i, delivering in enumerate(backing.cases):
        _add_case(builder, backing, held * delivering, duration, f"_trip_{i}" if i else "")
    keep_shedding_within_load(builder, "backing-shed", backing.shedding)


def _add_case(
    builder: Builder, backing: Backing, held: Terms, duration: np.ndarray, case: str
) -> None:
    """Add the shifts, energy limits and balances of each stage. `case` is a suffix for names."""
    taken: list[Terms | float] = [0.0] * len(backing.movers)
    for stage, (start, end) in enumerate(_stages(duration[..., backing.cases[0]])):
        tag = case + (f"_{stage + 1}" if stage else "")
        changes = [(tap, held * (duration >= end)) for tap in backing.taps]
        for i, movers in enumerate(backing.movers):
            name, move = f"{PREFIX}-{movers.component}", _where_free(builder, movers)
            shift = _add_shift(builder, f"{name}-shift{tag}", movers, move)
            taken[i] = drawn = shift * (end - start) + taken[i]
            if limit := _ENERGY_LIMITS.get(movers.component):
                limit(builder, f"{name}-energy{tag}", energy.Draw(movers.names, drawn, end, *move))
            changes += [(tap, shift) for tap in movers.taps]
        _balance(builder, f"{PREFIX}-backing{tag}", backing.nodes, changes)


def _stages(duration: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The spans in h between the times at which some Link's response ends."""
    start = np.zeros((*duration.shape[:2], 1))
    for i, end in enumerate(np.moveaxis(np.sort(duration)[..., None], 2, 0)):
        if i == 0 or (end > start).any():
            yield start, end
            start = end


def _where_free(builder: Builder, movers: Movers) -> tuple[np.ndarray, np.ndarray]:
    """Where `p` may rise, and where it may fall."""
    if movers.component != "Store":
        return movers.rises, movers.falls
    too_low, too_high = energy.starts_outside_bounds(builder.tables, movers.names)
    return movers.rises & ~too_low, movers.falls & ~too_high


def _add_shift(
    builder: Builder, name: str, movers: Movers, move: tuple[np.ndarray, np.ndarray]
) -> Terms:
    """Add the change in each asset's `p`, in MW, and keep the result within its limits."""
    (rises, falls), axes = move, name_axis(movers.names)
    bounds = np.where(falls, -np.inf, 0.0), np.where(rises, np.inf, 0.0)
    shift = builder.variable(scoped(name, builder.area), axes, *bounds)
    if movers.component in ("Store", *PASSIVE_BRANCHES):
        return shift
    fleet = fleet_of(builder.tables, movers.component, movers.names, np.ones(rises.shape))
    capacity, after = committed_capacity(builder, fleet), injection_of(builder, fleet) + shift
    for side, sign, limit_pu, free in (
        ("upper", "<=", fleet.upper_pu, rises),
        ("lower", ">=", fleet.lower_pu, falls),
    ):
        bounded = free & np.isfinite(limit_pu) & (np.isfinite(fleet.size) | (limit_pu == 0))
        over = after - capacity * np.where(bounded, limit_pu, 0.0)
        builder.constrain(f"{name}-{side}", over, sign, axes, bounded)
    return shift


def _balance(
    builder: Builder, name: str, buses: pd.Series, changes: list[tuple[Tap, Terms]]
) -> None:
    """Make the changes at each node sum to zero. No asset is shifted at the area's own node."""
    node = np.concatenate([tap.node for tap, _ in changes])
    flows = concatenate([change * tap.gain for tap, change in changes])
    nodes, counts = np.unique(node[node != NO_NODE], return_counts=True)
    # Rows are padded to one length, so nodes with many assets get a constraint of their own.
    sizes = np.log10(counts).astype(int)
    for size in np.unique(sizes):
        chosen = nodes[sizes == size]
        axis = pd.Index(["(area)" if k == AREA_NODE else buses[k] for k in chosen], name="bus")
        total = flows.group(chosen[:, None] == node)
        builder.constrain(name + f"-of_{10**size}" * int(size > 0), total, "=", [axis])
