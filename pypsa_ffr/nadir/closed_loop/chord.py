"""The envelope for kinds of response: safe cuts from a drop that follows a chord, x = D t / T.

If more of a service never hurts, power only grows while the drop does, so the drop is concave. Had
it passed the limit D at a time T, it would have lain above the chord, and so have drawn at least
the response that the chord draws. Let mean(T) and final(T) be that response per MW held, on average
and at T.

The drop then cannot pass D at T if ``M D / T + d D / 2 + sum R mean(T) >= L``, nor if ``d D + sum R
final(T) >= L``. Both shares grow with T, so one cut for each span of T, and one for all later T,
cover every case.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import expm

from pypsa_ffr.dynamics import Block, Droop, NamedService
from pypsa_ffr.dynamics.services import Kind, always_helps, kinds_of
from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array

# The number of spans into which the times T are divided.
SPANS = 45


def require_helpful(problem: NadirProblem) -> None:
    """Raise `InputError` unless the chord's cuts are proven for `problem`."""
    named = (service for service in problem.services if isinstance(service, NamedService))
    if labels := [service.label for service in named if not always_helps(service.kind)]:
        raise InputError(
            f"nadir_method='envelope' is not proven for {listing(labels)}: it needs blocks that "
            "never end, and stages whose lead is from 0 to their lag. Use 'auto' or 'tree'."
        )


def chord_slopes(problem: NadirProblem, steepest: float) -> Array:
    """Safe cuts for any range. Falls faster than `steepest` Hz/s are left to inertia."""
    require_helpful(problem)
    kinds, limit = kinds_of(problem.services, problem.deadband), problem.nadir_max
    if limit == 0:
        return np.zeros((1, len(kinds) + 2))
    first = limit / steepest
    times = np.geomspace(first, max(10 * first, *(4 * _slowness(k) for k in kinds)), SPANS + 1)
    mean, final = chord_shares(kinds, limit, times)
    mean = np.vstack([np.zeros(len(kinds)), mean[:-1]])
    spans = np.column_stack([1 / times, mean, np.full(len(times), 0.5)])
    slopes = np.vstack([spans, [0.0, *final[-1], 1.0]])
    return np.where(slopes > 1e-9, slopes, 0)


def chord_shares(kinds: Sequence[Kind], limit: float, times: Array) -> tuple[Array, Array]:
    """Each kind's mean and final share, shape (T, S), as the drop reaches `limit` at `times`."""
    each = (
        _block(kind, limit, times) if isinstance(kind, Block) else _droop(kind, limit, times)
        for kind in kinds
    )
    energy, final = np.stack(list(each), axis=-1)
    return energy / times[:, None], final


def _slowness(kind: Kind) -> float:
    """About how long `kind` takes to respond, in s."""
    if isinstance(kind, Block):
        return kind.time
    return kind.delay + sum(lag - lead for lead, lag in kind.stages)


def _block(block: Block, limit: float, times: Array) -> Array:
    """Energy in s and power, per MW held, at the end of each chord."""
    since = times * (1 - block.trigger / limit)
    ramp = max(block.time - block.delay, 1e-12)
    risen = np.clip((since - block.delay) / ramp, 0, 1)
    energy = ramp * risen**2 / 2 + np.clip(since - block.time, 0, block.duration)
    return np.array([energy, risen * (since < block.time + block.duration)])


def _droop(droop: Droop, limit: float, times: Array) -> Array:
    """As `_block`, for a droop. Along a chord its curve is a sum of ramps, one from each corner."""
    deviations, shares = np.transpose(droop.curve)
    kinks = np.diff([0, *np.diff(shares) / np.diff(deviations), 0])
    since = np.maximum(np.outer(times, 1 - deviations / limit) - droop.delay, 0)
    return np.asarray(_ramp_response(droop, since) @ kinks * limit / times)


def _ramp_response(droop: Droop, times: Array) -> Array:
    """The integral and the value of what the stages make of a unit ramp, at `times`."""
    # The states are the ramp's slope, the ramp, each lag, and the integral of the output.
    unit = np.eye(len(droop.stages) + 3)
    rates, output = [0 * unit[0], unit[0]], unit[1]
    for (lead, lag), state in zip(droop.stages, unit[2:-1], strict=True):
        rates.append((output - state) / lag)
        output = state + lead * rates[-1]
    states = expm(np.array([*rates, output]) * times[..., None, None])[..., 0]
    return np.array([states[..., -1], states @ output])
