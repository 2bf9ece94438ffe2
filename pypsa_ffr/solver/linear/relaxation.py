"""The linear relaxation of a window in HiGHS, with only the rows and columns that it needs.

Rows are added once a solution breaks them (`lazy_rows`), and columns once they would pay
(`sleepers`). The nadir cuts for kinds are learned on the way (`tangents`).
"""

from itertools import count

import highspy
import numpy as np

from pypsa_ffr.solver.control import Control, checked, set_options, undecided
from pypsa_ffr.solver.linear.basis import Basis
from pypsa_ffr.solver.linear.duals import Duals
from pypsa_ffr.solver.linear.kelley import cutting_planes
from pypsa_ffr.solver.linear.lazy_rows import RATING, LazyRows
from pypsa_ffr.solver.linear.problem import TOLERANCE
from pypsa_ffr.solver.linear.restricted import Restricted
from pypsa_ffr.solver.linear.sleepers import Sleepers
from pypsa_ffr.solver.linear.tangents import Closeness, Tangents
from pypsa_ffr.solver.linear.warm_start import save_basis, start_from
from pypsa_ffr.solver.linear.window import Window

_Status = highspy.HighsModelStatus
_DEVEX = 1
_DUAL, _PRIMAL = 1, 4
_PERTURBATION = "dual_simplex_cost_perturbation_multiplier"
_UNLIMITED = 2**31 - 1


