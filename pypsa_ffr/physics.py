"""The swing equation after a loss of supply, solved exactly.

With x the drop below nominal frequency in Hz and M = 2 E / f_nom::

    M x' + d x = L - sum_s R_s g_s(t)

Each g_s rises linearly from 0 at its service's delay to 1 at its time. The clock starts when x
reaches the deadband. All functions broadcast, and share these arguments:

========  =====  ======  ==============================================
Name      Math   Unit    Meaning
========  =====  ======  ==============================================
inertia   E      MW·s    kinetic energy left after the loss
loss      L      MW      supply that is lost
response  R      MW      response held, with services on the last axis
damping   d      MW/Hz   fall in demand per Hz of drop
f_nom            Hz      nominal frequency
deadband         Hz      drop at which the services' clock starts
========  =====  ======  ==============================================
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Service", "nadir", "qss", "rocof", "survivable_loss", "trace"]

Array = NDArray[np.float64]

# Response that falls short by less than this share of the loss is a solver's rounding.
ROUNDING = 1e-6


class Service(NamedTuple):
    """A ramp of response that starts at `delay` and is complete at `time`.

    Both are in s after the drop reaches the deadband.
    """

    delay: float
    time: float

    @property
    def label(self) -> str:
        """A short name, such as ``0.2-2s``."""
        return f"{self.delay:.12g}-{self.time:.12g}s"


def rocof(inertia: ArrayLike, loss: ArrayLike, f_nom: float = 50) -> Array:
    """Rate of change of frequency at the trip, ``L f_nom / (2 E)``.

    Returns
    -------
    array
        In Hz/s. Zero without a loss; infinite with a loss and no inertia.

    Examples
    --------
    >>> float(rocof(inertia=10_000, loss=400))
    1.0
    """
    inertia, loss = _floats(inertia, loss)
    return np.where(loss <= 0, 0.0, _ratio(loss * f_nom, 2 * inertia))


def qss(loss: ArrayLike, total_response: ArrayLike, damping: ArrayLike) -> Array:
    """Quasi-steady-state drop once all response is delivered, ``(L - sum R) / d``.

    Returns
    -------
    array
        In Hz. Zero if the response covers the loss; infinite if it does not and d is zero.

    Examples
    --------
    >>> float(qss(loss=400, total_response=380, damping=40))
    0.5
    """
    loss, total_response, damping = _floats(loss, total_response, damping)
    short = loss - total_response
    return np.where((short <= ROUNDING * loss) | (loss <= 0), 0.0, _ratio(short, damping))


def nadir(
    inertia: ArrayLike,
    loss: ArrayLike,
    response: ArrayLike,
    services: Sequence[Service],
    damping: ArrayLike = 0,
    f_nom: float = 50,
    deadband: float = 0,
) -> tuple[Array, Array]:
    """The largest drop in frequency, and when it happens.

    Returns
    -------
    depth : array
        In Hz below nominal. Zero without a loss. Infinite with a loss and no inertia, or with
        no damping and less response than loss.
    time : array
        In s after the drop reaches the deadband. Infinite if the depth is only approached.

    Examples
    --------
    >>> depth, time = nadir(10_000, 400, [800], [Service(0, 4)])
    >>> float(depth), float(time)
    (1.0, 2.0)
    """
    response = np.asarray(response, dtype=float)
    inertia, loss, damping, total = _floats(inertia, loss, damping, response.sum(axis=-1))
    beyond = loss - damping * deadband
    depth, time = ramp_peak(_mass(inertia, f_nom), beyond, response, services, damping)
    settled = qss(beyond, total, damping)
    depth, time = np.maximum(depth, settled) + deadband, np.where(settled > depth, np.inf, time)
    cases = [loss <= 0, inertia <= 0, beyond <= 0]
    return (
        np.select(cases, [0.0, np.inf, _ratio(loss, damping)], depth),
        np.select(cases, [0.0, 0.0, np.inf], time),
    )


def trace(
    times: ArrayLike,
    inertia: ArrayLike,
    loss: ArrayLike,
    response: ArrayLike,
    services: Sequence[Service],
    damping: ArrayLike = 0,
    f_nom: float = 50,
    deadband: float = 0,
) -> Array:
    """The drop in Hz at `times`, in s after it reaches the deadband.

    Negative times give the fall through the deadband, and zero before the trip. If damping alone
    keeps the drop inside the deadband, no service starts and the clock starts at the trip.
    Services deliver in full, so after the nadir a surplus carries the drop below zero.

    Examples
    --------
    >>> trace([0, 1, 2], 10_000, 400, [800], [Service(0, 4)]).tolist()
    [0.0, 0.75, 1.0]
    """
    response = np.asarray(response, dtype=float)
    times, inertia, loss, damping = _floats(times, inertia, loss, damping)
    mass, beyond = _mass(inertia, f_nom), loss - damping * deadband
    rate, crosses = damping / mass, beyond > 0
    drop = deadband + beyond * held_step(np.maximum(times, 0), rate) / mass
    drop = drop - (response * held_ramps(times, rate, services)).sum(axis=-1) / mass
    since_trip = np.maximum(times + time_to_deadband(inertia, loss, damping, f_nom, deadband), 0)
    drop = np.where(crosses & (times > 0), drop, loss * held_step(since_trip, rate) / mass)
    return np.select([loss <= 0, inertia <= 0], [0.0, np.where(times < 0, 0.0, np.inf)], drop)


def time_to_deadband(
    inertia: ArrayLike, loss: ArrayLike, damping: ArrayLike, f_nom: float, deadband: float
) -> Array:
    """The s from the loss until the drop reaches the deadband; zero if it never does."""
    inertia, loss, damping = _floats(inertia, loss, damping)
    mass, beyond = _mass(inertia, f_nom), loss - damping * deadband
    # It is -log(1 - d deadband / L) M / d, written so that d may be zero.
    crosses = (beyond > 0) & (inertia > 0) & (inertia < np.inf)
    per_mass = np.where(crosses, _ratio(np.asarray(deadband, float), beyond), 0.0)
    return np.where(crosses, mass, 0.0) * per_mass * _log_ratio(damping * per_mass)


def survivable_loss(
    inertia: ArrayLike,
    response: ArrayLike,
    services: Sequence[Service],
    nadir_max: float,
    damping: ArrayLike = 0,
    f_nom: float = 50,
    deadband: float = 0,
) -> Array:
    """The largest loss, in MW, whose nadir is at most `nadir_max` Hz.

    Examples
    --------
    >>> round(float(survivable_loss(10_000, [800], [Service(0, 4)], nadir_max=1.0)), 6)
    400.0
    """
    response = np.asarray(response, dtype=float)
    inertia, damping, total = _floats(inertia, damping, response.sum(axis=-1))
    if nadir_max <= deadband:
        return np.where(inertia <= 0, 0.0, damping * nadir_max)
    mass, limit = _mass(inertia, f_nom), nadir_max - deadband
    most = total + damping * limit  # any more, and the drop would settle beyond the limit
    loss = loss_at_peak(limit, mass, response, services, damping, start=most, most=most)
    return np.where(inertia <= 0, 0.0, loss + damping * deadband)


def loss_at_peak(
    depth: float,
    mass: Array,
    response: Array,
    services: Sequence[Service],
    damping: Array,
    start: Array,
    most: ArrayLike = np.inf,
    precision: float = 1e-12,
) -> Array:
    """The loss in MW, up to `most`, at which `ramp_peak` is `depth` Hz, by Newton's method.

    The peak is convex in the loss, so after one step from `start` the method descends to the root.
    """
    loss = start
    for _ in range(100):
        peak, time = ramp_peak(mass, loss, response, services, damping)
        slope = held_step(time, damping / mass)
        step = np.where(slope > 0, _ratio((peak - depth) * mass, slope), 0.0)
        before, loss = loss, np.minimum(loss - step, most)
        if not (abs(before - loss) > precision * loss).any():
            break
    return loss


def ramp_peak(
    mass: Array, loss: ArrayLike, response: Array, services: Sequence[Service], damping: Array
) -> tuple[Array, Array]:
    """The largest drop (Hz) until the last ramp ends, and its time (s), with no deadband.

    `mass` is M in MW·s/Hz, and must be positive. Between corners the net deficit p = M x' obeys
    ``p' = -slope - p d / M``. Once p reaches zero it stays at or below it.
    """
    mass, deficit, damping, _ = _floats(mass, loss, damping, response.sum(axis=-1))
    rate, deficit = damping / mass, np.maximum(deficit, 0)
    energy, time = np.zeros(mass.shape), np.zeros(mass.shape)
    for start, end, slopes in pieces(services):
        slope = response @ slopes
        linear = np.where(deficit > 0, np.minimum(_ratio(deficit, slope), 1e100), 0.0)
        stop = np.where(slope > 0, linear * _log_ratio(rate * linear), linear)
        span = np.minimum(stop, end - start)
        step = held_step(span, rate)
        energy = energy + deficit * step - slope * _held_ramp(span, rate)
        left = np.maximum(deficit * (1 - rate * step) - slope * step, 1e-100)
        deficit, time = np.where(stop > span, left, 0.0), time + span
    return energy / mass, time


def pieces(services: Sequence[Service]) -> Iterator[tuple[float, float, Array]]:
    """Each span in which no ramp starts or ends: its ends (s), and every service's slope (1/s)."""
    for start, end in pairwise(sorted({0.0, *(corner for s in services for corner in s)})):
        slopes = [(s.delay <= start < s.time) / (s.time - s.delay) for s in services]
        yield start, end, np.array(slopes)


