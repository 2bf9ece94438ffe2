"""Response that is too strong for its delay never lets the frequency settle."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.dynamics.services import AnyService, kinds_of
from pypsa_ffr.dynamics.simulator.events import flat_events
from pypsa_ffr.dynamics.simulator.swing import Swing
from pypsa_ffr.physics import Array

# s after the trip, between which crests are noted.
_WATCHED = 60.0, 120.0
_TOLERANCE = 2e-4  # Hz, of each step


def late_crest(
    inertia: ArrayLike,
    loss: ArrayLike,
    response: ArrayLike,
    services: Sequence[AnyService],
    damping: ArrayLike = 0,
    f_nom: float = 50,
    deadband: float = 0,
) -> Array:
    """The drop in Hz at the last crest of the second minute, if it has two or more; else zero."""
    events, shape = flat_events(inertia, loss, response, damping, f_nom)
    crest, count = np.zeros((2, len(events)))
    index = np.flatnonzero((events.loss > 0) & (events.mass > 0))
    swing = Swing(kinds_of(services, deadband), events[index], _TOLERANCE)
    while len(index):
        rising, step = swing.rate > 0, swing.advance()
        turns = rising & (swing.rate <= 0) & (step.time >= _WATCHED[0])
        crest[index[turns]] = step.top[turns]
        count[index] += turns
        if len(rows := np.flatnonzero(swing.time < _WATCHED[1])) < len(index):
            index = index[rows]
            swing.keep(rows)
    return np.where(count >= 2, crest, 0.0).reshape(shape)
