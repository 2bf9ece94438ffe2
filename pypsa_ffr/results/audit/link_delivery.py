"""How much of the power that Links hold can be delivered, by redispatch outside the area.

A linear programme for each snapshot maximises the delivery. It moves every asset outside the area
within the power and energy that its schedule leaves, keeps each bus balanced, and ignores the
limits of lines. Snapshots are solved in batches.

The programme is written separately from `constraints.backing`, and picks the assets that may move
by its own rules. It shares three things with the constraints: the sets of Links that must deliver
together (`Backing.cases`), the sub-networks from `topology`, and the recognition of load shedding.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from pypsa_ffr.errors import SolveError
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.shedding import guessed_by_price, penalised
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES, islands, wired_to
from pypsa_ffr.network.tables import divide
from pypsa_ffr.results.audit.headroom import room_to_move, spare_energy
from pypsa_ffr.results.audit.reading import Reading

_STORAGE = ("StorageUnit", "Store")
_COMPONENTS = ("Generator", *_STORAGE, "Link", "Process", *PASSIVE_BRANCHES)
_COLUMNS_IN_BATCH = 20_000

_Shift = tuple[np.ndarray, np.ndarray]  # columns, and the hours for which they last


def deliverable(area: Area, links: Reading, held: np.ndarray) -> np.ndarray:
    """The most of `held`, in MW at the area, that all `links` can deliver together."""
    if not held.any():
        return held
    programme, movers = _Programme(), list(_movers(area))
    delivered = programme.add_columns(np.zeros(held.shape), held)
    duration, gain = (
        links.column("response_duration"),
        area.direction.sign * links.gain_into(area.buses),
    )
    for delivering in area.backing.cases if area.backing else [True]:
        earlier: list[list[_Shift]] = [[] for _ in movers]
        for start, end in _spans(duration[..., held.any(axis=(0, 1))]):
            moves = [(links, delivered, divide((duration >= end) & delivering, gain))]
            for (assets, fall, rise), shifts in zip(movers, earlier, strict=True):
                shifts.append((programme.add_columns(-fall, rise), end - start))
                moves.append((assets, shifts[-1][0], np.ones(1)))
                _limit_energy(programme, assets, shifts, end)
            _balance(programme, area, moves)
    return programme.maximise(len(delivered)).reshape(held.shape).clip(0, held)


def _limit_energy(
    programme: "_Programme", assets: Reading, shifts: list[_Shift], elapsed: np.ndarray
) -> None:
    """Keep the energy of all `shifts` in the first `elapsed` h within what the assets can spare."""
    if assets.component in ("Generator", *_STORAGE):
        give, take = spare_energy(assets, elapsed)
        rows = programme.add_rows(-take, give)
        for columns, hours in shifts:
            programme.add_entries(rows, columns, np.broadcast_to(hours, give.shape))


def _balance(
    programme: "_Programme", area: Area, moves: list[tuple[Reading, np.ndarray, np.ndarray]]
) -> None:
    """Add a power balance for each bus outside the area.

    Each move is (assets, their columns, MW of `p` for each unit of a column).
    """
    buses = area.tables.names("Bus").difference(area.buses)
    balances = programme.add_rows(*[np.zeros((*area.tables.shape, len(buses)))] * 2)
    for assets, columns, factor in moves:
        for _, at, into in assets.ports():
            used = at.isin(buses)
            rows = balances[buses.get_indexer(at[used])]
            programme.add_entries(rows, columns[used], (into * factor)[..., used])


def _spans(duration: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The intervals (start, end) in h between the times at which some Link's response ends."""
    ends = np.unique(np.sort(duration), axis=-1)
    starts = np.concatenate([0 * ends[..., :1], ends[..., :-1]], axis=-1)
    return ((starts[..., [i]], ends[..., [i]]) for i in range(ends.shape[-1]))


