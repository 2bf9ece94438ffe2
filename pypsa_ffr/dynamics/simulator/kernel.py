"""The swing equation in closed loop, integrated one event at a time in code that numba compiles.

Within a step every signal is a parabola, written (start, change, bulge): it ends `change` above
its start, and its mean lies `bulge` above the mean of its chord. Lags are solved exactly for such
an input, and delays are read from the record of earlier steps. Power is balanced in the mean over
the step and at its end, which is the two-stage Radau IIA method: of third order, and stable however
stiff the system is. Steps end at the corners of blocks and curves, so each is a linear system in
two unknowns, the drop's change and bulge.

No time is skipped. Steps grow as the frequency comes to rest, so waiting costs next to nothing.

All compiled functions are in this one file, as numba's cache sees no change in any other.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pypsa_ffr.dynamics.simulator.compiling import compiled
from pypsa_ffr.dynamics.simulator.tables import KindTables
from pypsa_ffr.physics import ROUNDING, Array

Parabola = tuple[float, float, float]

# An event is over when no block has changed its power for so many s, or for so many times the s in
# which the loss alone would move the frequency by 1 Hz if that is longer.
FOREVER = 1e7
# Times that differ by less than this share are one.
INSTANT = 1e-14
# Swings are compared in spans of at least so many swings, so many s, and so many memories. The
# memory is the slowest droop's delay plus lags.
SPAN_SWINGS, SPAN_SECONDS, SPAN_MEMORIES = 25, 30.0, 5.0
# So many steps count as a swing too, since swings as small as the error make no turns.
STEPS_IN_SWING = 400
# Swings are taken to last for ever after so many spans in which they neither halve nor grow.
STEADY_SPANS = 2

# How a run ends.
AT_REST, SWINGING, CUT_SHORT, OUT_OF_STEPS = 0, 1, 2, 3
# The columns of a result; `runs.Outcome` says what they are.
DEPTH, TIME, RISE, NET_LOSS, SETTLED, CELL, STABLE, ENDING = range(8)
FIRING, NEAR_MISS, OPPOSED, LAST_CORNER, STEPS, COLUMNS = range(8, 14)

_compiled = compiled()


class Workspace(NamedTuple):
    """The arrays of one run, which the next one overwrites."""

    slopes: Array  # (channel, cell), MW/Hz
    offsets: Array  # (channel, cell), MW
    held: Array  # (block,), MW; negative if it opposes
    fired: Array  # (block,), s; infinite until it has
    states: Array  # (stage,), MW in each lag
    weights: Array  # (stage, 4), of the present step; see `_weigh_lags`
    delivered: Array  # (channel,), MW·s that have come out of the delay
    pending: Array  # (channel, 3), what the present step adds to that, as `_solve` has it
    reading: np.ndarray  # (channel,), the recorded step that the delay has reached
    # (step, 1 + channel, 4). For the drop, the step's end in s and its parabola in Hz. For a
    # channel, the MW·s up to the step's end and its parabola in MW, before the delay.
    record: Array


def workspace(kinds: KindTables, most_steps: int) -> Workspace:
    """Room for runs of up to `most_steps`. Memory is used only as far as a run gets."""
    channels, stages, blocks = len(kinds.delays), len(kinds.lags), len(kinds.block)
    return Workspace(
        slopes=np.zeros((channels, len(kinds.edges) - 1)),
        offsets=np.zeros((channels, len(kinds.edges) - 1)),
        held=np.zeros(blocks),
        fired=np.zeros(blocks),
        states=np.zeros(stages),
        weights=np.zeros((stages, 4)),
        delivered=np.zeros(channels),
        pending=np.zeros((channels, 3)),
        reading=np.zeros(channels, np.int64),
        record=np.empty((most_steps + 1, 1 + channels, 4)),
    )


@_compiled
def run_all(
    kinds: KindTables,
    work: Workspace,
    events: Array,
    response: Array,
    tolerance: float,
    results: Array,
) -> None:
    """Fill a row of `results`, which starts as zeros, for each event.

    A row of `events` has M, the loss, the damping, and three ways to cut the run short: 1 to stop
    at the first dip, a drop in Hz, and a time in s. `tolerance` is that of a step, in Hz.
    """
    for i in range(len(events)):
        memory = _reset(kinds, work, response[i])
        _integrate(kinds, work, events[i], memory, tolerance, results[i])
        if results[i, ENDING] != CUT_SHORT:
            _steady_state(kinds, work, events[i], memory, results[i])


@_compiled
def _reset(kinds: KindTables, work: Workspace, response: Array) -> float:
    """Prepare a run with these MW. Returns the longest delay plus lags of any droop held, in s."""
    memory = 0.0
    work.slopes.fill(0.0)
    work.offsets.fill(0.0)
    work.states.fill(0.0)
    work.delivered.fill(0.0)
    work.reading.fill(0)
    work.record[0].fill(0.0)
    for i in range(len(response)):
        c = kinds.channel[i]
        if c >= 0 and response[i] > 0:
            for cell in range(len(kinds.edges) - 1):
                work.slopes[c, cell] += response[i] * kinds.slopes[i, cell]
                work.offsets[c, cell] += response[i] * kinds.offsets[i, cell]
            own = kinds.delays[c]
            for stage in range(kinds.first_stage[c], kinds.first_stage[c + 1]):
                own += kinds.lags[stage]
            memory = max(memory, own)
    for b in range(len(kinds.block)):
        work.held[b] = kinds.signs[b] * response[kinds.block[b]]
        work.fired[b] = 0.0 if kinds.triggers[b] == 0 and work.held[b] != 0 else np.inf
    return memory


@_compiled
def _integrate(
    kinds: KindTables, work: Workspace, event: Array, memory: float, tolerance: float, result: Array
) -> None:
    """Take steps, each as long as its error allows, until the event is over."""
    mass, loss, damping, first_dip, ceiling, until = event
    time = drop = bend = block_power = calm_since = 0.0
    rate, wanted = loss / mass, 0.5 * min(0.1, mass / loss)
    forever = FOREVER * max(1.0, mass / loss)
    steps, watch = 0, _Watch(0, 0.0, 0.0, 0.0, np.inf, -np.inf, np.inf, -np.inf, 0)
    result[NEAR_MISS], result[ENDING] = -np.inf, OUT_OF_STEPS
    for _ in range(len(work.record) - 1):
        corner = _next_corner(kinds, work, time)
        length, cell = _plan(kinds, drop, rate, bend, min(wanted, corner - time), tolerance)
        power = _block_power(kinds, work, time, length)
        step = _solve(kinds, work, steps, cell, (mass, loss, damping), drop, length, power)
        slope = rate - (power[0] - block_power) / mass  # a block may jump as the step starts
        # The error in Hz: a kink where this step joins the last, or what a delay will bring out.
        kink = abs(step[1] + 6 * step[2] - slope * length) / 2
        error = kink + _delayed_error(kinds, work, cell, step, length) / (mass + damping * length)
        is_accurate, factor = _judge(kinds, cell, step, error, tolerance)
        shortest = 100 * INSTANT * (1 + time)
        # A step that a corner cut short says nothing against the length that was wanted.
        least = wanted if is_accurate and factor > 2 else shortest
        wanted = min(max(length * factor, least), forever)
        if not (is_accurate or length <= shortest):
            continue
        if _fire(kinds, work, step, time, length, watch.turns, result) < time + length:
            continue  # a block that has just fired starts within the step, so it must be shorter
        steps += 1
        _commit(kinds, work, steps, cell, step, length)
        _note_extremes(step, time, length, result)
        time, drop, block_power = time + length, drop + step[1], power[1]
        rate, bend = (step[1] - 6 * step[2]) / length, -12 * step[2] / length**2
        watch = _count_turn(kinds, work, watch, step, tolerance, result)
        swings = watch.turns / 2 + steps / STEPS_IN_SWING
        if corner < np.inf or _next_corner(kinds, work, time) < np.inf:
            calm_since = time
            watch = _Watch(watch.turns, watch.extreme, swings, time, drop, drop, np.inf, -np.inf, 0)
        else:
            watch = _compare_spans(watch, step, swings, time, memory, tolerance)
        if (first_dip and rate <= 0) or result[DEPTH] > ceiling or time > until:
            result[ENDING] = CUT_SHORT
        elif until == np.inf and watch.steady >= STEADY_SPANS:
            # Swings as small as the error may be the error's own. `_is_stable` judges those.
            is_noise = watch.last_high - watch.last_low < 20 * tolerance * max(abs(drop), 1.0)
            result[ENDING] = AT_REST if is_noise else SWINGING
        elif until == np.inf and time - calm_since >= forever:
            result[ENDING] = AT_REST
        else:
            continue
        break
    result[STEPS], result[LAST_CORNER] = steps, calm_since


# One step.


@_compiled
def _plan(
    kinds: KindTables, drop: float, rate: float, bend: float, length: float, tolerance: float
) -> tuple[float, int]:
    """`length`, cut to when the drop should reach the edge of its cell, and that cell."""
    near = min(10 * tolerance, kinds.overrun)
    ahead, cell = drop + min(max(rate * length / 2, -near), near), 0
    while kinds.edges[cell + 1] <= ahead and cell + 2 < len(kinds.edges):
        cell += 1
    gap = kinds.edges[cell + 1 if rate > 0 else cell] - drop
    square = rate**2 + 2 * bend * gap
    if square > 0:
        arrival = 2 * abs(gap) / (abs(rate) + math.sqrt(square))
        length = min(length, max(arrival, length / 100))
    return length, cell


@_compiled
def _solve(
    kinds: KindTables,
    work: Workspace,
    steps: int,
    cell: int,
    system: tuple[float, float, float],
    drop: float,
    length: float,
    block_power: tuple[float, float],
) -> Parabola:
    """The drop that balances power in the mean over a step, and at its end.

    Each balance is linear: a constant (0), plus factors on the drop's change (1) and bulge (2).
    """
    mass, loss, damping = system
    short, inertial = loss - damping * drop, mass / length
    mean0 = (block_power[0] + block_power[1]) / 2 - short
    mean1, mean2 = inertial + damping / 2, damping
    end0, end1, end2 = block_power[1] - short, inertial + damping, -6 * inertial
    _weigh_lags(kinds, work, length)
    for c in range(len(kinds.delays)):
        slope = work.slopes[c, cell]
        own = 1 - kinds.delays[c] / length  # this share of the step comes out within it
        energy, final = _from_delay(kinds, work, c, steps, length)
        work.pending[c, 0], work.pending[c, 1], work.pending[c, 2] = energy, 0.0, 0.0
        if own > 0:
            level = _filter(kinds, work, c, _called(work, c, cell, (drop, 0.0, 0.0)), 1.0, False)[0]
            by_change = _filter(kinds, work, c, (0.0, slope, 0.0), 0.0, False)[0]
            by_bulge = _filter(kinds, work, c, (0.0, 0.0, slope), 0.0, False)[0]
            work.pending[c, 0] += length * _area(level, own)
            work.pending[c, 1] = length * _area(by_change, own)
            work.pending[c, 2] = length * _area(by_bulge, own)
            final = _at(level, own)
            end1, end2 = end1 + _at(by_change, own), end2 + _at(by_bulge, own)
        end0 += final
        mean0 += work.pending[c, 0] / length
        mean1 += work.pending[c, 1] / length
        mean2 += work.pending[c, 2] / length
    determinant = mean1 * end2 - mean2 * end1
    change = (mean2 * end0 - mean0 * end2) / determinant
    return drop, change, (mean0 * end1 - mean1 * end0) / determinant


@_compiled
def _judge(
    kinds: KindTables, cell: int, step: Parabola, error: float, tolerance: float
) -> tuple[bool, float]:
    """Whether a step is accurate and stays in its cell, and the factor on the next one's length."""
    allowed = tolerance * max(abs(step[0]), 1.0)
    error /= allowed
    if not error < np.inf:
        return False, 0.1
    factor = min(max(0.8 / (error + 1e-9) ** (1 / 3), 0.1), 4.0)
    bottom, top = _range(step)
    outside, travel = max(top - kinds.edges[cell + 1], kinds.edges[cell] - bottom), top - bottom
    if outside > 1.001 * min(math.sqrt(allowed * (travel + allowed)), kinds.overrun):
        return False, min(factor, max(1 - outside / (travel + 1e-200), 0.1), 0.8)
    return error <= 1, factor


