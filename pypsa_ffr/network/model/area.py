"""One synchronous area on some snapshots: its assets, its demand and the loss it must survive."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pypsa_ffr.dynamics import AnyService, only_ramps
from pypsa_ffr.network.attributes import FALL, RISE, Direction
from pypsa_ffr.network.model.backing import Backing, has_fuel, read_backing
from pypsa_ffr.network.model.damping import damping_buses, feeds_others
from pypsa_ffr.network.model.fleet import Fleet, deferral_links, read_fleet
from pypsa_ffr.network.model.services import Asset, assign_services, in_order
from pypsa_ffr.network.model.shedding import Shedding, read_shedding, shedding_buses, sheds_load
from pypsa_ffr.network.model.topology import default_area
from pypsa_ffr.network.model.trips import Trips, read_trips
from pypsa_ffr.network.settings import Megawatts, Settings, by_snapshot
from pypsa_ffr.network.tables import Tables, times


@dataclass(frozen=True)
class Area:
    """One synchronous area on the snapshots of `tables`, for a fall or a rise in frequency.

    Arrays without an asset axis have the shape (scenario, snapshot, 1).
    """

    tables: Tables
    settings: Settings
    others: tuple[Settings, ...] = ()  # the areas that are secured together with this one
    direction: Direction = FALL

    @cached_property
    def mirror(self) -> "Area | None":
        """This area for a rise in frequency, with signs flipped so that it reads as a fall.

        None without `zenith_max`.
        """
        if self.settings.zenith_max is None:
            return None
        return replace(self, settings=self.settings.mirrored(), direction=RISE)

    @property
    def has_inertia(self) -> bool:
        """Whether any asset is given inertia, in any snapshot. Without, only the QSS is known."""
        return any(fleet.has_inertia.any() for fleet in self.whole.fleets.values())

    @property
    def has_kinds(self) -> bool:
        """Whether any response in any snapshot, in either direction, is of a kind and no ramp."""
        return not all(only_ramps(each.services) for each in self.whole.both_ways)

    @property
    def both_ways(self) -> list["Area"]:
        """The area, and its mirror if it has one."""
        return [self] if self.mirror is None else [self, self.mirror]

    @cached_property
    def whole(self) -> "Area":
        """The area on all the network's snapshots."""
        whole = self.tables.whole
        return self if whole is self.tables else replace(self, tables=whole)

    @cached_property
    def buses(self) -> pd.Index:
        return area_buses(self.tables, self.settings.buses)

    @cached_property
    def shedders(self) -> pd.Index:
        """The network's Generators that stand for load shedding."""
        if self.whole is not self:
            return self.whole.shedders
        return self.tables.names("Generator")[sheds_load(self.tables)]

    @cached_property
    def shedding_buses(self) -> pd.Index:
        """The buses at which shedding takes from the area's load."""
        return shedding_buses(self.tables, self.shedders, self.buses)

    @cached_property
    def fleets(self) -> dict[str, Fleet]:
        """The providers and tripping assets by component. Components with none are left out."""
        way = self.direction
        fleets = (read_fleet(self.tables, c, self.buses, self.shedders, way) for c in way.providers)
        found = {fleet.component: fleet for fleet in fleets if len(fleet.names)}
        if (links := found.get("Link")) is not None and links.has_inertia.any():
            fuelled = has_fuel(self.tables, links.names, self.buses, self.shedders)
            found["Link"] = replace(links, inertia_constant=links.inertia_constant * fuelled)
        return found

    @cached_property
    def services(self) -> tuple[AnyService, ...]:
        """The services on offer in these snapshots."""
        assets = ((c, name) for c, f in self.fleets.items() for name in f.names[f.responds])
        return in_order(self._service_of[asset] for asset in assets if asset in self._service_of)

    @cached_property
    def members(self) -> dict[str, np.ndarray]:
        """By component, shape (asset, service): whether the asset gives that service."""
        place, members = {service: i for i, service in enumerate(self.services)}, {}
        for component, fleet in self.fleets.items():
            own = (self._service_of.get((component, name)) for name in fleet.names)
            at = np.array([place.get(service, -1) if service else -1 for service in own])
            members[component] = (at[:, None] == np.arange(len(place))) & fleet.responds[:, None]
        return members

    @cached_property
    def _service_of(self) -> dict[Asset, AnyService]:
        """The service of each asset, from all snapshots so that every window agrees on it."""
        if self.whole is not self:
            return self.whole._service_of
        return assign_services(self.tables, self.fleets.values(), self.settings)

    @cached_property
    def contingencies(self) -> list[str]:
        """The name of each event: the fixed loss if any, Loads that trip, and then providers."""
        names = [self.direction.loss] if self.settings.loss is not None else []
        for name in self.trips.names:
            names.append(f"Load {name}" if name in names else name)
        for component, fleet in self.fleets.items():
            for name in fleet.names[fleet.contingency]:
                names.append(f"{component} {name}" if name in names else name)
        return names

    @cached_property
    def trips(self) -> Trips:
        """The Loads that may drop out. There are none in a fall."""
        return read_trips(self.tables, self.buses if self.direction is RISE else self.buses[:0])

    @cached_property
    def tripping(self) -> np.ndarray:
        """The positions of the providers that may trip, among those of all fleets."""
        return np.flatnonzero(np.concatenate([[], *(f.contingency for f in self.fleets.values())]))

    def with_fixed_loss(self, by_trip: np.ndarray) -> np.ndarray:
        """MW lost in each event that trips no provider: the fixed loss, then `by_trip`.

        `by_trip` holds the MW of each of the Loads' trips, on its last axis.
        """
        return np.concatenate([self.loss] * (self.settings.loss is not None) + [by_trip], axis=-1)

    @cached_property
    def loss(self) -> np.ndarray:
        """The fixed loss in MW; zero if there is none."""
        return self._series(0.0 if self.settings.loss is None else self.settings.loss)

    @cached_property
    def damping_buses(self) -> pd.Index:
        """The area's buses whose load is known to be electric."""
        if self.whole is not self:
            return self.whole.damping_buses
        return damping_buses(self.tables, self.buses, self.settings.buses is not None)

    @cached_property
    def damping_shedders(self) -> pd.Index:
        """The load shedding that takes damping away; none if the area has no damping."""
        tables = self.tables
        at = pd.Index(tables.static("Generator").loc[self.shedders, "bus"])
        counts = at.isin(self.shedding_buses) & (self.settings.damping > 0)
        # Shedding beside load that does not damp serves that load, unless it can go elsewhere.
        apart = counts & at.isin(self.buses.difference(self.damping_buses))
        if self.settings.demand is None and apart.any():
            counts &= ~apart | feeds_others(tables, at)
        return self.shedders[counts]

    @cached_property
    def sheddable(self) -> np.ndarray:
        """The most MW that `damping_shedders` can shed."""

        def read(attr: str) -> np.ndarray:
            return self.tables.read("Generator", attr, self.damping_shedders)

        size = np.where(read("p_nom_extendable") > 0, read("p_nom_max"), read("p_nom"))
        has_limit = ~self.tables.has_gap("Generator", self.damping_shedders)
        most = np.where(has_limit, times(size, read("p_max_pu").clip(0)), np.inf)
        return times(most, read("sign").clip(0)).sum(axis=-1, keepdims=True)

    @cached_property
    def demand(self) -> np.ndarray:
        """MW of demand that damp if none is shed or trips. Work that may be deferred does not."""
        if self.settings.demand is not None:
            return self._series(self.settings.demand)
        tables, loads = self.tables, self.tables.static("Load")
        names = loads.index[loads["bus"].isin(self.damping_buses)]
        links = deferral_links(names)
        deferrable = tables.read("Link", "p_nom", links) * tables.read("Link", "p_min_pu", links)
        drawn = -tables.read("Load", "sign", names) * tables.read("Load", "p_set", names)
        total = ((drawn + deferrable) * tables.active("Load", names)).sum(-1, keepdims=True)
        return total.clip(0)

    @cached_property
    def demand_left(self) -> np.ndarray:
        """MW of demand that still give damping after the event, if none is shed.

        In a rise the last axis is the contingency, since tripped load no longer damps. In a fall
        this is `demand`.
        """
        # A stated `demand` includes the work that may be deferred, which the default leaves out.
        tripped = self.trips.least if self.settings.demand is None else self.trips.usual
        lost = self.with_fixed_loss(tripped).clip(0)
        if self.direction is FALL or not lost.size:
            return self.demand
        return (self.demand - np.pad(lost, [(0, 0), (0, 0), (0, len(self.tripping))])).clip(0)

    @property
    def damping(self) -> np.ndarray:
        """Load damping in MW/Hz if no load is shed, in the shape of `demand_left`."""
        return self.settings.damping * self.demand_left

    @cached_property
    def backing(self) -> Backing | None:
        """The assets that balance the Links' response; None if no Link holds headroom."""
        if "Link" not in self.fleets:
            return None
        return read_backing(self.tables, self.fleets["Link"], self.buses, self.shedders)

    @cached_property
    def shedding(self) -> dict[str, Shedding]:
        """The groups of buses in which flexible load may be shed; see `read_shedding`."""
        if "Load" not in self.fleets:
            return {}
        return read_shedding(
            self.tables, self.shedders, self.fleets["Load"].names, self.shedding_buses
        )

    def _series(self, value: Megawatts) -> np.ndarray:
        values = by_snapshot(value, self.tables.n.snapshots)[self.tables.positions]
        return np.broadcast_to(values[None, :, None], (*self.tables.shape, 1))


def area_buses(tables: Tables, buses: Sequence[str] | None) -> pd.Index:
    """The network's buses that the setting `buses` stands for."""
    names = tables.names("Bus")
    return default_area(tables) if buses is None else names[names.isin(buses)]
