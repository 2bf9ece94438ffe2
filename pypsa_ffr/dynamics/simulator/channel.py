"""Droops that share a delay and stages, and so pass through them as one sum."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.kinds import Droop
from pypsa_ffr.dynamics.simulator.delay import DelayLine
from pypsa_ffr.dynamics.simulator.parabola import Parabola, resolve
from pypsa_ffr.dynamics.steady import lasting_shares
from pypsa_ffr.physics import Array


class LagWeights(dict[float, tuple[Array, Array, Array, Array]]):
    """By lag, for one step: lag / step, and how far a unit gap, change and bulge move its state."""

    def __init__(self, step: Array) -> None:
        self.step = step

    def __missing__(self, lag: float) -> tuple[Array, Array, Array, Array]:
        ratio = lag / self.step
        gap = -np.expm1(self.step / -lag)
        change = 1 - gap * ratio
        self[lag] = ratio, gap, change, 6 * (2 * change - gap) * ratio
        return self[lag]


class Channel:
    """The MW of `droops` in each event. Cell i is the span of drops that ends at `levels[i]`."""

    def __init__(self, droops: Sequence[Droop], held: Array, levels: Array) -> None:
        self.stages, count = droops[0].stages, len(held)
        self.line = DelayLine(droops[0].delay, count) if droops[0].delay else None
        self.states = np.zeros((len(self.stages), count))
        shares = lasting_shares(droops, levels)
        slopes, offsets = np.zeros((2, len(levels) + 1, len(droops)))
        slopes[1:-1] = np.diff(shares, axis=0) / np.diff(levels)[:, None]
        offsets[1:] = shares - slopes[1:] * levels[:, None]
        self.slopes, self.offsets = held @ slopes.T, held @ offsets.T
        self.first_cell = np.arange(count) * len(slopes)

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Drop all other events."""
        self.states, self.first_cell = self.states[:, rows], self.first_cell[rows]
        if self.line:
            self.line.keep(rows)

    def propose(
        self, drop: Array, cell: NDArray[np.intp], time: Array, weights: LagWeights
    ) -> tuple[Array, Array]:
        """Forms for the mean and the final MW of a step from `drop` that stays in `cell`."""
        place = self.first_cell + cell
        slope = self.slopes.take(place)
        change, bulge = np.zeros((2, 3, len(drop)))
        change[1] = bulge[2] = slope
        power = Parabola(self.offsets.take(place) + slope * drop, change, bulge)
        self._moves = []
        for (lead, lag), state in zip(self.stages, self.states, strict=True):
            power, move = _through_stage(power, state, lead / lag, weights[lag])
            self._moves.append(move)
        self._power = power
        if self.line:
            self._mean, final = self.line.output(power, time, weights.step)
            return self._mean, final
        mean, final = power.change / 2 + power.bulge, power.change.copy()
        mean[0] += power.start
        final[0] += power.start
        return mean, final

    def commit(self, taken: NDArray[np.bool_], drop: Parabola, time: Array, step: Array) -> None:
        """Carry out the proposed step in the events that have `taken` it."""
        for state, move in zip(self.states, self._moves, strict=True):
            state += resolve(move, drop) * taken
        if self.line:
            self.line.record(taken, self.power(drop), resolve(self._mean, drop), time, step)

    def power(self, drop: Parabola) -> Parabola:
        """The MW of the proposed step, before the delay."""
        start, change, bulge = self._power
        return Parabola(start, resolve(change, drop), resolve(bulge, drop))


def _through_stage(
    power: Parabola, state: Array, direct: float, weights: tuple[Array, ...]
) -> tuple[Parabola, Array]:
    """What leaves a stage that passes the share `direct` at once, and the move of its state."""
    ratio, by_gap, by_change, by_bulge = weights
    gap = power.start - state
    move = by_change * power.change
    move += by_bulge * power.bulge
    move[0] += by_gap * gap
    # What a lag holds back is its time constant times the move of its state.
    bulge = power.change / 2
    bulge += power.bulge
    bulge -= (ratio + 0.5) * move
    bulge[0] += gap
    if not direct:
        return Parabola(state.copy(), move, bulge), move
    change = move + direct * (power.change - move)
    return Parabola(state + direct * gap, change, bulge + direct * (power.bulge - bulge)), move
