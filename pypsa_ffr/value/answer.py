"""The answer of a study in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.value.assumed import assumed
from pypsa_ffr.value.cases import YEAR
from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.savings import saving
from pypsa_ffr.value.words import amount, per_cent, share

# A smaller share that brings this much of the saving is worth a mention.
_NEARLY_ALL = 0.95
# Less load shedding is mentioned if it makes up `_SOME` of the saving, and in the first sentence
# if it makes up `_MOST`.
_SOME, _MOST = 0.01, 0.5


def answer(cases: Comparison) -> list[str]:
    """The saving, what it is per MW, how sure it is, and what it assumes."""
    sentences = [*_without_rigid(cases), *(_worth(cases) if len(cases.ends) == 2 else ())]
    sentences[0] = f"{cases.name}: " * bool(cases.name) + sentences[0]
    return [*sentences, *_left_out(cases), *assumed(cases)]


def _without_rigid(cases: Comparison) -> Iterator[str]:
    """Why no saving can be stated against sites with no flexibility, if that is so."""
    if not cases.ends:
        yield "No case has a secure schedule, so no saving can be stated."
        return
    least, line = cases.ends[0], cases.line
    costs = f"a secure schedule costs {amount(least.cost)} over {cases.period}"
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
            f"needs a secure case with {other} too."
        )


def _worth(cases: Comparison) -> Iterator[str]:
    less, more = cases.ends
    saved, least, most = saving(less, more, cases.inputs)
    step = f"{share(more.flexible_share)} of {cases.sites} flexible"
    step += f", in place of {share(less.flexible_share)}," * bool(less.flexible_share)
    if cases.saves:
        shedding = less.shedding_cost - more.shedding_cost
        part = f", or {per_cent(saved / less.cost)} of the system's cost" if less.cost > 0 else ""
        mostly = ", mostly because less load is shed" * (shedding > _MOST * saved)
        yield f"Making {step} saves {amount(saved)} over {cases.period}{part}{mostly}."
        yield from _per_mw(cases, saved)
        yield _bounds(cases, least, most)
        if shedding > _SOME * saved:
            yield _without_shedding(cases, saved - shedding)
        yield from _smaller_shares(cases, saved)
    else:
        dearer = f": it costs {amount(-saved)} more" * (amount(saved) != "0")
        yield f"Making {step} brings no saving over {cases.period}{dearer}."
        yield _bounds(cases, least, most)
    yield from _other_lines(cases)


def _per_mw(cases: Comparison, saved: float) -> Iterator[str]:
    if (subject := cases.inputs.subject) and np.isfinite(value := saved / cases.megawatt_years):
        megawatts = cases.ends[1].flexible_mw - cases.ends[0].flexible_mw
        short = ", if the whole year is like these hours" * (subject.hours < 0.95 * YEAR)
        yield f"That is {amount(value)} per MW and year for {amount(megawatts)} flexible MW{short}."


def _bounds(cases: Comparison, least: float, most: float) -> str:
    if amount(least) == amount(most):
        return "The solver's bounds allow no other figure."
    text = f"The solver's bounds put the saving between {amount(least)} and {amount(most)}"
    if np.isnan(per := cases.megawatt_years):
        return f"{text}."
    return f"{text}, or {amount(least / per)} to {amount(most / per)} per MW and year."


def _without_shedding(cases: Comparison, rest: float) -> str:
    text = f"Leaving out the cost of load shedding, the saving is {amount(rest)}"
    per = cases.megawatt_years
    return f"{text}." if np.isnan(per) else f"{text}, or {amount(rest / per)} per MW and year."


def _smaller_shares(cases: Comparison, saved: float) -> Iterator[str]:
    """How much of the saving the first step brings, and which share brings nearly all."""
    (less, more), line = cases.ends, cases.line
    between = line["flexible_share"].between(less.flexible_share, more.flexible_share, "neither")
    if (rows := line[line["secure"] & between]).empty:
        return
    brings = (less.cost - rows["cost"]) / saved
    first = rows.iloc[0]
    text = f"A share of {share(first['flexible_share'])} brings {per_cent(brings.iloc[0])} of it"
    if np.isfinite(value := first["value_per_mw_year"]):
        text += f", at {amount(value)} per MW and year"
    if brings.iloc[0] < _NEARLY_ALL <= brings.max():
        enough = (brings >= _NEARLY_ALL).idxmax()
        text += f", and {share(rows['flexible_share'][enough])} brings {per_cent(brings[enough])}"
    yield f"{text}."


def _other_lines(cases: Comparison) -> Iterator[str]:
    """What the same share costs at the slowest response time, and at the largest trip share."""
    more, subject = cases.ends[-1], cases.inputs.subject
    rows = cases.rows[cases.rows["flexible_share"] == more.flexible_share]
    slowest = rows[np.isclose(rows["trip_share"], more.trip_share, equal_nan=True)].iloc[-1]
    if slowest["response_time"] > more.response_time and (subject is None or subject.timed):
        times = f"in {slowest['response_time']:g} s in place of {more.response_time:g} s"
        yield f"Responding {times} {_outcome(slowest, more)}."
    widest = rows[rows["response_time"] == more.response_time].iloc[-1]
    if widest["trip_share"] > more.trip_share:
        trips = f"{share(widest['trip_share'])} in place of {share(more.trip_share)}"
        left = widest["saving"]
        then = f"; flexibility then saves {amount(left)}" if np.isfinite(left) else ""
        yield f"Letting {trips} trip at a fault {_outcome(widest, more)}{then}."


def _outcome(row: pd.Series, base: Any) -> str:
    if not row["secure"]:
        return "gave no secure schedule"
    if amount(extra := row["cost"] - base.cost) == "0":
        return "costs no more"
    return f"costs {amount(abs(extra))} {'more' if extra > 0 else 'less'}"


def _left_out(cases: Comparison) -> Iterator[str]:
    """A sentence on the largest share, if the answer skips it as dearer or not secure."""
    if cases.ends:
        larger = cases.line[cases.line["flexible_share"] > cases.ends[-1].flexible_share]
        for _, row in larger.tail(1).iterrows():
            yield f"A share of {share(row['flexible_share'])} {_outcome(row, cases.ends[-1])}."
