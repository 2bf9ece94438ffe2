"""Stored energy behind response, and the completion of deferred work.

The level must carry the response at both ends of a snapshot. At the start, a charge that can be
stopped needs no energy. The starting level is written through the energy balance, so these
constraints hold whether storage is cyclic or not, and across the seams of a rolling horizon.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.constraints.builder import Builder, name_axis, scoped
from pypsa_ffr.constraints.terms import Terms
from pypsa_ffr.network.attributes import DEFERRAL
from pypsa_ffr.network.edit.deferral import period_ends
from pypsa_ffr.network.tables import Tables, anywhere, divide, times


class Draw(NamedTuple):
    """What response asks of some storage, beyond its schedule."""

    names: pd.Index
    energy: Terms  # MWh by which the integral of `p` rises; negative if it falls
    duration: np.ndarray  # h
    gives: np.ndarray  # where the energy may be positive
    takes: np.ndarray  # where it may be negative


def limit_storage_units(builder: Builder, name: str, draw: Draw) -> None:
    """Keep enough charge for the draw, or room for it, at both ends of each snapshot."""
    tables, names = builder.tables, draw.names
    level, dispatch, store, spill = (
        builder.read(f"StorageUnit-{attr}", names)
        for attr in ("state_of_charge", "p_dispatch", "p_store", "spill")
    )
    inflow, efficiency_in, efficiency_out = (
        tables.read("StorageUnit", attr, names)
        for attr in ("inflow", "efficiency_store", "efficiency_dispatch")
    )
    drain, hours = divide(1.0, efficiency_out), tables.hours()
    start = level - (store * efficiency_in - dispatch * drain - spill + inflow) * hours
    span, axes, used = np.minimum(draw.duration, hours), name_axis(names), draw.energy.is_variable

    needed, stopped = draw.energy * drain, ((store - dispatch) * drain + inflow) * span
    builder.constrain(name, needed - level, "<=", axes, used & draw.gives)
    builder.constrain(f"{name}_at_start", needed - start - stopped, "<=", axes, used & draw.gives)

    full, bounded = _bound(
        builder, "StorageUnit", "p_nom", tables.read("StorageUnit", "max_hours", names), names
    )
    excess, mask = -draw.energy * efficiency_in - full, used & draw.takes & bounded
    charged = (store - dispatch) * (efficiency_in * span)
    # A unit that charges and discharges at once stops wasting energy when it responds.
    wasted = (dispatch * (drain - efficiency_in) - inflow + spill) * span
    builder.constrain(f"{name}_room", excess + level + wasted, "<=", axes, mask)
    builder.constrain(f"{name}_room_at_start", excess + start + charged, "<=", axes, mask)


def limit_stores(builder: Builder, name: str, draw: Draw) -> None:
    """Keep each Store within its bounds after the draw, at both ends of each snapshot."""
    tables, names, used = builder.tables, draw.names, draw.energy.is_variable
    hours = tables.hours()
    at_end = builder.read("Store-e", names) - draw.energy
    rest = (hours - draw.duration).clip(0)
    at_start = at_end + builder.read("Store-p", names) * rest
    for side, attr, sign, applies in (
        ("", "e_min_pu", ">=", draw.gives),
        ("_room", "e_max_pu", "<=", draw.takes),
    ):
        per_unit = tables.read("Store", attr, names)
        early = _early_bound(tables, attr, names, np.minimum(divide(draw.duration, hours), 1))
        for when, level, factor in (("", at_end, per_unit), ("_at_start", at_start, early)):
            bound, bounded = _bound(builder, "Store", "e_nom", factor, names)
            mask = used & applies & bounded
            builder.constrain(f"{name}{side}{when}", level - bound, sign, name_axis(names), mask)


def _early_bound(tables: Tables, attr: str, stores: pd.Index, elapsed: np.ndarray) -> np.ndarray:
    """A Store's per-unit bound `attr`, once the share `elapsed` of the snapshot has passed.

    A bound that tightens does so linearly over the snapshot. One that loosens does so at once.
    """
    now, before = tables.read("Store", attr, stores), _before(tables, attr, stores)
    loosest = np.minimum if attr == "e_min_pu" else np.maximum
    return loosest(now, times(before, 1 - elapsed) + times(now, elapsed))


def _before(tables: Tables, attr: str, stores: pd.Index) -> np.ndarray:
    """`attr` in the network's previous snapshot; the first has its own."""
    return tables.whole.read("Store", attr, stores)[:, (tables.positions - 1).clip(0)]


