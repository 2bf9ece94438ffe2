"""How far above nominal the frequency goes after a loss of supply, if too much answers it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.dynamics.kinds import Block
from pypsa_ffr.dynamics.services import AnyService, Kind, kinds_of
from pypsa_ffr.dynamics.simulator.deepest import Effort, deepest
from pypsa_ffr.dynamics.simulator.events import Events, flat_events
from pypsa_ffr.dynamics.simulator.parabola import Parabola
from pypsa_ffr.dynamics.simulator.survival import largest_loss
from pypsa_ffr.dynamics.simulator.two_way import TwoWaySwing
from pypsa_ffr.dynamics.steady import settled_drop
from pypsa_ffr.physics import Array

# s. An event is simulated for this long. A block that lasts longer is taken never to end.
_HORIZON = 60.0
# Shares of the loss that are tried besides those that just fire a block.
_SHARES = (0.25, 0.5, 1.0)
# A loss is this much larger than the least that fires a block, and at least this share of all.
_JUST = 1e-3
_EFFORT = Effort(tolerance=1e-4)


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
    Each such loss is tried, and a few others. `response_down` acts above nominal.

    Examples
    --------
    >>> from pypsa_ffr.dynamics import Block, NamedService
    >>> site = NamedService("site", Block(trigger=0.2, delay=0, time=1))
    >>> round(float(overshoot(10_000, 400, [300], [site], [], [], damping=100)), 2)  # 20 MW fire it
    2.8
    """
    count = len(services)
    parts = (np.asarray(part, float) for part in (response, response_down))
    shape = np.broadcast_shapes(np.shape(response)[:-1], np.shape(response_down)[:-1])
    both = np.concatenate([np.broadcast_to(p, (*shape, p.shape[-1])) for p in parts], axis=-1)
    events, shape = flat_events(inertia, loss, both, damping, f_nom)
    result = np.zeros(len(events))
    if len(rows := np.flatnonzero((events.loss > 0) & (events.mass > 0))):
        up, down = kinds_of(services, deadband), kinds_of(services_down, deadband)
        held_down = events.response[rows, count:]
        events = replace(events[rows], response=events.response[rows, :count])
        trials = (replace(events, loss=smaller) for smaller in _losses(up, events))
        result[rows] = np.max([_highest(up, trial, down, held_down) for trial in trials], axis=0)
    return result.reshape(shape)


def _losses(kinds: Sequence[Kind], events: Events) -> list[Array]:
    losses = [share * events.loss for share in _SHARES]
    for trigger in {kind.trigger for kind in kinds if isinstance(kind, Block)}:
        earlier = [not isinstance(kind, Block) or kind.trigger < trigger for kind in kinds]
        before = replace(events, response=events.response * earlier)
        least = largest_loss(kinds, before, trigger, _EFFORT, _JUST / 2, scan=4) * (1 + _JUST)
        losses.append(least.clip(_JUST * events.loss, events.loss))
    return losses


def _highest(up: Sequence[Kind], events: Events, down: Sequence[Kind], held_down: Array) -> Array:
    """The rise in the simulation, or where the blocks that last leave the frequency, if higher."""
    swing = TwoWaySwing(up, events, down, held_down, _EFFORT.tolerance)
    highest, index = np.zeros(len(events)), np.arange(len(events))
    while len(index):
        step = swing.advance()
        rise = Parabola(*(-part for part in step.drop)).top()
        highest[index] = np.maximum(highest[index], np.where(step.taken, rise, 0))
        if len(rows := np.flatnonzero(swing.time < _HORIZON)) < len(index):
            index = index[rows]
            swing.keep(rows)
    lasts = [isinstance(k, Block) and k.time + k.duration > _HORIZON for k in up]
    triggers = [k.trigger if isinstance(k, Block) else np.inf for k in up]
    fired = deepest(up, events, _EFFORT)[0][:, None] >= np.array(triggers)
    surplus = (events.response * (fired & np.array(lasts, bool))).sum(axis=1) - events.loss
    return np.maximum(highest, settled_drop(down, surplus, held_down, events.damping))
