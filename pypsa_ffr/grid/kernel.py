"""The machines' swings on the DC network, integrated one trip at a time by numba.

A trip is written as a loss of supply: frequencies are *drops*, and a machine's angle is how far it
lags. Steps are of equal length, with all power taken at their middle (the leapfrog method). The
branches' losses are those of the step before.

All compiled functions are in this one file, as numba's cache sees no change in any other.
"""

import math
from typing import NamedTuple

import numpy as np

from pypsa_ffr.dynamics.simulator.compiling import compiled
from pypsa_ffr.dynamics.simulator.tables import KindTables
from pypsa_ffr.grid.wiring import Factors
from pypsa_ffr.physics import Array

WINDOW = 0.5  # s, over which RoCoF is measured
# s. A run lasts at least, and at most, so long.
SHORTEST, LONGEST = 2.0, 30.0
# Hz. A run is left once the centre has dropped so far.
HOPELESS = 10.0
# Reactive flows and sagging voltages add to the losses of a fall. They grow by this factor times
# the square of the stress during the event (see `GridTrips.stress`), which counts up to the most.
# That was set against ANDES on the shipped case.
REACTIVE, MOST_STRESS = 6.5, 0.25
# The columns of a run's figures: the centre's deepest drop and its time, the mean MW of added
# losses until then, when the run ended, and whether the drop had turned by then.
DEPTH, TIME, LOSSES, END, TURNED, COLUMNS = range(6)

_compiled = compiled(fastmath={"reassoc", "contract"})


class Swinging(NamedTuple):
    """Sets of machines, on the network that is reduced to them."""

    buses: np.ndarray  # (machine,)
    mass: Array  # (set, machine), MW·s/Hz; zero if it is off
    stiffness: Array  # (set, machine, machine), MW/rad
    friction: Array  # (set, machine, machine), MW/Hz; it damps the swings, and not the centre
    # (set, machine, bus): the share of a step at the bus that the machine takes at first. The same
    # shares weigh the machines' speeds into the frequency at the bus (the frequency divider).
    shares: Array


class Holders(NamedTuple):
    """The response of one kind at one bus."""

    kind: np.ndarray  # the position of a droop among the kinds, or -1 less that among the blocks
    bus: np.ndarray
    machine: np.ndarray  # whose shaft delivers it; -1 for an inverter or a load


class Runs(NamedTuple):
    """The trips to follow, and room for the results."""

    machines: np.ndarray  # (run,): which set
    steps: np.ndarray  # (run,): how many in a `WINDOW`
    lost: Array  # (run, bus), MW
    damping: Array  # (run, bus), MW/Hz
    held: Array  # (run, holder), MW
    flows: Array  # (run, branch), MW before the trip
    plant: Array  # (run,), MW that hold up the voltage
    measured: Array  # (run, bus): 1 where the limits hold
    figures: Array  # (run, COLUMNS)
    nadir: Array  # (run, bus), Hz
    rocof: Array  # (run, bus), Hz/s
    moved: Array  # (run, 2, branch): the mean change in flow until the worst nadir and RoCoF


class Scratch(NamedTuple):
    """The arrays of one run, which the next one overwrites."""

    drops: Array  # (step, bus + machine), Hz; a ring
    centre: Array  # (step,), Hz
    machine: Array  # (3, machine): the lag in rad, the MW of response, and the MW given
    bus: Array  # (3, bus): MW of demand, MW of added losses, and a vector to solve for
    moved: Array  # (branch,): the sum over steps of the change in flow
    states: Array  # (holder, stage), MW in each lag
    fired: Array  # (holder,), s
    weights: Array  # (stage, 2): the share of its gap that a lag keeps, at the end and on average


