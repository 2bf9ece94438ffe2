"""A dead time: the energy that went in is kept, and comes out later."""

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.simulator.parabola import Parabola
from pypsa_ffr.physics import Array


class DelayLine:
    """For each event, a ring of its recent steps.

    A step is stored as its end and length in s, the MW·s before it, and its `Parabola` in MW.
    """

    def __init__(self, delay: float, count: int) -> None:
        self.delay = delay
        self.ring = np.zeros((count, 8, 6))
        self.ring[:, 0, 1] = delay
        self.slot = np.arange(count)
        self.oldest, self.newest = np.zeros((2, count), dtype=np.intp)
        self.received, self.delivered = np.zeros((2, count))

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Drop all other events."""
        self.slot, self.oldest, self.newest = self.slot[rows], self.oldest[rows], self.newest[rows]
        self.received, self.delivered = self.received[rows], self.delivered[rows]

    def output(self, power: Parabola, time: Array, step: Array) -> tuple[Array, Array]:
        """Forms for the mean and the final MW that come out in a step in which `power` goes in."""
        until = time + np.minimum(step - self.delay, 0)
        self._reached, (end, length, before, *values) = self._find(until)
        past, share = Parabola(*values), 1 - (end - until) / length
        energy = before + length * past.area(share) - self.delivered
        # In a step longer than the delay, this share of its own input comes out.
        own = np.maximum(1 - self.delay / step, 0)
        mean = own**2 / 2 * power.change + own**2 * (3 - 2 * own) * power.bulge
        final = own * power.change + 6 * own * (1 - own) * power.bulge
        mean[0] += own * power.start + energy / step
        final[0] += np.where(own > 0, power.start, past.at(share))
        return mean, final

    def record(
        self, taken: NDArray[np.bool_], power: Parabola, mean_out: Array, time: Array, step: Array
    ) -> None:
        """Keep the step of the last `output`, in the events that have `taken` it."""
        self.oldest = np.where(taken, self._reached, self.oldest)
        if (self.newest - self.oldest).max() + 2 > self.ring.shape[1]:
            # Repeating the ring keeps every step at its number modulo the length.
            self.ring = np.tile(self.ring[self.slot], (1, 2, 1))
            self.slot = np.arange(len(self.slot))
        entry = np.stack([time + step, step, self.received, *power], axis=1)
        self.ring.reshape(-1, 6)[self._place(self.slot, self.newest + 1)] = entry
        self.newest = self.newest + taken
        mean_in = power.start + power.change / 2 + power.bulge
        self.received = np.where(taken, self.received + step * mean_in, self.received)
        self.delivered = np.where(taken, self.delivered + step * mean_out, self.delivered)

    def _find(self, time: Array) -> tuple[NDArray[np.intp], Array]:
        """The number and the entry of the step that holds `time`."""
        entries, number = self.ring.reshape(-1, 6), self.oldest.copy()
        rows = np.arange(len(number))
        while len(rows):
            ends = entries[self._place(self.slot[rows], number[rows]), 0]
            rows = rows[(ends < time[rows]) & (number[rows] < self.newest[rows])]
            number[rows] += 1
        return number, entries.take(self._place(self.slot, number), axis=0).T

    def _place(self, slot: NDArray[np.intp], number: NDArray[np.intp]) -> NDArray[np.intp]:
        length = self.ring.shape[1]
        return slot * length + (number & (length - 1))
