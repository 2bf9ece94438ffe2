"""The entry point for kinds of response: from a `NadirProblem` to a cached `FittedModel`."""

from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from pypsa_ffr.nadir.closed_loop.domain import Domain, widened
from pypsa_ffr.nadir.closed_loop.planes import Planes
from pypsa_ffr.nadir.closed_loop.training import train
from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array


def fit_simulated(problem: NadirProblem, method: str, seed: int) -> FittedModel:
    """Cuts fitted to the simulator, for a range that holds `problem`'s.

    `method` is ``"tree"`` for the tested planes, which are no tree despite that name, or one of the
    baselines ``"pla"`` and ``"kmeans"``.
    """
    return _fit(widened(problem), method, seed)


@lru_cache(maxsize=64)
def _fit(problem: NadirProblem, method: str, seed: int) -> FittedModel:
    if problem.nadir_max == 0 or problem.loss[1] == 0:
        return FittedModel(problem, np.zeros((1, len(problem.services) + 2)), method)
    domain = Domain.of(problem)
    # Threads would change the order of sums, and with it the cuts.
    with threadpool_limits(1):
        planes = train(domain, np.random.default_rng(seed))
        slopes = planes.slopes if method == "tree" else _baseline(planes, method, seed)
    return FittedModel(problem, domain.stated(slopes), method)


def _baseline(planes: Planes, method: str, seed: int) -> Array:
    """A baseline's slopes: the tangent in the middle of each grid cell or K-means region.

    It gets the usual points that the tested cuts were fitted to, and as many regions as they are.
    """
    from pypsa_ffr.nadir.ramps.baselines import region_labels

    surface, points = planes.domain.surface, planes.findings.feet
    leeway = planes.domain.leeway(points)
    points = points[leeway <= np.median(leeway)] if len(planes.slopes) else points[:0]
    if not len(points):
        return planes.slopes
    labels = region_labels(points, method, min(len(planes.slopes), len(points)), seed)
    centres = np.array([points[labels == name].mean(axis=0) for name in np.unique(labels)])
    return surface.tangents(centres / surface.strength(centres).clip(1e-3)[:, None])