@_compiled
def _commit(
    kinds: KindTables, work: Workspace, number: int, cell: int, step: Parabola, length: float
) -> None:
    """Move the lags on, and record the step."""
    record = work.record
    record[number, 0, 0] = record[number - 1, 0, 0] + length
    record[number, 0, 1], record[number, 0, 2], record[number, 0, 3] = step
    for c in range(len(kinds.delays)):
        power = _filter(kinds, work, c, _called(work, c, cell, step), 1.0, True)[0]
        record[number, c + 1, 0] = record[number - 1, c + 1, 0] + length * _area(power, 1.0)
        record[number, c + 1, 1], record[number, c + 1, 2], record[number, c + 1, 3] = power
        added = work.pending[c, 0] + work.pending[c, 1] * step[1] + work.pending[c, 2] * step[2]
        work.delivered[c] += added
        while record[work.reading[c], 0, 0] < record[number, 0, 0] - kinds.delays[c]:
            work.reading[c] += 1


# Droops: lags and delays.


@_compiled
def _weigh_lags(kinds: KindTables, work: Workspace, length: float) -> None:
    """For each lag: lag / length, and how far a unit gap, change and bulge move its state."""
    for stage in range(len(kinds.lags)):
        z = length / kinds.lags[stage]
        by_gap = -math.expm1(-z)
        if z < 1e-3:  # a series avoids cancellation
            by_change, by_bulge = z * (1 / 2 - z * (1 / 6 - z / 24)), z * (1 - z * (0.5 - 0.15 * z))
        else:
            by_change = 1 - by_gap / z
            by_bulge = 6 * (2 * by_change - by_gap) / z
        work.weights[stage, 0], work.weights[stage, 1] = 1 / z, by_gap
        work.weights[stage, 2], work.weights[stage, 3] = by_change, by_bulge