def scratch(net: Factors, kinds: KindTables, holders: int, machines: int, steps: int) -> Scratch:
    """Room for runs with up to this many `steps` in a window."""
    memory = min(max(WINDOW, kinds.delays.max(initial=0)), LONGEST)
    buses, stages = len(net.rows), len(kinds.lags)
    return Scratch(
        drops=np.zeros((int(memory / WINDOW * steps) + 4, buses + machines)),
        centre=np.zeros(int(LONGEST / WINDOW * steps) + 2),
        machine=np.zeros((3, machines)),
        bus=np.zeros((3, buses)),
        moved=np.zeros(len(net.ends)),
        states=np.zeros((holders, stages)),
        fired=np.zeros(holders),
        weights=np.zeros((stages, 2)),
    )


@_compiled
def run_all(
    net: Factors,
    kinds: KindTables,
    sets: Swinging,
    holders: Holders,
    runs: Runs,
    work: Scratch,
    sign: float,
    until: float,
) -> None:
    """Fill the results of `runs`, which start as zeros. None lasts longer than `until` s."""
    for run in range(len(runs.steps)):
        length = WINDOW / runs.steps[run]
        _reset(kinds, holders, work, length)
        figures, lost_energy = runs.figures[run], 0.0
        deepest = fastest = swing = 0.0
        steps = deepest_step = 0
        while steps < round(until / length):
            lost_energy += length * _step(net, kinds, sets, holders, runs, run, work, steps, sign)
            steps += 1
            drop, rate = _measure(sets, runs, run, work, steps)
            centre, time = work.centre[steps], steps * length
            if centre > figures[DEPTH]:
                figures[DEPTH], figures[TIME], figures[LOSSES] = centre, time, lost_energy / time
                deepest_step = steps
            if drop > deepest:
                deepest = drop
                _keep_mean(work.moved, steps, runs.moved[run, 0])
            if rate > fastest:
                fastest = rate
                _keep_mean(work.moved, steps, runs.moved[run, 1])
            # Once the centre has risen by the widest swing so far, no bus can go deeper.
            swing, is_rising = max(swing, drop - centre), steps > deepest_step + 2
            figures[END], figures[TURNED] = time, is_rising and centre + swing <= deepest
            if (figures[TURNED] and time >= SHORTEST) or not abs(centre) < HOPELESS:
                break
        if 1 < deepest_step < steps - 1:
            missed = _between_steps(work.centre, deepest_step)
            figures[DEPTH] += missed
            for bus in range(len(net.rows)):
                runs.nadir[run, bus] += missed


@_compiled
def _reset(kinds: KindTables, holders: Holders, work: Scratch, length: float) -> None:
    work.drops.fill(0.0)
    work.machine.fill(0.0)
    work.bus.fill(0.0)
    work.moved.fill(0.0)
    work.states.fill(0.0)
    for h in range(len(holders.kind)):
        at_once = holders.kind[h] < 0 and kinds.triggers[-1 - holders.kind[h]] == 0
        work.fired[h] = 0.0 if at_once else np.inf
    for stage in range(len(kinds.lags)):
        z = length / kinds.lags[stage]
        work.weights[stage, 0], work.weights[stage, 1] = math.exp(-z), -math.expm1(-z) / z


