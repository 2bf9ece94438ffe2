"""The route that gives the whole model to HiGHS at once, as `n.optimize` does."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import highspy
import numpy as np
from scipy.sparse import csr_array, triu

from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.errors import InputError
from pypsa_ffr.solver.assign import Answer
from pypsa_ffr.solver.build import Built
from pypsa_ffr.solver.control import (
    Control,
    add_rows,
    checked,
    has_solution,
    new_highs,
    set_options,
    undecided,
)
from pypsa_ffr.solver.learning.grid_rounds import GridRounds
from pypsa_ffr.solver.linear.kelley import count_cuts, cutting_planes, rescue
from pypsa_ffr.solver.linear.parts import Part
from pypsa_ffr.solver.linear.points import PointCuts, Points
from pypsa_ffr.solver.linear.tangents import Closeness, Tangents
from pypsa_ffr.solver.outcomes import Infeasible, Unbounded, Undecided
from pypsa_ffr.solver.presolve.big_m import System, tightened
from pypsa_ffr.solver.presolve.linopy_arrays import label_count

_Status = highspy.HighsModelStatus
_SEMI_CONTINUOUS = 2


@dataclass
class InOnePiece:
    """The `Route` for a model that is small, or cannot be split into windows.

    `held` fixes the integers at these values, by linopy's label. `relaxed` makes them continuous.
    """

    built: Built
    steps: int
    control: Control
    held: np.ndarray | None = None
    relaxed: bool = False

    def __post_init__(self) -> None:
        model = self.model = self.built.model
        self.pinned: list[list[PointCuts]] = []
        self.grid = GridRounds(self.built.points, self.control)
        if len(model.variables.sos) or any(c.is_indicator for _, c in model.constraints.items()):
            raise InputError(
                "The model has special ordered sets or indicator constraints, which HiGHS cannot "
                "solve; use n.optimize with another solver."
            )

    def solve(self) -> Answer:
        self._read()
        self.best = self.control.supervise(self._solve)
        return self.best

    def exchange(self, control: Control, rivals: list[np.ndarray], turn: int) -> Answer:
        """One more branch-and-bound, from the cheapest commitment known. It counts its nodes."""
        if turn == 0 and self.model.sense == "min":
            first, self.control, best = self.control, control, self.best
            starts = [np.where(np.isnan(each), best.values, each) for each in rivals]
            with suppress(Infeasible, Undecided):
                found = control.supervise(partial(self._solve, [best.values, *starts]))
                cost, bound = Objective(self.model).value, max(best.bound, found.bound)
                self.best = min(best, found, key=lambda a: cost(a.values))._replace(bound=bound)
            self.control = first
        return self.best

    def relaxation(self, blocks: list[Part]) -> Answer:
        twin = InOnePiece(self.built, self.steps, self.control, relaxed=True)
        twin.pinned = self.pinned
        found = twin.solve()
        return found._replace(bound=Objective(self.model).value(found.values))

    def pin(self, cuts: list[PointCuts]) -> None:
        self.pinned.append(cuts)

    def solve_again(self, cuts: list[PointCuts]) -> Answer:
        """Solve from scratch. After the deadline, the first schedule will do."""
        self.pin(cuts)
        self.points: list[Points] = list(map(Points.with_pinned, self.points, cuts))
        self.best = self.control.supervise(self._solve)
        return self.best

    mend = solve_again

    def estimate(self) -> np.ndarray:
        return self.relaxation([]).values

    def so_far(self) -> None:
        return None

    def is_feasible(self) -> bool:
        self._read()
        return self.control.supervise(lambda: self._is_feasible(self._load(whole=True)))

    def _read(self) -> None:
        self.model.constraints.sanitize_zeros()
        self.model.constraints.sanitize_infinities()
        m = self.matrices = self.model.matrices
        self.kinds = np.isin(m.vtypes, ["B", "I"]) * (not self.relaxed) + (m.vtypes == "S") * 2
        self.choices = np.flatnonzero(self.kinds).astype(np.int32)
        count, width = len(m.vlabels), label_count(self.model.variables)
        entries = np.ones(count) / m.var_scaling, (m.vlabels, np.arange(count))
        self.to_labels = csr_array(entries, (width, count))
        most = np.full(width, np.inf)
        if (caps := self.built.caps) is not None:
            most[caps.labels] = caps.upper
        self.upper = np.minimum(m.ub, most[m.vlabels] * m.var_scaling)
        self.points = [Points.of(p, width).substituted(self.to_labels) for p in self.built.points]
        for cuts in self.pinned:
            self.points = list(map(Points.with_pinned, self.points, cuts))

    def _load(self, whole: bool = False) -> highspy.Highs:
        """Put the model into a new HiGHS, with its integers if `whole`."""
        m, highs = self.matrices, new_highs(mip_rel_gap=self.control.aim)
        count, at = len(m.vlabels), np.arange(len(m.vlabels), dtype=np.int32)
        checked(highs.addVars(count, m.lb, self.upper))
        checked(highs.changeColsCost(count, at, m.c))
        if m.A is not None:
            ends = np.where(m.sense == "<", -np.inf, m.b), np.where(m.sense == ">", np.inf, m.b)
            system = System(csr_array(m.A), *ends, m.lb, m.ub)
            add_rows(highs, tightened(system, self.kinds == 1), *ends)
        if m.Q is not None:
            square = triu(m.Q, format="csr")
            checked(
                highs.passHessian(count, square.nnz, 1, square.indptr, square.indices, square.data)
            )
        if self.model.sense == "max":
            checked(highs.changeObjectiveSense(highspy.ObjSense.kMaximize))
        if whole:
            self._free(highs)
        return highs

    def _solve(self, starts: Sequence[np.ndarray] = ()) -> Answer:
        highs, tuning = self._load(), self.control.tuning

        def add(matrix: csr_array, lower: np.ndarray) -> None:
            add_rows(highs, matrix, lower, np.full(len(lower), np.inf))

        closeness = Closeness(tuning.fine_tolerance)
        self.tangents = [Tangents(each, highs, add, closeness, tuning) for each in self.points]
        self.relaxed_cuts: list[PointCuts] = []  # those that the relaxation needs
        if len(self.choices) and self.held is None:
            return self._search(highs, starts)
        if len(self.choices) and self.held is not None:
            self._fix(highs, self._columns(self.held))
        if not self._dispatch(highs):
            raise Infeasible(0, self.steps)
        is_bound = not len(self.choices)
        return self._answer(highs, highs.getObjectiveValue() if is_bound else -np.inf)

    def _dispatch(self, highs: highspy.Highs) -> bool:
        """Solve the continuous model, with the nadir cuts that it needs; whether it is feasible."""
        run = partial(self._run_continuous, highs)
        return cutting_planes(self.tangents, run, self.control.tuning) is not None

    def _columns(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[self.matrices.vlabels] * self.matrices.var_scaling)

    def _cheapest(self, highs: highspy.Highs, starts: Sequence[np.ndarray]) -> np.ndarray | None:
        """The best dispatch for any of these commitments, which are by label."""
        found = []
        for values in starts:
            self._fix(highs, self._columns(values))
            if self._dispatch(highs):
                found.append((highs.getObjectiveValue(), np.array(highs.getSolution().col_value)))
        return min(found, key=lambda each: each[0])[1] if found else None

    def _search(self, highs: highspy.Highs, starts: Sequence[np.ndarray]) -> Answer:
        """Branch-and-bound, and again while the simulator changes the cost of what it finds."""
        if self.tangents and self.kinds.max() != _SEMI_CONTINUOUS:
            with suppress(Unbounded):
                self.relaxed_cuts = self._cuts(highs) if self._dispatch(highs) else []
        best, least, start = None, np.inf, self._cheapest(highs, starts)
        for _ in range(self.control.tuning.most_cut_rounds):
            self._free(highs)
            if start is not None:
                set_options(highs, mip_max_nodes=self.control.tuning.whole_nodes)
                checked(highs.setSolution(len(start), np.arange(len(start), dtype="i4"), start))
            if (x := self._run_mixed(highs)) is None:
                if best is None and rescue(self.tangents, partial(self._run_mixed, highs)):
                    continue
                break
            planned, bound = highs.getObjectiveValue(), highs.getInfo().mip_dual_bound
            answer, cost = self._price(highs, x, bound)
            if answer is not None and (best is None or self._sign * cost < least):
                best, least = answer, self._sign * cost
            elif best is not None and answer is not None:
                best = best._replace(bound=answer.bound)
            is_same = abs(cost - planned) <= max(self.control.aim / 4, 1e-6) * abs(planned)
            if is_same or (best is not None and not self.control.seconds_left):
                break
        if best is None:
            raise Infeasible(0, self.steps)
        return best

    def _price(
        self, highs: highspy.Highs, x: np.ndarray, bound: float
    ) -> tuple[Answer | None, float]:
        """The best dispatch for the choices in `x`, and its cost; None if there is none."""
        unpriced = Answer(
            self.to_labels @ x, None, self.steps, bound / self.model.objective.scaling
        )
        planned, cuts = highs.getObjectiveValue(), count_cuts(self.tangents)
        self._fix(highs, x)
        with suppress(Undecided, Unbounded):
            if self._dispatch(highs):
                return self._answer(highs, bound), highs.getObjectiveValue()
        # With no new cut, only rounding can have made the dispatch fail.
        return (unpriced, planned) if count_cuts(self.tangents) == cuts else (None, np.inf)

    @property
    def _sign(self) -> int:
        return -1 if self.model.sense == "max" else 1

    def _run_continuous(self, highs: highspy.Highs) -> np.ndarray | None:
        status = self.control.run(highs, interruptible=True)
        if status in (_Status.kUnknown, _Status.kSolveError, _Status.kNotset):
            checked(highs.clearSolver())
            set_options(highs, solver="ipm")
            status = self.control.run(highs, interruptible=True)
            set_options(highs, solver="choose")
        return self._solution(highs, status)

    def _run_mixed(self, highs: highspy.Highs) -> np.ndarray | None:
        """Run branch-and-bound until the deadline, or until the first schedule if that is later."""
        set_options(highs, time_limit=self.control.seconds_left)
        status = self.control.run(highs, interruptible=True)
        set_options(highs, time_limit=np.inf)
        if status == _Status.kTimeLimit and not has_solution(highs):
            set_options(highs, mip_max_improving_sols=1)
            status = self.control.run(highs, interruptible=True)
        is_cut_short = status in (_Status.kTimeLimit, _Status.kSolutionLimit)
        is_found = is_cut_short and has_solution(highs)
        return self._solution(highs, _Status.kOptimal if is_found else status)

    def _fix(self, highs: highspy.Highs, x: np.ndarray) -> None:
        """Make the model continuous, with the choices that `x` made."""
        m, at = self.matrices, self.choices
        is_running = (self.kinds[at] == _SEMI_CONTINUOUS) & (x[at] > m.lb[at] / 2)
        ends = (np.where(is_running, end[at], x[at].round()) for end in (m.lb, m.ub))
        checked(highs.changeColsIntegrality(len(at), at, np.zeros(len(at), np.uint8)))
        checked(highs.changeColsBounds(len(at), at, *ends))
        checked(highs.clearSolver())

    def _free(self, highs: highspy.Highs) -> None:
        """Leave the choices to branch-and-bound."""
        m, at = self.matrices, self.choices
        checked(highs.changeColsBounds(len(at), at, m.lb[at], m.ub[at]))
        checked(highs.changeColsIntegrality(len(at), at, self.kinds[at].astype(np.uint8)))
        checked(highs.clearSolver())

    def _solution(
        self, highs: highspy.Highs, status: highspy.HighsModelStatus
    ) -> np.ndarray | None:
        """The optimum of a run that ended with `status`; None if the model is infeasible."""
        if status == _Status.kUnboundedOrInfeasible:
            status = _Status.kUnbounded if self._is_feasible(highs) else _Status.kInfeasible
        if status == _Status.kUnbounded:
            raise Unbounded
        if status not in (_Status.kOptimal, _Status.kInfeasible):
            raise undecided(highs, status)
        return np.array(highs.getSolution().col_value) if status == _Status.kOptimal else None

    def _is_feasible(self, highs: highspy.Highs) -> bool:
        lp, costless = highs.getLp(), new_highs()
        lp.col_cost_ = np.zeros(lp.num_col_)
        checked(costless.passModel(lp))
        status = self.control.run(costless, interruptible=True)
        if status == _Status.kOptimal:
            return True
        if status not in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            raise undecided(highs, status)
        return False

    def _cuts(self, highs: highspy.Highs) -> list[PointCuts]:
        """The learned cuts that matter at the present solution."""
        solution = highs.getSolution()
        x, is_slack = np.array(solution.col_value), np.array(solution.row_dual) == 0
        return [each.worth_keeping(x, is_slack) for each in self.tangents]

    def _answer(self, highs: highspy.Highs, bound: float) -> Answer:
        """The solution of the continuous model. `bound` is in HiGHS's scale."""
        model, m, solution = self.model, self.matrices, highs.getSolution()
        x, row_duals = np.array(solution.col_value), np.array(solution.row_dual)
        duals, scale = np.zeros(label_count(model.constraints)), model.objective.scaling
        duals[m.clabels] = row_duals[: len(m.clabels)]
        for _, constraint in model.constraints.items():
            duals[slice(*constraint.range)] *= constraint.scaling.to_numpy().ravel()
        bound -= sum(each.cost_of_margin(row_duals, x) for each in self.tangents)
        cuts = [
            PointCuts.join(
                [points.pinned, *[own, *self.relaxed_cuts[i : i + 1]] * (not points.renews)]
            )
            for i, (points, own) in enumerate(zip(self.points, self._cuts(highs), strict=True))
        ]
        prices = [each.prices(row_duals) / scale for each in self.tangents]
        return Answer(self.to_labels @ x, duals / scale, self.steps, bound / scale, cuts, prices)
