"""Train the certified tree: one logistic split for each patch of the limit, moved until safe."""

import numpy as np
from numpy.typing import NDArray

from pypsa_ffr.nadir.certificate import certify, make_safe
from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.nadir.slope_tree import SlopeTree
from pypsa_ffr.nadir.space import Space
from pypsa_ffr.physics import Array, held_ramps, held_step, pieces

# With the late cut and the least inertia, that is 32 cuts.
MOST_SPLITS = 30
# Mean share of the limit that the width of the patches may leave unused.
TARGET = 5e-4
DRAWS = 6000
PAIRS = 150
# How far either side of the limit a pair of labelled points lies, as a share of the loss.
OFFSET = 2e-3


def fit_tree(problem: NadirProblem, seed: int) -> FittedModel:
    """The certified tree for a bounded `problem`. Raises `CertificateError` if there is none."""
    rng, space = np.random.default_rng(seed), Space.of(problem)
    points = space.boundary(DRAWS, rng)
    if len(points):
        slopes = _fit_splits(space, points, rng)
    else:
        slopes = unbinding_slopes(space)
    return FittedModel(problem, make_safe(space, slopes), "tree", certified=True)


def _fit_splits(space: Space, points: Array, rng: np.random.Generator) -> Array:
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
    for start, end, slopes in pieces(space.problem.services):
        slope = np.where(time > start, points[:, 1:-1] @ slopes, slope)
        # The limit has a crease where no service is ramping. No patch may span it.
        stretch += (time > (start + end) / 2) & (not slopes.any())
    order = np.argsort(time, kind="stable")
    spans = np.diff(time[order]) * (np.diff(stretch[order]) == 0)
    length = np.zeros(len(time))
    length[order[1:]] = np.cumsum(spans * np.sqrt(slope / points[:, 0])[order[1:]])
    count = min(np.ceil(length.max() / np.sqrt(12 * TARGET)), MOST_SPLITS - np.ptp(stretch))
    return (length / (length.max() + 1e-9) * count).astype(np.intp) + stretch


def unbinding_slopes(space: Space) -> Array:
    """Cuts for a range in which no point on the limit was drawn: nearly all secure, or none."""
    none = np.empty((0, len(space.low)))
    if certify(space, none):
        return none
    time = space.peak(space.high)[1]
    rate = space.high[-1] / space.high[0]
    ramps = held_ramps(time, rate, space.problem.services)
    return np.array([[1.0, *ramps, time / 2]]) / held_step(time, rate)
