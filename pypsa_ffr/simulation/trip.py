"""One contingency of one snapshot, as the audit sees it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr import dynamics
from pypsa_ffr.network.attributes import RISE
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.results.audit.contingencies import Audit


def area_name(area: Area) -> str:
    """The name that the user gave the area, without the "-down" of its mirror for a rise."""
    return area.settings.name.removesuffix("-down" * (area.direction is RISE))


def moment(scenario: str | None, snapshot: Any) -> str:
    """A snapshot in words, after its scenario and its period."""
    parts = scenario, *(snapshot if isinstance(snapshot, tuple) else [snapshot])
    return " ".join(str(part) for part in parts if part is not None)


class Audited(NamedTuple):
    """The audit's figures for a trip. Deviations are in Hz, in the direction of the event."""

    loss: float  # MW
    inertia: float  # MW·s that are left
    damping: float  # MW/Hz
    rocof: float  # Hz/s, at the first instant
    nadir: float
    nadir_time: float  # s


@dataclass(frozen=True)
class Trip:
    """One event of an `audit`. `at` is the position of its scenario, snapshot and contingency."""

    audit: Audit
    at: tuple[int, ...]

    @property
    def area(self) -> Area:
        return self.audit.area

    @property
    def rise(self) -> bool:
        return self.area.direction is RISE

    @property
    def name(self) -> str:
        return self.area.contingencies[self.at[2]]

    @property
    def snapshot(self) -> Any:
        return self.area.tables.snapshots[self.at[1]]

    @property
    def when(self) -> str:
        return moment(self.scenario, self.snapshot)

    @property
    def scenario(self) -> str | None:
        n = self.area.tables.n
        return n.scenarios[self.at[0]] if n.has_scenarios else None

    @property
    def is_fixed(self) -> bool:
        """Whether it is the fixed loss, which has no place of its own."""
        return self.area.settings.loss is not None and self.at[2] == 0

    @property
    def loads(self) -> pd.Index:
        """The Loads that drop their `trip_share`."""
        trips, group = self.area.trips, self.at[2] - (self.area.settings.loss is not None)
        return trips.loads[trips.member[group]] if 0 <= group < len(trips.names) else pd.Index([])

    @property
    def unit(self) -> tuple[str, str] | None:
        """The component and name of the provider that trips, if one does."""
        fleets = self.area.fleets.items()
        units = [(c, name) for c, fleet in fleets for name in fleet.names[fleet.contingency]]
        position = self.at[2] - len(self.area.contingencies) + len(units)
        return units[position] if position >= 0 else None

    @cached_property
    def audited(self) -> Audited:
        events = self.audit.events
        damping = np.broadcast_to(events.damping, events.loss.shape)
        figures = (events.loss, events.inertia, damping, events.metrics["rocof"])
        # ANDES trips the whole loss, and only the response in its direction answers.
        nadir = events.nadir_after_whole_loss(self.at)
        return Audited(*(float(values[self.at]) for values in figures), *map(float, nadir))

    def now(self, values: np.ndarray) -> np.ndarray:
        """An array of shape (scenario, snapshot, asset) at this trip's scenario and snapshot."""
        return values[self.at[:2]]

    def audited_drop(self, times: np.ndarray) -> np.ndarray:
        """The audit's deviation in Hz, at `times` in s after the trip."""
        audited, settings = self.audited, self.area.settings
        state = audited.inertia, audited.loss, self.audit.events.response[self.at]
        rest = audited.damping, settings.f_nom, settings.deadband
        return dynamics.trace(times, *state, self.area.services, *rest)[0]
