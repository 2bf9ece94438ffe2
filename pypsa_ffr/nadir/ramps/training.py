"""Train the slope tree for ramps: a logistic split for each patch of the limit, moved until safe.

1. Points on the limit are grouped into patches by nadir time. A narrow range needs fewer.
2. Each patch gets a logistic regression on points just either side of the limit. The splits form
   a chain with one safe leaf, so the optimisation needs no binaries.
3. A small linear programme tilts each split to give away less.
4. Splits move inwards until the certificate holds.
"""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.nadir.from_data.slope_tree import SlopeTree
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.nadir.ramps.certificate import MARGIN, CertificateError, edges_of, make_safe
from pypsa_ffr.nadir.ramps.feature_space import Space
from pypsa_ffr.physics import Array, pieces

# With the late cut and the least inertia, that is 32 cuts.
MOST_SPLITS = 30
# Mean share of the limit that the width of the patches may leave unused.
TARGET = 5e-4
# Points drawn on the limit, and pairs of a secure and an insecure point for each patch.
DRAWS = 6000
PAIRS = 150
# How far either side of the limit a pair of labelled points lies, as a share of the loss.
OFFSET = 2e-3
# How far each round of `_settle` may tilt a cut, as a share of the loss.
REACH = (0.01, 0.005)


def fit_tree(problem: NadirProblem, seed: int) -> FittedModel:
    """The certified tree for a bounded `problem`. Raises `CertificateError` if there is none."""
    rng, space = np.random.default_rng(seed), Space.of(problem)
    points = training_points(space, rng)
    if not len(points):
        return FittedModel(problem, make_safe(space, points), "tree", certified=True)
    slopes = _fit_splits(space, points, rng)
    safe = [make_safe(space, slopes)]
    # Over a very wide range a tilt can do harm, so the drafts compete once they are safe.
    with suppress(CertificateError):
        for reach in REACH:
            slopes = _settle(space, slopes, points, reach)
            safe.append(make_safe(space, slopes))
    best = max(safe, key=lambda draft: (points @ draft.T).min(axis=1).mean())
    return FittedModel(problem, best, "tree", certified=True)


def training_points(space: Space, rng: np.random.Generator) -> Array:
    """Points on the limit; empty if the whole range is secure."""
    points = space.boundary(DRAWS, rng)
    if len(points) >= PAIRS:
        return points
    # The limit only clips a corner, or misses the range: scale insecure edge points onto it.
    rim = edges_of(space, points[:0]).samples()[0]
    strength = space.strength(rim)
    return np.vstack([points, (rim / strength[:, None])[strength < 1 + MARGIN]])


def _settle(space: Space, slopes: Array, points: Array, reach: float) -> Array:
    """Tilt each cut to give away least on its own points, while its edges stay secure.

    No term changes by more than `reach` of the loss, as a cut's edges move with its neighbours.
    """
    rim, owners = edges_of(space, slopes).samples()
    rim = rim / space.strength(rim)[:, None] * (1 + MARGIN)
    nearest = (points @ slopes.T).argmin(axis=1)
    settled = slopes.copy()
    for cut in np.intersect1d(nearest, np.nonzero(owners)[1]):
        own = rim[owners[:, cut]]
        start = slopes[cut] / (own @ slopes[cut]).max()
        share = own.mean(axis=0) * start
        bounds = 1 + np.outer(np.minimum(reach / (share + 1e-9), 0.1), [-1, 1])
        gain = points[nearest == cut].mean(axis=0) * start
        tilt = linprog(-gain, own * start, np.ones(len(own)), bounds=bounds)
        settled[cut] = start * tilt.x if tilt.success else start
    return settled


def _fit_splits(space: Space, points: Array, rng: np.random.Generator) -> Array:
    """The slopes of a slope tree that has one split for each patch of `points`."""
    patches = patch_labels(space, points)
    names = np.unique(patches)
    near = np.vstack([space.around(points[patches == name], PAIRS, rng) for name in names])
    samples = np.vstack([near * (1 - OFFSET), near * (1 + OFFSET)])
    tree = SlopeTree(max_depth=MOST_SPLITS)
    tree.fit(samples, space.peak(samples)[0] <= 1, patches=np.tile(np.repeat(names, PAIRS), 2))
    (planes,) = tree.positive_leaves()
    return np.maximum(planes[:, :-1] / -planes[:, -1:], 0)


def patch_labels(space: Space, points: Array) -> NDArray[np.intp]:
    """Group points on the limit by nadir time, so that each patch is about equally curved.

    A chord over a span h of nadir times leaves ``h² slope / (12 M D)`` of the limit unused.
    """
    time = space.peak(points)[1]
    slope, stretch = np.zeros(len(time)), np.zeros(len(time), dtype=np.intp)
    for start, end, slopes in pieces(space.problem.ramps):
        slope = np.where(time > start, points[:, 1:-1] @ slopes, slope)
        # The limit has a crease where no service is ramping. No patch may span it.
        stretch += (time > (start + end) / 2) & (not slopes.any())
    order = np.argsort(time, kind="stable")
    spans = np.diff(time[order]) * (np.diff(stretch[order]) == 0)
    length = np.zeros(len(time))
    length[order[1:]] = np.cumsum(spans * np.sqrt(slope / points[:, 0])[order[1:]])
    count = min(np.ceil(length.max() / np.sqrt(12 * TARGET)), MOST_SPLITS - np.ptp(stretch))
    return (length / (length.max() + 1e-9) * count).astype(np.intp) + stretch