def limit_budgets(builder: Builder, name: str, draw: Draw) -> None:
    """A Generator with an `e_sum_max` keeps enough of it back for its largest draw."""
    tables = builder.tables
    budget = tables.read("Generator", "e_sum_max", draw.names, np.inf)[:, 0]
    if not (limited := np.isfinite(budget).any(axis=0) & anywhere(draw.gives)).any():
        return
    names, steps = draw.names[limited], np.arange(tables.shape[1])[:, None]
    axes = name_axis(names)
    kept = builder.variable(scoped(f"{name}_kept", builder.area), axes)
    before = Terms.of(np.roll(kept.labels[..., 0], 1, axis=1)) * (steps > 0)
    builder.constrain(name, draw.energy.take(limited) - kept, "<=", axes)
    builder.constrain(f"{name}_since", before - kept, "<=", axes)
    hours = tables.n.snapshot_weightings["generators"].to_numpy()[tables.positions, None]
    used = builder.read("Generator-p", names) * hours + kept * (steps == steps[-1])
    builder.constrain_sum(f"{name}_budget", used, budget[:, limited], names)


def _bound(
    builder: Builder, component: str, capacity: str, per_unit: np.ndarray, names: pd.Index
) -> tuple[Terms, np.ndarray]:
    """`capacity` times `per_unit` in MWh, and where that is finite."""
    tables = builder.tables
    is_fixed = tables.read(component, f"{capacity}_extendable", names) == 0
    fixed = times(times(tables.read(component, capacity, names), is_fixed), per_unit)
    finite = np.isfinite(fixed) & np.isfinite(per_unit)
    built = builder.read(f"{component}-{capacity}", names) * np.where(finite, per_unit, 0.0)
    return built + np.where(finite, fixed, 0.0), finite


def starts_outside_bounds(tables: Tables, stores: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Where a Store may begin a snapshot below its floor, and above its ceiling.

    Such a Store backs no response in that direction, since the rows for the start could not hold.
    """

    def read(attr: str) -> np.ndarray:
        return tables.read("Store", attr, stores)

    extendable, initial = read("e_nom_extendable") > 0, read("e_initial")
    low, high = (_before(tables, attr, stores) for attr in ("e_min_pu", "e_max_pu"))
    least = np.where(extendable, np.maximum(read("e_nom_min"), 1e-9), read("e_nom"))
    most = np.where(extendable, read("e_nom_max"), read("e_nom"))
    # The slack lets a level that a solver left on its bound pass.
    too_low, too_high = initial < times(least, low) - 1e-10, initial > times(most, high) + 1e-10
    is_given = np.roll(period_ends(tables.snapshots), 1)[:, None] & (read("e_cyclic") == 0)
    too_low = np.where(is_given, too_low, low > np.roll(read("e_min_pu"), 1, axis=1))
    return too_low, np.where(is_given, too_high, high < np.roll(read("e_max_pu"), 1, axis=1))


def clear_backlog(builder: Builder) -> None:
    """Deferred work is done by the last snapshot that is solved."""
    stores = builder.tables.static("Store")
    names = stores.index[stores["carrier"] == DEFERRAL]
    last = period_ends(builder.tables.snapshots)[None, :, None]
    level = builder.read("Store-e", names)
    builder.constrain("Store-backlog-cleared", level, ">=", name_axis(names), last)
