"""A study's table from its results, with the savings in all and step by step."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.value.cases import COST_PARTS, LIMITS, YEAR, Case, Inputs, Result

_FIGURES = (
    *("cost", "lower_bound", *COST_PARTS, "wind_share", "curtailment", "load_shed"),
    *("secure_hours", "hours", "data_center_response"),
)
_VALUES = ("saving", "saving_low", "saving_high", "flexible_mw", "value_per_mw_year")
_REASONS = ("security_cost", *LIMITS, "units_online", "inertia", "co2", "site_response")
_PAYMENTS = ("site_revenue", "site_response_cost")
_ORIGIN = ("secure", "status", "schedule_share", "schedule_time", "solved_cost", "solved_bound")
_LINE = ["scenario", "response_time", "trip_share"]
_MFV = ("mfv", "mfv_low", "mfv_high", "mfv_operation", "mfv_shedding")


def tabulate(
    cases: Sequence[Case], results: Mapping[Case, Result], inputs: Mapping[str, Inputs]
) -> pd.DataFrame:
    """A row for each case, with the best secure schedule that is known for it."""
    own = {case: results[case.solved_as] for case in cases}
    table = pd.DataFrame(_row(case, own, inputs[case.scenario]) for case in cases)
    table["trip_share"] = table["trip_share"].astype(float)
    services = sorted(column for column in table if column.startswith("response "))
    solved = table["status"] != "failed"
    table.loc[solved, services] = table.loc[solved, services].fillna(0.0)
    columns = [*Case._fields, *_FIGURES, *services, *_ORIGIN, "error"]
    table = table.reindex(columns=[*columns, *_VALUES, *_REASONS, *_PAYMENTS, "unlimited_cost"])
    for (name, *_), rows in table.groupby(_LINE, sort=False, dropna=False):
        values = _against_rigid(rows, inputs[name])
        table.loc[rows.index, values.columns] = values
    return table.drop(columns="unlimited_cost")


def saving(less: Any, more: Any, inputs: Inputs) -> tuple[Any, Any, Any]:
    """What the row `more` saves on `less`, and the least and the most that the bounds allow."""
    least = np.maximum(less.lower_bound - more.cost, 0.0 if inputs.shares_nest else -np.inf)
    return less.cost - more.cost, least, less.cost - more.lower_bound


def _against_rigid(rows: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """The savings of one line of shares against share 0; NaN unless that case is secure."""
    subject, is_rigid = inputs.subject, rows["flexible_share"] == 0
    rigid = rows.loc[is_rigid, ["cost", "lower_bound"]].max()
    unlimited = rows.loc[is_rigid, "unlimited_cost"].max()
    saved, least, most = saving(rigid, rows, inputs)
    flexible = rows["flexible_share"] * (subject.consumption if subject else np.nan)
    years = (subject.hours if subject else np.nan) / YEAR
    comparable = is_rigid | (subject is not None and not subject.defers)
    return pd.DataFrame(
        {
            "saving": saved,
            "saving_low": least.mask(is_rigid, saved),
            "saving_high": most.mask(is_rigid, saved),
            "flexible_mw": flexible,
            "value_per_mw_year": saved / (flexible * years).where(lambda amount: amount > 0),
            "security_cost": (rows["cost"] - unlimited).clip(0).where(comparable),
        }
    )


def _row(case: Case, own: Mapping[Case, Result], inputs: Inputs) -> dict[str, Any]:
    """The row of `case`: the cheapest of its own schedule and the secure ones of weaker cases."""
    result = own[case]
    if result.error:
        return {**case._asdict(), "secure": False, "status": "failed", "error": result.error}
    figures = result.figures
    weaker = [c for c in own if own[c].secure and _is_weaker(c, case, inputs)]
    source = min([case, *weaker], key=lambda c: own[c].figures["cost"])  # a tie keeps its own
    secure = own[source].secure
    # Each case has its own cuts, so its bound says nothing of another's schedules. Only the
    # least bound of all the cases whose schedules would serve here holds for the best of them.
    bound = min(own[c].figures["lower_bound"] for c in [case, *weaker])
    return {
        **case._asdict(),
        **own[source].figures,
        "cost": own[source].figures["cost"] if secure else np.nan,
        "lower_bound": bound if secure else np.nan,
        "secure": secure,
        "status": "secure" if secure else "insecure",
        "schedule_share": source.flexible_share,
        "schedule_time": source.response_time if source.flexible_share else case.response_time,
        "solved_cost": figures["cost"],
        "solved_bound": figures["lower_bound"],
        "error": "",
    }


def _is_weaker(other: Case, case: Case, inputs: Inputs) -> bool:
    """Whether `other` has no more, and no faster, flexibility than `case`.

    A secure schedule of `other` is then secure in `case` too, at the same cost.
    """
    share = other.flexible_share
    fits = share <= case.flexible_share if inputs.shares_nest else share == case.flexible_share
    later = other.response_time - case.response_time
    is_slower = not share or (later >= 0 if inputs.times_nest else later == 0)
    alike = (other.scenario, other.trip_share) == (case.scenario, case.trip_share)
    return alike and fits and is_slower


def marginal_values(table: pd.DataFrame, inputs: Mapping[str, Inputs]) -> pd.DataFrame:
    """The saving per percentage point for each step between neighbouring shares."""
    columns = [*_LINE, "share_from", "share_to", *_MFV]
    return pd.DataFrame(_steps(table, inputs), columns=columns)


def _steps(table: pd.DataFrame, inputs: Mapping[str, Inputs]) -> Iterator[tuple]:
    for (scenario, time, trip), rows in table.groupby(_LINE, sort=False, dropna=False):
        for less, more in pairwise(rows.sort_values("flexible_share").itertuples()):
            saved, least, most = saving(less, more, inputs[scenario])
            shedding = less.shedding_cost - more.shedding_cost
            values = [saved, least, most, saved - shedding, shedding]
            points = 100 * (more.flexible_share - less.flexible_share)
            per_point = np.array(values) / (points if less.secure and more.secure else np.nan)
            yield scenario, time, trip, less.flexible_share, more.flexible_share, *per_point
