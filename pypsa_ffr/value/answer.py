"""The answer of a study in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.value import ranking
from pypsa_ffr.value.assumed import assumed
from pypsa_ffr.value.cases import YEAR
from pypsa_ffr.value.certainty import certainty
from pypsa_ffr.value.comparison import Comparison, option_of
from pypsa_ffr.value.estimates import Estimate
from pypsa_ffr.value.why import why_none
from pypsa_ffr.value.words import amount, per_cent, share

# A smaller share that brings this much of the saving is worth a mention.
_NEARLY_ALL = 0.95
# Less load shedding is mentioned if it makes up `_SOME` of the saving, and in the first sentence
# if it makes up `_MOST`.
_SOME, _MOST = 0.01, 0.5


def answer(cases: Comparison, in_full: bool = True) -> list[str]:
    """The saving, what it is per MW, how sure it is, and what it assumes.

    Unless `in_full`, it leaves out what the report shows apart.
    """
    sentences = [*_without_rigid(cases), *(_worth(cases, in_full) if len(cases.ends) == 2 else ())]
    sentences[0] = f"{cases.name}: " * bool(cases.name and in_full) + sentences[0]
    rest = [*ranking.in_words(cases), *assumed(cases)] if in_full else []
    return [*sentences, *_left_out(cases), *rest]


def if_typical(cases: Comparison) -> str:
    """The condition on a value per year that comes from a shorter horizon."""
    subject = cases.inputs.subject
    is_short = subject is not None and subject.hours < 0.95 * YEAR
    return ", if the whole year is like these hours" * is_short


def _without_rigid(cases: Comparison) -> Iterator[str]:
    """Why no saving can be stated against sites with no flexibility, if that is so."""
    if not cases.ends:
        yield "No case has a secure schedule, so no saving can be stated."
        return
    least, line = cases.ends[0], cases.line
    what = "the relaxation" if cases.is_relaxed else "a secure schedule"
    costs = f"{what} costs {cases.money(least.cost)} over {cases.period}"
    if len(lower := line[line["flexible_share"] < least.flexible_share]):
        row = lower.iloc[-1]
        outcome = "failed" if row["status"] == "failed" else "is not secure"
        yield (
            f"The case with {share(row['flexible_share'])} of {cases.sites} flexible {outcome}. "
            f"With {share(least.flexible_share)}, {costs}."
        )
    elif len(cases.ends) == 1:
        other = "share 0" if least.flexible_share else "a larger share"
        yield (
            f"With {share(least.flexible_share)} of {cases.sites} flexible, {costs}. A saving "
            f"needs a {'secure ' * (not cases.is_relaxed)}case with {other} too."
        )


def _step(cases: Comparison) -> str:
    less, more = cases.ends
    step = f"Making {share(more.flexible_share)} of {cases.sites} flexible"
    asides = [f"in place of {share(less.flexible_share)}"] * bool(less.flexible_share)
    if cases.inputs.battery and not less.flexible_share:
        asides.append(f"with {amount(cases.inputs.battery)} MW of UPS")
    if not (pd.isna(more.response_kind) and pd.isna(more.bus)):
        asides.append(f"on {option_of(more)}")
    return ", ".join([step, *asides]) + "," * bool(asides)


def _worth(cases: Comparison, in_full: bool) -> Iterator[str]:
    (less, more), saving = cases.ends, cases.saving
    if cases.saves:
        shedding, saved = (
            less.shedding_cost - more.shedding_cost,
            cases.money(saving.value, saving.error),
        )
        part = per_cent(saving.value / less.cost, saving.error / less.cost) if less.cost > 0 else ""
        part = f", or {part} of the system's cost" * bool(part)
        mostly = ", mostly because less load is shed" * (shedding > _MOST * saving.value)
        verb = "is estimated to save" if cases.is_relaxed else "saves"
        yield f"{_step(cases)} {verb} {saved} over {cases.period}{part}{mostly}."
        yield from _per_mw(cases) if in_full else ()
        yield from certainty(cases)
        if shedding > max(_SOME * saving.value, saving.solver_noise):
            yield _without_shedding(cases, saving.value - shedding)
        yield from _smaller_shares(cases)
    elif saving.is_unsettled:
        yield f"{_step(cases)} has no settled saving over {cases.period}."
        yield from certainty(cases)
        yield from why_none(cases)
    else:
        yield f"{_step(cases)} brings no saving{_or_worse(cases)}."
        yield from certainty(cases)
        yield from why_none(cases)
    yield from _other_lines(cases)


def _or_worse(cases: Comparison) -> str:
    saving, period = cases.saving, f" over {cases.period}"
    if saving.is_clear:
        return f"{period}: it costs {cases.money(-saving.value, saving.error)} more"
    return " that can be told from the noise," * bool(abs(saving.value) > saving.rounding) + period


def _per_mw(cases: Comparison) -> Iterator[str]:
    if np.isfinite(per := cases.megawatt_years):
        megawatts = amount(cases.ends[1].flexible_mw - cases.ends[0].flexible_mw)
        value = cases.money(cases.saving.value, cases.saving.error, per)
        yield f"That is {value} per MW and year for {megawatts} flexible MW{if_typical(cases)}."


def _without_shedding(cases: Comparison, rest: float) -> str:
    error, per = cases.saving.error, cases.megawatt_years
    text = f"Leaving out the cost of load shedding, the saving is {cases.money(rest, error)}"
    return (
        f"{text}."
        if np.isnan(per)
        else f"{text}, or {cases.money(rest, error, per)} per MW and year."
    )


def _smaller_shares(cases: Comparison) -> Iterator[str]:
    """How much of the saving the first step brings, and which share brings nearly all."""
    (less, more), line = cases.ends, cases.line
    between = line["flexible_share"].between(less.flexible_share, more.flexible_share, "neither")
    if (rows := line[line["has_cost"] & between]).empty:
        return
    brings, first = (less.cost - rows["cost"]) / cases.saving.value, next(rows.itertuples())
    if not (own := Estimate.between(less, first, cases.inputs)).is_clear:
        yield f"A share of {share(first.flexible_share)} has no effect that can be told."
        return
    rough = own.error / cases.saving.value
    text = (
        f"A share of {share(first.flexible_share)} brings {per_cent(brings.iloc[0], rough)} of it"
    )
    if np.isfinite(value := first.value_per_mw_year):
        text += f", at {cases.money(value, abs(value * own.error / own.value))} per MW and year"
    if brings.iloc[0] < _NEARLY_ALL <= brings.max():
        enough = (brings >= _NEARLY_ALL).idxmax()
        part = per_cent(brings[enough], rough)
        text += f", and {share(rows['flexible_share'][enough])} brings {part}"
    yield f"{text}."


def _other_lines(cases: Comparison) -> Iterator[str]:
    """What the same share costs at the slowest response time, and at the largest trip share."""
    more, rows = cases.ends[-1], cases.rows
    same = ["flexible_share", "response_kind", "bus"]
    rows = rows[(rows[same].fillna("") == rows.loc[more.Index, same].fillna("")).all(axis=1)]
    *_, slowest = rows[np.isclose(rows["trip_share"], more.trip_share, equal_nan=True)].itertuples()
    if slowest.product != more.product:
        times = f"in {slowest.response_time:g} s in place of {more.response_time:g} s"
        yield f"Responding {times} {_outcome(cases, slowest, more)}."
    *_, widest = rows[rows["response_time"] == more.response_time].itertuples()
    if widest.trip_share > more.trip_share:
        trips = f"{share(widest.trip_share)} in place of {share(more.trip_share)}"
        left = cases.money(widest.saving, (widest.saving_high - widest.saving_low) / 2)
        then = f"; flexibility then saves {left}" if np.isfinite(widest.saving) else ""
        yield f"Letting {trips} trip at a fault {_outcome(cases, widest, more)}{then}."


def _outcome(cases: Comparison, row: Any, base: Any) -> str:
    if not row.has_cost:
        return "gave no secure schedule"
    extra = Estimate.between(row, base, cases.inputs, is_nested=False)
    if not extra.is_clear:
        return (
            "costs no more" if abs(extra.value) <= extra.rounding else "makes no clear difference"
        )
    way = "more" if extra.value > 0 else "less"
    return f"costs {cases.money(abs(extra.value), extra.error)} {way}"


def _left_out(cases: Comparison) -> Iterator[str]:
    """A sentence on the largest share, if the answer skips it as dearer or not secure."""
    if cases.ends:
        larger = cases.line[cases.line["flexible_share"] > cases.ends[-1].flexible_share]
        for row in larger.tail(1).itertuples():
            yield f"A share of {share(row.flexible_share)} {_outcome(cases, row, cases.ends[-1])}."
