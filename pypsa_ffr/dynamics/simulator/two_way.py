"""The same swing, with response that acts above nominal too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics.kinds import Block, Droop
from pypsa_ffr.dynamics.services import Kind
from pypsa_ffr.dynamics.simulator.blocks import Blocks
from pypsa_ffr.dynamics.simulator.channel import Channel
from pypsa_ffr.dynamics.simulator.events import Events
from pypsa_ffr.dynamics.simulator.parabola import Parabola
from pypsa_ffr.dynamics.simulator.swing import Swing
from pypsa_ffr.physics import Array

# Hz. A downward block with no trigger waits until the frequency is this far above nominal.
_JUST_ABOVE = 1e-6


class _BothBlocks(Blocks):
    """Blocks of which those marked `down` fire on a rise, and hold negative power."""

    def __init__(self, kinds: Sequence[Block], held: Array, down: NDArray[np.bool_]) -> None:
        self.down = down[:, None]
        super().__init__(kinds, held)

    def fire(self, rows: NDArray[np.intp], drop: Parabola, top: Array, span: Array) -> Array:
        sign = np.where(self.down, -1.0, 1.0)
        seen = Parabola(*(sign * part for part in drop))
        return super().fire(rows, seen, seen.top(), span)


class TwoWaySwing(Swing):
    """A loss of supply, with the MW `held_down` by `kinds_down`: mirror images, above nominal."""

    def __init__(
        self,
        kinds: Sequence[Kind],
        events: Events,
        kinds_down: Sequence[Kind],
        held_down: Array,
        tolerance: float,
    ) -> None:
        both = [*kinds, *(_waiting(kind) for kind in kinds_down)]
        response = np.hstack([events.response, -held_down])
        super().__init__(both, replace(events, response=response), tolerance)
        held, down = response / events.loss[:, None], np.arange(len(both)) >= len(kinds)
        blocks = {i: kind for i, kind in enumerate(both) if isinstance(kind, Block)}
        self.blocks = _BothBlocks(list(blocks.values()), held.T[list(blocks)], down[list(blocks)])
        self.levels = np.union1d(self.levels, -self.levels)
        self.edges = np.concatenate([[-1e30], self.levels, [1e30]])
        self.channels = []
        for i, kind in enumerate(both):
            if isinstance(kind, Droop):
                self.channels.append(channel := Channel([kind], held[:, [i]], self.levels))
                if down[i]:
                    # The levels are symmetric, so the cells are those of a fall in reverse.
                    channel.slopes = -channel.slopes[:, ::-1]
                    channel.offsets = channel.offsets[:, ::-1].copy()

    def _fire(self, taken: NDArray[np.bool_], length: Array, drop: Parabola, top: Array) -> None:
        rise = Parabola(*(-part for part in drop)).top()
        super()._fire(taken, length, drop, np.maximum(top, rise))


def _waiting(kind: Kind) -> Kind:
    return (
        replace(kind, trigger=max(kind.trigger, _JUST_ABOVE)) if isinstance(kind, Block) else kind
    )
