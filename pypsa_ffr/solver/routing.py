"""The choice between the two routes through a model: window by window, or in one piece.

Both solve the same model. Windows are faster on a large one, but need every variable to belong to
a snapshot. If HiGHS cannot decide a window, the model is solved in one piece after all.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import linopy
import numpy as np

from pypsa_ffr.constraints.builder import has_integers, model_index
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.network.attributes import DEFERRAL
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.assign import Answer
from pypsa_ffr.solver.build import Built
from pypsa_ffr.solver.commitment.horizon import Horizon
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.learning.grid_rounds import GridRounds
from pypsa_ffr.solver.linear.parts import Part
from pypsa_ffr.solver.linear.points import PointCuts
from pypsa_ffr.solver.linear.problem import TOLERANCE
from pypsa_ffr.solver.one_piece import InOnePiece
from pypsa_ffr.solver.outcomes import Infeasible, Undecided
from pypsa_ffr.solver.presolve.extract import Extract, extract
from pypsa_ffr.solver.presolve.unswitchable import impossible_switches
from pypsa_ffr.solver.tuning import Tuning

logger = logging.getLogger(__name__)


class Route(Protocol):
    """A way to solve a model: `InWindows` or `InOnePiece`."""

    built: Built
    control: Control
    grid: GridRounds

    def solve(self) -> Answer:
        """Solve the model, or raise `Infeasible`, `Unbounded` or `Undecided`."""

    def pin(self, cuts: list[PointCuts]) -> None:
        """Let `cuts` hold from now on, one set for each of the model's points."""

    def solve_again(self, cuts: list[PointCuts]) -> Answer:
        """Solve again with `cuts` too, one set for each of the model's points."""

    def mend(self, cuts: list[PointCuts]) -> Answer:
        """As `solve_again`, for cuts on the grid. It may keep all units on that are."""

    def estimate(self) -> np.ndarray:
        """The values by label of a quick, rough relaxation; NaN where it has none."""

    def so_far(self) -> Answer | None:
        """The snapshots that were solved before a failure or Ctrl-C; None if there are none."""

    def exchange(self, control: Control, rivals: list[np.ndarray], turn: int) -> Answer:
        """Search on for the gap of `control`, also from the `rivals`' commitments, by label."""

    def relaxation(self, blocks: list[Part]) -> Answer:
        """Solve with fractional commitment. The cost is in `bound`; see `Horizon.relax`."""


@dataclass
class Routing:
    """Chooses a route and solves the model by it. `route` is then the one that was taken.

    `held` fixes the integers at these values, by linopy's label. `relaxed` makes them continuous.
    `neighbour` is a route that has solved another case in the same way, to start from. With
    `blocks`, only the `Route.relaxation` is solved.
    """

    built: Built
    tables: Tables
    new_control: Callable[[], Control]
    held: np.ndarray | None = None
    relaxed: bool = False
    neighbour: Route | None = None
    blocks: list[Part] | None = None
    route: Route | None = None

    def solve(self) -> Answer:
        """Solve once; for a limit that is far from convex, from two starts, and keep the better."""
        is_rugged = any(points.is_rugged for points in self.built.points)
        if not (is_rugged and self.built.model.sense == "min"):
            return self._solve(self.built)
        points = [replace(each, starts_from_hook=each.is_rugged) for each in self.built.points]
        other = self.built._replace(points=points)
        try:
            first, route = self._solve(self.built), self.route
        except Infeasible:
            return self._solve(other)
        if self.new_control().seconds_left:
            with suppress(Infeasible, Undecided):
                second, cost = self._solve(other), Objective(other.model).value
                bound = min(first.bound, second.bound)
                if cost(second.values) < cost(first.values):
                    return second._replace(bound=bound)
                first = first._replace(bound=bound)
        self.route = route
        return first

    def _solve(self, built: Built) -> Answer:
        tables, how = self.tables, (self.held, self.relaxed)
        control = self.new_control()
        if not (reason := reason_for_one_piece(built.model, tables, control.tuning)):
            self.route = InWindows(built, tables, control, *how, self.neighbour)
            try:
                return self._run(self.route)
            except Undecided as trouble:
                reason = f"{trouble} on one of its windows"
        logger.info("Solving the model in one piece, since %s.", reason)
        self.route = InOnePiece(built, len(tables.snapshots), self.new_control(), *how)
        return self._run(self.route)

    def _run(self, route: Route) -> Answer:
        if self.neighbour is not None and self.neighbour.built.is_like(route.built):
            route.grid.start_from(self.neighbour.grid, route)
        if self.blocks is not None:
            return route.grid.relax(route, self.blocks)
        route.grid.prepare(route)
        return route.grid.mend(route, route.solve())

    def so_far(self) -> Answer | None:
        return None if self.route is None else self.route.so_far()


