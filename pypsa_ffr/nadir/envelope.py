"""Safe cuts with no training, for any range and any number of services.

Integrated up to the nadir, at time t and depth x, the swing equation reads
``M x + d x w + sum R G(t) = L' t``, where G integrates a ramp and ``w = integral(x) / x``.
So the limit holds if ``M D + d D w_low(t) + sum R G(t) >= L' t`` for all t, with w_low <= w.
Written through -x'', t - w is a weighted mean of a term for damping, at most t / 3, and of
``(a² + ab + b²) / 3(a + b)`` for each service that has ramped from a to b. The largest gives w_low.
It is concave between ramp corners, so a spline through it stays below it. The condition is then a
quadratic spline in t, which lies in the hull of its Bézier control points. Each is one cut.
For response that follows the frequency, see `closed_loop.chord`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.dynamics import only_ramps
from pypsa_ffr.nadir.closed_loop.chord import chord_slopes
from pypsa_ffr.nadir.cuts import Cuts, cuts_from_slopes, late_slopes, with_least_inertia
from pypsa_ffr.nadir.model import NadirModel, header
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array, Service, held_ramps, pieces

# Knot spacing in arccosh(t / delay). Undamped, at most STEP² / 4 of the limit goes unused.
STEP = 0.075
# Hz/s. With no RoCoF limit, steeper falls than this are covered safely but coarsely.
STEEPEST = 4.0


@dataclass(frozen=True)
class Envelope(NadirModel):
    """Cuts that are safe for all inertia, response and loss. The range only places the knots."""

    method: str = "envelope"
    certified: bool = True

    def regions(self, problem: NadirProblem, demand: ArrayLike) -> list[Cuts]:
        """One region. Raises `InputError` for a kind of response that can do harm."""
        if only_ramps(problem.services):
            cuts = cuts_from_slopes(problem, envelope_slopes(problem), demand)
        else:
            slopes = chord_slopes(problem, problem.rocof_max or STEEPEST)
            cuts = cuts_from_slopes(replace(problem, deadband=0), slopes, demand)
        return [with_least_inertia(problem, cuts)]

    def to_dict(self) -> dict[str, Any]:
        """The method's name; there is nothing else to store."""
        return header(self.method)


def envelope_slopes(problem: NadirProblem) -> Array:
    """The envelope's cuts in features, one a row."""
    return np.vstack([*_ramp_slopes(problem), late_slopes(problem)])


def earliest_nadir(problem: NadirProblem) -> float:
    """A time (s) before which no point in range has its nadir at the limit."""
    rocof = problem.rocof_max or STEEPEST
    if problem.inertia[0] > 0 and 0 < problem.loss[1] < np.inf:
        rocof = min(rocof, problem.loss[1] * problem.f_nom / (2 * problem.inertia[0]))
    return problem.limit / rocof


def _ramp_slopes(problem: NadirProblem) -> Iterator[Array]:
    """One cut for each control point. A nadir can only fall where some service is ramping."""
    if problem.limit <= 0:
        return
    services, previous_end = problem.ramps, 0.0
    for start, end, ramps in pieces(services):
        if not ramps.any():
            continue
        delay = max(s.delay for s, ramp in zip(services, ramps, strict=True) if ramp)
        if start > previous_end:
            yield _control_point(services, start, start, ramps)
        # Control points at inner knots are blends of their neighbours, so they need no cut.
        for left, right in pairwise(_knots(start, end, delay, earliest_nadir(problem))):
            yield _control_point(services, left, right, ramps)
        yield _control_point(services, end, end, ramps)
        previous_end = end


def _knots(start: float, end: float, delay: float, earliest: float) -> Array:
    """Knots that spread the error evenly. `delay` is the latest among the ramping services."""
    first = max(start, earliest)
    if first >= end:
        return np.array([start, end])
    scale = max(delay, 1e-3 * first)
    low, high = np.arccosh(np.array([first, end]) / scale)
    inner = scale * np.cosh(np.linspace(low, high, int(np.ceil((high - low) / STEP)) + 1)[1:-1])
    return np.unique([start, first, *inner, end])


def _control_point(services: Sequence[Service], left: float, right: float, ramps: Array) -> Array:
    """Slopes of the middle control point between two knots; the curve itself if they are equal."""
    time = (left + right) / 2
    energy = held_ramps(time, 0.0, services) - ramps * (right - left) ** 2 / 8
    return np.array([1.0, *np.where(energy > 1e-12, energy, 0), _damped(services, time)]) / time


def _damped(services: Sequence[Service], time: float) -> float:
    """w_low(t) in s: a lower bound on the drop's integral over its depth, for a nadir at `time`.

    w = t - int(a τ²) / (2 int(a τ)), where a = -x'' is the sum of a constant for each service
    while it ramps, and of a falling term from damping. w is at least the least of their values.
    """
    spans = [(s.delay, min(s.time, time)) for s in services if s.delay <= time]
    lags = [(a * a + a * b + b * b) / (3 * (a + b)) for a, b in spans]
    return time - max([time / 3, *lags])
