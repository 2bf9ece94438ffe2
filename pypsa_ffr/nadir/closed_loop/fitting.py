"""The entry point for kinds of response: from a `NadirProblem` to a cached `FittedModel`."""

import logging
from dataclasses import replace
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from pypsa_ffr.dynamics.services import kinds_of
from pypsa_ffr.errors import listing
from pypsa_ffr.nadir.closed_loop import probes
from pypsa_ffr.nadir.closed_loop.domain import Domain, widened
from pypsa_ffr.nadir.closed_loop.merging import merge
from pypsa_ffr.nadir.closed_loop.training import (
    MOST_SERVICES,
    make_safe,
    sample_limit,
    start_search,
    train,
)
from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array

logger = logging.getLogger(__name__)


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
    rng = np.random.default_rng(seed)
    # Threads would change the order of sums, and with it the cuts.
    with threadpool_limits(1):
        if method != "tree":
            slopes = _baseline(problem, method, seed)
        elif len(problem.services) > MOST_SERVICES:
            slopes = _merged(problem, rng)
        else:
            slopes = train(Domain.of(problem), rng)
    return FittedModel(problem, slopes, method)


def _merged(problem: NadirProblem, rng: np.random.Generator) -> Array:
    """Fit the cuts on a few representative services, then make them safe with all services."""
    kinds = kinds_of(problem.services, problem.deadband)
    kept, blends = merge(kinds, problem.nadir_max, MOST_SERVICES)
    services = tuple(problem.services[i] for i in kept)
    logger.info(
        "The nadir cuts merge %d services into %d: the rest count as cautious mixes of %s.",
        len(kinds),
        len(kept),
        listing((service.label for service in services), MOST_SERVICES),
    )
    most = (blends * np.where(blends > 0, np.array(problem.response_max)[:, None], 0)).sum(axis=0)
    few = train(Domain.of(replace(problem, services=services, response_max=tuple(most))), rng)
    slopes = np.column_stack([few[:, 0], few[:, 1:-1] @ blends.T, few[:, -1]])
    planes = sample_limit(Domain.of(problem), rng)
    slopes = np.where(planes.domain.helps, np.maximum(slopes, 0), slopes)
    return make_safe(planes, start_search(planes, rng), slopes)


def _baseline(problem: NadirProblem, method: str, seed: int) -> Array:
    """A baseline's slopes: the tangent in the middle of each grid cell or K-means region.

    There are as many regions as the tested model has cuts.
    """
    from pypsa_ffr.nadir.ramps.baselines import region_labels

    domain = Domain.of(problem)
    points = sample_limit(domain, np.random.default_rng(seed)).samples
    count = min(len(_fit(problem, "tree", seed).slopes), len(points))
    labels = region_labels(points, method, count, seed)
    centres = np.array([points[labels == name].mean(axis=0) for name in np.unique(labels)])
    strength = np.maximum(probes.strength(domain, centres, precision=1e-4), 1e-3)
    return probes.tangents(domain, centres / strength[:, None])
