"""The nadir, and the loss that can be survived, for any mix of services."""

from collections.abc import Sequence
from typing import cast

from numpy.typing import ArrayLike

from pypsa_ffr import physics
from pypsa_ffr.dynamics.services import AnyService, kinds_of, only_ramps
from pypsa_ffr.dynamics.simulator.deepest import deepest
from pypsa_ffr.dynamics.simulator.events import flat_events
from pypsa_ffr.dynamics.simulator.survival import largest_loss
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
    """The largest drop over the whole event, later dips included, and when it happens.

    Returns
    -------
    depth : array
        In Hz below nominal. Zero without a loss. Infinite with a loss and no inertia, or with no
        damping and less lasting response than loss.
    time : array
        In s after the trip; infinite if the depth is only approached. With ramps alone this is
        `physics.nadir`, whose clock starts at the deadband.

    Examples
    --------
    >>> from pypsa_ffr.dynamics import Block, NamedService
    >>> site = NamedService("site", Block(trigger=0.3, delay=0.2, time=0.2))
    >>> [round(float(value), 6) for value in nadir(10_000, 400, [500], [site])]
    [0.5, 0.5]
    """
    if only_ramps(services):
        ramps = cast(Sequence[Service], services)
        return physics.nadir(inertia, loss, response, ramps, damping, f_nom, deadband)
    events, shape = flat_events(inertia, loss, response, damping, f_nom)
    depth, time = deepest(kinds_of(services, deadband), events)
    return depth.reshape(shape), time.reshape(shape)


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

    With a block that ends, or with hydro, a larger loss may pass where a smaller one fails. This is
    then the first that fails, as far as a scan of 16 losses shows. Judge a given loss by `nadir`.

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
    events, shape = flat_events(inertia, 0.0, response, damping, f_nom)
    return largest_loss(kinds_of(services, deadband), events, nadir_max).reshape(shape)