@_compiled
def _called(work: Workspace, c: int, cell: int, step: Parabola) -> Parabola:
    """The MW that channel `c`'s curves call for during `step`."""
    slope = work.slopes[c, cell]
    return work.offsets[c, cell] + slope * step[0], slope * step[1], slope * step[2]


@_compiled
def _delayed_error(
    kinds: KindTables, work: Workspace, cell: int, step: Parabola, length: float
) -> float:
    """MW·s by which the record of a step would misplace power. The drop shows that only later."""
    total = 0.0
    for c in range(len(kinds.delays)):
        if kinds.delays[c] > 0:
            total += _filter(kinds, work, c, _called(work, c, cell, step), 1.0, False)[1]
    return total * length


@_compiled
def _filter(
    kinds: KindTables, work: Workspace, c: int, power: Parabola, of_state: float, keep: bool
) -> tuple[Parabola, float]:
    """What channel `c`'s stages make of `power`, from `of_state` times their present state.

    The second result is about the MW by which the true output departs from that parabola.
    """
    (start, change, bulge), misfit = power, 0.0
    for stage in range(kinds.first_stage[c], kinds.first_stage[c + 1]):
        state, direct = of_state * work.states[stage], kinds.leads[stage] / kinds.lags[stage]
        gap, weights = start - state, work.weights
        move = weights[stage, 1] * gap + weights[stage, 2] * change + weights[stage, 3] * bulge
        # The energy that a lag holds back is its time constant times the move of its state.
        lagged = gap + change / 2 + bulge - (weights[stage, 0] + 0.5) * move
        z = 1 / weights[stage, 0]  # the lag's true slope at the start is gap × z for each step
        misfit += abs((1 - direct) * (move + 6 * lagged - gap * z)) / (10 + z * z)
        start, change = state + direct * gap, move + direct * (change - move)
        bulge = lagged + direct * (bulge - lagged)
        if keep:
            work.states[stage] += move
    return (start, change, bulge), misfit