@dataclass
class InWindows:
    """The `Route` that presolves the model and solves it as a `Horizon`.

    `held`, `relaxed` and `neighbour` are as in `Routing`.
    """

    built: Built
    tables: Tables
    control: Control
    held: np.ndarray | None = None
    relaxed: bool = False
    neighbour: Route | None = None

    def __post_init__(self) -> None:
        like, tables = self.neighbour, self.tables
        twin = like if isinstance(like, InWindows) and like.built.is_like(self.built) else None
        self.uncapped: Extract = twin.uncapped if twin else self._extract()
        self.extract = self.uncapped.capped(self.built.caps)
        day, has_memory = snapshots_a_day(tables), has_long_storage(tables, self.control.tuning)
        self.horizon: Horizon = Horizon(self.extract.problem, self.control, day, has_memory)
        self.grid = GridRounds(self.built.points, self.control)
        if twin:
            self.horizon.start_from(twin.horizon)

    def _extract(self) -> Extract:
        zeros = None if self.relaxed else impossible_switches(self.built.model, self.tables)
        found = extract(self.built, self.control.tuning, zeros, self.relaxed)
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

    def pin(self, cuts: list[PointCuts]) -> None:
        self.horizon.pin(cuts)

    def solve_again(self, cuts: list[PointCuts]) -> Answer:
        self.horizon.control = self.control.part(0.0)
        self.control.supervise(partial(self.horizon.solve_again, cuts))
        return self._answer()

    def mend(self, cuts: list[PointCuts]) -> Answer:
        self.horizon.control = self.control.part(0.0)
        self.control.supervise(partial(self.horizon.mend, cuts))
        return self._answer()

    def estimate(self) -> np.ndarray:
        return self.extract.variables(self.control.supervise(self.horizon.estimate))

    def so_far(self) -> Answer | None:
        return self._answer() if self.horizon.done else None

    def exchange(self, control: Control, rivals: list[np.ndarray], turn: int) -> Answer:
        columns = [rival[self.extract.problem.columns.labels] for rival in rivals]
        control.supervise(partial(self.horizon.exchange, control, columns, turn))
        return self._answer()

    def relaxation(self, blocks: list[Part]) -> Answer:
        found, problem = (
            self.control.supervise(partial(self.horizon.relax, blocks)),
            self.extract.problem,
        )
        values, duals = self.extract.variables(found.x), self.extract.constraints(found.duals)
        return Answer(
            values, duals, problem.steps, problem.cost_of(found.x), (), found.duals.points
        )

    def _answer(self) -> Answer:
        horizon, duals = self.horizon, self.horizon.duals
        values = self.extract.variables(np.nan_to_num(horizon.x))
        by_label = None if duals is None else self.extract.constraints(duals)
        prices = () if duals is None else duals.points
        return Answer(values, by_label, horizon.done, horizon.bound, horizon.cuts, prices)


def snapshots_a_day(tables: Tables) -> int:
    """The snapshots kept from each window: a day's, but from 24 to 96."""
    hours = max(float(np.median(tables.hours())), 1e-9)
    return int(np.clip(round(24 / hours), 24, 96))


def reason_for_one_piece(model: linopy.Model, tables: Tables, tuning: Tuning) -> str | None:
    """Why the model cannot or need not be split into windows; None if it is split."""
    variables, snapshots = dict(model.variables.items()), model_index(model)
    special = len(model.variables.sos) or len(model.variables.semi_continuous)
    if special or any(c.is_indicator for _, c in model.constraints.items()):
        return "it has special ordered sets, semi-continuous variables or indicator constraints"
    if model.sense != "min" or Objective(model).is_quadratic:
        return "its objective is not a linear cost"
    for name, variable in variables.items():
        if "snapshot" not in variable.dims and (variable.lower != variable.upper).any():
            return f"the variable {name!r} belongs to no single snapshot"
        if "snapshot" in variable.dims and not variable.indexes["snapshot"].isin(snapshots).all():
            return f"the variable {name!r} covers snapshots that are not being solved"
    integers = has_integers(model)
    if not integers and model.nvars <= tuning.one_piece_lp_variables:
        return "it is a small linear program"
    if not integers and has_long_storage(tables, tuning):
        return f"it is a linear program with storage of more than {tuning.short_storage_hours} h"
    one_window = len(tables.snapshots) <= 1.5 * snapshots_a_day(tables)
    return "it is small" if one_window and model.nvars <= tuning.one_piece_mip_variables else None


def has_long_storage(tables: Tables, tuning: Tuning) -> bool:
    """Whether any storage lasts longer than `Tuning.short_storage_hours`.

    A Store's power is that of the Links that draw from its bus. Deferred work does not count.
    """
    stores, links = tables.static("Store"), tables.static("Link")
    power = links["p_nom"].groupby(links["bus0"]).sum().reindex(stores["bus"], fill_value=0)
    is_long = stores["e_nom"] > tuning.short_storage_hours * power.to_numpy()
    long_units = tables.static("StorageUnit")["max_hours"] > tuning.short_storage_hours
    return bool((is_long & (stores["carrier"] != DEFERRAL)).any() or long_units.any())
