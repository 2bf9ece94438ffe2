"""The report's plots as data URIs. They bypass pyplot, and so leave no figure open."""

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from pypsa_ffr import plots
from pypsa_ffr.errors import InputError
from pypsa_ffr.plots.frequency import columns_of
from pypsa_ffr.plots.limit import model_boundary
from pypsa_ffr.plots.style import SIZE, TALL, TWO_PANELS
from pypsa_ffr.studies import Study
from pypsa_ffr.studies.case import Case


class Picture(NamedTuple):
    text: str
    uri: str


def of_study(study: Study) -> dict[str, list[Picture]]:
    """The plots over all cases, by kind, with one for each scenario that has something to show."""
    found: dict[str, list[Picture]] = {"cost": [], "mfv": [], "wind": []}
    for name, rows in _secure(study):
        found["cost"] += _draw(
            "Cost against flexible share", partial(plots.cost, study, scenario=name)
        )
        found["mfv"] += _draw("Heat map of the MFV", partial(plots.mfv, study, scenario=name))
        if rows["wind_share"].any():
            found["wind"] += _draw("Wind share", partial(plots.wind_share, study, scenario=name))
    return found


def of_cases(study: Study) -> dict[str, list[Picture]]:
    """By heading: each scenario's least and most flexible secure case, over time and at a loss."""
    found = {}
    for name, rows in _secure(study):
        order = rows.columns.intersection(["trip_share", "response_time"]).tolist()
        rows = rows.sort_values(["flexible_share", *order], ascending=[True] + [False] * len(order))
        for row in (rows if len(rows) < 2 else rows.iloc[[0, -1]]).to_dict("records"):
            trip = None if pd.isna(row.get("trip_share")) else row["trip_share"]
            case = Case(name or "", row["flexible_share"], row["response_time"], trip)
            heading = f"{100 * case.flexible_share:g} % flexible at {case.response_time:g} s"
            heading += "" if trip is None else f", {100 * trip:g} % may trip"
            found[f"{name}: {heading}" if name else heading] = list(_of_case(study, case))
    return found


def _of_case(study: Study, case: Case) -> Iterator[Picture]:
    key = (case.flexible_share, case.response_time, case.scenario, case.trip_share)
    report, models = study.report(*key), study.nadir_models(*key)
    for area in report.areas.values():
        size = TALL[0] * len(columns_of(area)), TALL[1]
        figure = plots.schedule(area, figure=Figure(size, layout="constrained"))
        yield Picture("Inertia, response, RoCoF and nadir over time", _uri(figure))
        if area.rise is not None and area.table["load_loss"].any():
            figure = Figure((TALL[0], TWO_PANELS[1]), layout="constrained")
            yield Picture(
                "Load that may trip", _uri(plots.survivable_load_loss(area, figure=figure))
            )
            rise = partial(plots.trace, area, rise=True)
            yield from _draw("Frequency and response at the highest zenith", rise, TWO_PANELS[1])
        trace = partial(plots.trace, area)
        yield from _draw("Frequency and response at the deepest nadir", trace, TWO_PANELS[1])
        if model := models.get(area.settings.name):
            yield from _draw("Learned and exact nadir boundary", partial(model_boundary, *model))


def _secure(study: Study) -> list[tuple[str | None, pd.DataFrame]]:
    rows = study.table[study.table["secure"]]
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
    figure.savefig(data, format="svg", dpi=150, metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(data.getvalue()).decode()}"
