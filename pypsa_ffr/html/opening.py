"""What a client reads first: the value, the pay, the ranking and the spread."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pypsa_ffr.html.tables import ShownTable
from pypsa_ffr.value.answer import if_typical
from pypsa_ffr.value.comparison import Comparison, option_of
from pypsa_ffr.value.estimates import TYPICAL_ERROR, Estimate
from pypsa_ffr.value.ranking import Ranked, ranking
from pypsa_ffr.value.spread import seasons
from pypsa_ffr.value.words import amount, per_cent

_PER = "per MW and year"


class Card(NamedTuple):
    heading: str
    figure: str
    unit: str
    note: str


def cards(cases: Comparison) -> list[Card]:
    """The value per MW and year, and the pay; none if the study cannot give them."""
    if len(cases.ends) < 2 or np.isnan(per := cases.megawatt_years):
        return []
    saving, heading = cases.saving, "Value to the system"
    span = f"From {cases.span(saving, per)}" * saving.has_interval
    if not saving.is_clear:
        return [Card(heading, _no_value(saving), "", span and f"{span} {_PER}."), *_pay(cases)]
    megawatts = amount(cases.ends[1].flexible_mw - cases.ends[0].flexible_mw)
    basis = f"For {megawatts} flexible MW on {option_of(cases.ends[1])}{if_typical(cases)}."
    figure = cases.money(saving.value, saving.error, per)
    heading += ", estimated" * cases.is_relaxed
    return [Card(heading, figure, _PER, f"{span}. {basis}" if span else basis), *_pay(cases)]


def _no_value(saving: Estimate) -> str:
    if saving.is_unsettled:
        return "Not settled"
    if abs(saving.value) > saving.rounding:
        return "Too small to tell"
    return "Nothing" + " on the sample days" * saving.is_sampled


def _pay(cases: Comparison) -> Iterator[Card]:
    less, more = cases.ends
    per = cases.megawatt_years * more.flexible_mw / (more.flexible_mw - less.flexible_mw)
    notes = {
        "fixed": "The price of the last MW once it is settled which units run. It does not pay for "
        "units that stay off.",
        "relaxed": "The price of the last MW if units may be partly on. It carries their starts "
        "and idling too.",
    }
    for (prices, note), pay in zip(
        notes.items(), (more.site_revenue, more.site_revenue_relaxed), strict=True
    ):
        heading = f"Pay at {prices} prices"
        if np.isfinite(pay):
            error = max(abs(pay) * TYPICAL_ERROR / 2, cases.saving.sampling)
            yield Card(heading, cases.money(pay, error, per), _PER, note)
        elif cases.is_relaxed:
            yield Card(heading, "Not known", "", "These prices need a schedule of whole units.")


def own_cost(cases: Comparison) -> list[str]:
    """A sentence on what holding the response costs the sites, if it costs anything."""
    if len(cases.ends) < 2 or not (spent := cases.ends[1].site_response_cost) > 0.005:
        return []
    cost = cases.money(spent, spent * TYPICAL_ERROR / 2)
    return [
        f"Holding the response costs the owner {cost}. The value is net of that; the pay is not."
    ]


def ranking_table(cases: Comparison) -> ShownTable:
    ranked = ranking(cases)
    ranks = [each.rank for each in ranked]
    rows = [
        (
            f"{each.rank}{'=' * (ranks.count(each.rank) > 1)}" if each.rank else "–",
            option_of(each.row),
            *_worth(cases, each),
        )
        for each in ranked
    ]
    unit = "Saving" if not ranked or np.isnan(cases.megawatt_years) else f"Value {_PER}"
    columns = {"Rank": False, "Option": False, unit: True, "Interval": True, "Note": False}
    table = pd.DataFrame(rows, columns=[*columns])
    table = table.loc[:, ~table.isin(["", "–"]).all()]
    cells = list(table.itertuples(index=False, name=None))
    return ShownTable([*table], [columns[name] for name in table], cells)


def _worth(cases: Comparison, option: Ranked) -> tuple[str, str, str]:
    per, saving = np.nan_to_num(cases.megawatt_years, nan=1.0), option.saving
    if saving is None:
        return "–", "–", "no secure schedule"
    note = "the place cannot take the site" * bool(option.row.overloads > 0)
    span = cases.span(saving, per) if saving.has_interval else "–"
    value = cases.money(saving.value, saving.error, per) if saving.is_clear else "no clear effect"
    return value, span, note


def season_table(cases: Comparison) -> ShownTable:
    found, rows = seasons(cases), []
    for name, hours, saved in found:
        per, error = cases.megawatt_years * hours, cases.saving.error * hours**0.5
        value = cases.money(saved * cases.saving.value, error, per)
        rows.append(
            (name, per_cent(hours), per_cent(saved, max(error / cases.saving.value, 0.01)), value)
        )
    headings = ["Season", "Share of the hours", "Share of the saving", f"Value {_PER}, at its rate"]
    return ShownTable(headings, [False, True, True, True], rows)
