"""The result of one case, added up over the parts of its horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.network.model.services import in_order
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.results.report import Report
from pypsa_ffr.studies.solving.overheard import OURS, Heard
from pypsa_ffr.studies.solving.totals import summarize
from pypsa_ffr.studies.storage.audits import SCALARS
from pypsa_ffr.value.cases import Result


@dataclass
class Tally:
    """What is known of a case so far. The lists have an entry for each part, or day."""

    sums: list[pd.Series] = field(default_factory=list)
    audits: list[dict[str, Report]] = field(default_factory=list)
    days: list[float] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    heard: Heard = field(default_factory=list)
    nadir: dict[str, Any] = field(default_factory=dict)
    shed: np.ndarray = field(default_factory=lambda: np.zeros(0))  # MWh by snapshot, of the last
    keeps_limits: bool = True
    seconds: float = 0.0
    error: str = ""

    def result(self, is_relaxed: bool) -> Result:
        """This package's warnings count as doubts."""
        ours = [text for name, text in self.heard if name.startswith(OURS)]
        doubts = list(dict.fromkeys([*self.doubts, *ours]))
        warnings = list(dict.fromkeys(text for _, text in self.heard if text not in ours))
        if self.error:
            return Result(error=self.error, doubts=doubts, warnings=warnings)
        return Result(
            figures={**summarize(_summed(self.sums)), "seconds": self.seconds},
            secure=self.keeps_limits and not is_relaxed,
            nadir=self.nadir,
            reports={
                name: _joined([each[name] for each in self.audits]) for name in self.audits[0]
            },
            doubts=doubts,
            warnings=warnings,
            days=np.round(self.days, 6).tolist(),
            relaxed=self.keeps_limits and is_relaxed,
        )


def _summed(parts: list[pd.Series]) -> pd.Series:
    """The sum of the parts' figures. One that a part lacks counts as 0, but a NaN stays NaN."""
    names = pd.concat(parts).index.unique()
    return pd.DataFrame(part.reindex(names, fill_value=0.0) for part in parts).sum(skipna=False)


def _joined(reports: Sequence[Report]) -> Report:
    """One report for all parts. A part may lack a service that others have."""
    services = in_order(service for report in reports for service in report.services)
    table = pd.concat([report.table for report in reports])
    down = in_order(service for report in reports for service in report.services_down)
    table = table.fillna(dict.fromkeys(table.filter(regex=r"^response(_down)? "), 0.0))
    scalars = {name: getattr(reports[0].settings, name) for name in SCALARS}
    notes = dict.fromkeys(note for report in reports for note in report.notes)
    doubts = dict.fromkeys(doubt for report in reports for doubt in report.doubts)
    ends = [end for report in reports for end in report.flexible_load or ()]
    basis = (min(ends), max(ends)), reports[0].cuts, down, _providers(reports)
    return Report(table, Settings(**scalars), services, tuple(notes), list(doubts), *basis)


def _providers(reports: Sequence[Report]) -> pd.DataFrame:
    return pd.concat([report.providers for report in reports]).fillna(0.0)
