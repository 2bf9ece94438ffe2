"""The two cases of a scenario that its answer rests on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.value.cases import YEAR, Inputs
from pypsa_ffr.value.words import series

_MOST_NAMED = 3
_ROUNDING = 1e-9  # of a cost


@dataclass(frozen=True)
class Comparison:
    """One scenario's rows of the study's table, and the two that its answer compares.

    `rows` are sorted by trip share, response time and flexible share.
    """

    rows: pd.DataFrame
    inputs: Inputs
    name: str  # empty if there is no other scenario

    @cached_property
    def line(self) -> pd.DataFrame:
        """The rows that the answer uses, which differ only in their flexible share.

        They have the least trip share, and then the fastest time, at which two cases are secure;
        failing that, one.
        """
        groups = self.rows.groupby(["trip_share", "response_time"], dropna=False)
        return max((line for _, line in groups), key=lambda line: min(line["secure"].sum(), 2))

    @cached_property
    def ends(self) -> list[Any]:
        """The two rows that are compared; fewer if `line` has fewer secure cases.

        The first has the least secure share. The second is the cheapest of the others, and of
        equally cheap ones that with the largest share.
        """
        secure = list(self.line[self.line["secure"]].itertuples())
        if len(secure) < 2:
            return secure
        best = min(row.cost for row in secure[1:])
        return [secure[0], [r for r in secure[1:] if r.cost <= best + _ROUNDING * abs(best)][-1]]

    @property
    def saves(self) -> bool:
        costs = [row.cost for row in self.ends]
        return len(costs) == 2 and costs[0] - costs[1] > _ROUNDING * abs(costs[0])

    @property
    def megawatt_years(self) -> float:
        """MW·years of flexibility added between the two ends; NaN if none, or unknown."""
        (less, more), subject = self.ends, self.inputs.subject
        hours = subject.hours if subject else np.nan
        return (more.flexible_mw - less.flexible_mw) * hours / YEAR or np.nan

    @property
    def sites(self) -> str:
        if (subject := self.inputs.subject) is None:
            return "the data centres"
        if len(subject.sites) > _MOST_NAMED:
            return f"{len(subject.sites)} data centres"
        return series([repr(site) for site in subject.sites])

    @property
    def period(self) -> str:
        if self.inputs.subject is not None:
            return self.inputs.subject.period
        hours = self.line["hours"].max()
        return "the horizon" if np.isnan(hours) else f"{hours:,.6g} hours"
