"""Solving a model window by window."""

from dataclasses import dataclass
from functools import partial

import linopy
import numpy as np

from pypsa_ffr.constraints.builder import model_index
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver import routes
from pypsa_ffr.solver.answer import Answer
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.extract import Extract, extract
from pypsa_ffr.solver.horizon import Horizon
from pypsa_ffr.solver.lp import TOLERANCE
from pypsa_ffr.solver.stuck import impossible_switches


@dataclass
class InWindows:
    """With `held`, the integers are fixed at these values by label; if `relaxed`, they are not."""

    model: linopy.Model
    tables: Tables
    control: Control
    held: np.ndarray | None = None
    relaxed: bool = False

    def __post_init__(self) -> None:
        self.extract, tables = self._extract(), self.tables
        day, has_memory = routes.snapshots_a_day(tables), routes.has_long_storage(tables)
        self.horizon = Horizon(self.extract.problem, self.control, day, has_memory)

    def _extract(self) -> Extract:
        zeros = None if self.relaxed else impossible_switches(self.model, self.tables)
        found = extract(self.model, model_index(self.model), zeros)
        columns = found.problem.columns
        if self.relaxed:
            columns.whole[:] = columns.discrete[:] = False
        # A row on a single integer has become its bound, which may be a fraction.
        at = columns.discrete
        columns.lower[at] = np.ceil(columns.lower[at] - TOLERANCE)
        columns.upper[at] = np.floor(columns.upper[at] + TOLERANCE)
        if self.held is not None:
            at = columns.whole
            columns.lower[at] = columns.upper[at] = self.held[columns.labels[at]].round()
        return found

    def solve(self) -> Answer:
        self.control.supervise(self.horizon.solve)
        return self._answer()

    def solve_again(self, steps: np.ndarray) -> Answer:
        changed = self._extract()
        self.horizon.control = self.control.part(0.0)
        self.control.supervise(partial(self.horizon.solve_again, changed.problem, steps))
        self.extract = changed
        return self._answer()

    def so_far(self) -> Answer | None:
        return self._answer() if self.horizon.done else None

    def _answer(self) -> Answer:
        horizon, duals = self.horizon, self.horizon.duals
        values = self.extract.variables(np.nan_to_num(horizon.x))
        by_label = None if duals is None else self.extract.constraints(duals)
        return Answer(values, by_label, horizon.done, horizon.bound)
