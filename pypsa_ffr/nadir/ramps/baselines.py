"""The paper's baselines: a local plane for each cell of a regular grid, or K-means region.

They see the same features and points as the tree and get as many cuts. They are not moved to
the safe side, so they accept some insecure points.
"""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.nadir.ramps.feature_space import Space
from pypsa_ffr.nadir.ramps.training import PAIRS, patch_labels, training_points
from pypsa_ffr.physics import Array


def fit_baseline(problem: NadirProblem, method: str, seed: int) -> FittedModel:
    """The ``"pla"`` or ``"kmeans"`` model for a bounded `problem`."""
    rng, space = np.random.default_rng(seed), Space.of(problem)
    points = training_points(space, rng)
    if not len(points):
        return FittedModel(problem, points, method)
    count = len(np.unique(patch_labels(space, points)))
    labels = region_labels(points, method, count, seed)
    # Fit close to each centre. A plane through a whole region is many times less accurate here,
    # as it cuts deep into the other regions.
    centres = (points[labels == name].mean(axis=0, keepdims=True) for name in np.unique(labels))
    nearby = (space.around(centre, PAIRS, rng) for centre in centres)
    slopes = [nnls(near, np.ones(PAIRS), maxiter=1000)[0] for near in nearby]
    return FittedModel(problem, np.array(slopes), method)


def region_labels(points: Array, method: str, count: int, seed: int) -> NDArray[np.intp]:
    """Group points on the limit into `count` regions, as `method` does."""
    # Damping is left out: the limit is almost linear in it, so regions along it are wasted.
    unit = (points - points.min(axis=0))[:, :-1] / (np.ptp(points, axis=0)[:-1] + 1e-9)
    return _grid(unit[:, 1:], count) if method == "pla" else _clusters(unit, count, seed)


def _grid(unit: Array, count: int) -> NDArray[np.intp]:
    """The coarsest regular grid on the responses that has `count` cells in use.

    If it has more, the emptiest cells join their nearest neighbours.
    """
    steps = np.ones(unit.shape[1], dtype=int)
    for refinement in range(4 * count * len(steps)):
        cells, sizes = np.unique((unit * steps).astype(int), axis=0, return_counts=True)
        if len(cells) >= count:
            break
        steps[refinement % len(steps)] += 1
    centres = cells[np.argsort(-sizes, kind="stable")[:count]] + 0.5
    return np.linalg.norm((unit * steps)[:, None] - centres, axis=-1).argmin(axis=1)


def _clusters(unit: Array, count: int, seed: int) -> NDArray[np.intp]:
    with warnings.catch_warnings():
        # A very narrow range may hold fewer distinct points than clusters.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return np.asarray(KMeans(count, n_init=3, random_state=seed).fit_predict(unit))
