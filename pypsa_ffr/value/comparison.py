"""The two cases of a scenario that its answer rests on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.value.cases import YEAR, Inputs
from pypsa_ffr.value.estimates import Estimate
from pypsa_ffr.value.savings import LINE
from pypsa_ffr.value.words import money, outward, series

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

        For each product and place, they have the least trip share, and then the fastest time, at
        which two cases have a cost; failing that, one. Of these lines, it is the one that saves
        most at a place that can take the sites.
        """

        def usable(line: pd.DataFrame) -> int:
            return min(line["has_cost"].sum(), 2)

        def worth(line: pd.DataFrame) -> tuple:
            return usable(line), not line["overloads"].any(), np.nan_to_num(line["saving"].max())

        options = self.rows.groupby(["response_kind", "bus"], dropna=False, sort=False)
        lines = (option.groupby(LINE, dropna=False, sort=False) for _, option in options)
        return max((max((line for _, line in each), key=usable) for each in lines), key=worth)

    @cached_property
    def ends(self) -> list[Any]:
        """The two rows that are compared; fewer if `line` has fewer with a cost.

        The first has the least share. The second is the cheapest of the others, and of equally
        cheap ones that with the largest share.
        """
        known = list(self.line[self.line["has_cost"]].itertuples())
        if len(known) < 2:
            return known
        best = min(row.cost for row in known[1:])
        return [known[0], [r for r in known[1:] if r.cost <= best + _ROUNDING * abs(best)][-1]]

    @cached_property
    def saving(self) -> Estimate:
        """What the second of the `ends` saves on the first."""
        less, more = self.ends
        return Estimate.between(less, more, self.inputs)

    @property
    def saves(self) -> bool:
        """Whether there is a saving that exceeds the noise."""
        return len(self.ends) == 2 and self.saving.value > 0 and self.saving.is_clear

    @property
    def is_relaxed(self) -> bool:
        return bool((self.rows["status"] == "relaxed").any())

    @property
    def megawatt_years(self) -> float:
        """MW·years of flexibility added between the two ends; NaN if none, or unknown."""
        (less, more), subject = self.ends, self.inputs.subject
        hours = subject.hours if subject else np.nan
        return (more.flexible_mw - less.flexible_mw) * hours / YEAR or np.nan

    def money(self, value: float, error: float = 0.0, per: float = 1.0) -> str:
        """`value` over `per`, with no more digits than its `error` supports."""
        return money(value / per, self.inputs.currency, error / per)

    def span(self, saving: Estimate, per: float = 1.0, joint: str = "to") -> str:
        """The interval of a `saving`, over `per`."""
        return f" {joint} ".join(map(self.money, outward(saving.low / per, saving.high / per)))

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


def option_of(row: Any) -> str:
    """A row's product and, if the sweep varies that, its place."""
    return str(row.product) + ("" if pd.isna(row.bus) else f" at bus {row.bus!r}")
