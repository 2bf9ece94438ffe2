"""The assets outside an area that balance the response of its Links ("backing").

A Link that responds changes its flow at every port. At each port outside the area, other assets
must make up the difference: supply more fuel, take more heat, or pass the change on. They are found
by a search that continues through other Links, Processes and Lines.

These are never used as backing: load shedding, Loads, anything with a port in the area, and assets
that have a `p_set`, a delay, a piecewise efficiency, maintenance or a gap (NaN) in a limit, or that
are committable and extendable without modules. A Generator that backs a Link keeps enough of its
`e_sum_max` in reserve, but global constraints are ignored. A Link has no inertia while nothing
could feed one of its inputs.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.network.model.fleet import Fleet, has_delay_or_curve
from pypsa_ffr.network.model.shedding import Shedding, group_shedding, guessed_by_price, penalised
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES, islands, ports, wired_to
from pypsa_ffr.network.tables import Tables, anywhere, divide

STORAGE = ("StorageUnit", "Store")
MOVABLE = ("Generator", *STORAGE, "Link", "Process", *PASSIVE_BRANCHES)
# A node is a sub-network, by its number. These two stand for an unused port, and for a port that
# is synchronous with the area.
NO_NODE, AREA_NODE = -1, -2


class Tap(NamedTuple):
    """One port of some assets: the node that it is connected to, and its gain."""

    node: np.ndarray  # (asset,): the sub-network of one port
    gain: np.ndarray  # (scenario, snapshot, asset): MW into it for each MW of change


@dataclass(frozen=True)
class Movers:
    """Assets of one component that may change their `p` while response is delivered."""

    component: str
    names: pd.Index
    taps: list[Tap]
    rises: np.ndarray  # (scenario, snapshot, asset): where `p` may rise
    falls: np.ndarray


@dataclass(frozen=True)
class Backing:
    """What the Links' response does outside the area, and the assets that can balance it.

    `taps` are the Links' ports outside the area, with gains per MW delivered to the area.
    """

    taps: list[Tap]
    movers: list[Movers]
    nodes: pd.Series  # the first bus of each node, by its number
    stranded: pd.Index  # Links with a port at which nothing can balance them
    shedding: Shedding | None  # kept within the load, or it could charge the backing storage
    cases: list[np.ndarray]  # masks of the Links that must deliver together; see `_cases`


def read_backing(
    tables: Tables, links: Fleet, buses: pd.Index, shedders: pd.Index
) -> Backing | None:
    """Find the backing of `links` for the area `buses`; None if none holds headroom."""
    if not links.holds_power.any():
        return None
    node = _node_of_bus(tables, buses)
    taps = []
    for bus, gain in ports(tables, "Link", links.names):
        outside = links.holds_power & ~bus.isin(buses)
        taps.append(Tap(np.where(outside, _nodes(node, bus), NO_NODE), divide(gain, links.gain)))
    search = _NeedTracer(
        tables,
        [_usable(tables, _candidates(tables, c, node, shedders), node, shedders) for c in MOVABLE],
    )
    answered = [search.answer(_needs(taps, i, 1)) for i in range(len(links.names))]
    first_bus = pd.Series(node.index, node.to_numpy())
    nodes = first_bus[~first_bus.index.duplicated()]
    movers, shedding = search.movers(), None
    if any(each.component in STORAGE and each.rises.any() for each in movers):
        feeding = node[node.isin(search.drawn_on()) & (node != AREA_NODE)]
        shedding = group_shedding(tables, penalised(tables, shedders), feeding.map(nodes))
    stranded = links.names[~np.array(answered)]
    return Backing(taps, movers, nodes, stranded, shedding, list(_cases(links, taps)))


def has_fuel(tables: Tables, links: pd.Index, buses: pd.Index, shedders: pd.Index) -> np.ndarray:
    """Where each input of a Link outside the area has some asset that could feed it."""
    node = _node_of_bus(tables, buses)
    fed = np.zeros((node.max() + 3, *tables.shape), bool)  # two spare rows for the negative nodes
    for movers in (_candidates(tables, c, node, shedders) for c in MOVABLE):
        for tap in movers.taps:
            feeds = movers.rises & _can_feed(tables, movers, tap.gain)
            np.logical_or.at(fed, tap.node, np.moveaxis(feeds, -1, 0))
    fed[[NO_NODE, AREA_NODE]] = True
    # A condenser needs no fuel, and a machine that can run in reverse is turned by the grid.
    runs = (tables.read("Link", "p_max_pu", links) > 0) & (
        tables.read("Link", "p_min_pu", links) >= 0
    )
    starved = [
        runs & (gain < 0) & ~np.moveaxis(fed[_nodes(node, bus)], 0, -1)
        for bus, gain in ports(tables, "Link", links)
    ]
    return ~np.any(starved, axis=0)


def _can_feed(tables: Tables, movers: Movers, gain: np.ndarray) -> np.ndarray | bool:
    def read(attr: str) -> np.ndarray:
        return tables.read(movers.component, attr, movers.names)

    if movers.component in PASSIVE_BRANCHES:
        return True
    size = "e_nom" if movers.component == "Store" else "p_nom"
    built = (read(size) > 0) | (read(f"{size}_extendable") > 0)
    if movers.component == "Store":
        return built
    return built & ((gain * np.sign(read("p_max_pu")) > 0) | (gain * np.sign(read("p_min_pu")) > 0))


def _node_of_bus(tables: Tables, buses: pd.Index) -> pd.Series:
    node = islands(tables, throughout=True)
    node[wired_to(tables, buses)] = AREA_NODE
    return node


def _cases(links: Fleet, taps: list[Tap]) -> Iterator[np.ndarray]:
    """The sets of Links that must be able to deliver together, as masks.

    The first is all that hold headroom. One Link's response can balance another's, but not once it
    has tripped, so each such Link that is a contingency adds a set without it.
    """
    yield links.holds_power
    needs = [set(_needs(taps, i, 1)) for i in range(len(links.names))]
    answers = {(node, -sign) for own in needs for node, sign in own}
    for i in np.flatnonzero(links.contingency):
        if needs[i] & answers:
            yield links.holds_power & (np.arange(len(needs)) != i)


def _nodes(node: pd.Series, bus: pd.Index) -> np.ndarray:
    return node.reindex(bus, fill_value=NO_NODE).to_numpy()


def _candidates(tables: Tables, component: str, node: pd.Series, shedders: pd.Index) -> Movers:
    """Assets with no port in the area, where they are active. Branches must join two nodes."""
    names = tables.names(component)
    touches = [_nodes(node, bus) == AREA_NODE for bus, _ in ports(tables, component, names)]
    names = names[~np.any(touches, axis=0)]
    if component == "Generator":
        names = names.difference(shedders, sort=False)
    if component in PASSIVE_BRANCHES:
        ends = tables.static(component).loc[names]
        names = names[_nodes(node, ends["bus0"]) != _nodes(node, ends["bus1"])]
    taps = [Tap(_nodes(node, bus), gain) for bus, gain in ports(tables, component, names)]
    active = tables.active(component, names)
    return Movers(component, names, taps, active, active)


def _usable(tables: Tables, movers: Movers, node: pd.Series, shedders: pd.Index) -> Movers:
    """`movers`, with `rises` and `falls` true only where the asset is free to move."""
    rises = free = movers.rises & ~_is_tied(tables, movers.component, movers.names)
    if movers.component in STORAGE:
        # A Generator that is only guessed to be shedding is not kept within the load, so it could
        # charge storage at its node. Such storage is not counted as a source.
        suspects = tables.static("Generator").loc[guessed_by_price(tables, shedders), "bus"]
        rises = free & ~np.isin(movers.taps[0].node, _nodes(node, suspects))
    return replace(movers, rises=rises, falls=free)


def _is_tied(tables: Tables, component: str, names: pd.Index) -> np.ndarray:
    """Where an asset follows a set point, or its room to move is not known."""

    def is_set(attr: str) -> np.ndarray:
        return tables.read(component, attr, names) > 0

    tied = ~np.isnan(tables.read(component, "p_set", names, np.nan))
    tied |= tables.has_gap(component, names) | is_set("maintainable")
    tied |= is_set("committable") & is_set("p_nom_extendable") & ~is_set("p_nom_mod")
    return tied | has_delay_or_curve(tables, component, names)


def _signs(gain: np.ndarray) -> list[int]:
    return [sign for sign in (1, -1) if (gain * sign > 0).any()]


def _needs(taps: list[Tap], asset: int, move: int) -> list[tuple[int, int]]:
    """The needs that arise when an asset's `p` moves up (`move` = 1) or down (-1).

    A need is a node, with the sign of the injection that would balance it again.
    """
    used = (tap for tap in taps if tap.node[asset] != NO_NODE)
    return [(t.node[asset], -move * sign) for t in used for sign in _signs(t.gain[..., asset])]


class _NeedTracer:
    """A graph search from node to node that records each move which can meet a need."""

    def __init__(self, tables: Tables, candidates: list[Movers]) -> None:
        self._candidates, self._seen = candidates, set[tuple[int, int]]()
        self._wanted = [{m: np.zeros(len(c.names), bool) for m in (1, -1)} for c in candidates]
        self._offers = defaultdict(list)
        for group, movers in enumerate(candidates):
            for need, *move in _offers(tables, movers):
                self._offers[need].append((group, *move))

    def answer(self, needs: list[tuple[int, int]]) -> bool:
        """Record all moves that can meet `needs`. Return whether each need has one."""
        due = list(needs)
        while due:
            if (need := due.pop()) in self._seen:
                continue
            self._seen.add(need)
            offers = self._offers[need]
            # One source without limit is enough, and keeps a whole sector out of the model.
            for group, asset, move, _ in [offer for offer in offers if offer[-1]][:1] or offers:
                self._wanted[group][move][asset] = True
                passed_on = _needs(self._candidates[group].taps, asset, move)
                due += [other for other in passed_on if other[0] != need[0]]
        return all(self._offers[need] for need in needs)

    def drawn_on(self) -> list[int]:
        """The nodes that must supply more."""
        return [node for node, sign in self._seen if sign > 0]

    def movers(self) -> list[Movers]:
        found = []
        for movers, wanted in zip(self._candidates, self._wanted, strict=True):
            if (kept := wanted[1] | wanted[-1]).any():
                taps = [Tap(tap.node[kept], tap.gain[..., kept]) for tap in movers.taps]
                rises, falls = movers.rises & wanted[1], movers.falls & wanted[-1]
                moves = rises[..., kept], falls[..., kept]
                found.append(Movers(movers.component, movers.names[kept], taps, *moves))
        return found


def _offers(tables: Tables, movers: Movers) -> Iterator[tuple[tuple[int, int], int, int, bool]]:
    """The moves that `movers` offer: (need met, asset, sign of the move, whether unlimited)."""
    for move, free in ((1, movers.rises), (-1, movers.falls)):
        endless = (free & _is_endless(tables, movers, move)).all(axis=(0, 1))
        for tap in movers.taps:
            for asset in np.flatnonzero(anywhere(free) & (tap.node != NO_NODE)).tolist():
                for sign in _signs(tap.gain[..., asset]):
                    yield (tap.node[asset], move * sign), asset, move, endless[asset]


def _is_endless(tables: Tables, movers: Movers, move: int) -> np.ndarray | bool:
    """Where a Generator or Store has, or can build for free, any capacity for the move."""
    if movers.component not in ("Generator", "Store"):
        return False

    def read(attr: str) -> np.ndarray:
        return tables.read(movers.component, attr, movers.names)

    x, grows = ("p", move > 0) if movers.component == "Generator" else ("e", move < 0)
    cost = read("capital_cost") + read("overnight_cost") + read("fom_cost")
    free_to_build = np.isinf(read(f"{x}_nom_max")) & (cost == 0) & (read(f"{x}_nom_set") == 0)
    large = np.where(read(f"{x}_nom_extendable") > 0, free_to_build, np.isinf(read(f"{x}_nom")))
    able = read(f"{x}_max_pu") > 0 if grows else read(f"{x}_min_pu") < 0
    # A minimum that grows with the capacity would make it costly to build.
    unforced = (read(f"{x}_min_pu") <= 0) & (read(f"{x}_max_pu") >= 0)
    unlimited = np.isinf(tables.read(movers.component, "e_sum_max", movers.names, np.inf))
    return large & able & unforced & unlimited & (read("committable") == 0)
