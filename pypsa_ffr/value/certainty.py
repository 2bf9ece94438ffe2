"""How sure a saving is, and which estimate of it the answer gives, in plain sentences."""

from collections.abc import Iterator

import numpy as np

from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.sampling import CONFIDENCE
from pypsa_ffr.value.words import share

FEW_UNITS = 10


def certainty(cases: Comparison) -> Iterator[str]:
    saving = cases.saving
    if np.isinf(saving.sampling):
        yield "One sample day gives no interval; take 20."
    elif saving.is_sampled and not saving.sampling:
        yield "That holds for the sample days. Rare hours that they miss could still carry a value."
    elif saving.sampling or not cases.is_relaxed:
        yield _interval(cases)
    if saving.is_sampled and not cases.is_relaxed:
        yield "Only the sample days were scheduled and audited."
    if cases.is_relaxed:
        yield (
            "The estimate is the difference of two relaxations, in which units may be partly on. "
            "No schedule was made or audited."
        )
        if cases.ends[0].units_online < FEW_UNITS:
            yield (
                "Few units are online, so with whole ones the saving may be far larger or smaller. "
                "Solve it with commitment='whole' before you quote it."
            )
    elif saving.has_wide_bounds and np.isfinite(saving.relaxed) and cases.saves:
        yield (
            "As the bounds are wide, the figure is the difference of two schedules that were "
            "searched as a pair. That of their relaxations, a second estimate, is "
            f"{cases.money(saving.relaxed, saving.error)}."
        )
    elif saving.has_wide_bounds and cases.saves:
        yield "The figure is the difference of the best two schedules that were found."


def _interval(cases: Comparison) -> str:
    saving, per = cases.saving, cases.megawatt_years
    if not (saving.has_interval or saving.sampling):
        return "The solver's bounds allow no other figure."
    sample = f"error of sampling, at {share(CONFIDENCE)} confidence,"
    if not saving.sampling:
        source = "The solver's bounds put"
    else:
        source = (
            f"The {sample} puts"
            if cases.is_relaxed
            else f"The solver's bounds and the {sample} put"
        )
    text = f"{source} the saving between {cases.span(saving, joint='and')}"
    return f"{text}." if np.isnan(per) else f"{text}, or {cases.span(saving, per)} per MW and year."
