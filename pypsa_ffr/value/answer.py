"""The answer of a study in plain sentences."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.value.cases import YEAR, Inputs
from pypsa_ffr.value.savings import saving
from pypsa_ffr.value.words import amount, per_cent, series

# A smaller share that brings this much of the saving is worth a mention.
_NEARLY_ALL = 0.95
_MOST_NAMED = 3


@dataclass(frozen=True)
class Comparison:
    """A scenario's least and most flexible secure case, at its fastest time and least trip share.

    `line` has the rows of that time and trip share, and `rows` all of the scenario.
    """

    rows: pd.DataFrame
    line: pd.DataFrame
    inputs: Inputs
    name: str  # empty if there is no other scenario

    @property
    def ends(self) -> list[Any]:
        """Those two rows; fewer if fewer are secure."""
        secure = list(self.line[self.line["secure"]].itertuples())
        return secure if len(secure) < 2 else [secure[0], secure[-1]]

    @property
    def sites(self) -> str:
        if (subject := self.inputs.subject) is None:
            return "the data centres"
        names = subject.sites
        return (
            series([*map(repr, names)])
            if len(names) <= _MOST_NAMED
            else f"{len(names)} data centres"
        )

    def answer(self) -> list[str]:
        """The saving, what it is per MW, how sure it is, and what it assumes."""
        sentences = [*self._lacking(), *(self._worth() if len(self.ends) == 2 else ())]
        sentences[0] = f"{self.name}: " * bool(self.name) + sentences[0]
        return [*sentences, *self._assumed()]

    def _lacking(self) -> Iterator[str]:
        """Why there is no saving against rigid sites."""
        line, ends = self.line, self.ends
        if not ends:
            yield "No case has a secure schedule, so no saving can be stated."
        elif (lower := line[line["flexible_share"] < ends[0].flexible_share]).size:
            yield (
                f"No secure schedule was found with {_share(lower['flexible_share'].max())} of "
                f"{self.sites} flexible. With {_share(ends[0].flexible_share)} there is one, which "
                f"costs {amount(ends[0].cost)} over {self._period}."
            )
        elif len(ends) == 1:
            other = "a larger share" if not ends[0].flexible_share else "share 0"
            yield (
                f"With {_share(ends[0].flexible_share)} of {self.sites} flexible, a secure "
                f"schedule costs {amount(ends[0].cost)} over {self._period}. A saving needs a "
                f"secure case with {other} too."
            )

    @property
    def _period(self) -> str:
        subject = self.inputs.subject
        return subject.period if subject else f"{self.line['hours'].max():,.6g} hours"

    def _worth(self) -> Iterator[str]:
        less, more = self.ends
        saved, least, most = saving(less, more, self.inputs)
        step = f"{_share(more.flexible_share)} of {self.sites} flexible"
        step += f", in place of {_share(less.flexible_share)}," * bool(less.flexible_share)
        if saved <= 1e-9 * abs(less.cost):
            dearer = f": it costs {amount(-saved)} more" * (amount(saved) != "0")
            yield f"Making {step} brings no saving over {self._period}{dearer}."
            yield self._bounds(0.0, max(most, 0.0))
        else:
            part = (
                f", or {per_cent(saved / less.cost)} of the system's cost" if less.cost > 0 else ""
            )
            yield f"Making {step} saves {amount(saved)} over {self._period}{part}."
            yield from self._per_mw(saved)
            yield self._bounds(least, most)
            if (shedding := less.shedding_cost - more.shedding_cost) > 0.01 * saved:
                yield f"Less load shedding accounts for {amount(shedding)} of it."
            yield from self._smaller_shares(saved)
        yield from self._other_lines()

    @property
    def _megawatt_years(self) -> float:
        """Of the flexibility between the two ends; NaN if that is none, or unknown."""
        (less, more), subject = self.ends, self.inputs.subject
        hours = subject.hours if subject else np.nan
        return (more.flexible_mw - less.flexible_mw) * hours / YEAR or np.nan

    def _per_mw(self, saved: float) -> Iterator[str]:
        if (subject := self.inputs.subject) and np.isfinite(value := saved / self._megawatt_years):
            megawatts = self.ends[1].flexible_mw - self.ends[0].flexible_mw
            short = ", if the whole year is like these hours" * (subject.hours < 0.95 * YEAR)
            rate = f"{amount(value)} per MW and year"
            yield f"That is {rate} for {amount(megawatts)} flexible MW{short}."

    def _bounds(self, least: float, most: float) -> str:
        if amount(least) == amount(most):
            return "The solver's bounds allow no other figure."
        text = f"The solver's bounds put the saving between {amount(least)} and {amount(most)}"
        if np.isnan(per := self._megawatt_years):
            return f"{text}."
        return f"{text}, or {amount(least / per)} to {amount(most / per)} per MW and year."

    def _smaller_shares(self, saved: float) -> Iterator[str]:
        less = self.ends[0]
        rows = self.line[self.line["secure"]].iloc[1:-1]
        if rows.empty:
            return
        brings = (less.cost - rows["cost"]) / saved
        first, enough = rows.iloc[0], rows[brings >= _NEARLY_ALL]
        value = first["value_per_mw_year"]
        yield (
            f"A share of {_share(first['flexible_share'])} brings {per_cent(brings.iloc[0])} of it"
            + ("" if np.isnan(value) else f", at {amount(value)} per MW and year")
            + "".join(
                f", and {_share(rows.at[i, 'flexible_share'])} brings {per_cent(brings[i])}"
                for i in enough.index[:1].difference(rows.index[:1])
            )
            + "."
        )

    def _other_lines(self) -> Iterator[str]:
        """The same share at the slowest time, and with the largest trip."""
        more = self.ends[-1]
        rows = self.rows[self.rows["flexible_share"] == more.flexible_share]
        same_trip = np.isclose(rows["trip_share"], more.trip_share, equal_nan=True)
        slowest = rows[same_trip].sort_values("response_time").iloc[-1]
        if slowest["response_time"] > more.response_time:
            times = f"in {slowest['response_time']:g} s in place of {more.response_time:g} s"
            yield f"Responding {times} {_outcome(slowest, more)}."
        widest = (
            rows[rows["response_time"] == more.response_time].sort_values("trip_share").iloc[-1]
        )
        if widest["trip_share"] > more.trip_share:
            trips = f"{_share(widest['trip_share'])} in place of {_share(more.trip_share)}"
            yield f"Letting {trips} trip at a fault {_outcome(widest, more)}."

    def _assumed(self) -> Iterator[str]:
        if (subject := self.inputs.subject) is None or not self.ends:
            return
        time = self.ends[-1].response_time
        site = _responding(subject.site_kinds, f"as a ramp that is full after {time:g} s")
        plant = _responding(subject.plant_kinds, "as ramps on a clock")
        who = "the site responds" if len(subject.sites) == 1 else "the sites respond"
        assumed = [
            f"the grid must survive {subject.events}" * bool(subject.events),
            f"{who} {site}" * bool(site),
            f"other providers respond {plant}" if plant else "nothing else responds",
        ]
        yield f"This assumes {series([f'that {each}' for each in assumed if each])}."
        if subject.plant_kinds == [""] and len(self.ends) == 2:
            yield "With governors in their place, the saving can be far smaller."
        if np.isnan(self.ends[0].units_online) and self.ends[0].inertia > 0:
            yield (
                "No unit is committable, so a machine that is not always_online spins only as far "
                "as it produces, which can overstate the cost of security."
            )
        if subject.defers and len(self.ends) == 2:
            yield "The saving includes what is gained by deferring work."


def compare_ends(rows: pd.DataFrame, inputs: Inputs, named: bool) -> Comparison:
    """From one scenario's rows. A line with two secure cases comes before one with fewer."""
    rows = rows.sort_values(["trip_share", "response_time", "flexible_share"])
    lines = [line for _, line in rows.groupby(["trip_share", "response_time"], dropna=False)]
    line = max(lines, key=lambda line: min(line["secure"].sum(), 2))
    return Comparison(rows, line, inputs, rows["scenario"].iloc[0] if named else "")


def _share(share: float) -> str:
    return f"{100 * share:.6g} %"


def _outcome(row: pd.Series, base: Any) -> str:
    if not row["secure"]:
        return "leaves no secure schedule"
    extra = row["cost"] - base.cost
    if amount(extra) == "0":
        return "costs no more"
    return f"costs {amount(abs(extra))} {'more' if extra > 0 else 'less'}"


def _responding(kinds: list[str], ramp: str) -> str:
    named = [repr(kind) for kind in kinds if kind]
    as_kinds = f"as the kind{'s' * (len(named) > 1)} {series(named)}" * bool(named)
    return " or ".join(filter(None, [as_kinds, ramp * ("" in kinds)]))
