"""Stored energy behind response, and the completion of deferred work.

The level must carry the response at both ends of a snapshot. At the start, a charge that can be
stopped needs no energy. The starting level is written through the energy balance, so these
constraints hold whether storage is cyclic or not, and across the seams of a rolling horizon.
"""

import numpy as np

from pypsa_ffr.constraints.builder import PREFIX, Builder, name_axis
from pypsa_ffr.constraints.terms import Terms
from pypsa_ffr.network.area import StoreDraw
from pypsa_ffr.network.attributes import DEFERRAL
from pypsa_ffr.network.deferral import period_ends
from pypsa_ffr.network.fleet import Fleet
from pypsa_ffr.network.tables import divide, times


def add_storage_unit_energy(builder: Builder, fleet: Fleet, held: Terms) -> None:
    tables, names = builder.tables, fleet.names
    level, dispatch, store, spill = (
        builder.read(f"StorageUnit-{attr}", names)
        for attr in ("state_of_charge", "p_dispatch", "p_store", "spill")
    )
    duration, inflow, efficiency_in, efficiency_out = (
        tables.read("StorageUnit", attr, names)
        for attr in ("response_duration", "inflow", "efficiency_store", "efficiency_dispatch")
    )
    drain, hours = divide(1.0, efficiency_out), tables.hours()
    needed = held * divide(duration * drain, abs(fleet.gain))
    start = level - (store * efficiency_in - dispatch * drain - spill + inflow) * hours
    stopped = ((store - dispatch) * drain + inflow) * np.minimum(duration, hours)
    axes, mask = name_axis(names), needed.is_variable
    builder.constrain("StorageUnit-response-energy", needed - level, "<=", axes, mask)
    at_start = needed - start - stopped
    builder.constrain("StorageUnit-response-energy_at_start", at_start, "<=", axes, mask)


def add_store_energy(builder: Builder, draw: StoreDraw, held: Terms) -> None:
    tables, stores = builder.tables, draw.stores
    least_pu = tables.read("Store", "e_min_pu", stores) * tables.active("Store", stores)
    fixed_size = tables.read("Store", "e_nom", stores)
    fixed_size = times(fixed_size, tables.read("Store", "e_nom_extendable", stores) == 0)
    floor = builder.read("Store-e_nom", stores) * least_pu + times(fixed_size, least_pu)
    usable = (builder.read("Store-e", stores) - floor).group(draw.store_at)
    outflow = builder.read("Store-p", stores).group(draw.store_at)
    needed = (held * draw.energy).group(draw.link_at)
    axes = [draw.buses.rename("bus")]
    builder.constrain(f"{PREFIX}-Store-energy", needed - usable, "<=", axes)
    at_start = needed - usable - outflow * (tables.hours() - draw.bus_duration).clip(0)
    builder.constrain(f"{PREFIX}-Store-energy_at_start", at_start, "<=", axes)


def clear_backlog(builder: Builder) -> None:
    """Deferred work is done by the last snapshot that is solved."""
    stores = builder.tables.static("Store")
    names = stores.index[stores["carrier"] == DEFERRAL]
    last = period_ends(builder.tables.snapshots)[None, :, None]
    level = builder.read("Store-e", names)
    builder.constrain("Store-backlog-cleared", level, ">=", name_axis(names), last)
