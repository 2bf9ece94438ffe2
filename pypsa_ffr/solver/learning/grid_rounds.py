"""The rounds in which `solve` learns its cuts on the grid: on the relaxation, then on schedules."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pypsa_ffr.constraints.builder import has_integers
from pypsa_ffr.constraints.on_grid import GridPoints
from pypsa_ffr.constraints.points import OperatingPoints
from pypsa_ffr.solver.assign import Answer
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.learning.grid_cuts import GridLearner
from pypsa_ffr.solver.linear.parts import Part
from pypsa_ffr.solver.linear.points import PointCuts

if TYPE_CHECKING:
    from pypsa_ffr.solver.routing import Route

logger = logging.getLogger(__name__)


@dataclass
class GridRounds:
    """A learner for each of a model's `points` that is on the grid. With none, it does nothing."""

    points: Sequence[OperatingPoints]
    control: Control

    def __post_init__(self) -> None:
        self.tuning = self.control.tuning
        self.learners = {
            i: GridLearner(points, self.tuning, self.control.workers)
            for i, points in enumerate(self.points)
            if isinstance(points, GridPoints)
        }

    def start_from(self, other: "GridRounds", route: "Route") -> None:
        """Give `route` the cuts of a case that differs only in bounds."""
        for i, learner in self.learners.items():
            learner.start_from(other.learners[i])
        if self.learners:
            route.pin(self._for_all({i: each.as_points() for i, each in self.learners.items()}))

    def prepare(self, route: "Route") -> None:
        """Learn from the relaxation, which is quick, until it nearly keeps the limits."""
        for _ in range(self.tuning.rough_grid_rounds * bool(self.learners)):
            if not self.control.seconds_left or np.isnan(values := route.estimate()).any():
                return
            if (cuts := self._learn(values, self.tuning.rough_grid_slack)) is None:
                return
            route.pin(cuts)

    def relax(self, route: "Route", blocks: list[Part]) -> Answer:
        """The relaxation, once it keeps the limits."""
        answer = route.relaxation(blocks)
        for round_ in range(self.tuning.grid_rounds):
            if (
                cuts := self._learn(answer.values, widen=round_ >= self.tuning.grid_rounds // 2)
            ) is None:
                break
            route.pin(cuts)
            answer = route.relaxation(blocks)
        return answer

    def mend(self, route: "Route", answer: Answer) -> Answer:
        """Change the schedule `answer` where it fails, until it passes."""
        bound, fresh_starts = answer.bound, self.tuning.fresh_starts
        # With no commitment to upset, the first half of the rounds may go on loosening cuts too.
        exact = 0 if has_integers(route.built.model) else self.tuning.grid_rounds // 2
        for round_ in range(self.tuning.grid_rounds * bool(self.learners)):
            if (cuts := self._learn(answer.values, widen=round_ >= exact)) is not None:
                answer = route.mend(cuts)
            elif fresh_starts and (cuts := self._missed(answer.values)) is not None:
                answer, fresh_starts = route.solve_again(cuts), fresh_starts - 1
            else:
                break
        return answer._replace(bound=bound)

    def _missed(self, values: np.ndarray) -> list[PointCuts] | None:
        return self._if_any({i: each.missed(values) for i, each in self.learners.items()})

    def _learn(
        self, values: np.ndarray, slack: float = 0.0, widen: bool = False
    ) -> list[PointCuts] | None:
        return self._if_any(
            {i: own.learn(values, slack, widen) for i, own in self.learners.items()}
        )

    def _if_any(self, found: dict[int, PointCuts]) -> list[PointCuts] | None:
        steps = np.unique(np.concatenate([[], *(cuts.step for cuts in found.values())]))
        if not len(steps):
            return None
        logger.info("Solving again for the limits on the grid, in %d snapshots.", len(steps))
        return self._for_all(found)

    def _for_all(self, found: dict[int, PointCuts]) -> list[PointCuts]:
        return [found.get(i, PointCuts.none(p.terms.shape[-1])) for i, p in enumerate(self.points)]
