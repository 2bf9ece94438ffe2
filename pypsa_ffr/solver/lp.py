"""The linear relaxation of a window in HiGHS, with rows added only once they are needed."""

import highspy
import numpy as np
from scipy.sparse import csr_array

from pypsa_ffr.errors import SolveError
from pypsa_ffr.solver.basis import AT_LOWER, AT_UPPER, BASIC, Basis
from pypsa_ffr.solver.control import Control, new_highs
from pypsa_ffr.solver.window import Window

TOLERANCE = 5e-7
# A family of rows that was binding in this share of the snapshots starts with all its rows.
OFTEN = 0.1
# A relaxation with more columns runs long enough to need stopping from inside.
LARGE = 100_000

_Status = highspy.HighsModelStatus
_CODES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], object)
_DEVEX = 1


class Relaxation:
    """After a successful `solve`, `x` meets every row of the window and every line rating."""

    def __init__(
        self, window: Window, cost: np.ndarray, control: Control, basis: Basis | None = None
    ) -> None:
        self.window, self.cost, self.control = window, cost, control
        problem, columns, rows = window.problem, window.columns, window.rows
        # From a basis, computing steepest-edge weights costs more than they save.
        pricing = {} if basis is None else {"simplex_dual_edge_weight_strategy": _DEVEX}
        self.highs = new_highs(**pricing)
        self.highs.addVars(len(cost), columns.lower, columns.upper)
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self.x = np.full(len(cost), np.nan)
        self._column_steps = columns.time - window.start
        self._row_steps = rows.last.clip(max=window.stop - 1) - window.start
        self._has_row = np.zeros(len(rows.last), bool)
        self._has_rating = np.zeros((window.stop - window.start, problem.branches), bool)
        self._added: list[np.ndarray] = []  # family, step and position of each row in HiGHS
        if basis is None:
            self.add_all_rows()
        else:
            self._start_from(basis)

    @property
    def objective(self) -> float:
        return float(self.cost @ self.x)

    def solve(self) -> bool:
        """Solve, adding broken rows until there is none. False if it is infeasible."""
        while self.run():
            if not self.add_broken_rows(self.x):
                return True
        return False

    def run(self) -> bool:
        """Solve with the rows added so far."""
        large = len(self.cost) > LARGE
        status = self.control.run(self.highs, large)
        if status not in (_Status.kOptimal, _Status.kInfeasible):
            self.add_all_rows()
            self.highs.clearSolver()
            status = self.control.run(self.highs, large)
        if status == _Status.kOptimal:
            self.x = np.array(self.highs.getSolution().col_value)
        elif status != _Status.kInfeasible:
            raise SolveError(f"HiGHS ended as {self.highs.modelStatusToString(status)!r}")
        return status == _Status.kOptimal

    def bound(self, at: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.highs.changeColsBounds(len(at), at.astype(np.int32), lower, upper)

    def add_broken_rows(self, x: np.ndarray) -> bool:
        """Add the rows and ratings that `x` breaks; whether there were any."""
        rows = self.window.rows
        activity = rows.matrix @ x
        broken = (activity < rows.lower - TOLERANCE) | (activity > rows.upper + TOLERANCE)
        added_rows = self._add_rows(broken)
        return self._add_ratings(self.window.overloads(x, TOLERANCE)) or added_rows

    def add_all_rows(self) -> None:
        """Everything but the line ratings."""
        self._add_rows(np.isfinite(self.window.rows.lower) | np.isfinite(self.window.rows.upper))

    def _add_rows(self, wanted: np.ndarray) -> bool:
        rows, at = self.window.rows, np.flatnonzero(wanted & ~self._has_row)
        if len(at):
            self._has_row[at] = True
            keys = [rows.family[at], self._row_steps[at], at]
            self._add(rows.matrix[at], rows.lower[at], rows.upper[at], keys)
        return len(at) > 0

    def _add_ratings(self, wanted: np.ndarray) -> bool:
        step, branch = np.nonzero(wanted & ~self._has_rating)
        if len(step):
            self._has_rating[step, branch] = True
            keys = [self.window.problem.row_families + branch, step, np.full(len(step), -1)]
            self._add(*self.window.rating_rows(step, branch), keys)
        return len(step) > 0

    def _add(self, matrix: csr_array, lower: np.ndarray, upper: np.ndarray, keys: list) -> None:
        parts = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        self.highs.addRows(len(lower), lower, upper, *parts)
        self._added.append(np.array(keys))

    def _keys(self) -> np.ndarray:
        return np.hstack([np.zeros((3, 0), int), *self._added])

    def _start_from(self, basis: Basis) -> None:
        rows, families = self.window.rows, self.window.problem.row_families
        binding = basis.rows != BASIC
        binding[:families] |= binding[:families].mean(axis=1, keepdims=True) > OFTEN
        self._add_rows((rows.lower == rows.upper) | binding[rows.family, self._row_steps])
        self._add_ratings(binding[families:].T)
        family, step, _ = self._keys()
        start = highspy.HighsBasis()
        status = basis.columns[self.window.columns.family, self._column_steps]
        start.col_status = _CODES[status].tolist()
        start.row_status = _CODES[basis.rows[family, step]].tolist()
        # An alien basis may be singular or of the wrong size; HiGHS completes it.
        start.alien = start.valid = True
        self.highs.setBasis(start)

    def basis_and_duals(self) -> tuple[Basis, np.ndarray]:
        """Of the last run; the duals are by row of the window."""
        window, problem = self.window, self.window.problem
        basic, duals = (
            self.highs.getBasicVariables()[1],  # type: ignore[attr-defined]
            np.array(self.highs.getSolution().row_dual),
        )
        family, step, position = self._keys()
        steps = window.stop - window.start
        columns = np.full((problem.column_families, steps), AT_LOWER, np.int8)
        rows = np.full((problem.row_families + problem.branches, steps), BASIC, np.int8)

        status = np.where(self.x >= window.columns.upper - TOLERANCE, AT_UPPER, AT_LOWER)
        status[basic[basic >= 0]] = BASIC
        columns[window.columns.family, self._column_steps] = status
        status = np.where(duals < 0, AT_UPPER, AT_LOWER)
        status[-1 - basic[basic < 0]] = BASIC
        rows[family, step] = status

        by_row = np.zeros(len(self._has_row))
        by_row[position[position >= 0]] = duals[position >= 0]
        return Basis(window.start, columns, rows), by_row
