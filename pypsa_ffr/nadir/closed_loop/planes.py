"""Placing the cuts: as close to the limit as they can be while they refuse every witness.

*Samples* are typical points on the limit, and measure how much survivable loss the cuts give away.
*Witnesses* are the points on the limit that the counterexample search has collected.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize

from pypsa_ffr.nadir.closed_loop.domain import Domain
from pypsa_ffr.physics import Array

# Share of the loss by which cuts stay short of each witness.
MARGIN = 2e-3
# Width of the soft minimum over the cuts while they are fitted, as a share of the loss.
SOFTNESS = 5e-4
# Weight of the quadratic penalty on accepted witnesses, against the mean share of the loss unused.
STIFFNESS = 1.0
# A witness that is accepted by more than this share of the loss is refused by whichever cut gives
# away least in doing so. Any other is refused by the nearest cut.
DEEP = 0.01
# Updates of the multipliers in one fit, and iterations of L-BFGS-B between them.
PASSES, ITERATIONS = 3, 60
MOST_WITNESSES = 4000


@dataclass(frozen=True, eq=False)
class Planes:
    """Fits cuts to `samples`, which are points on the limit whose `weights` add up to 1."""

    domain: Domain
    samples: Array
    weights: Array

    def unused(self, slopes: Array) -> float:
        """The mean share of the samples' survivable loss that the cuts refuse."""
        return float(self.weights @ (1 - (self.samples @ slopes.T).min(axis=1).clip(0, 1)))

    def choose(self, tangents: Array, count: int) -> Array:
        """Up to `count` of the tangents, picked greedily to bring the cuts closest to the limit."""
        values = self.samples @ tangents.T
        level, chosen = np.full(len(values), 1.5), []
        for _ in range(count):
            gaps = np.minimum(values, level[:, None]) - 1
            chosen.append((self.weights @ np.maximum(gaps, -3 * gaps)).argmin())
            level = np.minimum(level, values[:, chosen[-1]])
        return tangents[np.unique(chosen)]

    def fit(self, slopes: Array, witnesses: Array, reach: float) -> Array:
        """Tilt and move all cuts together, by the method of multipliers (augmented Lagrangian).

        In one pass no term changes by much more than the share `reach` of the loss. The result is
        the pass that gives away least once it refuses every witness.
        """
        size, shifts = self._sizes(witnesses), np.zeros(len(witnesses))
        slopes = self.refuse(slopes, witnesses)
        scaled, drafts = witnesses / size[:, None], [slopes]
        for _ in range(PASSES):
            levels = (1 - MARGIN) / size - shifts
            order = np.argsort(levels - (scaled @ slopes.T).min(axis=1), kind="stable")
            close = order[first_by_cut(scaled[order], slopes, MOST_WITNESSES)]
            slopes = self._descend(slopes, scaled[close], levels[close], reach)
            shifts = np.maximum((scaled @ slopes.T).min(axis=1) - levels, 0)
            drafts.append(self.refuse(slopes, witnesses))
        return min(drafts, key=self.unused)

    def _descend(self, slopes: Array, witnesses: Array, levels: Array, reach: float) -> Array:
        """Lower the share unused plus the cost of each witness that scores above its level."""
        samples, guards = (a.T.astype(np.float32, order="C") for a in (self.samples, witnesses))
        weights = self.weights.astype(np.float32)
        scale = self._feature_sizes(slopes, witnesses, levels)

        def cost(flat: Array) -> tuple[float, Array]:
            planes = (flat.reshape(slopes.shape) / scale).astype(np.float32)
            unused, pull = _unused(planes, samples, weights)
            accepted, push = _accepted(planes, guards, levels)
            return unused + STIFFNESS * accepted, ((pull + STIFFNESS * push) / scale).ravel()

        least = np.tile(np.where(self.domain.helps, 0, -np.inf), len(slopes))
        options = {"maxiter": ITERATIONS, "maxfun": 2 * ITERATIONS, "ftol": 0, "gtol": 0}
        start = (slopes * scale).ravel()
        found = minimize(
            cost,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(np.maximum(least, start - reach), start + reach),
            options=options,
        )
        return np.asarray(found.x.reshape(slopes.shape) / scale)

    def refuse(self, slopes: Array, witnesses: Array) -> Array:
        """Lower slopes, each time by the least that will do, until no witness is accepted."""
        slopes, size = slopes.copy(), self._sizes(witnesses)
        while True:
            values = witnesses @ slopes.T
            over = values.min(axis=1) - (1 - MARGIN)
            if not (accepted := over > 1e-6).any():
                return slopes
            witnesses, size, over = witnesses[accepted], size[accepted], over[accepted]
            order = np.argsort(-over / size, kind="stable")
            if over[order[0]] / size[order[0]] > DEEP:
                slopes = self._cheapest_refusal(slopes, witnesses[order[0]])
                continue
            cuts, first = np.unique(values[accepted][order].argmin(axis=1), return_index=True)
            slopes[cuts] = self._lowered(slopes[cuts], witnesses[order[first]])

    def split(self, slopes: Array, witnesses: Array, count: int) -> Array:
        """Add a copy of each of the `count` cuts that give away most.

        The copy is tilted through the worst witness of its cut, so that fitting can part the two.
        """
        values, reach = self.samples @ slopes.T, witnesses @ slopes.T
        lost = self.weights * (1 - values.min(axis=1).clip(0, 1))
        blame = np.bincount(values.argmin(axis=1), lost, len(slopes))
        over = (reach.min(axis=1) - 1) / self._sizes(witnesses)
        over = np.where(reach.argmin(axis=1)[:, None] == np.arange(len(slopes)), over[:, None], -1)
        cuts = np.argsort(-blame - over.max(axis=0).clip(0) / len(slopes), kind="stable")[:count]
        twins = self._lowered(slopes[cuts] * 1.01, witnesses[over.argmax(axis=0)[cuts]])
        return np.vstack([slopes, twins])

    def needed(self, slopes: Array, witnesses: Array) -> Array:
        """The cuts without those that no witness depends on; at least one."""
        values, kept = witnesses @ slopes.T, np.ones(len(slopes), dtype=bool)
        allowed = np.maximum(values.min(axis=1), 1 - MARGIN) + MARGIN / 4
        refuses = values <= allowed[:, None]
        for cut in np.argsort(refuses.sum(axis=0), kind="stable")[:-1]:
            kept[cut] = False
            kept[cut] = not refuses[refuses[:, cut]][:, kept].any(axis=1).all()
        return slopes[kept]

    def _cheapest_refusal(self, slopes: Array, witness: Array) -> Array:
        """Lower whichever cut can refuse `witness` and give away least. It may be a distant one."""
        options = self._lowered(slopes, np.tile(witness, (len(slopes), 1)))
        level = (self.samples @ slopes.T).min(axis=1, keepdims=True).clip(0, 1)
        cut = (self.weights @ (level - (self.samples @ options.T).clip(0)).clip(0)).argmin()
        return np.where(np.arange(len(slopes))[:, None] == cut, options, slopes)

    def _feature_sizes(self, slopes: Array, witnesses: Array, levels: Array) -> Array:
        """For each cut, the root mean square of each feature over the points where it binds."""
        binding = witnesses[(witnesses @ slopes.T).min(axis=1) > levels - 2 * MARGIN]
        points = np.vstack([self.samples, binding])
        owns = (points @ slopes.T).argmin(axis=1) == np.arange(len(slopes))[:, None]
        return np.sqrt((owns @ points**2 + self.domain.scale**2) / (owns.sum(axis=1) + 1)[:, None])

    def _lowered(self, slopes: Array, points: Array) -> Array:
        """Each cut lowered until it refuses its point, by the least change in scaled slopes."""
        helps = self.domain.helps
        for _ in range(slopes.shape[1]):
            way = np.where(helps & (slopes <= 0), 0, points / self.domain.scale**2)
            over = np.maximum((slopes * points).sum(axis=1) - (1 - MARGIN), 0)
            slopes = slopes - way * (over / ((way * points).sum(axis=1) + 1e-300))[:, None]
            slopes = np.where(helps, np.maximum(slopes, 0), slopes)
        return slopes

    def _sizes(self, points: Array) -> Array:
        """How many times further out than a usual point each lies; at least 1."""
        return np.maximum(np.linalg.norm(points / self.domain.scale, axis=1) / 4, 1)


