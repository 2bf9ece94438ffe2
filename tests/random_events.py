"""Seeded mixes of kinds in both directions, and the audit beside `fixed_step` on each."""

from typing import NamedTuple

import numpy as np
from fixed_step import drops

from pypsa_ffr.dynamics import BUILT_IN_KINDS, Block, Droop, NamedService
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.physics import Service
from pypsa_ffr.results.audit.metrics import Contingencies, Opposing

SIZES = 4  # for each mix: the whole loss, and three random shares of it
SECONDS = 200  # of each integration, after the longest block


def random_droop(rng):
    start, width = rng.uniform(0, 0.15), rng.uniform(0.15, 0.8)
    knee = (start + width * rng.uniform(0.2, 0.8), rng.uniform(0, 0.9))
    lag = 10 ** rng.uniform(-1.2, 0.6)
    stages = [[], [(0, lag)], [(0, lag), (0, lag / 2)], [(lag * rng.uniform(0.2, 4), lag)]]
    delay = rng.choice([0, rng.uniform(0.05, 1.0)])
    return Droop([(start, 0), knee, (start + width, 1)], delay, stages[rng.integers(4)])


def random_block(rng):
    delay = rng.choice([0.1, rng.uniform(0.05, 1.3)])
    duration = rng.choice([np.inf, rng.uniform(3, 40)])
    return Block(
        rng.uniform(0.05, 0.6), delay, delay + rng.choice([0, rng.uniform(0, 2)]), duration
    )


def random_governor(rng):
    name = rng.choice(["reheat steam", "gas turbine", "hydro"])
    return BUILT_IN_KINDS[name].at(50, rng.uniform(0.1, 0.3))


def random_kind(rng):
    draw = [random_droop, random_block, random_block, random_governor][rng.integers(4)]
    return BUILT_IN_KINDS["dynamic containment"] if rng.random() < 0.1 else draw(rng)


def random_mix(rng):
    """The MW of each service upwards, and downwards, for a loss of 100 MW."""
    up = {
        NamedService("main", rng.choice([random_governor, random_droop])(rng)): rng.uniform(
            100, 250
        )
    }
    for i in range(rng.integers(4)):
        up[NamedService(f"up {i}", random_kind(rng))] = rng.uniform(5, 110)
    if rng.random() < 0.2:
        up[Service(0.2, rng.uniform(1, 10))] = rng.uniform(5, 80)
    count = rng.choice([0, 1, 2])
    return up, {
        NamedService(f"down {i}", random_kind(rng)): rng.uniform(5, 130) for i in range(count)
    }


def as_rows(up, down, deadband):
    """The blocks and the droops as `fixed_step` takes them. Ramps that oppose do not act."""
    blocks, droops = [], []
    for service, mw in [*up.items(), *((s, -mw) for s, mw in down.items() if hasattr(s, "kind"))]:
        kind = getattr(service, "kind", None) or Block(deadband, *service)
        if isinstance(kind, Block):
            blocks.append([mw, kind.trigger, kind.delay, kind.time, kind.duration])
        else:
            curve = [*kind.curve, (20, kind.curve[-1][1])][:3]
            stages = [*kind.stages, *[(0, 0)] * 3][:3]
            droops.append([mw, *np.ravel(curve, "F"), kind.delay, *np.ravel(stages)])
    return blocks, droops


def still_swings(course):
    """Whether the last quarter goes to and fro by 10 mHz, and 90 % as far as the one before."""
    _, _, before, last = np.array_split(course, 4)
    to_and_fro = abs(np.diff(last)).sum() > 4 * np.ptp(last)
    return to_and_fro and np.ptp(last) > max(0.01, 0.9 * np.ptp(before))


class Difference(NamedTuple):
    understated: np.ndarray  # Hz by which the integrator is deeper, at each size
    overstated: float  # Hz by which the audit is deeper than it is near `worst_loss`; NaN if later
    settles: bool
    swings: bool  # in the integrator, at any of the sizes
    smaller_is_worse: bool


def compare(seed):
    rng = np.random.default_rng(seed)
    (up, down), deadband = random_mix(rng), rng.choice([0, 0.02])
    inertia, damping = 100 * rng.uniform(25, 150), rng.choice([0, 5, 20.0])
    loss, held, opposing = (np.array([[[x]]]) for x in (100.0, [*up.values()], [*down.values()]))
    state = loss, loss * inertia / 100, held, loss * damping / 100, Opposing(tuple(down), opposing)
    events = Contingencies(Settings(deadband=deadband), tuple(up), *state)
    audit = {name: values.item() for name, values in events.metrics.items()}

    def integrated(mw):
        return drops(inertia / 25, mw, damping, *as_rows(up, down, deadband), SECONDS + 40)

    courses = [integrated(mw) for mw in (100, *rng.uniform(0, 100, SIZES - 1))]
    # The worst loss mostly lies at a jump, which the two place a hair apart.
    near = [audit["worst_loss"] * share for share in (1, 0.9995, 1.0005)]
    found = max(integrated(mw).max() for mw in near) if audit["nadir_time"] < SECONDS else np.nan
    return Difference(
        understated=np.array([course.max() for course in courses]) - audit["nadir"],
        overstated=audit["nadir"] - found,
        settles=audit["settles"],
        swings=any(map(still_swings, courses)),
        smaller_is_worse=bool(
            audit["nadir"] > courses[0].max() + 0.01 and audit["worst_loss"] < 100
        ),
    )
