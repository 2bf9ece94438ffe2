"""Column generation: which columns of a window may stay out of HiGHS, and the duals that prove it.

Most units of a large fleet are off all day, and load is seldom shed. Such columns start asleep, and
are woken once their reduced cost is negative. A unit is priced as a whole: by what it would earn in
each snapshot (`cones`), against the cost of a start.
"""

from dataclasses import dataclass

import numpy as np

from pypsa_ffr.solver.linear.basis import AT_LOWER, Basis
from pypsa_ffr.solver.linear.cones import Running
from pypsa_ffr.solver.linear.window import Window

# A reduced cost counts as negative below this. It is HiGHS's own tolerance.
TOLERANCE = 1e-7


@dataclass
class Sleepers:
    """Decides on the columns of `window`. With `is_held`, its commitment is fixed."""

    window: Window
    is_held: bool

    def __post_init__(self) -> None:
        window, cones = self.window, self.window.problem.cones
        self.step, self.family = window.columns.time - window.start, window.columns.family
        self.owner = np.full(len(self.step), -1) if cones is None else cones.owner[self.family]
        self.shape = window.stop - window.start, 0 if cones is None else len(cones.unit)

    def first_awake(
        self, basis: Basis, lower: np.ndarray, upper: np.ndarray, days: int
    ) -> np.ndarray:
        """The columns that `basis` uses or that cannot be zero, and units on within `days`."""
        columns, rows = self.window.columns, self.window.rows
        is_used = basis.columns[columns.time, self.family] != AT_LOWER
        idle = basis.idle[self.window.start : self.window.stop].min(axis=0)
        is_recent = np.append((idle <= days) & (not self.is_held), False)[self.owner]
        awake = np.where(self.owner >= 0, is_recent, is_used | columns.discrete)
        awake = self.whole_groups(awake | (lower != 0) | (upper < 0))
        is_forced = ((rows.lower > 0) | (rows.upper < 0)) & ~rows.holding(awake)
        awake[rows.matrix[np.flatnonzero(is_forced)].indices] = True
        return self.whole_groups(awake)

    def whole_groups(self, columns: np.ndarray) -> np.ndarray:
        """The mask `columns`, widened to whole families and units; held units by snapshot."""
        families = self.window.problem.column_families
        unit = self.owner * self.shape[0] + self.step * self.is_held
        group = np.where(self.owner >= 0, families + unit, self.family)
        return np.bincount(group, columns)[group] > 0

    def price(
        self, reduced: np.ndarray, asleep: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The columns to wake, given the `reduced` costs of all, and the duals that HiGHS lacks.

        Those are by row of the window, and keep the reduced costs of the sleepers from being
        negative.
        """
        wanted = asleep & (self.owner < 0) & (upper > 0) & (reduced < -TOLERANCE)
        duals, cones = np.zeros(len(self.window.positions)), self.window.problem.cones
        is_off = np.zeros(self.shape, bool)
        is_off[self.step[at := asleep & (self.owner >= 0)], self.owner[at]] = True
        if cones is not None and len(units := np.flatnonzero(is_off.any(axis=0))):
            table = self.by_family(reduced)
            running = cones.running(table, units)
            duals += self._cone_duals(running, is_off[:, units])
            pays = np.isinf(running.cost)
            if not self.is_held:
                is_barred = self.by_family(upper) <= 0
                costs = np.where(is_barred, np.inf, table)
                hourly = costs[:, cones.status[units]] + np.where(pays, 0.0, running.cost)
                pays |= self._pays_to_start(units, hourly, costs[:, cones.start[units]], duals)
            is_off[:, units] &= pays
            wanted[at] = is_off[self.step[at], self.owner[at]]
        return self.whole_groups(wanted) & asleep, duals

    def by_family(self, values: np.ndarray) -> np.ndarray:
        """`values` of the columns, by snapshot and family."""
        table = np.zeros((self.shape[0], self.window.problem.column_families))
        table[self.step, self.family] = values
        return table

    def _cone_duals(self, running: Running, is_off: np.ndarray) -> np.ndarray:
        window, rows = self.window, self.window.rows
        table = np.zeros((self.shape[0], window.problem.row_families + 1))
        table[np.nonzero(is_off)[0][:, None], running.rows[is_off]] = running.duals[is_off]
        step = (rows.last - window.start).clip(0, self.shape[0] - 1)
        return (
            np.where(rows.lower == 0, 1, -1) * table[step, rows.family] * (rows.first == rows.last)
        )

    def _pays_to_start(
        self, units: np.ndarray, hourly: np.ndarray, starting: np.ndarray, duals: np.ndarray
    ) -> np.ndarray:
        """Whether some run of snapshots earns each unit more than its start costs.

        The dual of the row that ties a start-up to the rise in status is the least that it costs to
        be on by then, as in Kadane's algorithm. It is added to `duals`.
        """
        window, problem = self.window, self.window.problem
        assert problem.cones is not None
        rows = problem.units.row[window.start : window.stop, problem.cones.unit[units]]
        at = np.searchsorted(window.positions, rows).clip(max=len(duals) - 1)
        holds = (window.positions[at] == rows) & (window.rows.lower[at] == 0) & ~window.is_open[at]
        pays, so_far = (starting < -TOLERANCE).any(axis=0), np.full(len(units), np.inf)
        for step in range(len(hourly)):
            price = np.where(holds[step], np.minimum(so_far, starting[step]), 0.0).clip(0, 1e12)
            duals[at[step][holds[step]]] = price[holds[step]]
            so_far = price + hourly[step]
            pays |= so_far < -TOLERANCE
        return np.asarray(pays)
