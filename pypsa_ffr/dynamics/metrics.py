"""The public figures of an event, for any mix of ramps and kinds. Times count from the loss."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr import physics
from pypsa_ffr.dynamics.services import AnyService, only_ramps
from pypsa_ffr.dynamics.simulator.events import flat_events
from pypsa_ffr.dynamics.simulator.runs import bounded, course, simulate
from pypsa_ffr.dynamics.simulator.sizes import worst_size
from pypsa_ffr.dynamics.simulator.survival import largest_loss
from pypsa_ffr.errors import InputError
from pypsa_ffr.physics import Array, Service


def nadir(
    inertia: ArrayLike,
    loss: ArrayLike,
    response: ArrayLike,
    services: Sequence[AnyService],
    damping: ArrayLike = 0,
    f_nom: float = 50,
    deadband: float = 0,
) -> tuple[Array, Array]:
    """The largest drop after exactly this loss, later dips included, and when it happens.

    A smaller loss may be worse. The audit tries those too, and so does `survivable_loss`.

    Returns
    -------
    depth : array
        In Hz below nominal. Zero without a loss. Infinite with a loss and no inertia, with no
        damping and less lasting response than loss, or if the event cannot be followed to its end.
    time : array
        In s after the loss, also with ramps alone; infinite if the depth is only approached.
        `physics.nadir` counts from the deadband instead.

    Examples
    --------
    >>> from pypsa_ffr.dynamics import Block, NamedService
    >>> site = NamedService("site", Block(trigger=0.3, delay=0.2, time=0.2))
    >>> [round(float(value), 6) for value in nadir(10_000, 400, [500], [site])]
    [0.5, 0.5]
    """
    if only_ramps(services):
        ramps = cast(Sequence[Service], services)
        depth, time = physics.nadir(inertia, loss, response, ramps, damping, f_nom, deadband)
        return depth, time + physics.time_to_deadband(inertia, loss, damping, f_nom, deadband)
    events, shape = flat_events(inertia, loss, response, services, damping, f_nom, deadband)
    found = simulate(bounded(events), depth_only=True)
    return np.where(found.finished, found.depth, np.inf).reshape(shape), found.time.reshape(shape)


def survivable_loss(
    inertia: ArrayLike,
    response: ArrayLike,
    services: Sequence[AnyService],
    nadir_max: float,
    damping: ArrayLike = 0,
    f_nom: float = 50,
    deadband: float = 0,
) -> Array:
    """The loss, in MW, up to which the nadir is at most `nadir_max` Hz.

    With a block that ends, or with hydro, a larger loss may pass where a smaller one fails. The
    result is then just below the smallest that fails.

    Examples
    --------
    >>> from pypsa_ffr.dynamics import Block, NamedService
    >>> site = NamedService("site", Block(trigger=0.3, delay=0.2, time=0.2))
    >>> round(float(survivable_loss(10_000, [500], [site], nadir_max=0.5)), 3)
    400.0
    """
    if only_ramps(services):
        ramps = cast(Sequence[Service], services)
        return physics.survivable_loss(
            inertia, response, ramps, nadir_max, damping, f_nom, deadband
        )
    events, shape = flat_events(inertia, 0.0, response, services, damping, f_nom, deadband)
    return largest_loss(events, nadir_max).reshape(shape)


def overshoot(
    inertia: ArrayLike,
    loss: ArrayLike,
    response: ArrayLike,
    services: Sequence[AnyService],
    response_down: ArrayLike,
    services_down: Sequence[AnyService],
    damping: ArrayLike = 0,
    f_nom: float = 50,
    deadband: float = 0,
) -> Array:
    """The highest rise above nominal in Hz, after any loss of supply up to `loss`.

    Blocks and ramps do not back off, so the worst loss is mostly one that only just fires them.
    `response_down` acts above nominal; here, a ramp among it does too.

    Examples
    --------
    >>> from pypsa_ffr.dynamics import Block, NamedService
    >>> site = NamedService("site", Block(trigger=0.2, delay=0, time=1))
    >>> round(float(overshoot(10_000, 400, [300], [site], [], [], damping=100)), 2)  # 20 MW fire it
    2.8
    """
    rest = damping, f_nom, deadband, response_down, services_down
    events, shape = flat_events(inertia, loss, response, services, *rest)
    return np.where(events.mass > 0, worst_size(events, of="rise").rise, 0.0).reshape(shape)


def trace(
    times: ArrayLike,
    inertia: ArrayLike,
    loss: ArrayLike,
    response: ArrayLike,
    services: Sequence[AnyService],
    damping: ArrayLike = 0,
    f_nom: float = 50,
    deadband: float = 0,
) -> tuple[Array, Array]:
    """Simulate the event, ramps too, at `times` in s after the loss. All arguments broadcast.

    Returns
    -------
    drop : array
        In Hz below nominal. Zero before the loss; infinite after it with no inertia.
    power : array
        In MW, with services on the last axis. Zero with no inertia.

    Examples
    --------
    >>> from pypsa_ffr.physics import Service
    >>> drop, power = trace([0, 1, 2], 10_000, 400, [800], [Service(0, 4)])
    >>> drop.round(6).tolist(), power.round(6).tolist()
    ([0.0, 0.75, 1.0], [[0.0], [200.0], [400.0]])
    """
    events, shape = flat_events(inertia, loss, response, services, damping, f_nom, deadband)
    times, owner = np.broadcast_arrays(
        np.asarray(times, dtype=float), np.arange(len(events)).reshape(shape)
    )
    if not np.isfinite(times).all():
        raise InputError(f"times holds {times[~np.isfinite(times)][0]}; give finite times in s.")
    unknown = np.isnan(events.mass + events.loss + events.damping + events.response.sum(axis=1))
    cases = [unknown[owner], (events.loss[owner] <= 0) | (times < 0), events.mass[owner] <= 0]
    drop, power = np.select(cases, [np.nan, 0.0, np.inf]), np.zeros((*times.shape, len(services)))
    asked = ~np.any(cases, axis=0) & (events.mass[owner] < np.inf)
    for row in np.unique(owner[asked]):
        own = asked & (owner == row)
        drop[own], power[own] = course(bounded(events[[row]]), times[own])
    return drop, power
