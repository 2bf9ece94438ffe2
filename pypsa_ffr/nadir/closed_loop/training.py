"""Counterexample-guided fitting: fit the cuts, search for insecure points they accept, repeat."""

import logging

import numpy as np

from pypsa_ffr.nadir.closed_loop import probes
from pypsa_ffr.nadir.closed_loop.domain import FAR, Domain
from pypsa_ffr.nadir.closed_loop.planes import MARGIN, Planes
from pypsa_ffr.nadir.closed_loop.search import CounterexampleSearch
from pypsa_ffr.physics import Array

logger = logging.getLogger(__name__)

# With more services than this, `merging` reduces them first.
MOST_SERVICES = 6
# With the settled cut and the least inertia, that is 48.
MOST_CUTS = 46
# Cuts are added while they leave more than this share of the survivable loss unused.
TARGET = 0.008
# How far each round of fitting may move the cuts. They are added and dropped only in the first few.
REACHES = np.geomspace(0.2, 0.015, 10)
GROWING_ROUNDS = 6
# The search must come back empty `CLEAN_CHECKS` times in a row.
CLEAN_CHECKS, MOST_CHECKS = 3, 25
# Negative slopes are steepened by this share. The other margins are shares of the loss, so they
# give no protection where the loss is tiny against the response.
CUSHION = 0.02
# Share of the loss also held back where a service can do harm, as the limit then has narrow ridges.
RIDGES = 0.003
# Samples at which a tangent is taken, as candidates for the first cuts.
TANGENTS = 200


def train(domain: Domain, rng: np.random.Generator) -> Array:
    """The slopes of cuts in which the search finds no insecure point."""
    planes = sample_limit(domain, rng)
    search, services = start_search(planes, rng), len(domain.kinds)
    slopes = planes.choose(search.tangents, 4 + 2 * services)
    for turn, reach in enumerate(REACHES):
        search.round(planes.refuse(slopes, search.witnesses), _tries(domain), thorough=False)
        witnesses = search.witnesses
        if not len(witnesses):
            break
        if 0 < turn <= GROWING_ROUNDS:
            slopes = planes.needed(slopes, witnesses)
            if planes.unused(planes.refuse(slopes, witnesses)) > TARGET:
                slopes = planes.split(slopes, witnesses, min(1 + services, MOST_CUTS - len(slopes)))
        slopes = planes.fit(slopes, witnesses, reach)
    return make_safe(planes, search, slopes)


def make_safe(planes: Planes, search: CounterexampleSearch, slopes: Array) -> Array:
    """Lower slopes until the search finds nothing. What is accepted only shrinks."""
    domain, clean = planes.domain, 0
    # If every service helps, an event ends at its first dip, so more can be tried.
    tries = _tries(domain) * (3 if domain.helps.all() else 2)
    for _ in range(MOST_CHECKS):
        slopes = _without_traces(domain, planes.refuse(slopes, search.witnesses))
        weakest = search.round(slopes, tries, thorough=True)
        clean = clean + 1 if weakest > 1 + MARGIN / 4 else 0
        if clean == CLEAN_CHECKS:
            break
    else:
        logger.warning(
            "The search for insecure points within the nadir cuts still found some after %d "
            "rounds. Check the schedule with verify, or narrow the range.",
            MOST_CHECKS,
        )
    slopes = _without_traces(domain, planes.refuse(slopes, search.witnesses))
    if domain.helps.all():
        return slopes
    return (1 - RIDGES) * (slopes + CUSHION * slopes.clip(max=0))


def sample_limit(domain: Domain, rng: np.random.Generator) -> Planes:
    """Points on the limit, around the usual range. Those outside the domain weigh less."""
    points, most = domain.draw(100 + _tries(domain), rng)
    # Scale the response towards the limit first, so that most points stay in range.
    push = np.exp(probes.excess(domain, points).clip(-0.5, 0.7))
    points[:, 1:-1] = np.minimum(points[:, 1:-1] * push[:, None], most)
    strength = probes.strength(domain, points, precision=MARGIN / 2)
    keep = strength >= min(0.1, strength.max())
    samples = points[keep] / np.maximum(strength[keep, None], 1e-3)
    weights = np.where(domain.holds(samples, slack=0.05), 1, 0.2)
    return Planes(domain, samples, weights / weights.sum())


def start_search(planes: Planes, rng: np.random.Generator) -> CounterexampleSearch:
    """A search that knows the samples in range, and the tangents at some."""
    domain, samples = planes.domain, planes.samples
    turning = samples @ domain.fixed[0] > 1 + 2 * MARGIN
    tangents = probes.tangents(domain, samples[:TANGENTS])
    return CounterexampleSearch(domain, samples[domain.holds(samples) & turning], tangents, rng)


def _tries(domain: Domain) -> int:
    """Points to simulate in one round."""
    return 200 + 200 * min(len(domain.kinds), MOST_SERVICES)


def _without_traces(domain: Domain, slopes: Array) -> Array:
    """Zero the tiny slopes of unbounded features, which would matter only beyond the search."""
    return np.where((domain.high >= FAR) & (slopes > 0) & (slopes < 1 / FAR), 0, slopes)