class Relaxation:
    """One window as a linear programme in HiGHS, to be changed and solved repeatedly.

    After a successful `solve`, `x` meets every row of the window and every line rating, and comes
    as near to the simulated nadir limit as `closeness` says. `cost` replaces the window's own. With
    `held`, the discrete columns are fixed at these values, and the rows that hold only such columns
    are left out.
    """

    def __init__(
        self,
        window: Window,
        control: Control,
        basis: Basis | None = None,
        cost: np.ndarray | None = None,
        held: np.ndarray | None = None,
        closeness: Closeness | None = None,
    ) -> None:
        self.window, self.control = window, control
        self.cost = window.cost if cost is None else cost
        columns = window.columns
        self.x, self.slack = np.full(len(self.cost), np.nan), np.zeros(0)
        is_held = columns.discrete & (held is not None)
        ends = (columns.lower, columns.upper)
        lower, upper = ends if held is None else (np.where(is_held, held, e) for e in ends)
        is_warm = basis is not None and basis.known[window.start : window.stop].all()
        self.sleepers, awake = Sleepers(window, held is not None), np.ones(len(lower), bool)
        if basis is not None and is_warm:
            awake = self.sleepers.first_awake(basis, lower, upper, control.tuning.awake_days)
        self.model = Restricted(self.cost, lower, upper, awake if awake.any() else ~awake)
        self.rows = LazyRows(window, self.model, held is not None)
        self.highs, self._slack_at = self.model.highs, slice(0)
        self._row_duals = np.zeros(0)  # of the rows in HiGHS
        self._sleepers_duals = np.zeros(len(window.positions))  # of the window's other rows
        closeness = closeness or Closeness(control.tuning.rough_tolerance)
        self.tangents = self._new_tangents(basis, closeness)
        if basis is not None and is_warm:
            start_from(basis, self.rows, self.tangents, is_held, control.tuning.often_binding)
            # From a basis, steepest-edge weights and perturbed costs take more time than they save.
            set_options(
                self.highs, simplex_dual_edge_weight_strategy=_DEVEX, **{_PERTURBATION: 0.0}
            )
        else:
            self.rows.add_all()

    def _new_tangents(self, basis: Basis | None, closeness: Closeness) -> list[Tangents]:
        window, found = self.window, []
        for i, points in enumerate(window.problem.points):
            own = points.within(window.start, window.stop, window.span)
            found.append(
                Tangents(own, self.highs, self.rows.add_cuts, closeness, self.control.tuning)
            )
            if basis is not None:
                found[-1].start_with(basis.cuts_in(i, window.start, window.stop))
        return found

    def solve(self, insist: bool = True) -> bool:
        """Solve, adding broken rows until there is none. False if it is infeasible.

        With `insist`, that verdict stands only once the learned cuts have been checked.
        """
        found = cutting_planes(self.tangents, self._solve_rows, self.control.tuning, insist)
        return found is not None

    def solve_roughly(self) -> bool:
        """As `solve`, but with the nadir cuts that there are, and with no column woken for gain."""
        return self._solve_rows(price=False) is not None

    def _solve_rows(self, price: bool = True) -> np.ndarray | None:
        """The solution with the cuts that there are; None if it is infeasible."""
        for turn in count():
            if not self._run():
                if not self.wake(~self.model.is_awake):
                    return None
            elif self.rows.add_broken(self.x, turn > 0):
                continue
            elif price and self._wake_what_pays():
                # New columns leave the solution feasible, which suits the primal method.
                set_options(self.highs, simplex_strategy=_PRIMAL)
            else:
                break
        return self.x

    def _wake_what_pays(self) -> bool:
        self._sleepers_duals[:] = 0.0
        if (asleep := ~self.model.is_awake).any():
            reduced = self.cost - self._row_duals @ self.model.matrix
            wanted, self._sleepers_duals = self.sleepers.price(reduced, asleep, self.model.upper)
            return self.wake(wanted)
        return False

    def wake(self, columns: np.ndarray) -> bool:
        """Give HiGHS the sleepers in this mask, and their units' rows; whether there are any."""
        if is_any := bool((columns := columns & ~self.model.is_awake).any()):
            self.model.wake(columns)
            self.rows.add(self.window.rows.holding(columns & (self.sleepers.owner >= 0)))
            self.rows.add(self.window.rows.lower == self.window.rows.upper)
        return is_any

    def _run(self) -> bool:
        """Solve with the rows added so far, and return whether that is feasible.

        If HiGHS cannot tell, it starts cold with all rows, and then tries the interior-point
        method.
        """
        status = self._run_with(solver="simplex")
        set_options(self.highs, simplex_strategy=_DUAL)
        for solver in ("simplex", "ipm"):
            if status not in (_Status.kOptimal, _Status.kInfeasible):
                self.rows.add_all(ratings=status == _Status.kUnbounded)
                checked(self.highs.clearSolver())
                set_options(self.highs, **{_PERTURBATION: 1.0})
                status = self._run_with(solver=solver)
        if status == _Status.kOptimal:
            solution = self.highs.getSolution()
            values, self._row_duals = np.array(solution.col_value), np.array(solution.row_dual)
            self.x, self.slack = self.model.spread(values), values[self._slack_at]
        elif status != _Status.kInfeasible:
            raise undecided(self.highs, status)
        return status == _Status.kOptimal

    def _run_with(self, solver: str) -> highspy.HighsModelStatus:
        tuning, rows = self.control.tuning, self.highs.getNumRow()
        most = min(tuning.stall_iterations + tuning.stall_iterations_per_row * rows, _UNLIMITED)
        set_options(self.highs, solver=solver, simplex_iteration_limit=most)
        is_large = self.highs.getNumCol() > tuning.interruptible_columns
        return self.control.run(self.highs, is_large or solver == "ipm")

    def set_bounds(self, at: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Set the bounds of the columns at the positions `at`."""
        if (leaves_zero := (lower != 0) & ~self.model.is_awake[at]).any():
            self.wake(self.sleepers.whole_groups(np.isin(np.arange(len(self.x)), at[leaves_zero])))
        self.model.set_bounds(at, lower, upper)

    def soften_equations(self, penalty: float) -> np.ndarray:
        """Let each equation be missed at this price. Returns the time of each entry of `slack`."""
        rows, (_, time, position) = self.window.rows, self.rows.keys
        is_equation = (position >= 0) & (rows.lower == rows.upper)[position.clip(0)]
        at = np.flatnonzero(is_equation).repeat(2)
        ones, signs = np.ones(len(at)), np.tile([1.0, -1.0], len(at) // 2)
        entries = len(at), np.arange(len(at), dtype=np.int32), at.astype(np.int32), signs
        self._slack_at = slice(self.highs.getNumCol(), self.highs.getNumCol() + len(at))
        checked(self.highs.addCols(len(at), penalty * ones, 0 * ones, np.inf * ones, *entries))
        return time[at]

    def in_conflict(self) -> np.ndarray:
        """After an infeasible run, the columns that its Farkas proof holds, if it has one."""
        status, has_ray, ray = self.highs.getDualRay()  # type: ignore[attr-defined]
        if status == highspy.HighsStatus.kError or not has_ray:
            return np.zeros(len(self.cost), bool)
        return np.asarray(abs(ray @ self.model.matrix) > TOLERANCE)

    def status_slopes(self, at: np.ndarray) -> np.ndarray:
        """The rise in cost with each of the held statuses `at`, of shape (snapshot, unit).

        At a status of 0 the duals of a unit's own rows are arbitrary, so its cone is asked instead.
        """
        slopes = (self.cost - self._row_duals @ self.model.matrix)[at]
        cones, owner = self.window.problem.cones, self.sleepers.owner[at[0]]
        if cones is not None and len(known := np.flatnonzero(owner >= 0)):
            family, _, position = self.rows.keys
            is_own = (position >= 0) & cones.is_own_row[family]
            table = self.sleepers.by_family(
                self.cost - (self._row_duals * ~is_own) @ self.model.matrix
            )
            costs = table[:, cones.status[owner[known]]] + cones.running(table, owner[known]).cost
            is_off = (self.x[at[:, known]] == 0) & np.isfinite(costs)
            slopes[:, known] = np.where(is_off, costs, slopes[:, known])
        return slopes

    def save_basis(self, basis: Basis, stop: int | None = None) -> None:
        """Write the last run's basis into `basis`, for the snapshots before `stop`."""
        steps = slice(self.window.start, self.window.stop if stop is None else stop)
        save_basis(basis, steps, self.rows, self.tangents, self.x, self._row_duals)
        owner = self.sleepers.owner[abs(self.x) > TOLERANCE]
        basis.idle[steps, np.unique(owner[owner >= 0])] = 0

    def save_duals(self, duals: Duals, start: int = 0, stop: int | None = None) -> None:
        """Write the last run's duals into `duals`, for the rows that end in `start:stop`.

        An open row (see `Window`) keeps the price at which it was charged.
        """
        window, (family, time, position) = self.window, self.rows.keys
        rows, values = window.rows, self._row_duals
        start, stop = max(start, window.start), window.stop if stop is None else stop
        by_row, is_row = self._sleepers_duals.copy(), position >= 0
        by_row[position[is_row]] += values[is_row]
        # A dual of the wrong sign is rounding noise.
        by_row[np.isinf(np.where(by_row > 0, rows.lower, rows.upper))] = 0.0
        own = ~window.is_open & (start <= rows.last) & (rows.last < stop)
        duals.rows[window.positions[own]] = by_row[own]
        own = (position == RATING) & (start <= time) & (time < stop)
        duals.ratings[start:stop] = 0.0
        duals.ratings[time[own], family[own] - window.problem.row_families] = values[own]
        for prices, each in zip(duals.points, self.tangents, strict=True):
            prices[start:stop] = each.prices(values)[start - window.start : stop - window.start]

    def cost_of_margins(self) -> float:
        """What the last solution would save, to first order, with no margin on the learned cuts."""
        return sum(each.cost_of_margin(self._row_duals, self.x) for each in self.tangents)
