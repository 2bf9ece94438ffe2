"""The swing equation, advanced by one step of each event's own length at a time."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.kinds import Block, Droop
from pypsa_ffr.dynamics.services import Kind
from pypsa_ffr.dynamics.simulator.blocks import INSTANT, Blocks
from pypsa_ffr.dynamics.simulator.channel import Channel, LagWeights
from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.simulator.parabola import Parabola
from pypsa_ffr.dynamics.steady import corners
from pypsa_ffr.physics import Array

# Hz. The most that a step's drop may depart from a parabola; per Hz, for drops beyond 1 Hz.
TOLERANCE = 2e-5
# Hz/s. An event with less inertia than this implies is simulated with that much.
STEEPEST = 1e6
# s. No event is followed for longer.
FOREVER = 1e7


class Step(NamedTuple):
    """One attempt in each event: its start and length in s, and the drop in Hz."""

    taken: NDArray[np.bool_]
    time: Array
    length: Array
    drop: Parabola
    top: Array
    corner: Array  # the next corner of a block, as known at the start


class Swing:
    """The `time` (s), `drop` (Hz) and `rate` (Hz/s) of events with a loss and inertia.

    With `apart`, each droop has a channel of its own, in the order of `kinds`.
    """

    def __init__(
        self, kinds: Sequence[Kind], events: Events, tolerance: float, apart: bool = False
    ) -> None:
        self.tolerance = tolerance
        self.mass = np.maximum(events.mass / events.loss, 1 / STEEPEST)
        self.damping = events.damping / events.loss
        held = events.response / events.loss[:, None]
        blocks = {i: kind for i, kind in enumerate(kinds) if isinstance(kind, Block)}
        self.blocks = Blocks(list(blocks.values()), held.T[list(blocks)])
        groups: dict[object, dict[int, Droop]] = defaultdict(dict)
        for i, kind in enumerate(kinds):
            if isinstance(kind, Droop):
                groups[i if apart else (kind.delay, kind.stages)][i] = kind
        droops = [droop for group in groups.values() for droop in group.values()]
        self.levels = corners(droops)
        self.edges = np.concatenate([[-1e30], self.levels if droops else [-1e30], [1e30]])
        self.channels = [
            Channel(list(group.values()), held[:, list(group)], self.levels)
            for group in groups.values()
        ]
        # Hz by which a step may pass a corner of a curve: 1 % of the steepest one's rise.
        self.overrun = 0.01 * min((_width(droop) for droop in droops), default=np.inf)
        self.time, self.drop, self.bend, self.block_power = np.zeros((4, len(events)))
        self.rate = 1 / self.mass
        self.wanted = np.minimum(0.1, self.mass) * (tolerance / 1e-4) ** (1 / 3)

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Drop all other events."""
        for name in ("mass", "damping", "time", "drop", "rate", "bend", "block_power", "wanted"):
            setattr(self, name, getattr(self, name)[rows])
        self.blocks.keep(rows)
        for channel in self.channels:
            channel.keep(rows)

    def advance(self) -> Step:
        """Try a step in every event, and take it where it is accurate."""
        corner = self.blocks.next_corner(self.time)
        length, cell = self._plan(corner)
        mean, rise = self.blocks.power(self.time, length)
        rate = self.rate - (mean - rise / 2 - self.block_power) / self.mass
        drop = self._solve(length, cell, mean, mean + rise / 2)
        end, turn = drop.start + drop.change, drop.at(drop.turn())
        top = np.maximum(np.maximum(drop.start, end), turn)
        bottom = np.minimum(np.minimum(drop.start, end), turn)
        taken = self._judge(length, cell, drop, rate, top, bottom)
        self._fire(taken, length, drop, top)
        step = Step(taken, self.time, length, drop, top, corner)
        for channel in self.channels:
            channel.commit(taken, drop, self.time, length)
        self.time = self.time + length * taken
        self.drop = np.where(taken, end, self.drop)
        self.rate = np.where(taken, (drop.change - 6 * drop.bulge) / length, self.rate)
        self.bend = np.where(taken, -12 * drop.bulge / length**2, self.bend)
        self.block_power = np.where(taken, mean + rise / 2, self.block_power)
        return step

    def _plan(self, corner: Array) -> tuple[Array, NDArray[np.intp]]:
        """A length that should end at the next corner at the latest, and the cell of the curves."""
        length = np.minimum(self.wanted, corner - self.time)
        near = min(10 * self.tolerance, self.overrun)
        ahead = np.minimum(np.maximum(self.rate * length / 2, -near), near)
        cell = np.searchsorted(self.edges[1:-1], self.drop + ahead, side="right")
        gap = self.edges.take(cell + (self.rate > 0)) - self.drop
        square = self.rate**2 + 2 * self.bend * gap
        arrival = 2 * abs(gap) / (abs(self.rate) + np.sqrt(abs(square)) + 1e-200)
        arrival = np.maximum(arrival, length / 100)
        return np.where(square > 0, np.minimum(length, arrival), length), cell

    def _solve(
        self, length: Array, cell: NDArray[np.intp], block_mean: Array, block_final: Array
    ) -> Parabola:
        """The drop that balances power in the mean over the step, and at its end."""
        short, inertial = 1 - self.damping * self.drop, self.mass / length
        mean = np.stack([block_mean - short, inertial + self.damping / 2, self.damping])
        final = np.stack([block_final - short, inertial + self.damping, -6 * inertial])
        weights = LagWeights(length)
        for channel in self.channels:
            its_mean, its_final = channel.propose(self.drop, cell, self.time, weights)
            mean += its_mean
            final += its_final
        determinant = mean[1] * final[2] - mean[2] * final[1] + 1e-200
        change = (mean[2] * final[0] - mean[0] * final[2]) / determinant
        return Parabola(self.drop, change, (mean[0] * final[1] - mean[1] * final[0]) / determinant)

    def _judge(
        self,
        length: Array,
        cell: NDArray[np.intp],
        drop: Parabola,
        rate: Array,
        top: Array,
        bottom: Array,
    ) -> NDArray[np.bool_]:
        """Whether each step is accurate. Sets the length to try next."""
        allowed = self.tolerance * np.maximum(abs(self.drop), 1)
        error = abs(drop.change + 6 * drop.bulge - length * rate) / (2 * allowed)
        outside = np.maximum(top - self.edges.take(cell + 1), self.edges.take(cell) - bottom)
        travel = top - bottom + 1e-200
        strays = outside > np.minimum(np.sqrt(allowed * (travel + allowed)), self.overrun) * 1.001
        shortest = 100 * INSTANT * (1 + self.time)
        taken = ((error <= 1) & ~strays) | (length <= shortest)
        factor = np.minimum(np.maximum(0.8 / np.cbrt(error + 1e-9), 0.1), 4)
        inside = np.minimum(np.maximum(1 - outside / travel, 0.1), 0.8)
        wanted = length * np.where(strays, np.minimum(factor, inside), factor)
        # A step that a corner cut short says nothing against the length that was wanted.
        wanted = np.where(taken & (factor > 2), np.maximum(wanted, self.wanted), wanted)
        self.wanted = np.minimum(np.maximum(wanted, shortest), FOREVER)
        return taken

    def _fire(self, taken: NDArray[np.bool_], length: Array, drop: Parabola, top: Array) -> None:
        """Fire blocks, and take back each step in which one would already have started."""
        rows = np.flatnonzero(taken & (top >= self.blocks.next_trigger))
        if len(rows):
            span = np.stack([self.time[rows], length[rows]])
            start = self.blocks.fire(rows, Parabola(*(a[rows] for a in drop)), top[rows], span)
            taken[rows] = start >= span.sum(axis=0)


def _width(droop: Droop) -> float:
    """The Hz over which the steepest part of a curve would rise from nothing to all."""
    run, rise = np.diff(droop.curve, axis=0).T
    return float(1 / (rise / run).max())
