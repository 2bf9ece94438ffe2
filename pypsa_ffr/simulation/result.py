"""What a simulated trip showed."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.files import atomic_path
from pypsa_ffr.simulation.andes import pert
from pypsa_ffr.simulation.operating_point.coupling import ROCOF_WINDOW
from pypsa_ffr.simulation.trip import moment

CASE_FILES = ("case.json", pert.CONTROLS_FILE, "pert.py")


@dataclass(frozen=True, repr=False, eq=False)
class Simulation:
    """One trip in ANDES. Print it for a summary, or draw it with `plots.simulation`.

    Deviations count in the direction of the event, so after a loss of demand `nadir` and
    `local_nadir` are the zenith, in Hz above nominal.

    Attributes
    ----------
    frequency
        In Hz, by s after the trip and by machine. A machine that trips is left out.
    center
        In Hz, at the centre of inertia.
    audit
        In Hz, as the audit has it.
    audit_nadir, audit_rocof
        The audit's figures in Hz and Hz/s. Its RoCoF is that of the first instant.
    further_losses
        MW by which the branches' losses grew, on average until the nadir. The audit has none.
    snapshot, scenario, area, contingency, loss, rise
        The trip: its name, its MW, and whether it is a loss of demand.
    bus
        Where the fixed loss was put; None if a unit or Load tripped.
    f_nom, limits
        The nominal frequency in Hz, and the limits on `rocof` (Hz/s) and `nadir` (Hz) that are
        set for this direction.
    notes
        Where the case differs from the schedule.
    bus_frequency
        In Hz, by s after the trip and by bus with load. It is a mean of the machines' frequencies,
        weighted by their nearness, so it has no spike from the jump in phase at the trip.
    on_grid
        Whether the area's limits are judged at those buses. Otherwise they are at the machines.
    """

    frequency: pd.DataFrame
    center: pd.Series
    audit: pd.Series
    audit_nadir: float
    audit_rocof: float
    further_losses: float
    snapshot: Any
    scenario: str | None
    area: str
    contingency: str
    loss: float
    rise: bool
    bus: str | None
    f_nom: float
    limits: Mapping[str, float]
    notes: tuple[str, ...]
    bus_frequency: pd.DataFrame = field(kw_only=True, default_factory=pd.DataFrame)
    on_grid: bool = field(kw_only=True, default=False)
    _case: str = field(kw_only=True)
    _controls: dict[str, Any] = field(kw_only=True)

    @property
    def nadir(self) -> float:
        """The largest deviation of the centre of inertia, in Hz."""
        return float(self._drop(self.center).max())

    @property
    def rocof(self) -> float:
        """The fastest change of the centre of inertia over 500 ms, in Hz/s."""
        return _rocof(self._drop(self.center))

    @property
    def machines(self) -> pd.DataFrame:
        """The `nadir` (Hz) and the `rocof` over 500 ms (Hz/s) of each machine."""
        return _extremes(self._drop(self.frequency))

    @property
    def buses(self) -> pd.DataFrame:
        """The same for each bus with load."""
        return _extremes(self._drop(self.bus_frequency))

    @property
    def bus_nadir(self) -> float:
        """The largest deviation at any bus with load, in Hz."""
        return float(self.buses["nadir"].max())

    @property
    def bus_rocof(self) -> float:
        """The fastest change at any bus with load over 500 ms, in Hz/s."""
        return float(self.buses["rocof"].max())

    @property
    def local_nadir(self) -> float:
        """The largest deviation of any machine, in Hz."""
        return float(self.machines["nadir"].max())

    @property
    def local_rocof(self) -> float:
        """The fastest change of any machine over 500 ms, in Hz/s."""
        return float(self.machines["rocof"].max())

    @property
    def holds(self) -> bool:
        """Whether every machine, or with `on_grid` every bus with load, keeps the `limits`."""
        worst = (self.buses if self.on_grid else self.machines).max()
        return all(worst[name] <= limit for name, limit in self.limits.items())

    @property
    def title(self) -> str:
        """The trip in words."""
        where = f"at bus {self.bus}" if self.bus is not None else f"({self.contingency})"
        return f"loss of {self.loss:,.0f} MW{' of demand' * self.rise} {where}"

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the case into a new or empty folder, and return the path of its `case.json`.

        There, ``andes run case.json -r tds --pert pert.py`` repeats the trip without this package.
        """
        with atomic_path(folder) as draft:
            write_case(self, draft)
        return Path(folder).expanduser() / CASE_FILES[0]

    def __repr__(self) -> str:
        verdict = "the limits hold" if self.holds else "the limits do NOT hold"
        head = f"{moment(self.scenario, self.snapshot)}, {self.title}: "
        head += f"{verdict} {scope(self.on_grid)}" if self.limits else "no limit set"
        return "\n  ".join([head, *self._figures(), *self.notes])

    def _figures(self) -> Iterator[str]:
        yield f"{'':<13} audit  centre     bus   local  limit"
        extreme, places = "zenith" if self.rise else "nadir", (self.buses, self.machines)
        for name, label in {"nadir": f"{extreme}, Hz", "rocof": "RoCoF, Hz/s"}.items():
            figures = getattr(self, f"audit_{name}"), getattr(self, name)
            cells = "".join(f"{v:8.3f}" for v in (*figures, *(each[name].max() for each in places)))
            bus, machine = (each[name].idxmax() for each in places)
            limit = f"{self.limits[name]:g}" if name in self.limits else "-"
            yield f"{label:<11}{cells}{limit:>7}  worst at {machine}, and at bus {bus}"
        yield f"losses in the branches changed by {round(self.further_losses):+,} MW"

    def _drop(self, frequency: Any) -> Any:
        return frequency - self.f_nom if self.rise else self.f_nom - frequency


def write_case(simulation: Simulation, folder: Path) -> None:
    """Write the `CASE_FILES`, each whole or not at all."""
    hook = Path(pert.__file__).read_text("utf-8")
    texts = simulation._case, json.dumps(simulation._controls), hook
    for name, text in zip(CASE_FILES, texts, strict=True):
        with atomic_path(folder / name) as draft:
            draft.write_text(text, "utf-8")


def scope(on_grid: bool) -> str:
    return "at the load buses" if on_grid else "locally"


def _extremes(drops: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({"nadir": drops.max(), "rocof": [_rocof(drops[c]) for c in drops]})


def _rocof(drop: pd.Series) -> float:
    times = drop.index.to_numpy()
    starts = times[times <= times[-1] - ROCOF_WINDOW]
    later = np.interp(starts + ROCOF_WINDOW, times, drop)
    return float((later - drop.to_numpy()[: len(starts)]).max() / ROCOF_WINDOW)
