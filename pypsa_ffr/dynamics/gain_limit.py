"""How much droop an area can hold and still settle, as linear limits against its inertia.

The limit is ``sum a K <= 0.9 (M + q d)``, where M = 2 E / f_nom, d is the damping in MW/Hz, and K
is a droop's gain in MW/Hz. The droop's factor a, in s, is the M that it needs for each unit of
gain, and q, in s, is the credit for damping.

Near a settled drop, a droop acts as its gain through its delay and stages G(s). Small swings die
away if ``M s + d + sum K G(s)`` has no root with a positive real part. With no droop it has none,
and as the gains grow a root can only arrive by crossing the imaginary axis (the zero exclusion
principle). That is ruled out at the angular frequency ω if, for some number t,

    ω M + t d + sum K (Im G(jω) + t Re G(jω)) > 0.

So the limit is enough if at each ω there is a t of at least q ω for which every droop's
``-(Im G + t Re G) / ω`` is at most its a. With t = q ω this is Popov's criterion. A small linear
programme finds the least a. For one droop and no damping the limit is exact but for its margin of
10 %. For a mix it is cautious, as a droop that steadies another gets credit only if it has no
delay and no stages, and so acts as damping. The limit covers small swings only, and the audit
checks large ones.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import coo_array

from pypsa_ffr.dynamics.kinds import Droop
from pypsa_ffr.dynamics.services import AnyService, Kind, kinds_of
from pypsa_ffr.dynamics.simulator.tables import KindTables, tabulate_kinds
from pypsa_ffr.physics import Array

# The share of the critical gain that is allowed. At that gain itself, swings would never die away.
MARGIN = 0.9
FREQUENCIES = 1000
MOST_CREDIT = 10.0  # s, the largest q
# s. Each `a` is weighed against its value for that droop alone plus this, as that may be zero.
LEAST_SCALE = 0.5


class GainLimits(NamedTuple):
    """Response R (MW) settles if ``response @ R <= M + damping × d`` for each row of `response`."""

    response: Array  # (row, service), s/Hz; no rows if any amount settles
    damping: float  # s


def gain_limits(services: Sequence[AnyService], up_to: float = np.inf) -> GainLimits:
    """The limits under which the frequency settles at any drop from zero `up_to` so many Hz."""
    return _gain_limits(kinds_of(services, 0.0), up_to)


def can_swing(kind: Kind) -> bool:
    """Whether enough of `kind` alone keeps the frequency swinging."""
    return bool(len(_gain_limits((kind,), np.inf).response))


@lru_cache(maxsize=64)
def _gain_limits(kinds: tuple[Kind, ...], up_to: float) -> GainLimits:
    tables = tabulate_kinds(kinds, 0)
    if not any(isinstance(kind, Droop) and (kind.delay or kind.stages) for kind in kinds):
        return GainLimits(np.zeros((0, len(kinds))), 0.0)
    per_gain, credit = _least_factors(tables)
    is_instant = (tables.delays == 0) & (np.diff(tables.first_stage) == 0)  # so it acts as damping
    per_gain = np.where(is_instant, -credit, per_gain / MARGIN)
    rows = (tables.slopes * per_gain[tables.channel, None]).T[tables.edges[:-1] < up_to]
    rows = np.unique(rows[(rows > 0).any(axis=1)].round(9), axis=0)
    implied = (rows[:, None] <= rows).all(axis=-1).sum(axis=1) > 1
    return GainLimits(rows[~implied], credit)


def _least_factors(tables: KindTables) -> tuple[Array, float]:
    """The `a` of each channel, and `q`, in s."""
    times = np.concatenate([tables.delays[tables.delays > 0], tables.lags])
    omega = np.geomspace(0.02 / times.sum(), 50 / times.min(), FREQUENCIES)
    answers = _frequency_response(tables, omega)
    alone = np.array([_critical_factor(omega, answer) for answer in answers])
    # Where no droop lags by more than 90°, a large t will do.
    omega, answers = (each[..., (answers.real < 0).any(axis=0)] for each in (omega, answers))
    if not len(omega):
        return alone, 0.0
    # The unknowns are each a, then q, then t / ω at each frequency.
    count, steps = answers.shape
    channel, step = np.divmod(np.arange(answers.size), steps)
    row, floor = np.arange(answers.size), answers.size + np.arange(steps)
    rows = np.r_[row, row, floor, floor]
    columns = np.r_[channel, count + 1 + step, np.full(steps, count), count + 1 + np.arange(steps)]
    values = np.r_[-np.ones(row.size), -answers.real.ravel(), np.ones(steps), -np.ones(steps)]
    found = linprog(
        np.r_[1 / (alone + LEAST_SCALE), -1e-3, np.zeros(steps)],
        coo_array((values, (rows, columns))),
        np.r_[(answers.imag / omega).ravel(), np.zeros(steps)],
        bounds=[*((least, None) for least in alone), (0, MOST_CREDIT), *[(0, None)] * steps],
    ).x
    return np.where(found[:count] > 1e-6, found[:count], 0.0), float(found[count])


def _frequency_response(tables: KindTables, omega: Array) -> NDArray[np.complex128]:
    """G(jω) of each channel, at the frequencies `omega` in rad/s."""
    stages = (1 + 1j * np.outer(tables.leads, omega)) / (1 + 1j * np.outer(tables.lags, omega))
    own = np.split(stages, tables.first_stage[1:-1])
    return np.exp(-1j * np.outer(tables.delays, omega)) * [each.prod(axis=0) for each in own]


def _critical_factor(omega: Array, answer: NDArray[np.complex128]) -> float:
    """M / K at which one droop, with no damping, starts to swing: where it lags by 90°."""
    real, factor = answer.real, -answer.imag / omega
    at = np.flatnonzero(real[:-1] * real[1:] < 0)
    share = real[at] / (real[at] - real[at + 1])
    return float((factor[at] + share * (factor[at + 1] - factor[at])).max(initial=0.0))
