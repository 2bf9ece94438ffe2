"""Kelley's cutting-plane method: solve the stand-in, simulate its optima, add cuts, and repeat.

The first rounds *shape* the cuts, and weigh caution against safety. The later ones *check* them,
and end with every witness refused.
"""

import logging

import numpy as np

from pypsa_ffr.nadir.closed_loop.domain import SETTLED, Domain
from pypsa_ffr.nadir.closed_loop.findings import (
    PRECISION,
    JudgedOptima,
    ending_blocks,
    failing_size,
)
from pypsa_ffr.nadir.closed_loop.planes import MARGIN, Planes
from pypsa_ffr.nadir.closed_loop.stand_in import BUNDLES, StandIn
from pypsa_ffr.physics import Array

logger = logging.getLogger(__name__)

# A stored model holds 64 cuts. Shaping leaves some of them to the checks.
MOST_CUTS, SHAPED_CUTS = 64, 60
# The most cuts that one round adds.
NEW_CUTS = 10
# Shaping takes between so many rounds. It ends once no optimum's strength is below `SHAPED`.
FEWEST_ROUNDS, MOST_ROUNDS, SHAPED = 6, 14, 0.995
# A batch is clean if no `excess` is above this, which is within the surface's own margin.
CLEAN = 0.75 * (1 - SETTLED)
# So many checks in a row must be clean; twice as many if a block ends.
CLEAN_CHECKS, MOST_CHECKS = 3, 60
# The weight of a witness against a chosen point, while cuts are shaped and while they are checked.
SOFT, STIFF = 1.0, 10.0
# Simulations that a round may spend on the tangents at its leads.
LEAD_EFFORT = 250


def train(domain: Domain, rng: np.random.Generator) -> Planes:
    """Cuts under which the stand-in finds no insecure optimum."""
    rounds, clean = _Rounds(domain, rng), 0
    for turn in range(MOST_ROUNDS):
        # The first optima are far from secure, so a few of them will do.
        weakest = rounds.shape(rounds.hours // 3 if turn < 2 else rounds.hours)
        if weakest > SHAPED and turn + 1 >= FEWEST_ROUNDS:
            break
    rounds.refuse_witnesses()
    needed = CLEAN_CHECKS * (2 if ending_blocks(domain.surface).any() else 1)
    for _ in range(MOST_CHECKS):
        clean = clean + 1 if rounds.check(2 * rounds.hours) else 0
        if clean == needed:
            return rounds.planes
    logger.warning(
        "The search for insecure points within the nadir cuts still found some after %d rounds. "
        "Check the schedule with verify, or narrow the range.",
        MOST_CHECKS,
    )
    return rounds.planes


class _Rounds:
    """Part of each round searches near the `leads`, which are the worst points of the last."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self.domain, self.surface, self.rng = domain, domain.surface, rng
        self.findings = JudgedOptima(domain.surface)
        self.planes = Planes(domain, self.findings)
        self.leads = self.tangents = domain.fixed[:0]
        self.hours = 100 + 50 * min(len(domain.surface.kinds), BUNDLES)

    def shape(self, hours: int) -> float:
        """Fit all cuts to one more batch of optima, and return the least strength among those."""
        planes, points = self.planes, self._optima(hours)
        binds = planes.accepted(points) < 1 + 1e-6
        strength = self.findings.add(points, failing_size(self.surface, points), binds)
        dips = points @ self.surface.settled > strength * (1 + 2 * PRECISION)
        self._follow(points[dips], -strength[dips])
        planes.grow(NEW_CUTS)
        planes.prune(SHAPED_CUTS)
        planes.refit(SOFT)
        return float(strength.min(initial=np.inf))

    def check(self, hours: int) -> bool:
        """Refuse the optima of a batch that pass the surface. Returns whether it was clean."""
        points = self._optima(hours)
        # Each is tried with a little more loss, as far as the settled cut allows.
        loss = np.clip(points @ self.surface.settled, 1, 1 + MARGIN / 2)
        excess = self.surface.excess(points / loss[:, None])
        size = failing_size(self.surface, points)
        self._follow(points, np.where(size < 1, 1, excess))
        fails = (excess > 1e-6) | (size < 1)
        if fails.any():
            self.findings.add(points[fails], size[fails], spare=MARGIN)
            self.refuse_witnesses()
        return bool(((excess < CLEAN) & (size == 1)).all())

    def refuse_witnesses(self) -> None:
        """Add, tilt and lower cuts until no witness is accepted."""
        planes = self.planes
        planes.grow(NEW_CUTS)
        if len(planes.slopes) > MOST_CUTS:
            planes.prune(MOST_CUTS)
        planes.refit(STIFF, above=1 + 2 * MARGIN)
        planes.lower()

    def _optima(self, hours: int) -> Array:
        """The distinct optima of so many random hours, and of half as many near the leads."""
        stand_in = StandIn(self.domain, self.planes.slopes, self.rng)
        points = stand_in.anywhere(hours)
        if len(self.leads):
            at = self.rng.integers(len(self.leads), size=hours // 2)
            points = np.vstack([points, stand_in.near(self.leads[at], self.tangents[at])])
        if len(mixes := self._second_dips(hours // 2)):
            normals = self.planes.slopes[self.planes.nearest(mixes)]
            points = np.vstack([points, stand_in.near(mixes, normals)])
        # If everything helps, holding more than the optimum is safe.
        if not self.surface.helps.all():
            points = np.vstack([points, stand_in.other_events(points[: hours // 4])])
        return np.asarray(points[np.unique(points.round(6), axis=0, return_index=True)[1]])

    def _second_dips(self, count: int) -> Array:
        """Mixes of two witnesses of the cuts against a second dip, if there are any.

        Few random hours lead there, and the limit is far from convex between them.
        """
        planes, witnesses = self.planes, self.findings.witnesses
        is_second = (planes.slopes[:, ending_blocks(self.surface)] < 0).any(axis=1)
        known = witnesses[np.isin(planes.nearest(witnesses), np.flatnonzero(is_second))]
        if not len(known):
            return known
        first, second = self.rng.choice(known, (2, count))
        return np.asarray(first + self.rng.random((count, 1)) * (second - first))

    def _follow(self, points: Array, danger: Array) -> None:
        """Make the most dangerous point of each cut a lead, as far as `LEAD_EFFORT` goes."""
        points = points[np.argsort(-danger, kind="stable")]
        firsts = np.sort(np.unique(self.planes.nearest(points), return_index=True)[1])
        self.leads = points[firsts[: max(LEAD_EFFORT // points.shape[1], 2)]]
        strength = self.surface.strength(self.leads, PRECISION).clip(1e-3)
        self.tangents = self.surface.tangents(self.leads / strength[:, None])
        self.planes.tangents = np.vstack([self.planes.tangents, self.tangents])
