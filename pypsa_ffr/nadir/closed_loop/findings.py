"""What the simulator says of the stand-in's optima."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.dynamics import Block
from pypsa_ffr.nadir.closed_loop.surface import Surface
from pypsa_ffr.physics import Array

# Share of the loss to which a strength is found.
PRECISION = 3e-4
# The shares of the loss that are tried first, where a smaller loss may be the worse one.
SIZES = np.linspace(0.2, 1, 13)
# A peak among them is narrowed down in so many halvings, if its `excess` is above `SUSPECT`.
HALVINGS, SUSPECT = 4, -0.3
# If only a smaller loss fails, the cuts must refuse the point by this share of its loss.
BACK_OFF = 0.02


@dataclass
class JudgedOptima:
    """The points that cuts are fitted to.

    Attributes
    ----------
    chosen : array
        Optima scaled onto the limit. Cuts should refuse as little of their loss as they can.
    witnesses : array
        Points that some cut must refuse.
    feet : array
        For each witness, the point on the limit whose tangent refuses it. That is the witness
        itself, unless only a smaller loss fails.
    """

    surface: Surface
    chosen: Array = field(init=False)
    witnesses: Array = field(init=False)
    feet: Array = field(init=False)

    def __post_init__(self) -> None:
        self.chosen = self.witnesses = self.feet = np.zeros((0, len(self.surface.settled)))

    def add(
        self, points: Array, size: Array, binds: NDArray[np.bool_] | bool = False, spare: float = 0
    ) -> Array:
        """Record `points`, and return their strengths.

        `size` is from `failing_size`, and `binds` says where a cut limits the loss. Witnesses are
        moved inwards by the share `spare`.
        """
        strength = size * self.surface.strength(points / size[:, None], PRECISION).clip(1e-3)
        strength = np.where(size < 1, np.minimum(strength, size), strength)
        feet = points / strength[:, None]
        # A point that only the settled cut limits needs no witness, as that cut is exact.
        dips = (feet @ self.surface.settled > 1 + 2 * PRECISION) & (strength < 1.1)
        dips |= strength < 1 + spare - 1e-6
        witnesses = np.where(size[:, None] < 1, points * (1 + BACK_OFF), feet * (1 + spare))
        self.witnesses = np.vstack([self.witnesses, witnesses[dips]])
        self.feet = np.vstack([self.feet, feet[dips]])
        # A point that is far from secure says little about where optima lie.
        is_chosen = (size == 1) & (strength > 0.95) & (binds | (strength < 1.02))
        self.chosen = np.vstack([self.chosen, self._without_surplus(feet[is_chosen])])
        return np.asarray(strength)

    def _without_surplus(self, points: Array) -> Array:
        """The `points` that need their blocks that end. Only poor cuts lead to the others."""
        ends = ending_blocks(self.surface)
        has_surplus = np.asarray(points[:, ends].any(axis=1))
        has_surplus[has_surplus] = self.surface.excess(points[has_surplus] * (1 - 0.1 * ends)) <= 0
        return np.asarray(points[~has_surplus])


def failing_size(surface: Surface, points: Array) -> Array:
    """For each point, a share of its loss that fails although the whole passes; else 1.

    That is typical of a block that ends: its surplus makes the governors back off. The search is
    slow, so it tries every second point with such a block, and every eighth with any other kind
    that can harm.
    """
    found, is_tried = np.ones(len(points)), np.zeros(len(points), bool)
    is_tried[::2] = points[::2, ending_blocks(surface)].any(axis=1)
    is_tried[::8] = points[::8, ~surface.helps].any(axis=1)
    rows = np.flatnonzero(is_tried)
    excess = _excess(surface, points[rows], np.tile(SIZES, (len(rows), 1)))
    peaks = np.where(excess[:, :-1] > excess[:, 1:], excess[:, :-1], -np.inf)
    is_suspect = (peaks.max(axis=1) > SUSPECT) & (excess[:, -1] <= 0)
    rows, peaks = rows[is_suspect], peaks[is_suspect]
    size, peak = SIZES[peaks.argmax(axis=1)], peaks.max(axis=1)
    for step in (SIZES[1] - SIZES[0]) / 2.0 ** np.arange(1, HALVINGS + 1):
        sizes = size[:, None] + [0, -step, step]
        excess = np.column_stack([peak, _excess(surface, points[rows], sizes[:, 1:])])
        size, peak = sizes[np.arange(len(rows)), excess.argmax(axis=1)], excess.max(axis=1)
    found[rows[peak > 0]] = size[peak > 0]
    return found


def ending_blocks(surface: Surface) -> NDArray[np.bool_]:
    """Whether each feature is a block that ends."""
    return ~surface.helps & np.array([False, *(isinstance(k, Block) for k in surface.kinds), False])


def _excess(surface: Surface, points: Array, sizes: Array) -> Array:
    """Each point's excess after each of its row of `sizes`, which are shares of its loss."""
    scaled = points[:, None] / sizes[..., None]
    return surface.excess(scaled.reshape(-1, points.shape[1])).reshape(sizes.shape)
