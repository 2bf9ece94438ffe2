"""Frequency metrics of each contingency, and by how much each limit is missed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pypsa_ffr import dynamics, physics
from pypsa_ffr.network.settings import Settings

# Solvers meet constraints only to a tolerance: a limit passes if it holds for a loss that is
# smaller by this share plus this many MW.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-5
# Hz by which a simulated nadir may pass its limit.
SIMULATION_TOLERANCE = 1e-6

SHORTFALL_UNITS = {
    "rocof": "MW·s of inertia",
    "nadir": "MW of loss too many",
    "qss": "MW of response",
}


@dataclass(frozen=True)
class Contingencies:
    """Arrays of shape (scenario, snapshot, contingency) with what each event leaves."""

    settings: Settings
    services: tuple[dynamics.AnyService, ...]
    loss: np.ndarray  # MW
    inertia: np.ndarray  # MW·s
    response: np.ndarray  # MW, with a last axis for the service
    damping: np.ndarray  # MW/Hz

    @cached_property
    def total_response(self) -> np.ndarray:
        return self.response.sum(axis=-1)

    @cached_property
    def tolerance(self) -> np.ndarray:
        return RELATIVE_TOLERANCE * self.loss + ABSOLUTE_TOLERANCE

    @cached_property
    def metrics(self) -> dict[str, np.ndarray]:
        """`rocof` (Hz/s), `nadir` and `qss` (Hz below nominal) and `nadir_time` (s)."""
        settings, inertia = self.settings, self.inertia.clip(0)
        # Without damping, a rounding error in the response would read as an endless fall.
        lasting = self._sustained(np.inf)
        covered = self.loss - lasting <= self.tolerance
        loss = np.where(covered, np.minimum(self.loss, lasting), self.loss)
        nadir, nadir_time = dynamics.nadir(
            inertia,
            loss,
            self.response,
            self.services,
            self.damping,
            settings.f_nom,
            settings.deadband,
        )
        return {
            "rocof": physics.rocof(inertia, loss, settings.f_nom),
            "nadir": nadir,
            "nadir_time": nadir_time,
            "qss": dynamics.qss(loss, self.response, self.services, self.damping),
        }

    def _sustained(self, drop: float) -> np.ndarray:
        """MW that last, and are called for, at a settled drop in Hz."""
        return (self.response * dynamics.sustained(self.services, drop)).sum(axis=-1)

    @cached_property
    def shortfalls(self) -> dict[str, np.ndarray]:
        """For each enforced limit, what is missing in its `SHORTFALL_UNITS`; zero if it holds."""
        measures = {
            "rocof": self._inertia_short,
            "nadir": self._loss_over,
            "qss": self._response_short,
        }
        matters = self.loss > self.tolerance
        limits = self.settings.limits.items()
        return {name: np.where(matters, measures[name](limit), 0.0) for name, limit in limits}

    def _inertia_short(self, rocof_max: float) -> np.ndarray:
        per_mw = self.settings.f_nom / (2 * rocof_max)
        short = self.loss * per_mw - self.inertia
        return np.where(short > self.tolerance * per_mw, short, 0.0)

    def _response_short(self, qss_max: float) -> np.ndarray:
        short = self.loss - self._sustained(qss_max) - self.damping * qss_max
        return np.where(short > self.tolerance, short, 0.0)

    def _loss_over(self, nadir_max: float) -> np.ndarray:
        over, fails = np.zeros(self.loss.shape), self.metrics["nadir"] > nadir_max
        if fails.any():
            over[fails] = self.loss[fails] - dynamics.survivable_loss(
                self.inertia[fails].clip(0),
                self.response[fails],
                self.services,
                nadir_max,
                np.broadcast_to(self.damping, fails.shape)[fails],
                self.settings.f_nom,
                self.settings.deadband,
            )
        if dynamics.only_ramps(self.services):
            return np.where(over > self.tolerance, over, 0.0)
        # The search for the survivable loss only measures a failure, and cannot excuse one.
        fails = self.metrics["nadir"] > nadir_max + SIMULATION_TOLERANCE
        return np.where(fails, np.maximum(over, self.tolerance), 0.0)

    @cached_property
    def worst(self) -> np.ndarray:
        """The position of the contingency that comes closest to a limit, or furthest past one."""
        used = [
            self.metrics[name] / max(limit, 1e-9) for name, limit in self.settings.limits.items()
        ]
        severity = np.max(used, axis=0) if used else self.metrics["rocof"]
        return np.lexsort((self.loss, severity.round(9)), axis=-1)[..., -1:]