def first_by_cut(points: Array, slopes: Array, count: int) -> NDArray[np.intp]:
    """The positions of `count` of the sorted `points`, spread over the cuts.

    Each point belongs to its nearest cut. The first point of each cut comes first, then the second,
    and so on, with a preference for points that are early in the order.
    """
    owner = (points @ slopes.T).argmin(axis=1)
    grouped = np.argsort(owner, kind="stable")
    rank = np.arange(len(owner)) - np.searchsorted(owner[grouped], owner[grouped])
    return grouped[np.argsort(rank + grouped / count, kind="stable")[:count]]


def _unused(planes: NDArray, samples: NDArray, weights: NDArray) -> tuple[float, Array]:
    """The mean share unused, with a soft minimum over the cuts, and its gradient."""
    values = planes @ samples
    least = np.minimum(values.min(axis=0), 1)
    shares = np.exp(np.maximum((least - values) / SOFTNESS, -30))
    total = shares.sum(axis=0) + np.exp(np.maximum((least - 1) / SOFTNESS, -30))
    unused = 1 - least + SOFTNESS * np.log(total)
    # A sample that is refused outright cannot lose more, so its pull fades.
    fade = 1 / (1 + 2 * unused)
    gradient = -shares @ (samples * (weights * fade / total)).T
    return float(weights.astype(float) @ np.log1p(2 * unused)) / 2, gradient


def _accepted(planes: NDArray, witnesses: NDArray, levels: Array) -> tuple[float, Array]:
    """The cost of the witnesses that every cut accepts, and its gradient."""
    values = planes @ witnesses
    over = values.min(axis=0) - levels
    rows = np.flatnonzero(over > 0)
    owners = values[:, rows].argmin(axis=0) == np.arange(len(planes))[:, None]
    over = over[rows]
    return float(over @ over), 2 * (owners * over) @ witnesses[:, rows].T
