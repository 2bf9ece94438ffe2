"""The cuts: tangents, moved inwards and tilted to fit the findings.

The secure set is not quite convex, so a plain tangent can refuse secure optima elsewhere. Each cut
is therefore fitted by least squares with one-sided errors. It pays for accepting the witnesses that
are nearest to it, and for refusing more than `ALLOWANCE` of any chosen point's loss.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.nadir.closed_loop.domain import Domain
from pypsa_ffr.nadir.closed_loop.findings import JudgedOptima
from pypsa_ffr.physics import Array

# Share of the loss by which the finished cuts refuse every witness. Fitting aims at twice that.
MARGIN = 0.001
# Share of a usual chosen point's loss that a cut may refuse at no cost. A new cut lies that deep.
ALLOWANCE = 0.005
# A usual witness gets a cut of its own if the cuts miss `MARGIN` by this share of the loss.
GAP = 0.001
# Weights in the least squares, against 1 for a chosen point: of what a cut must meet, such as the
# sign of a slope, and of moving the cut.
FIRM, DRAG = 30.0, 0.1
# A cut that still refuses this much more than `ALLOWANCE` is fitted again with less drag.
POOR = 0.03
# Cuts tilt in at most so many directions, which keeps the slopes of similar services alike.
RANK = 14

# From a cut, its witnesses, the share of their loss to accept and their weight, to a better cut.
Fit: TypeAlias = Callable[[Array, Array, float, float], Array]


class Planes:
    """The `slopes` of the cuts, and the ways to change them. `tangents` are all those seen."""

    def __init__(self, domain: Domain, findings: JudgedOptima) -> None:
        self.domain, self.findings = domain, findings
        self.slopes, self.tangents = domain.fixed[:0], domain.fixed

    def accepted(self, points: Array) -> Array:
        """The multiple of each point's loss that the cuts accept."""
        return np.asarray((points @ self.slopes.T).min(axis=1, initial=np.inf))

    def nearest(self, points: Array) -> NDArray[np.intp]:
        """For each point, the position of the cut that accepts the least loss."""
        if not len(self.slopes):
            return np.zeros(len(points), np.intp)
        return np.asarray((points @ self.slopes.T).argmin(axis=1))

    def grow(self, most: int) -> None:
        """Give the worst witness a cut of its own, up to `most` times."""
        witnesses, fit = self.findings.witnesses, self._fit()
        leeway, accepted = self.domain.leeway(witnesses), self.accepted(witnesses).clip(max=2)
        for _ in range(most):
            gaps = (accepted - 1 + MARGIN) / np.sqrt(leeway)
            if gaps.max(initial=0) <= GAP:
                break
            i = gaps.argmax()
            tangent = self.domain.surface.tangents(self.findings.feet[[i]])[0]
            level = 1 - ALLOWANCE * leeway[i] ** 0.7
            cut = fit(tangent * level, witnesses[[i]], level, FIRM / leeway[i])
            cut /= max(witnesses[i] @ cut / (1 - 2 * MARGIN), 1)
            self.slopes = np.vstack([self.slopes, cut])
            self.tangents = np.vstack([self.tangents, tangent])
            accepted = np.minimum(accepted, witnesses @ cut)

    def prune(self, most: int) -> None:
        """Drop the cuts that no witness needs, and then the least needed until `most` are left."""
        while len(self.slopes) > 1:
            values = self.findings.witnesses @ self.slopes.T
            first, second = np.partition(values, 1, axis=1)[:, :2].T
            need = np.full(len(self.slopes), -np.inf)
            np.maximum.at(need, values.argmin(axis=1), second - first.clip(1 - MARGIN))
            if need.min() > 0 and len(self.slopes) <= most:
                break
            self.slopes = np.delete(self.slopes, need.argmin(), axis=0)

    def refit(self, weight: float, above: float = 0) -> None:
        """Fit each cut to its nearest witnesses, as in Lloyd's algorithm, with this `weight`.

        A cut is left alone unless it accepts more than the share `above` of a witness's loss.
        """
        witnesses, fit = self.findings.witnesses, self._fit()
        nearest = self.nearest(witnesses)
        for i in np.flatnonzero(self._most_accepted() > above):
            self.slopes[i] = fit(self.slopes[i], witnesses[nearest == i], 1 - 2 * MARGIN, weight)

    def lower(self) -> None:
        """Move the cuts inwards until every witness is refused."""
        self.slopes = self.slopes / np.maximum(self._most_accepted() / (1 - MARGIN), 1)[:, None]

    def _most_accepted(self) -> Array:
        """For each cut, the largest share of the loss that it accepts of its nearest witnesses."""
        witnesses, most = self.findings.witnesses, np.zeros(len(self.slopes))
        if len(most):
            np.maximum.at(most, self.nearest(witnesses), self.accepted(witnesses))
        return most

    def _fit(self) -> Fit:
        """The least squares, prepared for the points that are chosen so far."""
        chosen, helps, basis = self.findings.chosen, self.domain.surface.helps, self._basis()
        leeway = self.domain.leeway(chosen)
        # A cut a should meet ``rows @ a >= floors``. The last rows keep its slopes positive.
        rows = np.vstack([chosen / leeway[:, None], FIRM * np.diag(helps)])
        floors, along = np.r_[1 / leeway - ALLOWANCE, np.zeros(len(helps))], rows @ basis
        # A move costs as much as it changes the cut at the chosen points.
        change = along[: len(chosen)] / np.linalg.norm(chosen, axis=1, keepdims=True).clip(1)
        drag = DRAG * (change.T @ change + 1e-3 * (1 + len(chosen)) * np.eye(basis.shape[1]))

        def fit(cut: Array, witnesses: Array, level: float, weight: float) -> Array:
            needs = np.r_[floors - rows @ cut, weight * (witnesses @ cut - level)]
            effects = np.vstack([along, -weight * witnesses @ basis])
            for ease in (1, 1e-2, 1e-4):
                move = _one_sided_squares(effects, needs, ease * drag)
                if (needs - effects @ move)[: len(floors)].max() < POOR:
                    break
            return np.asarray(np.maximum(cut + basis @ move, np.where(helps, 0, -np.inf)))

        return fit

    def _basis(self) -> Array:
        """Columns along which cuts may tilt: any, or the tangents' principal components."""
        if self.tangents.shape[1] <= RANK:
            return np.eye(self.tangents.shape[1])
        unit = self.tangents / np.linalg.norm(self.tangents, axis=1, keepdims=True).clip(1e-9)
        return np.asarray(np.linalg.svd(unit, full_matrices=False)[2][:RANK].T)


def _one_sided_squares(rows: Array, needs: Array, drag: Array) -> Array:
    """The x with the least ``|max(needs - rows x, 0)|² + x drag x``, by damped Newton steps."""
    x, lengths = np.zeros(len(drag)), 3.0 ** -np.arange(9)
    short, cost = needs, (needs.clip(0) ** 2).sum()
    for _ in range(30):
        active = rows[short > 0]
        step = np.linalg.solve(drag + active.T @ active, active.T @ needs[short > 0]) - x
        gain, before = rows @ step, cost
        for length in lengths:
            moved, left = x + length * step, short - length * gain
            if (cost := moved @ drag @ moved + (left[left > 0] ** 2).sum()) <= before:
                break
        x, short = moved, left
        if length in (1, lengths[-1]) and cost >= 0.999 * before:
            break
    return x
