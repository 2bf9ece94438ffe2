"""How trips turn out at each bus.

The first dip after the whole loss is followed on the grid. Smaller losses and later dips are left
to the one simulator, with the losses that the branches add, and with the first dip's swing on top.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from pypsa_ffr.dynamics import Block
from pypsa_ffr.dynamics.services import always_helps
from pypsa_ffr.dynamics.simulator.sizes import worst_size
from pypsa_ffr.dynamics.simulator.tables import KindTables, tabulate_kinds
from pypsa_ffr.grid.trips import Frame, GridTrips, settle
from pypsa_ffr.grid.wiring import Wiring
from pypsa_ffr.network.tables import divide
from pypsa_ffr.physics import Array

# A machine's reactance, per unit of its rating, and the damping ratio of each swing between
# machines. A swing's phase at the time of the nadir is uncertain, so a bus that dips below the
# centre gets as much again, up to this share of the centre's nadir. All three were set on the
# shipped case, against ANDES's generic machines with no stabiliser.
REACTANCE, DAMPING_RATIO, ALLOWANCE = 0.32, 0.02, 0.03
# Steps in half a second. They are halved, up to so many times, while the fastest swing turns by
# more than so many rad in one, or the droops would take back more than this share of a deviation.
STEPS, MOST_HALVINGS, MOST_TURN, MOST_FEEDBACK = 25, 4, 0.4, 0.05
# A bus with less than this share of the inertia has no machine.
LEAST_INERTIA = 1e-7
# Trips are worked on in batches whose largest array has about so many entries.
BATCH = 2_000_000
MOST_THREADS = 8


class Swings(NamedTuple):
    """The outcome of N trips. Figures by bus are zero where no limit holds."""

    centre: Array  # (N,), Hz: the nadir of the centre of inertia
    time: Array  # (N,), s: its time
    losses: Array  # (N,), MW that the branches add to the event, on average over the first dip
    nadir: Array  # (N, bus), Hz
    rocof: Array  # (N, bus), Hz/s over 500 ms
    moved: Array  # (N, 2, branch), MW: the mean change in flow until the worst nadir, and RoCoF


def follow(trips: GridTrips, rocof_only: bool = False, threads: int | None = None) -> Swings:
    """Simulate `trips`. With `rocof_only`, just the first two seconds are."""
    threads = threads or min(os.cpu_count() or 1, MOST_THREADS)
    machines, buses = trips.inertia.shape[1], trips.spread.shape[1]
    count = max(-(-len(trips) * machines * buses // BATCH), min(threads, len(trips) // 8), 1)
    # A batch has one wiring.
    order = np.argsort(trips.wiring, kind="stable")
    seams = np.flatnonzero(np.diff(trips.wiring[order])) + 1
    rows = np.split(order, np.union1d(seams, np.arange(1, count) * len(trips) // count))
    batches = [each for each in rows if len(each)] or rows[:1]
    found = in_threads(lambda each: _follow(trips[each], rocof_only), batches, threads)
    return Swings(*(np.concatenate(parts)[order.argsort()] for parts in zip(*found, strict=True)))


def in_threads(work: Callable[[Any], Any], items: list, threads: int) -> list:
    if threads == 1 or len(items) == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def _follow(trips: GridTrips, rocof_only: bool) -> Swings:
    kernel, matters = _kernel(), trips.loss > 0
    runs = matters & (trips.mass.sum(axis=1) > 0)
    found = _integrate(trips[runs], kernel.SHORTEST if rocof_only else kernel.LONGEST)
    figures, nadir, rocof, moved = (np.zeros((len(trips), *each.shape[1:])) for each in found)
    figures[runs], nadir[runs], rocof[runs], moved[runs] = found
    centre, time, losses, end, turned = figures.T.copy()
    nadir += (nadir - centre[:, None]).clip(0, ALLOWANCE * centre[:, None])
    if not rocof_only and (rest := runs & ((turned == 0) | ~trips.as_one().is_monotone)).any():
        depth, when = _other_dips(trips[rest], end[rest] * turned[rest])
        deeper = (depth - centre[rest]).clip(0)
        nadir[rest] += np.where(trips.measured[rest], deeper[:, None], 0.0)
        centre[rest], time[rest] = centre[rest] + deeper, np.where(deeper, when, time[rest])
    endless = matters & ~runs
    centre[endless] = np.inf
    nadir[endless] = rocof[endless] = np.where(trips.measured[endless], np.inf, 0.0)
    return Swings(centre, time, losses, nadir, rocof, moved)


def _other_dips(trips: GridTrips, past: Array) -> tuple[Array, Array]:
    """The worst depth at one frequency, and its time. It is 0 for a first dip that is `past`.

    With blocks, a second dip may be a little less deep and swing as far, so the worst counts.
    """
    events = trips.as_one(settle(trips).losses.clip(0))
    worst = worst_size(events)
    is_other = (worst.time > past) | (worst.loss < events.loss) | ~worst.finished
    return np.where(is_other | _may_dip_later(trips), worst.depth, 0.0), worst.time


def _may_dip_later(trips: GridTrips) -> np.ndarray:
    """Whether a block is held that ends, or that opposes."""
    kinds, own = trips.frame.kinds, len(trips.frame.kinds) - trips.frame.opposing
    harms = [
        isinstance(k, Block) and (i >= own or not always_helps(k)) for i, k in enumerate(kinds)
    ]
    return np.asarray(
        (trips.held[:, np.array(harms, bool)[trips.frame.holders[:, 0]]] > 1e-7).any(1)
    )


def _integrate(trips: GridTrips, until: float) -> tuple[Array, ...]:
    kernel, frame, count = _kernel(), trips.frame, len(trips)
    buses, branches = trips.spread.shape[1], trips.flows.shape[1]
    shapes = (kernel.COLUMNS,), (buses,), (buses,), (2, branches)
    results = tuple(np.zeros((count, *shape)) for shape in shapes)
    if not count:
        return results
    wiring, kinds = (
        frame.wirings[trips.wiring[0]],
        tabulate_kinds(frame.kinds, frame.opposing, True),
    )
    mass = trips.mass
    mass[mass < LEAST_INERTIA * mass.sum(axis=1, keepdims=True)] = 0.0
    ties = np.where(mass > 0, trips.rating / REACTANCE, 0.0)
    sets = mass, ties, trips.weakening
    is_new = np.r_[True, np.diff(np.column_stack(sets), axis=0).any(axis=1)]
    matrices, fastest = _reduce(wiring, frame.machine_buses, *(each[is_new] for each in sets))
    which = is_new.cumsum() - 1
    steps = _steps(trips, kinds, fastest[which])
    lost = trips.loss[:, None] * trips.spread
    inputs = lost, trips.damping, trips.held, trips.flows, trips.measured
    plain = partial(np.ascontiguousarray, dtype=float)
    kernel.run_all(
        wiring.factors,
        kinds,
        kernel.Swinging(frame.machine_buses.astype(np.int64), *map(plain, matrices)),
        _holders(frame, kinds),
        kernel.Runs(which.astype(np.int64), steps, *map(plain, inputs), *results),
        kernel.scratch(wiring.factors, kinds, len(frame.holders), mass.shape[1], steps.max()),
        float(frame.sign),
        until,
    )
    return results


def _reduce(
    wiring: Wiring, at: np.ndarray, mass: Array, ties: Array, weakening: Array
) -> tuple[tuple, Array]:
    """The fields of `Swinging` by Kron reduction, and each set's fastest swing in rad/s.

    `ties` are the MW/rad between each machine and its bus, which is `at`. `weakening` is a factor
    on the branches' reactance.
    """
    sets, count = mass.shape
    reach, eye = wiring.angles(np.eye(wiring.size)[at]), np.eye(count)
    # The unknowns are the machines' MW, which add up to the demand, and a common angle.
    system = np.zeros((sets, count + 1, count + 1))
    system[:, :count, :count] = eye + (ties * weakening[:, None])[:, :, None] * reach[:, at]
    system[:, :count, count], system[:, count, :count] = ties, 1.0
    inverse = np.linalg.inv(system)[:, :count]
    stiffness = inverse[:, :, :count] * ties[:, None, :]
    shares = (stiffness * weakening[:, None, None]) @ reach + inverse[:, :, count:]
    root = np.sqrt(mass)
    scale = divide(1.0, root)
    squares, modes = np.linalg.eigh(2 * np.pi * scale[:, :, None] * stiffness * scale[:, None, :])
    rates = np.sqrt(np.where(squares > 1e-9 * squares[:, -1:], squares, 0.0).clip(0))
    modes *= root[:, :, None]
    friction = (modes * (2 * DAMPING_RATIO * rates[:, None, :])) @ modes.swapaxes(1, 2)
    return (mass, stiffness, friction, shares), rates[:, -1]


def _steps(trips: GridTrips, kinds: KindTables, fastest: Array) -> np.ndarray:
    one = trips.as_one()
    feedback = (one.response @ abs(kinds.slopes).max(axis=1) + one.damping) / one.mass
    excess = np.maximum(fastest / MOST_TURN, feedback / MOST_FEEDBACK) * _kernel().WINDOW / STEPS
    return np.asarray(STEPS * 2 ** np.ceil(np.log2(excess.clip(1, 2**MOST_HALVINGS))), np.int64)


def _holders(frame: Frame, kinds: KindTables) -> Any:
    code = np.arange(len(frame.kinds))
    code[kinds.block] = -1 - np.arange(len(kinds.block))
    kind, bus, machine = frame.holders.T
    return _kernel().Holders(*(np.array(a, np.int64) for a in (code[kind], bus, machine)))


def _kernel() -> ModuleType:
    """Loaded on first use, as numba takes a second to import."""
    from pypsa_ffr.grid import kernel

    return kernel
