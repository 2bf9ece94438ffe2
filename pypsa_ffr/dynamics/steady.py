"""Where the frequency settles."""

from collections.abc import Sequence
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr import physics
from pypsa_ffr.dynamics.kinds import Block
from pypsa_ffr.dynamics.services import AnyService, Kind, kinds_of, only_ramps
from pypsa_ffr.physics import Array


def sustained(services: Sequence[AnyService], drop: ArrayLike, deadband: float = 0) -> Array:
    """The share that each service gives for good at a settled `drop`, on a new last axis.

    A droop gives the share on its curve. A block gives all if it never ends and `drop` reaches its
    trigger. A ramp always gives all, as in `physics.qss`, whatever the `deadband`.

    Examples
    --------
    >>> from pypsa_ffr.dynamics import Droop, NamedService
    >>> battery = NamedService("battery", Droop([(0, 0), (0.5, 1)]))
    >>> sustained([battery, physics.Service(0, 4)], 0.2).tolist()
    [0.4, 1.0]
    """
    return lasting_shares(kinds_of(services, 0.0), np.maximum(drop, 0.0))


def qss(
    loss: ArrayLike,
    response: ArrayLike,
    services: Sequence[AnyService],
    damping: ArrayLike,
    deadband: float = 0,
) -> Array:
    """The least drop in Hz at which `sustained` response and damping cover the loss; inf if none.

    `deadband` has no effect.

    Examples
    --------
    >>> from pypsa_ffr.dynamics import Droop, NamedService
    >>> float(qss(400, [750], [NamedService("battery", Droop([(0, 0), (0.5, 1)]))], damping=100))
    0.25
    """
    response = np.asarray(response, dtype=float)
    if only_ramps(services):
        return physics.qss(loss, response.sum(axis=-1), damping)
    return settled_drop(kinds_of(services, 0.0), loss, response, damping)


def lasting_shares(kinds: Sequence[Kind], drop: ArrayLike) -> Array:
    """As `sustained`, for kinds."""
    drop = np.asarray(drop, dtype=float)
    shares = np.zeros((*drop.shape, len(kinds)))
    for i, kind in enumerate(kinds):
        if not isinstance(kind, Block):
            shares[..., i] = np.interp(drop, *np.transpose(kind.curve))
        elif kind.duration == inf:
            shares[..., i] = drop >= kind.trigger
    return shares


def corners(kinds: Sequence[Kind]) -> Array:
    """The drops in Hz, rising from 0, between which every kind's lasting share is linear."""
    each = ([k.trigger] if isinstance(k, Block) else [point[0] for point in k.curve] for k in kinds)
    return np.unique(np.concatenate([[0.0], *each]))


def settled_drop(
    kinds: Sequence[Kind], loss: ArrayLike, response: Array, damping: ArrayLike
) -> Array:
    """As `qss`, for kinds."""
    levels = corners(kinds)
    ends = np.append(levels[1:], inf)
    shares = lasting_shares(kinds, levels)
    slopes = np.zeros(shares.shape)
    slopes[:-1] = np.diff(shares, axis=0) / np.diff(levels)[:, None]
    slopes[:, [isinstance(kind, Block) for kind in kinds]] = 0
    loss, damping = (np.asarray(value, dtype=float)[..., None] for value in (loss, damping))
    short = loss - response @ shares.T - damping * levels
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        drop = levels + short / np.maximum(response @ slopes.T + damping, 0)
    drop = np.where((short <= physics.ROUNDING * loss) | (loss <= 0), levels, drop)
    return np.where(drop > ends, inf, drop).min(axis=-1)