@_compiled
def _from_delay(
    kinds: KindTables, work: Workspace, c: int, steps: int, length: float
) -> tuple[float, float]:
    """The MW·s of earlier steps that leave channel `c`'s delay in this one, and the last MW."""
    record, number = work.record, work.reading[c]
    until = record[steps, 0, 0] + min(length - kinds.delays[c], 0.0)
    if until <= 0 or kinds.delays[c] == 0:
        return 0.0, 0.0
    while number < steps and record[number, 0, 0] < until:
        number += 1
    span = record[number, 0, 0] - record[number - 1, 0, 0]
    share = 1 - (record[number, 0, 0] - until) / span
    past = record[number, c + 1, 1], record[number, c + 1, 2], record[number, c + 1, 3]
    energy = record[number - 1, c + 1, 0] + span * _area(past, share)
    return energy - work.delivered[c], _at(past, share)


# Blocks.


@_compiled
def _next_corner(kinds: KindTables, work: Workspace, time: float) -> float:
    """The next time at which a block that has fired starts, is full or ends."""
    first = np.inf
    for b in range(len(work.fired)):
        for i in range(3):
            corner = work.fired[b] + kinds.timing[b, i]
            if time + INSTANT * (1 + time) < corner < first:
                first = corner
    return first


@_compiled
def _block_power(
    kinds: KindTables, work: Workspace, time: float, length: float
) -> tuple[float, float]:
    """The MW of all blocks at the start and at the end of a step that spans no corner."""
    middle = rise = 0.0
    for b in range(len(work.fired)):
        since = time + length / 2 - work.fired[b]
        start, full = kinds.timing[b, 0], kinds.timing[b, 1]
        if start < since < full:
            middle += work.held[b] * (since - start) / (full - start)
            rise += work.held[b] * length / (full - start)
        elif full <= since < kinds.timing[b, 2]:
            middle += work.held[b]
    return middle - rise / 2, middle + rise / 2


