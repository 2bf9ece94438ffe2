"""Every trip of a schedule, with the worst that each does at any bus."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pypsa_ffr.grid.layout import AreaGrid, GridState
from pypsa_ffr.grid.modes import least_damping
from pypsa_ffr.grid.swings import follow
from pypsa_ffr.grid.trips import settle
from pypsa_ffr.physics import Array

# A figure on the grid passes if it is within this share of its limit. The steps in time err by up
# to about as much, and a stiff network must not fail for that.
TOLERANCE = 1e-3
# MW. A smaller loss is a solver's rounding.
LEAST_LOSS = 1e-4
# Entries by trip and branch that are held at once.
_AT_ONCE = 2_000_000


class GridFindings(NamedTuple):
    """Arrays of shape (scenario, snapshot, site); zero where there is no trip."""

    centre: Array  # this and the next two are as in `Swings`
    time: Array
    losses: Array
    nadir: Array  # Hz, at the worst bus
    rocof: Array  # Hz/s
    nadir_bus: Array  # the positions of those buses
    rocof_bus: Array
    settled_losses: Array  # MW that the branches add for good
    overload: Array  # MW by which the settled flows pass a rating, at most
    overloaded: Array  # the position of that branch
    stress: Array  # as in `GridTrips`
    damping_ratio: Array  # of the worst swing between machines; below zero, it grows


def examine(
    grid: AreaGrid,
    state: GridState,
    wanted: np.ndarray | bool = True,
    ratings: Array | None = None,
    threads: int | None = None,
) -> tuple[GridFindings, Array]:
    """The findings where `wanted`, and the worst nadir and RoCoF of each bus as two rows.

    `ratings` are in MW, by scenario, snapshot and branch.
    """
    found = np.zeros((len(GridFindings._fields), *grid.sites.applies.shape))
    by_bus = np.zeros((2, len(grid.buses)))
    for at in _batches(grid, state, wanted):
        trips = grid.trips(state, at)
        swings, settled = follow(trips, threads=threads), settle(trips)
        after = abs(trips.flows + grid.frame.sign * settled.moved)
        most = np.inf if ratings is None else np.maximum(ratings[at[:2]], abs(trips.flows))
        over, local = (after - most).clip(0), (swings.nadir, swings.rocof)
        found[:, at[0], at[1], at[2]] = [
            *swings[:3],
            *(each.max(axis=1) for each in local),
            *(each.argmax(axis=1) for each in local),
            settled.losses,
            over.max(axis=1),
            over.argmax(axis=1),
            trips.stress,
            least_damping(trips, grid.settles_within),
        ]
        by_bus = np.maximum(by_bus, [each.max(axis=0) for each in local])
    return GridFindings(*found), by_bus


def _batches(
    grid: AreaGrid, state: GridState, wanted: np.ndarray | bool
) -> Iterator[tuple[np.ndarray, ...]]:
    loses = state.loss[..., grid.sites.contingency] > LEAST_LOSS
    at = np.nonzero(grid.sites.applies & loses & wanted)
    size = max(_AT_ONCE // max(state.flows.shape[-1], state.inertia.shape[-1]), 1)
    for first in range(0, len(at[0]), size):
        yield tuple(index[first : first + size] for index in at)
