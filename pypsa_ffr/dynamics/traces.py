"""The drop and each service's power over time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pypsa_ffr.dynamics.kinds import Block, Droop
from pypsa_ffr.dynamics.services import AnyService, Kind, kinds_of
from pypsa_ffr.dynamics.simulator.events import Events, flat_events
from pypsa_ffr.dynamics.simulator.parabola import Parabola
from pypsa_ffr.dynamics.simulator.swing import TOLERANCE, Swing
from pypsa_ffr.errors import InputError
from pypsa_ffr.physics import Array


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
    """Simulate the event, ramps too, at `times` in s after the trip. All arguments broadcast.

    Returns
    -------
    drop : array
        In Hz below nominal. Zero before the trip; infinite after it with no inertia.
    power : array
        In MW, with services on the last axis. Zero with no inertia.

    Examples
    --------
    >>> from pypsa_ffr.physics import Service
    >>> drop, power = trace([0, 1, 2], 10_000, 400, [800], [Service(0, 4)])
    >>> drop.round(6).tolist(), power.round(6).tolist()
    ([0.0, 0.75, 1.0], [[0.0], [200.0], [400.0]])
    """
    events, shape = flat_events(inertia, loss, response, damping, f_nom)
    times, owner = np.broadcast_arrays(
        np.asarray(times, dtype=float), np.arange(len(events)).reshape(shape)
    )
    if not np.isfinite(times).all():
        raise InputError(f"times holds {times[~np.isfinite(times)][0]}; give finite times in s.")
    unknown = np.isnan(events.mass + events.loss + events.damping + events.response.sum(axis=1))
    cases = [unknown[owner], (events.loss[owner] <= 0) | (times < 0), events.mass[owner] <= 0]
    drop, power = np.select(cases, [np.nan, 0.0, np.inf]), np.zeros((*times.shape, len(services)))
    asked = ~np.any(cases, axis=0) & (events.mass[owner] < np.inf)
    if asked.any():
        rows, event = np.unique(owner[asked], return_inverse=True)
        kinds = kinds_of(services, deadband)
        drop[asked], power[asked] = _simulate(kinds, events[rows], event, times[asked])
    return drop, power


def _simulate(
    kinds: Sequence[Kind], events: Events, event: NDArray[np.intp], times: Array
) -> tuple[Array, Array]:
    """The drop and the power at each of `times`, in its `event`."""
    swing = Swing(kinds, events, TOLERANCE / 4, apart=True)
    taken, spans, signals = _record(swing, times.max())
    drop, power = np.zeros(len(times)), np.zeros((len(times), len(kinds)))
    droops = [(i, kind.delay) for i, kind in enumerate(kinds) if isinstance(kind, Droop)]
    for row in range(len(events)):
        own, steps = event == row, taken[:, row]
        span, signal = spans[steps, ..., row], signals[steps, ..., row]
        drop[own] = _read(span, signal[:, 0], times[own])
        for channel, (i, delay) in enumerate(droops, start=1):
            power[own, i] = _read(span, signal[:, channel], times[own] - delay)
    swing.blocks.keep(event)
    blocks = [isinstance(kind, Block) for kind in kinds]
    power[:, blocks] = (swing.blocks.held * swing.blocks.shares(times)).T
    return drop, power * events.loss[event, None]


def _record(swing: Swing, until: float) -> tuple[NDArray[np.bool_], Array, Array]:
    """For each attempt: where it was taken, its start and length, and every signal's parabola."""
    taken, spans, signals = [], [], []
    while swing.time.min() <= until:
        step = swing.advance()
        taken.append(step.taken)
        spans.append((step.time, step.length))
        signals.append([step.drop, *(channel.power(step.drop) for channel in swing.channels)])
    return np.array(taken), np.array(spans), np.array(signals)


def _read(spans: Array, parabolas: Array, times: Array) -> Array:
    """One event's signal at `times`; zero before the trip."""
    times = np.maximum(times, 0)
    step = np.searchsorted(spans[:, 0], times, side="right") - 1
    return Parabola(*parabolas[step].T).at((times - spans[step, 0]) / spans[step, 1])
