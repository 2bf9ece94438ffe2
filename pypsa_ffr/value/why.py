"""Why flexibility saves what it does, in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pypsa_ffr.value.cases import COST_PARTS, LIMITS, YEAR, Subject
from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.words import amount, per_cent, series, share

_PARTS = ("energy", "starts and stand-by", "holding response", "load shedding", "other costs")


def why(comparison: Comparison) -> list[str]:
    """Sentences on the two ends of `comparison`. What a stored study lacks is left out."""
    if len(comparison.ends) < 2:
        return []
    (less, more), subject = comparison.ends, comparison.inputs.subject
    return [
        *_limits(less, more),
        *_operation(less, more, subject),
        *_parts(less, more),
        *_security(less, more),
        *_pay(more, subject),
        *_weightings(more, subject),
    ]


def _limits(less: Any, more: Any) -> Iterator[str]:
    for row in (less, more):
        if words := _binding(row):
            flexible = f"With {share(row.flexible_share)} flexible"
            yield f"{flexible if row.flexible_share else 'Without flexibility'}, {words}."


def _binding(row: Any) -> str:
    shares = {word: getattr(row, column) for column, word in LIMITS.items()}
    if np.isnan([*shares.values()]).all():
        return ""
    ranked = sorted((item for item in shares.items() if item[1] > 0), key=lambda item: -item[1])
    if not ranked:
        costly = row.security_cost > 0.01 * abs(row.cost)
        return "no limit is met closely, since units come whole" if costly else "no limit binds"
    (word, part), *rest = ranked
    first = f"the {word} limit binds in {per_cent(part)} of the hours"
    return series([first, *(f"the {word} limit in {per_cent(part)}" for word, part in rest)])


def _operation(less: Any, more: Any, subject: Subject | None) -> Iterator[str]:
    if np.isfinite(less.units_online + more.units_online):
        yield f"The mean number of units online {_change(less.units_online, more.units_online)}."
    if less.wind_share > 0 or more.wind_share > 0:
        yield f"Curtailed wind {_change(less.curtailment, more.curtailment)} MWh."
    if subject is not None and np.isfinite(less.co2 + more.co2):
        basis = ", by typical factors for each technology" * subject.typical_emissions
        yield f"CO₂ {_change(less.co2, more.co2)} tonnes{basis}."
    elif np.isfinite(less.inertia):
        yield "CO₂ is unknown; give the carriers co2_emissions."


def _change(before: float, after: float) -> str:
    if amount(before) == amount(after):
        return f"stays at {amount(after)}"
    return f"{'falls' if after < before else 'rises'} from {amount(before)} to {amount(after)}"


def _parts(less: Any, more: Any) -> Iterator[str]:
    noticeable = max(0.005 * abs(less.cost - more.cost), 1e-9 * abs(less.cost))
    spent: dict[str, list[str]] = {"less": [], "more": []}
    for column, part in zip(COST_PARTS, _PARTS, strict=True):
        if abs(saved := getattr(less, column) - getattr(more, column)) > noticeable:
            way = "less" if saved > 0 else "more"
            spent[way].append(f"{amount(abs(saved))} {way} on {part}")
    if clauses := [series(parts) for parts in spent.values() if parts]:
        yield f"The system spends {', but '.join(clauses)}."


def _security(less: Any, more: Any) -> Iterator[str]:
    if np.isnan(less.security_cost):
        return
    if amount(less.security_cost) == "0":
        yield "Security costs no more than a schedule with no frequency limits."
        return
    unlimited = less.cost - less.security_cost
    part = f" ({per_cent(less.security_cost / unlimited)})" if unlimited > 0 else ""
    left = f"; with flexibility, {amount(more.security_cost)} more" * (more.security_cost >= 0)
    yield (
        f"Security costs {amount(less.security_cost)}{part} more than a schedule with no frequency "
        f"limits{left}."
    )


def _pay(more: Any, subject: Subject | None) -> Iterator[str]:
    if subject is None or np.isnan(more.site_revenue):
        return
    one = len(subject.sites) == 1
    if amount(more.site_response) == "0":
        yield f"The {'site holds' if one else 'sites hold'} no response, and would be paid nothing."
        return
    megawatt_years = more.flexible_mw * subject.hours / YEAR
    rate = amount(more.site_revenue / megawatt_years) if megawatt_years > 0 else "0"
    cost = f", against a cost of {amount(more.site_response_cost)} for holding it"
    yield (
        f"The {'site holds' if one else 'sites hold'} {amount(more.site_response)} MW of response "
        f"on average. At the model's prices {'it' if one else 'they'} would be paid "
        f"{amount(more.site_revenue)}, or {rate} per flexible MW and year"
        f"{cost * (more.site_response_cost > 0)}. These prices are those of the last MW with the "
        "commitment fixed, so they do not pay for units that stay off."
    )


def _weightings(row: Any, subject: Subject | None) -> Iterator[str]:
    if subject is not None and abs(row.hours - subject.hours) > 0.01 * subject.hours:
        yield (
            f"By the network's weightings, MWh and tonnes are over {amount(row.hours)} hours, and "
            f"money over {amount(subject.hours)}."
        )
