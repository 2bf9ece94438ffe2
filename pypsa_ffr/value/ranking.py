"""The products and places of a scenario in the order of their savings."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from pypsa_ffr.value.comparison import Comparison, option_of
from pypsa_ffr.value.estimates import Estimate
from pypsa_ffr.value.savings import LINE
from pypsa_ffr.value.words import series, share

_MOST_NAMED = 6


class Ranked(NamedTuple):
    """An option at the answer's share. Those of one `rank` cannot be told from the best of them.

    An option has no rank if it has no saving, or if its place cannot take the sites.
    """

    rank: int | None
    row: Any
    saving: Estimate | None


def ranking(cases: Comparison) -> list[Ranked]:
    """The options, best first; none if there is only one, or no saving at all."""
    lines = _options(cases) if len(cases.ends) == 2 else ()
    # A folder may hold the sites' own product, and the same one by name.
    options = list({option_of(row): (row, saving) for row, saving in lines}.values())
    rated = [(row, saving) for row, saving in options if saving and not row.overloads > 0]
    found: list[Ranked] = []
    rank, leader = 0, None
    for row, saving in sorted(rated, key=lambda option: -option[1].value):
        if leader is None or leader.minus(saving).is_clear:
            rank, leader = len(found) + 1, saving
        found.append(Ranked(rank, row, saving))
    found += [Ranked(None, *each) for each in options if not each[1] or each[0].overloads > 0]
    return found if len(found) > 1 else []


def _options(cases: Comparison) -> Iterator[tuple[Any, Estimate | None]]:
    """The row of each line at the answer's share, with what it saves."""
    shares = [row.flexible_share for row in cases.ends]
    rows = cases.rows[
        np.isclose(cases.rows["trip_share"], cases.ends[1].trip_share, equal_nan=True)
    ]
    for _, line in rows[rows["flexible_share"].isin(shares)].groupby(
        LINE, dropna=False, sort=False
    ):
        *less, more = line.assign(overloads=line["overloads"].max()).itertuples()
        is_known = len(less) == 1 and line["has_cost"].all()
        if more.flexible_share == shares[1]:  # A folder may hold other shares of another line.
            yield more, Estimate.between(less[0], more, cases.inputs) if is_known else None


def in_words(cases: Comparison) -> Iterator[str]:
    """The ranking of products and places. Response times alone have a sentence of their own."""
    ranked = ranking(cases)
    if len({(str(each.row.response_kind), str(each.row.bus)) for each in ranked}) < 2:
        return
    tiers = []
    for rank, tier in groupby(ranked[:_MOST_NAMED], lambda each: each.rank):
        names = [_with_saving(cases, each) for each in tier]
        if rank is not None:
            tiers.append(series(names) + ", which cannot be told apart" * (len(names) > 1))
    if tiers:
        more = "; then others" * any(each.rank for each in ranked[_MOST_NAMED:])
        flexible = share(cases.ends[1].flexible_share)
        yield f"With {flexible} flexible, the ranking is: {'; then '.join(tiers)}{more}."
    if left := [option_of(each.row) for each in ranked if each.rank is None]:
        yield f"Not ranked, for want of a schedule or of room at the place: {series(left)}."


def _with_saving(cases: Comparison, option: Ranked) -> str:
    saving = option.saving
    saved = (
        cases.money(saving.value, saving.error) if saving and saving.is_clear else "no clear effect"
    )
    return f"{option_of(option.row)} ({saved})"