def _movers(area: Area) -> Iterator[tuple[Reading, np.ndarray, np.ndarray]]:
    """Assets that are not synchronous with the area, with the MW that each can fall and rise."""
    tables = area.tables
    synchronous = wired_to(tables, area.buses)
    for component in _COMPONENTS:
        static = tables.static(component)
        apart = ~static.filter(regex=r"^bus\d*$").isin(synchronous.tolist()).any(axis=1).to_numpy()
        apart &= ~static.index.isin(area.shedders) | (component != "Generator")
        if not apart.any():
            continue
        assets = Reading(tables, component, static.index[apart])
        fall = rise = np.full(assets.shape, np.inf)
        if component not in ("Store", *PASSIVE_BRANCHES):
            rise, fall = room_to_move(assets, assets.committed)
        if component in _STORAGE:
            rise = np.where(
                static.loc[assets.names, "bus"].isin(_filled_from_nothing(area)), 0, rise
            )
        free = assets.active & np.isnan(assets.given("p_set", np.nan)) & assets.is_linear
        free &= assets.known("maintainable") == 0
        yield assets, np.where(free, fall, 0.0), np.where(free, rise, 0.0)


def _filled_from_nothing(area: Area) -> pd.Index:
    """Buses of the sub-networks in which, at some time, more is shed than their Loads draw."""
    tables, island = area.tables, islands(area.tables)
    loads = Reading(tables, "Load")
    names = penalised(tables, area.shedders).union(guessed_by_price(tables, area.shedders))
    shedders = Reading(tables, "Generator", names)
    drawn = (-loads.known("sign") * loads.known("p_set") * loads.active).clip(0)
    excess = np.zeros((island.max() + 1, *tables.shape))
    for assets, power in (
        (shedders, shedders.p * shedders.known("sign")),
        (loads, -drawn * 1.0001),
    ):
        at = island[tables.static(assets.component).loc[assets.names, "bus"]].to_numpy()
        np.add.at(excess, at, np.moveaxis(power, -1, 0))
    return island.index[excess.max(axis=(1, 2))[island] > 1e-4]


@dataclass
class _Programme:
    """One linear programme for each scenario and snapshot, all of the same shape."""

    columns: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    rows: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)

    def add_columns(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return _append(self.columns, lower, upper)

    def add_rows(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return _append(self.rows, lower, upper)

    def add_entries(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        self.entries.append((rows, columns, values))

    def maximise(self, count: int) -> np.ndarray:
        """The first `count` columns of each programme, at their largest sum."""
        low, high, row_low, row_high = (
            _flat(part)
            for bounds in (self.columns, self.rows)
            for part in zip(*bounds, strict=True)
        )
        rows, columns, values = zip(*self.entries, strict=True)
        at, entries = (np.concatenate(rows), np.concatenate(columns)), _flat(values)
        best, due = np.zeros((len(low), count)), np.flatnonzero(high[:, :count].any(axis=1))
        batches = min(len(due), len(due) * low.shape[1] // _COLUMNS_IN_BATCH + 1)
        for batch in np.array_split(due, batches):
            matrix = _block_diagonal(at, entries[batch], (row_low.shape[1], low.shape[1]))
            limits = LinearConstraint(matrix, row_low[batch].ravel(), row_high[batch].ravel())
            cost = -np.tile(np.arange(low.shape[1]) < count, len(batch)).astype(float)
            bounds = Bounds(low[batch].ravel(), high[batch].ravel())
            if not (result := milp(cost, bounds=bounds, constraints=limits)).success:
                raise SolveError(f"The audit of the Links' response failed: {result.message}")
            best[batch] = result.x.reshape(len(batch), -1)[:, :count]
        return best


def _append(bounds: list, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Add to `bounds`, and return the new positions."""
    first = sum(low.shape[-1] for low, _ in bounds)
    bounds.append((lower, upper))
    return np.arange(first, first + lower.shape[-1])


def _flat(parts: tuple[np.ndarray, ...]) -> np.ndarray:
    joined = np.concatenate(parts, axis=-1)
    return joined.reshape(-1, joined.shape[-1])


def _block_diagonal(
    at: tuple[np.ndarray, np.ndarray], values: np.ndarray, shape: tuple[int, int]
) -> coo_array:
    block = np.arange(len(values))[:, None]
    places = tuple((own + block * size).ravel() for own, size in zip(at, shape, strict=True))
    return coo_array((values.ravel(), places), shape=tuple(len(values) * size for size in shape))
