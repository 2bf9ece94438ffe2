"""What the plots of a report share."""

from typing import Any

import pandas as pd

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.results.report import CombinedReport, Report


def areas_of(report: Report | CombinedReport, area: str | None) -> list[Report]:
    if not isinstance(report, Report | CombinedReport):
        raise InputError(f"report is {report!r:.60}; pass the result of security.verify(n).")
    areas = report.areas
    if area is not None and area not in areas:
        raise InputError(f"area is {area!r}; use one of {listing(areas)}.")
    return list(areas.values()) if area is None else [areas[area]]


def one_area(report: Report | CombinedReport, area: str | None) -> Report:
    only, *others = areas_of(report, area)
    if others:
        names = listing(each.settings.name for each in (only, *others))
        raise InputError(f"The report has the areas {names}; pick one with area=.")
    return only


def rise_of(report: Report) -> Report:
    if (rise := report.rise) is None:
        raise InputError(
            f"The report of {report.settings.name!r} has no zenith_max; set that limit."
        )
    return rise


def snapshot_text(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(f"{p:%Y-%m-%d %H:%M}" if isinstance(p, pd.Timestamp) else str(p) for p in parts)
