"""The route that gives the whole model to HiGHS at once, as `n.optimize` does."""

import time
from dataclasses import dataclass, replace

import highspy
import linopy
import numpy as np
from scipy.sparse import triu

from pypsa_ffr.errors import InputError
from pypsa_ffr.solver.assign import Answer
from pypsa_ffr.solver.commitment.relax_and_fix import Infeasible
from pypsa_ffr.solver.control import Control, new_highs, set_options
from pypsa_ffr.solver.linear.relaxation import Undecided
from pypsa_ffr.solver.presolve.linopy_arrays import label_count

_Status = highspy.HighsModelStatus
_SEMI_CONTINUOUS = 2


class Unbounded(Exception):
    """The cost has no least value."""


@dataclass
class InOnePiece:
    """The `Route` for a model that is small, or cannot be split into windows.

    `held` fixes the integers at these values, by linopy's label. `relaxed` makes them continuous.
    """

    model: linopy.Model
    steps: int
    control: Control
    held: np.ndarray | None = None
    relaxed: bool = False

    def __post_init__(self) -> None:
        model = self.model
        if len(model.variables.sos) or any(c.is_indicator for _, c in model.constraints.items()):
            raise InputError(
                "The model has special ordered sets or indicator constraints, which HiGHS cannot "
                "solve; use n.optimize with another solver."
            )

    def solve(self) -> Answer:
        self._read()
        self._allowed = self.control.seconds_left
        return self.control.supervise(self._solve)

    def solve_again(self, steps: np.ndarray) -> Answer:
        """Solve the changed model from scratch, with as much time as the first solve had."""
        self.control = replace(self.control, deadline=time.perf_counter() + self._allowed)
        return self.solve()

    def so_far(self) -> None:
        return None

    def is_feasible(self) -> bool:
        self._read()
        return self.control.supervise(lambda: self._is_feasible(self._highs()))

    def _read(self) -> None:
        self.model.constraints.sanitize_zeros()
        self.model.constraints.sanitize_infinities()
        self.matrices = self.model.matrices
        kinds = self.matrices.vtypes
        self.kinds = np.isin(kinds, ["B", "I"]) * (not self.relaxed) + (kinds == "S") * 2

    def _highs(self) -> highspy.Highs:
        m, highs = self.matrices, new_highs(mip_rel_gap=self.control.aim)
        count, at = len(m.vlabels), np.arange(len(m.vlabels), dtype=np.int32)
        highs.addVars(count, m.lb, m.ub)
        highs.changeColsCost(count, at, m.c)
        if self.kinds.any():
            highs.changeColsIntegrality(count, at, self.kinds.astype(np.uint8))
        if m.A is not None:
            rows = m.A.tocsr()
            ends = np.where(m.sense == "<", -np.inf, m.b), np.where(m.sense == ">", np.inf, m.b)
            highs.addRows(len(m.b), *ends, rows.nnz, rows.indptr, rows.indices, rows.data)
        if m.Q is not None:
            hessian = triu(m.Q, format="csr")
            highs.passHessian(count, hessian.nnz, 1, hessian.indptr, hessian.indices, hessian.data)
        if self.model.sense == "max":
            highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        return highs

    def _solve(self) -> Answer:
        highs, m, scale = self._highs(), self.matrices, self.model.objective.scaling
        if not self.kinds.any():
            self._require_optimum(highs, self._run_continuous(highs))
            return self._answer(highs, highs.getObjectiveValue() / scale)
        if self.held is not None:
            self._fix(highs, self.held[m.vlabels] * m.var_scaling)
            self._require_optimum(highs, self._run_continuous(highs))
            return self._answer(highs, -np.inf)
        self._require_optimum(highs, self._run_mixed(highs))
        found = self._answer(highs, highs.getInfo().mip_dual_bound / scale)._replace(duals=None)
        self._fix(highs, np.array(highs.getSolution().col_value))
        is_priced = self._run_continuous(highs) == _Status.kOptimal
        return self._answer(highs, found.bound) if is_priced else found

    def _run_continuous(self, highs: highspy.Highs) -> highspy.HighsModelStatus:
        status = self.control.run(highs, interruptible=True)
        if status in (_Status.kUnknown, _Status.kSolveError, _Status.kNotset):
            highs.clearSolver()
            set_options(highs, solver="ipm")
            status = self.control.run(highs, interruptible=True)
        return status

    def _run_mixed(self, highs: highspy.Highs) -> highspy.HighsModelStatus:
        """Run branch-and-bound until the deadline, or until the first schedule if that is later."""
        set_options(highs, time_limit=self.control.seconds_left)
        status = self.control.run(highs, interruptible=True)
        set_options(highs, time_limit=np.inf)
        if status == _Status.kTimeLimit and not _has_solution(highs):
            set_options(highs, mip_max_improving_sols=1)
            status = self.control.run(highs, interruptible=True)
        is_cut_short = status in (_Status.kTimeLimit, _Status.kSolutionLimit)
        return _Status.kOptimal if is_cut_short and _has_solution(highs) else status

    def _fix(self, highs: highspy.Highs, x: np.ndarray) -> None:
        """Make the model continuous, with the choices that `x` made."""
        m, at = self.matrices, np.flatnonzero(self.kinds).astype(np.int32)
        is_running = (self.kinds[at] == _SEMI_CONTINUOUS) & (x[at] > m.lb[at] / 2)
        ends = (np.where(is_running, end[at], x[at].round()) for end in (m.lb, m.ub))
        highs.changeColsIntegrality(len(at), at, np.zeros(len(at), np.uint8))
        highs.changeColsBounds(len(at), at, *ends)
        highs.clearSolver()

    def _require_optimum(self, highs: highspy.Highs, status: highspy.HighsModelStatus) -> None:
        if status == _Status.kUnboundedOrInfeasible:
            status = _Status.kUnbounded if self._is_feasible(highs) else _Status.kInfeasible
        if status == _Status.kInfeasible:
            raise Infeasible(0, self.steps)
        if status == _Status.kUnbounded:
            raise Unbounded
        if status != _Status.kOptimal:
            raise Undecided(f"HiGHS ended as {highs.modelStatusToString(status)!r}")

    def _is_feasible(self, highs: highspy.Highs) -> bool:
        lp = highs.getLp()
        lp.col_cost_ = np.zeros(lp.num_col_)
        highs.passModel(lp)
        return self.control.run(highs, interruptible=True) != _Status.kInfeasible

    def _answer(self, highs: highspy.Highs, bound: float) -> Answer:
        model, m, solution = self.model, self.matrices, highs.getSolution()
        values = np.zeros(label_count(model.variables))
        duals = np.zeros(label_count(model.constraints))
        values[m.vlabels] = np.array(solution.col_value) / m.var_scaling
        duals[m.clabels] = solution.row_dual
        for _, constraint in model.constraints.items():
            duals[slice(*constraint.range)] *= constraint.scaling.to_numpy().ravel()
        return Answer(values, duals / model.objective.scaling, self.steps, bound)


def _has_solution(highs: highspy.Highs) -> bool:
    return highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