@_compiled
def _fire(
    kinds: KindTables,
    work: Workspace,
    step: Parabola,
    time: float,
    length: float,
    turns: int,
    result: Array,
) -> float:
    """Fire the blocks whose triggers `step` reaches, and return when the first of them starts.

    The step knows nothing of that block's power, so any later crossing in it is not a true one.
    """
    first_start = np.inf
    for b in range(len(work.fired)):
        crossing = time + length * _crossing(kinds, work, b, step)
        first_start = min(first_start, crossing + kinds.timing[b, 0])
    if first_start < np.inf:
        ended = 0
        for b in range(len(work.fired)):
            ended += work.fired[b] + kinds.timing[b, 2] < time + length / 2
        for b in range(len(work.fired)):
            crossing = time + length * _crossing(kinds, work, b, step)
            if crossing <= first_start:
                work.fired[b] = crossing
                result[OPPOSED] += kinds.signs[b] < 0
                result[FIRING] += (1 + turns + 1000 * ended) * math.log(b + 2.5)
    return first_start


@_compiled
def _crossing(kinds: KindTables, work: Workspace, b: int, step: Parabola) -> float:
    """The share of `step` after which it reaches a waiting block's trigger; infinite if never."""
    if work.fired[b] < np.inf or work.held[b] == 0:
        return np.inf
    sign = kinds.signs[b]
    start, change, bulge = sign * step[0], sign * step[1], sign * step[2]
    if _range((start, change, bulge))[1] < kinds.triggers[b]:
        return np.inf
    gap, slope = max(kinds.triggers[b] - start, 0.0), change + 6 * bulge
    root = math.sqrt(max(slope**2 - 24 * bulge * gap, 0.0))
    return min(2 * gap / max(slope + root, 1e-200), 1.0)


