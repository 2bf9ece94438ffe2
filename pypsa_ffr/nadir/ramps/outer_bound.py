"""An outer approximation of the secure set: cuts that every secure point satisfies.

Optimising with them gives a lower bound on the cost under the exact nadir limit.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr import physics
from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.nadir.cuts import Cuts, cuts_from_slopes, inertia_scale, late_slopes
from pypsa_ffr.nadir.envelope import earliest_nadir
from pypsa_ffr.nadir.model import NadirModel, header
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array, held_ramps, held_step

STARTING_CUTS = 12
# Slices in inertia. Each overstates damping by its own relative width, which loosens the cut.
SLICES = 256
ROWS_AT_ONCE = 16


@dataclass(frozen=True)
class OuterModel(NadirModel):
    """A relaxation: it accepts every secure point, and insecure ones too."""

    method: str = "outer"
    certified: bool = False

    def regions(self, problem: NadirProblem, demand: ArrayLike) -> list[Cuts]:
        """One region, to be refined by `outer_cuts`. It holds for every problem of ramps."""
        require_ramps(problem)
        slopes = late_slopes(problem)
        if problem.ramps and problem.limit > 0:
            last = max(service.time for service in problem.ramps)
            times = np.geomspace(min(earliest_nadir(problem), last / 2), last, STARTING_CUTS)
            slopes = np.vstack([_plain_slopes(problem, times), slopes])
        return [cuts_from_slopes(problem, slopes, demand)]

    def to_dict(self) -> dict[str, Any]:
        """The method's name; there is nothing else to store."""
        return header(self.method)


def outer_cuts(
    problem: NadirProblem,
    inertia: ArrayLike,
    response: ArrayLike,
    loss: ArrayLike,
    demand: ArrayLike,
) -> Cuts:
    """One cut a row that keeps every secure point in range, and is tight at the row's point.

    Undamped, it is the exact tangent. With damping it is moved out by a bound over 256 slices of
    the inertia range, or counts damping at the full limit if inertia or loss has no upper bound.
    The secure set is then not convex, and no valid cut removes an insecure point inside its
    hull. Refinement should therefore stop when `Cuts.margin` is no longer negative.

    Parameters
    ----------
    inertia, loss, demand : array of shape (T,)
        In MW·s, MW and MW.
    response : array of shape (T, S)
        In MW.
    """
    require_ramps(problem)
    response = np.maximum(np.atleast_2d(np.asarray(response, dtype=float)), 0)
    inertia, loss, demand = (
        np.broadcast_to(np.asarray(value, dtype=float), len(response))
        for value in (inertia, loss, demand)
    )
    options = [cuts_from_slopes(problem, late_slopes(problem), demand)]
    if problem.ramps and problem.limit > 0 and len(response):
        mass = np.maximum(inertia * inertia_scale(problem), 1e-9)
        relief = problem.damping * demand * problem.limit
        time = _boundary_time(problem, mass, response, relief)
        options.append(cuts_from_slopes(problem, _plain_slopes(problem, time)[:, None], demand))
        if problem.damping > 0 and problem.inertia[1] > 0 and _bounded(problem):
            options.append(_hull_cuts(problem, mass, time, demand))
    best = np.argmin([cuts.margin(inertia, response, loss)[:, 0] for cuts in options], axis=0)
    return Cuts(
        *(
            np.stack([getattr(cuts, name) for cuts in options])[best, np.arange(len(best))]
            for name in ("inertia", "response", "loss", "constant")
        )
    )


def require_ramps(problem: NadirProblem) -> None:
    """Raise `InputError` if a service follows the frequency."""
    if labels := [service.label for service in problem.services if service not in problem.ramps]:
        raise InputError(
            f"The outer cuts and their lower bound are proven for ramps only, not for "
            f"{listing(labels)}. Leave response_kind empty, or weigh the methods with compare."
        )


def _bounded(problem: NadirProblem) -> bool:
    return bool(np.isfinite([problem.inertia[1], problem.loss[1]]).all())


def _plain_slopes(problem: NadirProblem, times: Array) -> Array:
    """``M D + d D t + sum R G(t) >= L' t``: true as x <= D throughout, and exact undamped."""
    energy = held_ramps(times, 0.0, problem.ramps)
    return np.column_stack([np.ones_like(times), energy, times]) / times[:, None]


def _boundary_time(problem: NadirProblem, mass: Array, response: Array, relief: Array) -> Array:
    """Nadir time (s) at the largest survivable loss. `mass` is M D and `relief` is d D."""
    loss = physics.survivable_loss(mass, response, problem.ramps, 1.0, relief, f_nom=2)
    time = physics.ramp_peak(mass, loss, response, problem.ramps, relief)[1]
    return np.maximum(time, 1e-6)


