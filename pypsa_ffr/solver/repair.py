"""Tightening nadir cuts that were only tested, where the audit shows them to be too loose."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

import linopy
import numpy as np
import xarray as xr

from pypsa_ffr.constraints.builder import PREFIX, in_order, scoped
from pypsa_ffr.constraints.limits import nadir_constraints
from pypsa_ffr.dynamics import only_ramps
from pypsa_ffr.errors import listing
from pypsa_ffr.hooks import Chain
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.report import CombinedReport, Report
from pypsa_ffr.solver.commitment.relax_and_fix import Infeasible
from pypsa_ffr.solver.linear.relaxation import Undecided
from pypsa_ffr.solver.presolve.linopy_arrays import by_label
from pypsa_ffr.solver.tuning import Tuning

logger = logging.getLogger(__name__)


def repair(
    tables: Tables,
    hooks: Chain,
    report: Report | CombinedReport,
    solve_again: Callable[[np.ndarray], None],
    tuning: Tuning,
) -> Report | CombinedReport:
    """Tighten the cuts until the audit passes, or no schedule is left. Return the last audit."""
    model = tables.n.model
    tightening = Tightening(model, tables.shape, tuning)
    while len(failing := tightening.tighten(report.areas)):
        when = listing(tables.snapshots[failing], 3)
        logger.info("The nadir fails its audit in %s; solving again with tighter cuts.", when)
        try:
            solve_again(failing)
        except (Infeasible, Undecided):
            tightening.undo()
            break
        report = hooks.verify(tables.n, tables.snapshots)
    return report


@dataclass
class Tightening:
    """Moves the cuts of failing snapshots in `model`, and can undo the last round."""

    model: linopy.Model
    shape: tuple[int, int]  # scenarios and snapshots
    tuning: Tuning
    rounds: int = 0
    _before: dict[str, xr.DataArray] = field(default_factory=dict)

    def tighten(self, reports: dict[str, Report]) -> np.ndarray:
        """Return the positions of the snapshots that must be solved again."""
        due, self._before = np.zeros(self.shape, bool), {}
        rises = {rise.settings.name: rise for r in reports.values() if (rise := r.rise) is not None}
        may_try = self.rounds < self.tuning.repair_rounds
        for area, report in (reports | rises).items():
            if may_try and (short := self._short(area, report)).any():
                for name in nadir_constraints(self.model, area):
                    self._move(name, short)
                    due |= short > 0
        self.rounds += 1
        return np.flatnonzero(due.any(axis=0))

    def undo(self) -> None:
        for name, rhs in self._before.items():
            self.model.constraints[name].update(rhs=rhs)

    def _short(self, area: str, report: Report) -> np.ndarray:
        """The share of the loss that is too much, where the cuts passed a point that fails."""
        table = report.table
        if only_ramps(report.services) or "nadir_shortfall" not in table:
            return np.zeros(self.shape)
        share = (table["nadir_shortfall"] / table["loss"]).fillna(0).clip(upper=0.5)
        short = (share * table["solved"]).to_numpy().reshape(self.shape)
        if (slack := scoped(f"{PREFIX}-nadir-shortfall", area)) in self.model.variables:
            paid = in_order(self.model.variables[slack].solution).reshape(self.shape) > 1e-6
            short = short * ~paid
        return short

    def _move(self, name: str, short: np.ndarray) -> None:
        """Cut the present point off, by its shortfall and a margin."""
        constraint = self.model.constraints[name]
        labels = constraint.labels.transpose("scenario", "snapshot", ..., missing_dims="ignore")
        values = by_label(self.model.variables, "solution")[constraint.vars.to_numpy()]
        terms = constraint.coeffs * constraint.vars.copy(data=values)

        def rows(array: xr.DataArray) -> np.ndarray:
            return (
                array.broadcast_like(labels).transpose(*labels.dims).values.reshape(*self.shape, -1)
            )

        rhs, credit = rows(constraint.rhs), rows(terms.clip(min=0).sum("_term"))
        used = (rows(labels) >= 0) & (credit > 0)
        slack = (rows(terms.sum("_term")) - rhs) / np.where(used, credit, 1.0)
        least = np.where(used, slack, 1.0).min(axis=-1, keepdims=True).clip(0)
        share = least + short[..., None] + self.tuning.repair_margin * 2**self.rounds
        moved = rhs + np.where(used & (short[..., None] > 0), share * credit, 0.0)
        self._before[name] = constraint.rhs.copy()
        constraint.update(rhs=labels.copy(data=moved.reshape(labels.shape)))