@_compiled
def _step(
    net: Factors,
    kinds: KindTables,
    sets: Swinging,
    holders: Holders,
    runs: Runs,
    run: int,
    work: Scratch,
    steps: int,
    sign: float,
) -> float:
    """Move the machines on from the end of `steps` steps. Returns the MW of added losses."""
    own, length, buses = runs.machines[run], WINDOW / runs.steps[run], len(net.rows)
    ring, count = len(work.drops), len(sets.buses)
    now, before = work.drops[steps % ring], work.drops[(steps - 1) % ring]
    lags, shaft, given, demand = work.machine[0], work.machine[1], work.machine[2], work.bus[0]
    for bus in range(buses):
        relief = runs.damping[run, bus] * (1.5 * now[bus] - 0.5 * before[bus])
        demand[bus] = runs.lost[run, bus] + work.bus[1, bus] - relief
    shaft.fill(0.0)
    _respond(kinds, sets.mass[own], holders, runs.held[run], work, steps, length)
    for m in range(count):
        lags[m] += 2 * math.pi * length * now[buses + m]
    later = work.drops[(steps + 1) % ring]
    for m in range(count):
        power = friction = 0.0
        for bus in range(buses if sets.mass[own, m] else 0):
            power += sets.shares[own, m, bus] * demand[bus]
        for k in range(count):
            power -= sets.stiffness[own, m, k] * lags[k]
            friction += sets.friction[own, m, k] * (1.5 * now[buses + k] - 0.5 * before[buses + k])
        given[m], mass = power - friction, sets.mass[own, m]
        later[buses + m] = now[buses + m] + length * (given[m] - shaft[m]) / mass if mass else 0.0
    return _update_losses(net, sets.buses, runs.flows[run], runs.plant[run], work, sign)


@_compiled
def _respond(
    kinds: KindTables,
    mass: Array,
    holders: Holders,
    held: Array,
    work: Scratch,
    steps: int,
    length: float,
) -> None:
    """Add each holder's mean MW in this step to its machine, or take them off its bus's demand."""
    for h in range(len(held)):
        if held[h] > 0:
            m, kind = holders.machine[h], holders.kind[h]
            turns = m >= 0 and mass[m] > 0
            signal = work.bus.shape[1] + m if turns else holders.bus[h]
            if kind >= 0:
                share = _droop(kinds, kind, work, h, signal, steps, length)
            else:
                share = _block(kinds, -1 - kind, work, h, signal, steps, length)
            if turns:
                work.machine[1, m] += held[h] * share
            else:
                work.bus[0, holders.bus[h]] -= held[h] * share


@_compiled
def _droop(
    kinds: KindTables, kind: int, work: Scratch, h: int, signal: int, steps: int, length: float
) -> float:
    channel, cell = kinds.channel[kind], 0
    drop = _recorded(work.drops, signal, steps, steps + 0.5 - kinds.delays[channel] / length)
    while kinds.edges[cell + 1] <= drop and cell + 2 < len(kinds.edges):
        cell += 1
    share = kinds.offsets[kind, cell] + kinds.slopes[kind, cell] * drop
    for stage in range(kinds.first_stage[channel], kinds.first_stage[channel + 1]):
        gap, direct = work.states[h, stage] - share, kinds.leads[stage] / kinds.lags[stage]
        work.states[h, stage] = share + gap * work.weights[stage, 0]
        share += (1 - direct) * gap * work.weights[stage, 1]
    return share


@_compiled
def _block(
    kinds: KindTables, b: int, work: Scratch, h: int, signal: int, steps: int, length: float
) -> float:
    sign, trigger = kinds.signs[b], kinds.triggers[b]
    if work.fired[h] == np.inf:
        start = sign * _recorded(work.drops, signal, steps, steps)
        end = sign * _recorded(work.drops, signal, steps, steps + 1.0)
        if max(start, end) < trigger:
            return 0.0
        way = (trigger - start) / (end - start) if start < trigger else 0.0
        work.fired[h] = (steps + way) * length
    since = steps * length - work.fired[h]
    return sign * (_energy(kinds, b, since + length) - _energy(kinds, b, since)) / length


@_compiled
def _energy(kinds: KindTables, b: int, since: float) -> float:
    """The s of full power that a block has given, so long after it fired."""
    start, full = kinds.timing[b, 0], kinds.timing[b, 1]
    if since <= start:
        return 0.0
    if since < full:
        return (since - start) ** 2 / (2 * (full - start))
    return min(since, kinds.timing[b, 2]) - (start + full) / 2


@_compiled
def _recorded(drops: Array, signal: int, steps: int, at: float) -> float:
    """A drop after `at` steps: linear between those that are taken, and beyond the last."""
    if at <= 0:
        return 0.0
    last = min(int(at) + 1, steps)
    late, early = drops[last % len(drops), signal], drops[(last - 1) % len(drops), signal]
    return late + (at - last) * (late - early)