# What is noted of the course of an event.


class _Watch(NamedTuple):
    """The swings so far. Those since a block last changed its power are compared in spans."""

    turns: int  # even while the drop grows
    extreme: float  # Hz, the furthest that the drop has gone since it last turned
    first_swing: float  # the count of swings when the present span began
    since: float  # s, the start of that span
    low: float  # Hz, the range of the drop in that span
    high: float
    last_low: float  # and in the span before
    last_high: float
    steady: int  # spans in a row in which the swings neither halved nor grew


@_compiled
def _note_extremes(step: Parabola, time: float, length: float, result: Array) -> None:
    bottom, top = _range(step)
    result[RISE] = max(result[RISE], -bottom)
    if top > result[DEPTH]:
        share = 1.0 if step[0] + step[1] >= top else _turn(step)
        result[DEPTH], result[TIME] = top, time + share * length


@_compiled
def _count_turn(
    kinds: KindTables,
    work: Workspace,
    watch: _Watch,
    step: Parabola,
    tolerance: float,
    result: Array,
) -> _Watch:
    """Count a turn that is larger than the error, and note how near it came to firing a block."""
    turns, way = watch.turns, 1.0 - 2 * (watch.turns % 2)
    bottom, top = _range(step)
    extreme = max(watch.extreme, top) if way > 0 else min(watch.extreme, bottom)
    if way * (extreme - step[0] - step[1]) > 10 * tolerance:
        for b in range(len(work.fired)):
            if work.fired[b] == np.inf and work.held[b] != 0 and kinds.signs[b] == way:
                result[NEAR_MISS] = max(result[NEAR_MISS], way * extreme - kinds.triggers[b])
        turns, extreme = turns + 1, step[0] + step[1]
    _, _, first_swing, since, low, high, last_low, last_high, steady = watch
    return _Watch(turns, extreme, first_swing, since, low, high, last_low, last_high, steady)


@_compiled
def _compare_spans(
    watch: _Watch, step: Parabola, swings: float, time: float, memory: float, tolerance: float
) -> _Watch:
    """Add a step to the present span. If that is full, compare it with the last and start anew."""
    turns, extreme, first_swing, since, low, high, last_low, last_high, steady = watch
    bottom, top = _range(step)
    low, high = min(low, bottom), max(high, top)
    seconds = max(SPAN_SECONDS, SPAN_MEMORIES * memory)
    if swings - first_swing < SPAN_SWINGS or time - since < seconds:
        return _Watch(turns, extreme, first_swing, since, low, high, last_low, last_high, steady)
    grows = max(high - last_high, last_low - low) > 5 * tolerance * max(high, -low, 1.0)
    steady = 0 if grows or high - low < (last_high - last_low) / 2 else steady + 1
    if steady:  # swings with two rhythms vary from span to span, so keep the widest
        low, high = min(low, last_low), max(high, last_high)
    return _Watch(turns, extreme, swings, time, np.inf, -np.inf, low, high, steady)


# The end of an event.