def _hull_cuts(problem: NadirProblem, mass: Array, time: Array, demand: Array) -> Cuts:
    """Valid cuts with damping: the tangent's slopes on response, plus a line in inertia.

    The line is the one that keeps every secure point in range, and is lowest at `mass`.
    """
    damping = problem.damping * demand
    rate = damping * problem.limit / mass
    weights = held_ramps(time, rate, problem.ramps) / held_step(time, rate)[:, None]
    edges = _slice_edges(problem)
    lines = []
    for first in range(0, len(mass), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        excess = _excess(problem, edges, weights[rows], damping[rows])
        lines.append(_lowest_line(edges.ravel(), excess.reshape(len(excess), -1), mass[rows]))
    slope, offset = np.concatenate(lines, axis=1)
    slopes = np.column_stack([slope, weights, np.zeros_like(slope)])
    cuts = cuts_from_slopes(problem, slopes[:, None], demand)
    return replace(cuts, constant=cuts.constant + offset[:, None])


def _slice_edges(problem: NadirProblem) -> Array:
    """M D at the low and high edge of each slice, shape (SLICES + 1, 2)."""
    low, high = problem.inertia
    if problem.rocof_max:
        low = min(max(low, problem.loss[0] * problem.f_nom / (2 * problem.rocof_max)), high)
    grid = np.append(low, np.geomspace(max(low, high / 100), high, SLICES + 1))
    return np.column_stack([grid[:-1], grid[1:]]) * inertia_scale(problem)


def _excess(problem: NadirProblem, edges: Array, weights: Array, damping: Array) -> Array:
    """A bound on ``L' - weights · R`` over each slice's secure points, at both of its edges.

    Any time gives a valid bound, linear across the slice; the search only tightens it.
    """
    # The first slice may reach down to no inertia. It is bounded by its top, as inertia helps.
    edges = np.vstack([edges[0, [1, 1]], edges[1:]])
    last = max(service.time for service in problem.ramps)
    shape = (len(weights), len(edges), 1)
    centre, width = np.full(shape, np.log(last)), np.log(1e3)
    for count in (33, 7, 7, 7, 7, 7, 7, 7):
        logs = centre + np.linspace(-width, width, count)
        bound, slope = _dual_bound(problem, np.exp(logs), edges[:, :1], weights, damping)
        best = bound.argmin(axis=-1)[..., None]
        centre, width = np.take_along_axis(logs, best, -1), 2 * width / (count - 1)
    bound, slope = np.take_along_axis(bound, best, -1), np.take_along_axis(slope, best, -1)
    return bound + slope * (edges - edges[:, :1])


def _dual_bound(
    problem: NadirProblem, times: Array, mass: Array, weights: Array, damping: Array
) -> tuple[Array, Array]:
    """Bound ``L' - weights · R`` at `mass` by a multiple of ``x(t) <= D``; also its slope in mass.

    The decay rate d / M is the slice's largest, which only enlarges the secure set.
    """
    weights, damping = weights[:, None, None], damping[:, None, None]
    rate = damping * problem.limit / mass
    step = held_step(times, rate)
    worth = held_ramps(times, rate, problem.ramps) / step[..., None]
    low, high = (end - damping * problem.deadband for end in problem.loss)
    most = np.minimum(problem.response_max, 1e100)
    # The bound is piecewise linear in the multiplier, so its least value is at a break.
    breaks = np.moveaxis(weights / np.maximum(worth, 1e-9) * (1 - 1e-12), -1, 0)
    bound, slope = np.broadcast_to(high, step.shape), np.zeros(step.shape)
    for multiplier in (np.ones(step.shape), *breaks):
        value = multiplier * mass / step + (1 - multiplier) * np.where(multiplier > 1, low, high)
        value = value + np.maximum(multiplier[..., None] * worth - weights, 0) @ most
        bound, slope = np.minimum(value, bound), np.where(value < bound, multiplier / step, slope)
    return bound, slope


def _lowest_line(x: Array, y: Array, at: Array) -> Array:
    """Slope and offset of each row's rising line above all (x, y) that is lowest at `at`."""
    low, high = np.zeros(len(y)), np.full(len(y), 1e3)
    at = np.clip(at, x.min() * (1 + 1e-9), x.max())
    for _ in range(45):
        slope = (low + high) / 2
        steeper = x[(y - slope[:, None] * x).argmax(axis=1)] > at
        low, high = np.where(steeper, slope, low), np.where(steeper, high, slope)
    return np.array([low, (y - low[:, None] * x).max(axis=1)])
