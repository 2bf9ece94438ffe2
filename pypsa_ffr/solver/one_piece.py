"""The route that gives the whole model to HiGHS at once, as `n.optimize` does."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import highspy
import numpy as np
from scipy.sparse import csr_array, triu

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
)
from pypsa_ffr.solver.linear.kelley import cutting_planes, rescue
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
        if len(model.variables.sos) or any(c.is_indicator for _, c in model.constraints.items()):
            raise InputError(
                "The model has special ordered sets or indicator constraints, which HiGHS cannot "
                "solve; use n.optimize with another solver."
            )

    def solve(self) -> Answer:
        self._read()
        return self.control.supervise(self._solve)

    def solve_again(self, cuts: list[PointCuts]) -> Answer:
        """Solve from scratch. After the deadline, the first schedule will do."""
        self.points: list[Points] = list(map(Points.with_pinned, self.points, cuts))
        return self.control.supervise(self._solve)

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
        self.points = [Points.of(p, width).substituted(self.to_labels) for p in self.built.points]

    def _load(self, whole: bool = False) -> highspy.Highs:
        """Put the model into a new HiGHS, with its integers if `whole`."""
        m, highs = self.matrices, new_highs(mip_rel_gap=self.control.aim)
        count, at = len(m.vlabels), np.arange(len(m.vlabels), dtype=np.int32)
        checked(highs.addVars(count, m.lb, m.ub))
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

    def _solve(self) -> Answer:
        highs, tuning = self._load(), self.control.tuning

        def add(matrix: csr_array, lower: np.ndarray) -> None:
            add_rows(highs, matrix, lower, np.full(len(lower), np.inf))

        closeness = Closeness(tuning.fine_tolerance)
        self.tangents = [Tangents(each, highs, add, closeness, tuning) for each in self.points]
        self.relaxation: list[PointCuts] = []  # the cuts that it needs
        if len(self.choices) and self.held is None:
            return self._search(highs)
        if len(self.choices) and self.held is not None:
            self._fix(highs, self.held[self.matrices.vlabels] * self.matrices.var_scaling)
        if not self._dispatch(highs):
            raise Infeasible(0, self.steps)
        is_bound = not len(self.choices)
        return self._answer(highs, highs.getObjectiveValue() if is_bound else -np.inf)

    def _dispatch(self, highs: highspy.Highs) -> bool:
        """Solve the continuous model, with the nadir cuts that it needs; whether it is feasible."""
        run = partial(self._run_continuous, highs)
        return cutting_planes(self.tangents, run, self.control.tuning) is not None

    def _search(self, highs: highspy.Highs) -> Answer:
        """Branch-and-bound, and again while the simulator changes the cost of what it finds."""
        if self.tangents and self.kinds.max() != _SEMI_CONTINUOUS:
            with suppress(Unbounded):
                self.relaxation = self._cuts(highs) if self._dispatch(highs) else []
        best, least = None, np.inf
        for _ in range(self.control.tuning.most_cut_rounds):
            self._free(highs)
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
        planned, cuts = highs.getObjectiveValue(), self._learned
        self._fix(highs, x)
        with suppress(Undecided, Unbounded):
            if self._dispatch(highs):
                return self._answer(highs, bound), highs.getObjectiveValue()
        # With no new cut, only rounding can have made the dispatch fail.
        return (unpriced, planned) if self._learned == cuts else (None, np.inf)

    @property
    def _learned(self) -> int:
        return sum(len(each.cuts.step) for each in self.tangents)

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
            raise Undecided(f"HiGHS ended as {highs.modelStatusToString(status)!r}")
        return np.array(highs.getSolution().col_value) if status == _Status.kOptimal else None

    def _is_feasible(self, highs: highspy.Highs) -> bool:
        lp, costless = highs.getLp(), new_highs()
        lp.col_cost_ = np.zeros(lp.num_col_)
        checked(costless.passModel(lp))
        status = self.control.run(costless, interruptible=True)
        if status == _Status.kOptimal:
            return True
        if status not in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            raise Undecided(f"HiGHS ended as {highs.modelStatusToString(status)!r}")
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
            PointCuts.join([points.pinned, own, *self.relaxation[i : i + 1]])
            for i, (points, own) in enumerate(zip(self.points, self._cuts(highs), strict=True))
        ]
        prices = [each.prices(row_duals) / scale for each in self.tangents]
        return Answer(self.to_labels @ x, duals / scale, self.steps, bound / scale, cuts, prices)
