"""The learned cuts, as rows of `n.model` and as a nadir model that can be used again."""

import numpy as np

from pypsa_ffr.constraints.on_grid import GridPoints
from pypsa_ffr.constraints.points import OperatingPoints
from pypsa_ffr.nadir.fitted import FittedModel
from pypsa_ffr.nadir.store import MOST_CUTS
from pypsa_ffr.network import stored
from pypsa_ffr.network.model.ranges import nadir_problem
from pypsa_ffr.solver.assign import Answer
from pypsa_ffr.solver.build import Built
from pypsa_ffr.solver.linear.points import PointCuts

# MW by which the schedule may miss a cut that is written. A few that the relaxation needed are too
# cautious for it, as the limit is not quite convex.
TOLERANCE = 1e-6
# The most cuts that are written for one snapshot and contingency.
MOST_ROWS = 8
# The nadir model keeps this share of the loss as a margin, for the points between its tangents.
MARGIN = 1e-3
# Tangents whose slopes differ by less than this count as one.
ALIKE = 1e-4
# The most points and tangents that are weighed against each other.
SAMPLES = 1500


def record(built: Built, answer: Answer) -> None:
    """Write the cuts of `answer` into its solved model, and store them with the network."""
    for i, (points, cuts) in enumerate(zip(built.points, answer.cuts, strict=False)):
        state = np.moveaxis(points.solution(answer.values), 0, 1)
        state = state.reshape(len(state), -1, state.shape[-1])
        slack = (cuts.factors * state[cuts.step, cuts.event]).sum(axis=1)
        kept = np.flatnonzero(slack > -TOLERANCE)
        cuts = cuts.take(kept[np.lexsort((slack[kept], ~cuts.binds[kept]))])
        _add_rows(points, cuts, answer.cut_prices[i] if answer.cut_prices else 0 * state)
        if isinstance(points, GridPoints):
            stored.note_grid_cuts(points.area.tables.n, points.area.settings.name)
        if points.is_open:
            area = points.area
            stored.keep_learned(area.tables.n, area.settings.name, _model(points, cuts, state))


def _add_rows(points: OperatingPoints, cuts: PointCuts, prices: np.ndarray) -> None:
    """Add the first `MOST_ROWS` cuts of each point, after the blend of them that has the dual."""
    steps, events, _ = prices.shape
    point = cuts.step * events + cuts.event
    order = np.argsort(point, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(point[order], point[order])
    cuts, rank = cuts.take(order[rank < MOST_ROWS]), rank[rank < MOST_ROWS]
    factors = np.zeros((steps, events, rank.max(initial=-1) + 2, prices.shape[-1]))
    factors[cuts.step, cuts.event, rank + 1] = cuts.factors
    duals = np.zeros(factors.shape[:-1])
    duals[..., 0] = abs(prices[..., :-1]).max(axis=-1)
    factors[..., 0, :] = prices / duals[..., :1].clip(1e-300)

    def by_scenario(array: np.ndarray) -> np.ndarray:
        return np.moveaxis(array.reshape(steps, len(points.mask), -1, *array.shape[2:]), 0, 1)

    points.add_cuts(by_scenario(factors), by_scenario(duals))


def _model(points: OperatingPoints, cuts: PointCuts, state: np.ndarray) -> FittedModel:
    """The tangents that say most about the schedule, for the range of the whole network."""
    area, problem = points.area, nadir_problem(points.area.whole, widen=True)
    loss = len(area.services) + 2
    units = np.r_[problem.nadir_max, np.ones(loss - 2), problem.nadir_max]
    # Cuts from the audit have a constant, and hold for one snapshot only.
    cuts = cuts.take((cuts.factors[:, loss] == -1) & (cuts.factors[:, -1] == 0))
    cuts = cuts.take(slice(None, None, len(cuts.step) // SAMPLES + 1))
    near = state[cuts.step, cuts.event]
    features = near[:, :loss] * units / near[:, [loss]].clip(1e-9)
    chosen = _most_telling(cuts.factors[:, :loss] / units, features)
    slopes = np.zeros((len(chosen), len(problem.services) + 2))
    slopes[:, [0, *(1 + problem.services.index(each) for each in area.services), -1]] = chosen
    return FittedModel(problem, slopes / (1 + MARGIN))


def _most_telling(slopes: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Up to `MOST_CUTS` of the tangents `slopes`, each of which was learned near its `features`.

    Those that refuse another's point are left out. Of the rest, the first are picked greedily to
    bound all the points closely, and the others to differ most from those.
    """
    values = features @ slopes.T
    is_fair = (values >= 1 - MARGIN).all(axis=0)
    if not is_fair.any():
        return slopes[:0]
    slopes, values = slopes[is_fair], values[:, is_fair]
    least, chosen = values.min(axis=1), [0]
    level, distance = values[:, 0], abs(slopes - slopes[0]).max(axis=1)
    while len(chosen) < MOST_CUTS and distance.max() > ALIKE:
        worst = (level / least).argmax()
        is_loose = level[worst] > least[worst] * (1 + MARGIN / 2)
        chosen.append(int(values[worst].argmin() if is_loose else distance.argmax()))
        level = np.minimum(level, values[:, chosen[-1]])
        distance = np.minimum(distance, abs(slopes - slopes[chosen[-1]]).max(axis=1))
    return slopes[chosen]