@_compiled
def _update_losses(
    net: Factors, at: np.ndarray, flows: Array, plant: float, work: Scratch, sign: float
) -> float:
    """Solve the power flow of this step, and put half of each added loss at each end."""
    losses, angles, total, absorbed = work.bus[1], work.bus[2], 0.0, 0.0
    for bus in range(len(angles)):
        angles[net.rows[bus]] = -work.bus[0, bus]
    for m in range(len(at)):
        angles[net.rows[at[m]]] += work.machine[2, m]
    starts, columns, values = net.lower
    for i in range(len(angles)):
        angle = angles[i]
        for k in range(starts[i], starts[i + 1]):
            angle -= values[k] * angles[columns[k]]
        angles[i] = angle
    starts, columns, values = net.upper
    for i in range(len(angles) - 1, -1, -1):
        angle = angles[i]
        for k in range(starts[i], starts[i + 1]):
            angle -= values[k] * angles[columns[k]]
        angles[i] = angle * net.pivots[i]
    losses.fill(0.0)
    for k in range(len(flows)):
        change = net.susceptance[k] * (angles[net.ends[k, 0]] - angles[net.ends[k, 1]])
        added = net.resistance[k] * change * (2 * flows[k] + sign * change)
        losses[net.buses[k, 0]] += added / 2
        losses[net.buses[k, 1]] += added / 2
        work.moved[k] += change
        total += added
        absorbed += net.reactance[k] * (flows[k] + change) ** 2
    if sign < 0 or total <= 0:
        return total
    factor = 1 + REACTIVE * min(absorbed / plant, MOST_STRESS) ** 2
    for bus in range(len(losses)):
        losses[bus] *= factor
    return total * factor


@_compiled
def _measure(sets: Swinging, runs: Runs, run: int, work: Scratch, steps: int) -> tuple:
    """Record the drop at each bus and at the centre. Returns the worst drop and RoCoF now."""
    own, ring, buses = runs.machines[run], len(work.drops), runs.lost.shape[1]
    now, earlier = work.drops[steps % ring], work.drops[(steps - runs.steps[run]) % ring]
    momentum = mass = deepest = fastest = 0.0
    for bus in range(buses):
        now[bus] = 0.0
    for m in range(len(sets.buses)):
        if sets.mass[own, m] > 0:
            drop = now[buses + m]
            momentum, mass = momentum + sets.mass[own, m] * drop, mass + sets.mass[own, m]
            for bus in range(buses):
                now[bus] += sets.shares[own, m, bus] * drop
    work.centre[steps] = momentum / mass
    for bus in range(buses):
        drop = now[bus] * runs.measured[run, bus]
        rate = (now[bus] - earlier[bus]) * runs.measured[run, bus] / WINDOW
        runs.nadir[run, bus] = max(runs.nadir[run, bus], drop)
        runs.rocof[run, bus] = max(runs.rocof[run, bus], rate)
        deepest, fastest = max(deepest, drop), max(fastest, rate)
    return deepest, fastest


@_compiled
def _keep_mean(total: Array, steps: int, mean: Array) -> None:
    for k in range(len(total)):
        mean[k] = total[k] * (1 / steps)


@_compiled
def _between_steps(series: Array, i: int) -> float:
    """The most by which a concave `series` may pass its largest value, at `i`, between its steps.

    That matters where a step of response turns the frequency at once.
    """
    most = 0.0
    for first in (i - 1, i):  # the chords on either side are drawn on until they meet
        rise, fall = series[first] - series[first - 1], series[first + 2] - series[first + 1]
        if rise > fall:
            way = (series[first + 1] - series[first] - fall) / (rise - fall)
            most = max(most, series[first] + rise * min(max(way, 0.0), 1.0) - series[i])
    return most