def held_step(time: ArrayLike, rate: ArrayLike) -> Array:
    """Energy (MW·s per MW) that a step of power has added to the rotating mass by `time` (s).

    Damping drains that energy at `rate` = d / M, in 1/s. Divided by M, it is the step's effect on
    the frequency in Hz per MW.
    """
    time = np.asarray(time, dtype=float)
    z = np.maximum(time * np.asarray(rate), 1e-300)
    return time * (-np.expm1(-z) / z)


def held_ramps(time: ArrayLike, rate: ArrayLike, services: Sequence[Service]) -> Array:
    """As `held_step`, for each service's ramp, on a new last axis."""
    time, rate = (value[..., None] for value in _floats(time, rate))
    delay, end = np.array(services, dtype=float).reshape(-1, 2).T
    ramping, after = np.clip(time - delay, 0, end - delay), np.maximum(time - end, 0)
    during = _held_ramp(ramping, rate) / (end - delay)
    return during * np.exp(-rate * after) + held_step(after, rate)


def _held_ramp(time: Array, rate: Array) -> Array:
    """As `held_step`, for a ramp of 1 MW/s. A series avoids cancellation as d goes to zero."""
    z = time * rate
    small, large = np.minimum(z, 1e-3), np.maximum(z, 1e-3)
    series = 1 / 2 - small * (1 / 6 - small * (1 / 24 - small / 120))
    return time**2 * np.where(z < 1e-3, series, (1 + np.expm1(-large) / large) / large)


def _log_ratio(z: Array) -> Array:
    """log(1 + z) / z, which is 1 at zero."""
    z = np.maximum(z, 1e-300)
    return np.log1p(z) / z


def _ratio(top: Array, bottom: Array) -> Array:
    """top / bottom, and infinite where bottom is not positive."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(bottom <= 0, np.inf, top / bottom)


def _mass(inertia: Array, f_nom: float) -> Array:
    """M in MW·s/Hz. Callers overwrite the result where there is no inertia."""
    return 2 * np.where(inertia <= 0, 1.0, np.maximum(inertia, 1e-30)) / f_nom


def _floats(*values: ArrayLike) -> tuple[Array, ...]:
    return tuple(np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values)))