@_compiled
def _steady_state(
    kinds: KindTables, work: Workspace, event: Array, memory: float, result: Array
) -> None:
    """Where the droops and the damping balance what the blocks leave, and if that is stable."""
    mass, net_loss, damping = event[0], event[1], event[2]
    for b in range(len(work.fired)):
        if work.fired[b] < np.inf and kinds.timing[b, 2] == np.inf:
            net_loss -= work.held[b]
    way, last = (1 if net_loss >= 0 else -1), len(kinds.edges) - 2
    cell = 0
    while kinds.edges[cell + 1] <= 0 if way > 0 else kinds.edges[cell + 1] < 0:
        cell += 1
    while True:  # walk from nominal frequency outwards
        slope, short = damping, net_loss
        for c in range(len(kinds.delays)):
            slope, short = slope + work.slopes[c, cell], short - work.offsets[c, cell]
        near, far = kinds.edges[cell + (way < 0)], kinds.edges[cell + (way > 0)]
        if way * (short - slope * near) <= ROUNDING * event[1]:
            settled = near
        elif way * (short - slope * far) <= ROUNDING * event[1]:
            settled = way * min(abs(short / slope), abs(far))
        elif cell == (last if way > 0 else 0):
            settled = way * np.inf
        else:
            cell += way
            continue
        break
    result[NET_LOSS], result[SETTLED], result[CELL] = net_loss, settled, cell
    result[STABLE] = _is_stable(kinds, work, cell, mass, damping, memory)


@_compiled
def _is_stable(
    kinds: KindTables, work: Workspace, cell: int, mass: float, damping: float, memory: float
) -> bool:
    """Whether small swings in `cell` die away, by the Mikhailov (Nyquist) criterion.

    They do if the phase of ``M s + d + sum K G(s)`` turns by +90° as s runs up the imaginary axis.
    """
    before = complex(damping)
    for c in range(len(kinds.delays)):
        before += work.slopes[c, cell]
    if memory == 0 or before == damping:
        return True
    phase, omega = 0.0, 0.02 / memory
    for _ in range(100_000):
        value, most, longest = complex(damping, mass * omega), 0.0, 0.0
        for c in range(len(kinds.delays)):
            if work.slopes[c, cell] > 0:
                gain, bound = complex(work.slopes[c, cell]), work.slopes[c, cell]
                for stage in range(kinds.first_stage[c], kinds.first_stage[c + 1]):
                    lead, lag = kinds.leads[stage], kinds.lags[stage]
                    factor = complex(1, lead * omega) / complex(1, lag * omega)
                    gain, bound = gain * factor, bound * max(abs(factor), abs(lead) / lag)
                value += gain * cmath.rect(1.0, -omega * kinds.delays[c])
                most, longest = most + bound, max(longest, kinds.delays[c])
        phase += cmath.phase(value * before.conjugate())
        if most < math.hypot(damping, mass * omega):  # from here on, the droops cannot turn it
            return abs(phase - math.atan2(mass * omega, damping)) < math.pi
        before, omega = value, omega + min(0.05 * omega, 0.1 / longest if longest else np.inf)
    return False


# Parabolas.


@_compiled
def _at(signal: Parabola, share: float) -> float:
    """The value after `share` of the step."""
    return signal[0] + share * (signal[1] + 6 * (1 - share) * signal[2])


@_compiled
def _area(signal: Parabola, share: float) -> float:
    """The integral up to `share` of the step, for each s of the whole step."""
    return share * (signal[0] + share * (signal[1] / 2 + (3 - 2 * share) * signal[2]))


@_compiled
def _turn(signal: Parabola) -> float:
    """The share of the step at which the signal turns, or else the nearer end."""
    return min(max(0.5 + signal[1] / (12 * signal[2] + 1e-200), 0.0), 1.0)


@_compiled
def _range(signal: Parabola) -> tuple[float, float]:
    """The lowest and the highest value in the step."""
    start, end, turn = signal[0], signal[0] + signal[1], _at(signal, _turn(signal))
    return min(start, end, turn), max(start, end, turn)
