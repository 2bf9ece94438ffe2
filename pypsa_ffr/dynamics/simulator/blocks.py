"""The blocks of each event: when they fire, and the power that follows."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.kinds import Block
from pypsa_ffr.dynamics.simulator.parabola import Parabola
from pypsa_ffr.physics import Array

# s. A step in power is a ramp this short, and corners closer than this are one.
INSTANT = 1e-11


class Blocks:
    """Arrays of shape (block, event). Times are in s, and infinite until a block has fired."""

    next_trigger: Array  # Hz, by event: the lowest trigger that has not fired

    def __init__(self, kinds: Sequence[Block], held: Array) -> None:
        table = np.array([astuple(kind) for kind in kinds]).reshape(-1, 4).T[..., None]
        self.trigger, self.delay, time, self.duration = table
        self.ramp = time - self.delay
        self.held = held
        self.start = np.where((self.trigger == 0) & (held != 0), self.delay, np.inf)
        self.end = self.start + self.ramp + self.duration
        self._arm()

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Drop all other events."""
        self.held, self.start, self.end = (a[:, rows] for a in (self.held, self.start, self.end))
        self.next_trigger = self.next_trigger[rows]

    def next_corner(self, time: Array) -> Array:
        """The first time after `time` at which a fired block starts, is full or ends."""
        now, full = time + INSTANT, self.start + self.ramp
        corner = np.where(self.start > now, self.start, np.where(full > now, full, self.end))
        return np.where(corner > now, corner, np.inf).min(axis=0, initial=np.inf)

    def power(self, time: Array, step: Array) -> tuple[Array, Array]:
        """Mean MW over a step that spans no corner, and the MW by which it rises."""
        middle = time + step / 2
        share = self.shares(middle)
        rate = (self.held / np.maximum(self.ramp, INSTANT)) * ((share > 0) & (share < 1))
        return (self.held * share).sum(axis=0), rate.sum(axis=0) * step

    def shares(self, time: Array) -> Array:
        """The share of what it holds that each block gives at `time`."""
        risen = (time - self.start) / np.maximum(self.ramp, 1e-200)
        return np.minimum(np.maximum(risen, 0), 1) * (time < self.end)

    def fire(self, rows: NDArray[np.intp], drop: Parabola, top: Array, span: Array) -> Array:
        """Fire what `drop` reaches in the events `rows`; return when the first of those starts.

        `top` is the highest drop of the step, and `span` the step's start and length.
        """
        fires = (self.start[:, rows] == np.inf) & (self.held[:, rows] != 0) & (top >= self.trigger)
        start = np.where(fires, span[0] + span[1] * drop.reaches(self.trigger) + self.delay, np.inf)
        self.start[:, rows] = np.minimum(self.start[:, rows], start)
        self.end[:, rows] = np.minimum(self.end[:, rows], start + self.ramp + self.duration)
        self._arm()
        return start.min(axis=0)

    def _arm(self) -> None:
        waiting = (self.start == np.inf) & (self.held != 0)
        self.next_trigger = np.where(waiting, self.trigger, np.inf).min(axis=0, initial=np.inf)
