"""One synchronous area on some snapshots: its assets, its demand and the loss it must survive."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pypsa_ffr.network.attributes import PROVIDERS
from pypsa_ffr.network.fleet import Fleet, anywhere, deferral_links, read_fleet, sheds_load
from pypsa_ffr.network.settings import Megawatts, Settings, by_snapshot
from pypsa_ffr.network.tables import Tables, divide
from pypsa_ffr.physics import Service

FIXED_LOSS = "loss"


@dataclass(frozen=True)
class StoreDraw:
    """The Stores that must back the response of Links."""

    stores: pd.Index
    buses: pd.Index
    store_at: np.ndarray  # (bus, store): the store is on that bus
    link_at: np.ndarray  # (bus, link): the link draws on that bus
    energy: np.ndarray  # (scenario, snapshot, link): MWh for each MW of response
    bus_duration: np.ndarray  # (scenario, snapshot, bus): the shortest of its links', in h


def far_buses(tables: Tables, links: Fleet) -> pd.Index:
    """The end of each Link that is outside the area."""
    static = tables.static("Link").loc[links.names]
    return pd.Index(np.where(anywhere(links.gain > 0), static["bus0"], static["bus1"]), object)


@dataclass(frozen=True)
class Shedding:
    """The buses at which a flexible load may be shed, and so have nothing left to drop."""

    buses: pd.Index
    generators: pd.Index
    loads: pd.Index  # all at those buses
    generator_at: np.ndarray  # (bus, generator)
    load_at: np.ndarray  # (bus, load)
    flexible_at: np.ndarray  # (bus, load of the fleet)


@dataclass(frozen=True)
class Area:
    """Arrays without an asset axis have the shape (scenario, snapshot, 1)."""

    tables: Tables
    settings: Settings

    @cached_property
    def buses(self) -> pd.Index:
        buses = self.tables.static("Bus")
        if self.settings.buses is None:
            return buses.index[buses["carrier"] == "AC"]
        return buses.index[buses.index.isin(self.settings.buses)]

    @cached_property
    def fleets(self) -> dict[str, Fleet]:
        """By component, leaving out those with no asset that matters."""
        fleets = (read_fleet(self.tables, component, self.buses) for component in PROVIDERS)
        return {fleet.component: fleet for fleet in fleets if len(fleet.names)}

    @cached_property
    def services(self) -> tuple[Service, ...]:
        """The services on offer, by delay and then time."""
        offered = {f.services[i] for f in self.fleets.values() for i in np.flatnonzero(f.responds)}
        return tuple(sorted(offered))

    @cached_property
    def contingencies(self) -> list[str]:
        """The name of each event: the fixed loss if there is one, then the assets that may trip."""
        names = [FIXED_LOSS] if self.settings.loss is not None else []
        for component, fleet in self.fleets.items():
            for name in fleet.names[fleet.contingency]:
                names.append(f"{component} {name}" if name in names else name)
        return names

    @cached_property
    def loss(self) -> np.ndarray:
        """The fixed loss in MW; zero if there is none."""
        return self._series(0.0 if self.settings.loss is None else self.settings.loss)

    @cached_property
    def demand(self) -> np.ndarray:
        """MW that damp the frequency. Work that may be deferred does not count."""
        if self.settings.demand is not None:
            return self._series(self.settings.demand)
        tables, loads = self.tables, self.tables.static("Load")
        names = loads.index[loads["bus"].isin(self.buses)]
        links = deferral_links(names)
        deferrable = tables.read("Link", "p_nom", links) * tables.read("Link", "p_min_pu", links)
        drawn = -tables.read("Load", "sign", names) * tables.read("Load", "p_set", names)
        total = ((drawn + deferrable) * tables.active("Load", names)).sum(-1, keepdims=True)
        return total.clip(0)

    @property
    def damping(self) -> np.ndarray:
        """MW/Hz."""
        return self.settings.damping * self.demand

    @cached_property
    def store_draw(self) -> StoreDraw | None:
        """The energy that Links need from Stores at their far end; None if no Link does."""
        fleet, tables = self.fleets.get("Link"), self.tables
        if fleet is None:
            return None
        stores, delivers = tables.static("Store"), anywhere(fleet.gain > 0)
        far = far_buses(tables, fleet)
        fed = fleet.holds_power & anywhere(fleet.upper_pu > 0) & far.isin(stores["bus"])
        if not fed.any():
            return None
        buses = far[fed].unique()
        stores = stores[stores["bus"].isin(buses)]
        far_gain = np.where(delivers, 1.0, tables.read("Link", "efficiency", fleet.names, 1.0))
        duration = tables.read("Link", "response_duration", fleet.names)
        link_at = (buses.to_numpy()[:, None] == far.to_numpy()) & fleet.holds_power
        return StoreDraw(
            stores=stores.index,
            buses=buses,
            store_at=buses.to_numpy()[:, None] == stores["bus"].to_numpy(),
            link_at=link_at,
            energy=duration * divide(abs(far_gain), abs(fleet.gain)),
            bus_duration=np.where(link_at, duration[:, :, None], np.inf).min(axis=-1),
        )

    @cached_property
    def shedding(self) -> Shedding | None:
        """None if no flexible load shares its bus with a load-shedding generator."""
        if "Load" not in self.fleets:
            return None
        generators, loads = self.tables.static("Generator"), self.tables.static("Load")["bus"]
        flexible = loads[self.fleets["Load"].names]
        generators = generators[generators["bus"].isin(flexible)]
        if (shedders := generators.loc[sheds_load(generators), "bus"]).empty:
            return None
        buses = pd.Index(shedders.unique())
        loads = loads[loads.isin(buses)]
        at = (buses.to_numpy()[:, None] == own.to_numpy() for own in (shedders, loads, flexible))
        return Shedding(buses, shedders.index, loads.index, *at)

    def _series(self, value: Megawatts) -> np.ndarray:
        values = by_snapshot(value, self.tables.n.snapshots)[self.tables.positions]
        return np.broadcast_to(values[None, :, None], (*self.tables.shape, 1))
