"""Tightening the model where the audit finds fault with a schedule that it allowed.

For kinds of response, the model's rows are no proof. A snapshot that fails is solved again after
one of these changes:

- If a block fires in the wrong direction, less of it may be held.
- Otherwise, if the nadir is too deep, the nadir cuts are moved past the present point.
- If the swings do not die away, the gain limits are moved past it.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from pypsa_ffr.constraints.builder import PREFIX, in_order, scoped
from pypsa_ffr.constraints.limits import nadir_constraints, settling_constraints
from pypsa_ffr.dynamics import Block, only_ramps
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
    """Tighten the model and solve again, while that may help. Returns the last audit."""
    model = tables.n.model
    tightening = Tightening(model, tables.shape, tuning)
    while len(failing := tightening.tighten(report.areas)):
        when = listing(tables.snapshots[failing], 3)
        logger.info("The audit fails in %s; solving again with tighter limits.", when)
        try:
            solve_again(failing)
        except (Infeasible, Undecided):
            tightening.undo()
            break
        report = hooks.verify(tables.n, tables.snapshots)
    return report


@dataclass
class Tightening:
    """Changes `model` in the snapshots that fail, and can undo the last round."""

    model: linopy.Model
    shape: tuple[int, int]  # scenarios and snapshots
    tuning: Tuning
    rounds: int = 0
    _undo: list[Callable[[], object]] = field(default_factory=list)

    def tighten(self, reports: dict[str, Report]) -> np.ndarray:
        """Return the positions of the snapshots that must be solved again."""
        due, self._undo = np.zeros(self.shape, bool), []
        for report in reports.values() if self.rounds < self.tuning.repair_rounds else ():
            if (rise := report.rise) is None:
                due |= self._move_rows(report, np.zeros(self.shape, bool))
                continue
            # Two blocks may each fire the other. Less of the downward one is tried first.
            capped = self._cap_opposing_blocks(report, rise, report.table["overshoot"])
            capped |= self._cap_opposing_blocks(
                rise, report, report.table["undershoot"] * ~capped.ravel()
            )
            due |= capped | self._move_rows(report, capped) | self._move_rows(rise, capped)
        self.rounds += 1
        return np.flatnonzero(due.any(axis=0))

    def undo(self) -> None:
        for step in reversed(self._undo):
            step()

    def _cap_opposing_blocks(
        self, report: Report, opposite: Report, swing: pd.Series
    ) -> np.ndarray:
        """Halve, and later ban, the blocks that a `swing` past nominal fires in a failing event."""
        table, capped = report.table, np.zeros(self.shape, bool)
        fails = (self._too_deep(report) > 0) | self._is_unpaid(report, "qss")
        for i, service in enumerate(opposite.services):
            if isinstance(kind := getattr(service, "kind", None), Block):
                fires = (swing >= kind.trigger) & (table[f"opposing {service.label}"] > 0)
                if (where := fails & fires.to_numpy().reshape(self.shape)).any():
                    self._cap(scoped(f"{PREFIX}-response", opposite.settings.name), i, where)
                    capped |= where
        return capped

    def _cap(self, name: str, service: int, where: np.ndarray) -> None:
        total = self.model.variables[name]
        upper = total.upper.transpose("scenario", "snapshot", ..., missing_dims="ignore")
        held, most = (in_order(a).reshape(*self.shape, -1).copy() for a in (total.solution, upper))
        most[where, service] = held[where, service].clip(0) / 2 * (self.rounds < 2)
        self._undo.append(partial(total.update, upper=total.upper.copy()))
        total.update(upper=upper.copy(data=most.reshape(upper.shape)))

    def _move_rows(self, report: Report, skipped: np.ndarray) -> np.ndarray:
        """Move the cuts and the gain limits of one direction. Returns where any has moved."""
        area, moved = report.settings.name, np.zeros(self.shape, bool)
        for names, short in (
            (nadir_constraints(self.model, area), self._too_deep(report) * ~skipped),
            (settling_constraints(self.model, area), self._unsettled(report) * ~skipped),
        ):
            for name in names if short.any() else ():
                self._move(name, short)
                moved |= short > 0
        return moved

    def _too_deep(self, report: Report) -> np.ndarray:
        """The share of the loss that is too much, where the cuts passed a point that fails."""
        table = report.table
        if only_ramps((*report.services, *report.services_down)) or "nadir_shortfall" not in table:
            return np.zeros(self.shape)
        share = (table["nadir_shortfall"] / table["loss"]).fillna(0).clip(upper=0.5)
        return share.to_numpy().reshape(self.shape) * self._is_unpaid(report, "nadir")

    def _unsettled(self, report: Report) -> np.ndarray:
        """The share by which inertia is to grow against the droops' gain, where swings last."""
        table = report.table
        # `settles` covers both directions, so a fall is blamed only once the rise settles.
        lasts = table["solved"] & ~table["settles"] & table.get("rise_settles", True)
        swings = lasts.to_numpy().reshape(self.shape)
        return (
            (swings & ~self._is_paid(report, "rocof")) * self.tuning.settling_step * 2**self.rounds
        )

    def _is_unpaid(self, report: Report, limit: str) -> np.ndarray:
        """Where a limit is missed, and not because the model chose to pay the `shortfall_cost`."""
        missed = report.table["solved"] & (report.table.get(f"{limit}_shortfall", 0) > 0)
        return missed.to_numpy().reshape(self.shape) & ~self._is_paid(report, limit)

    def _is_paid(self, report: Report, limit: str) -> np.ndarray:
        slack = scoped(f"{PREFIX}-{limit}-shortfall", report.settings.name)
        if slack not in self.model.variables:
            return np.zeros(self.shape, bool)
        return in_order(self.model.variables[slack].solution).reshape(self.shape) > 1e-6

    def _move(self, name: str, short: np.ndarray) -> None:
        """Raise the right side of the rows `name` until the present point misses them.

        It then misses them by the share `short` of their positive terms, and by a margin.
        """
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
        self._undo.append(partial(constraint.update, rhs=constraint.rhs.copy()))
        constraint.update(rhs=labels.copy(data=moved.reshape(labels.shape)))
