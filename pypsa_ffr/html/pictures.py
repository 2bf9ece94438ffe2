"""The report's plots as data URIs. They bypass pyplot, and so leave no figure open."""

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from pypsa_ffr import plots
from pypsa_ffr.errors import InputError
from pypsa_ffr.plots.frequency import columns_of
from pypsa_ffr.plots.limit import model_boundary
from pypsa_ffr.plots.providers import alike
from pypsa_ffr.plots.style import SIZE, TALL, TWO_PANELS
from pypsa_ffr.plots.value import by_day
from pypsa_ffr.results.report import Report
from pypsa_ffr.value.cases import Case
from pypsa_ffr.value.comparison import Comparison, option_of
from pypsa_ffr.value.findings import Findings, case_of, comparisons
from pypsa_ffr.value.words import share


class Picture(NamedTuple):
    text: str
    uri: str


def of_study(study: Findings) -> dict[str, list[Picture]]:
    """The plots over all cases, by kind, with one for each scenario that has something to show."""
    found: dict[str, list[Picture]] = {"cost": [], "mfv": [], "wind": []}
    for name, rows in _with_cost(study):
        if len(rows) < 2:
            continue
        found["cost"] += _draw(
            "Cost against flexible share", partial(plots.cost, study, scenario=name)
        )
        if rows["flexible_share"].nunique() > 2:
            found["mfv"] += _draw("Heat map of the MFV", partial(plots.mfv, study, scenario=name))
        if rows["wind_share"].any():
            found["wind"] += _draw("Wind share", partial(plots.wind_share, study, scenario=name))
    return found


def of_days(cases: Comparison) -> list[Picture]:
    return _draw("Saving on each day", partial(by_day, cases), 3.2)


def of_cases(study: Findings) -> dict[str, list[Picture]]:
    """Plots of the cases that each answer compares, over time and after a loss, by heading."""
    owners = [
        (heading, area)
        for heading, case in _shown_cases(study).items()
        for area in study.report(**case._asdict()).areas.values()
    ]
    found: dict[str, list[Picture]] = {}
    for (heading, _), area in zip(owners, alike([area for _, area in owners]), strict=True):
        found.setdefault(heading, []).extend(_of_area(area))
    return found


def of_cuts(study: Findings) -> dict[str, list[Picture]]:
    """By heading: the nadir boundary of each scenario's most flexible secure case."""
    last = {case.scenario: (heading, case) for heading, case in _shown_cases(study).items()}
    found: dict[str, list[Picture]] = {}
    for heading, case in last.values():
        areas = study.report(**case._asdict()).areas
        for name, model in study.nadir_models(**case._asdict()).items():
            held = areas[name].providers
            plot = partial(model_boundary, *model, providers=() if held is None else held.columns)
            if drawn := _draw("Learned and exact nadir boundary", plot):
                found.setdefault(heading, []).extend(drawn)
    return found


def _shown_cases(study: Findings) -> dict[str, Case]:
    """By heading: the cases that each answer compares, and the last at its largest trip share."""
    found = {}
    for each in comparisons(study):
        for row in [*each.ends, *_with_largest_trip(each)]:
            if not row.secure:
                continue
            case = case_of(row)
            heading = f"{each.name}: " * bool(each.name) + f"{share(row.flexible_share)} flexible"
            heading += f", on {option_of(row)}" * bool(row.flexible_share)
            heading += "" if case.trip_share is None else f", {share(case.trip_share)} may trip"
            found[heading] = case
    return found


def _with_largest_trip(cases: Comparison) -> list[Any]:
    keys = [case_of(row)._replace(trip_share=None) for row in cases.ends[-1:]]
    rows = cases.rows[cases.rows["secure"]].itertuples()
    return [row for row in rows if case_of(row)._replace(trip_share=None) in keys][-1:]


def _of_area(area: Report) -> Iterator[Picture]:
    size = TALL[0] * len(columns_of(area)), TALL[1]
    figure = plots.schedule(area, figure=Figure(size, layout="constrained"))
    yield Picture("Inertia, response, RoCoF and nadir over time", _uri(figure))
    if area.rise is not None and area.table["load_loss"].any():
        figure = Figure((TALL[0], TWO_PANELS[1]), layout="constrained")
        yield Picture("Load that may trip", _uri(plots.survivable_load_loss(area, figure=figure)))
        rise = partial(plots.trace, area, rise=True)
        yield from _draw("Frequency and response at the highest zenith", rise, TWO_PANELS[1])
    trace = partial(plots.trace, area)
    yield from _draw("Frequency and response at the deepest nadir", trace, TWO_PANELS[1])


def _with_cost(study: Findings) -> list[tuple[str | None, pd.DataFrame]]:
    rows = study.table[study.table["cost"].notna()]
    if "scenario" in rows:
        return list(rows.groupby("scenario", sort=False))
    return [(None, rows)] if len(rows) else []


def _draw(text: str, plot: Callable, height: float = SIZE[1]) -> list[Picture]:
    """The picture, or none if the study has nothing for it."""
    figure = Figure((TALL[0], height), layout="constrained")
    with suppress(InputError):
        plot(ax=figure.subplots())
        return [Picture(text, _uri(figure))]
    return []


def _uri(figure: Figure) -> str:
    data = io.BytesIO()
    with rc_context({"svg.hashsalt": "pypsa_ffr"}):  # the same study gives the same file
        figure.savefig(data, format="svg", dpi=150, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(data.getvalue()).decode()}"
