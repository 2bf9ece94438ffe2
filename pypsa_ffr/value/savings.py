"""A study's table from its results, with the savings in all and step by step."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.value.cases import COST_PARTS, LIMITS, YEAR, Case, Inputs, Result
from pypsa_ffr.value.estimates import Estimate
from pypsa_ffr.value.products import product_of

# The columns in which the cases of one line agree.
LINE = ["scenario", "response_time", "trip_share", "response_kind", "bus"]
# Columns that only the answer, the plots and the report read.
INTERNAL = ["product", "has_cost", "days", "overloads"]

_FIGURES = (
    *("cost", "lower_bound", *COST_PARTS, "wind_share", "curtailment", "load_shed"),
    *("secure_hours", "hours", "data_center_response"),
)
_VALUES = (
    *("saving", "saving_low", "saving_high", "saving_relaxed"),
    *("flexible_mw", "value_per_mw_year"),
)
_REASONS = ("security_cost", *LIMITS, "units_online", "inertia", "co2", "site_response")
_PAYMENTS = ("site_revenue", "site_revenue_relaxed", "site_response_cost")
_ORIGIN = ("secure", "status", "schedule_share", "schedule_time", "solved_cost", "solved_bound")
_MFV = ("mfv", "mfv_low", "mfv_high", "mfv_operation", "mfv_shedding")


def tabulate(
    cases: Sequence[Case], results: Mapping[Case, Result], inputs: Mapping[str, Inputs]
) -> pd.DataFrame:
    """A row for each case, with the best secure schedule that is known for it."""
    own = {case: results[case.solved_as] for case in cases}
    table = pd.DataFrame(_row(case, own, results, inputs[case.scenario]) for case in cases)
    table["trip_share"] = table["trip_share"].astype(float)
    services = sorted(column for column in table if column.startswith("response "))
    solved = table["status"] != "failed"
    table.loc[solved, services] = table.loc[solved, services].fillna(0.0)
    columns = [*Case._fields, *_FIGURES, *services, *_ORIGIN, "error", *_VALUES, *_REASONS]
    table = table.reindex(columns=[*columns, *_PAYMENTS, *INTERNAL, "unlimited_cost"])
    for (name, *_), rows in table.groupby(LINE, sort=False, dropna=False):
        values = _against_rigid(rows, inputs[name])
        table.loc[rows.index, values.columns] = values
    return table.drop(columns="unlimited_cost")


def _against_rigid(rows: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """The savings of one line of shares against share 0; NaN unless that case has a cost."""
    subject, shares = inputs.subject, rows["flexible_share"]
    values = pd.DataFrame(np.nan, rows.index, ["saving", "saving_low", "saving_high"])
    for rigid in rows[shares == 0].itertuples():
        for row in rows.itertuples():
            saved = Estimate.between(rigid, row, inputs)
            ends = (saved.low, saved.high) if row.flexible_share else (saved.value,) * 2
            values.loc[row.Index] = [saved.value, *ends]
    flexible = shares * (subject.consumption if subject else np.nan) + inputs.battery * (shares > 0)
    years = (subject.hours if subject else np.nan) / YEAR
    comparable = (shares == 0) | (subject is not None and not subject.defers)
    unlimited = rows.loc[shares == 0, "unlimited_cost"].max()
    return values.assign(
        flexible_mw=flexible,
        value_per_mw_year=values["saving"] / (flexible * years).where(lambda amount: amount > 0),
        security_cost=(rows["cost"] - unlimited).clip(0).where(comparable),
    )


def _row(
    case: Case, own: Mapping[Case, Result], results: Mapping[Case, Result], inputs: Inputs
) -> dict[str, Any]:
    """The row of `case`: the cheapest of its own schedule and the secure ones of weaker cases."""
    result, known = own[case], {**case._asdict(), "product": product_of(case, inputs)}
    if result.error:
        return {
            **known,
            "secure": False,
            "has_cost": False,
            "status": "failed",
            "error": result.error,
        }
    figures, relaxed = result.figures, _relaxed_saving(result, results.get(case.baseline))
    weaker = [c for c in own if own[c].secure and _is_weaker(c, case, inputs)]
    source = min([case, *weaker], key=lambda c: own[c].figures["cost"])  # a tie keeps its own
    best = own[source]
    # A case of another line has other cuts, so its bound says nothing of this one's schedules.
    # Only the least bound of all the cases whose schedules would serve here holds for the best.
    cost, bound = best.figures["cost"], min(own[c].figures["lower_bound"] for c in [case, *weaker])
    if result.relaxed and np.isfinite(relaxed) and case.baseline in results:
        # The saving is against the baseline of the case's own line, which had the same cuts.
        cost = bound = results[case.baseline].figures["cost"] - relaxed
    return {
        **known,
        **best.figures,
        "cost": cost if best.has_cost else np.nan,
        "lower_bound": bound if best.has_cost else np.nan,
        "saving_relaxed": relaxed,
        "secure": best.secure,
        "has_cost": best.has_cost,
        "status": "secure" if best.secure else "relaxed" if best.relaxed else "insecure",
        "schedule_share": source.flexible_share,
        "schedule_time": source.response_time if source.flexible_share else case.response_time,
        "solved_cost": figures["cost"],
        "solved_bound": figures["lower_bound"],
        "days": np.array(best.days),
        "error": "",
    }


def _relaxed_saving(result: Result, baseline: Result | None) -> float:
    """That of the case's own pair; if it was solved alone, against the study's baseline."""
    if baseline is None or not (result.has_cost and baseline.has_cost):
        return np.nan
    less, more = (each.figures.get("relaxed_cost", np.nan) for each in (baseline, result))
    return result.figures.get("saving_relaxed", less - more)


def _is_weaker(other: Case, case: Case, inputs: Inputs) -> bool:
    """Whether `other` has no more, and no faster, flexibility than `case`.

    A secure schedule of `other` is then secure in `case` too, at the same cost.
    """
    share = other.flexible_share
    fits = share <= case.flexible_share if inputs.shares_nest else share == case.flexible_share
    later = other.response_time - case.response_time
    is_slower = not share or (later >= 0 if inputs.times_nest else later == 0)
    alike = other.baseline == case.baseline and other.response_kind == case.response_kind
    return alike and fits and is_slower


def marginal_values(table: pd.DataFrame, inputs: Mapping[str, Inputs]) -> pd.DataFrame:
    """The saving per percentage point for each step between neighbouring shares."""
    columns = [*LINE, "share_from", "share_to", *_MFV, "product"]
    return pd.DataFrame(_steps(table, inputs), columns=columns)


def _steps(table: pd.DataFrame, inputs: Mapping[str, Inputs]) -> Iterator[tuple]:
    for line, rows in table.groupby(LINE, sort=False, dropna=False):
        for less, more in pairwise(rows.sort_values("flexible_share").itertuples()):
            saved = Estimate.between(less, more, inputs[less.scenario])
            shedding = less.shedding_cost - more.shedding_cost
            values = [saved.value, saved.low, saved.high, saved.value - shedding, shedding]
            points = 100 * (more.flexible_share - less.flexible_share)
            per_point = np.array(values) / (points if less.has_cost and more.has_cost else np.nan)
            yield *line, less.flexible_share, more.flexible_share, *per_point, more.product
