"""Taking the fastest route through a model, and the sure one if that ends in doubt."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import linopy
import numpy as np

from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver import routes
from pypsa_ffr.solver.answer import Answer, Route
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.lp import Undecided
from pypsa_ffr.solver.whole import InOnePiece
from pypsa_ffr.solver.windows import InWindows

logger = logging.getLogger(__name__)


@dataclass
class Routing:
    """With `held`, the integers are fixed at these values by label; if `relaxed`, they are not."""

    model: linopy.Model
    tables: Tables
    new_control: Callable[[], Control]
    held: np.ndarray | None = None
    relaxed: bool = False
    route: Route | None = None

    def solve(self) -> Answer:
        model, tables, how = self.model, self.tables, (self.held, self.relaxed)
        if not (reason := routes.reason_for_one_piece(model, tables)):
            self.route = InWindows(model, tables, self.new_control(), *how)
            try:
                return self.route.solve()
            except Undecided as trouble:
                reason = f"{trouble} on one of its windows"
        logger.info("Solving the model in one piece, since %s.", reason)
        self.route = InOnePiece(model, len(tables.snapshots), self.new_control(), *how)
        return self.route.solve()

    def so_far(self) -> Answer | None:
        return None if self.route is None else self.route.so_far()
