"""What flexibility is worth, from a study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.plots.style import MARKERS, axes, color, finish, money, plain
from pypsa_ffr.value.findings import Findings

_SHARE = "Flexible share of data-centre load (%)"
_DASHES = ("-", "--", "-.", ":")
# A heat map with more rows or columns has no room for numbers in its cells.
_MOST_ANNOTATED = (12, 10)


def cost(study: Findings, *, scenario: str | None = None, ax: Axes | None = None) -> Axes:
    """Cost against flexible share, with a line for each response time and scenario.

    A band reaches down to the lower bound. Cases with no secure schedule leave a gap.
    """
    table, ax = _select(study.table, scenario), axes(ax)
    divisor, unit = money(table["cost"].abs().max())
    sheds = (table["shedding_cost"] > 1e-4 * table["cost"].abs()).any()
    for rows, style in _lines(table):
        share, total = 100 * rows["flexible_share"], rows["cost"] / divisor
        ax.plot(share, total, **style)
        ax.fill_between(
            share,
            rows["lower_bound"] / divisor,
            total,
            color=style["color"],
            alpha=0.15,
            linewidth=0,
        )
        if sheds:
            rest = total - rows["shedding_cost"] / divisor
            ax.plot(share, rest, color=style["color"], linestyle=":", marker=".", linewidth=1)
    ax.fill_between([], [], color="grey", alpha=0.25, linewidth=0, label="down to lower bound")
    if sheds:
        ax.plot([], [], color="grey", linestyle=":", marker=".", label="without load shedding")
    return finish(ax, _SHARE, f"Cost ({unit})", _title("System cost", scenario))


def wind_share(study: Findings, *, scenario: str | None = None, ax: Axes | None = None) -> Axes:
    """Wind's share of generation against flexible share, for the secure cases."""
    table, ax = _select(study.table, scenario), axes(ax)
    for rows, style in _lines(table):
        ax.plot(
            100 * rows["flexible_share"], 100 * rows["wind_share"].where(rows["secure"]), **style
        )
    return finish(ax, _SHARE, "Wind share of generation (%)", _title("Wind share", scenario))


def mfv(study: Findings, *, scenario: str | None = None, ax: Axes | None = None) -> Axes:
    """A heat map of the Marginal Flexibility Value, leaving out what is only less load shed.

    Under each value is the interval that the solver's bounds allow.
    """
    steps = _select(study.mfv(), scenario)
    if steps.empty:
        raise InputError("The study has one flexible share; an MFV needs two or more.")
    divisor, unit = money(steps["mfv_operation"].abs().max())
    keys = steps.columns.intersection(["scenario", "trip_share", "response_time"]).tolist()

    def grid(values: pd.Series) -> pd.DataFrame:
        cells = steps.assign(value=values / divisor)
        return cells.pivot(
            index=keys, columns=["share_from", "share_to"], values="value"
        ).sort_index(axis=1)

    value, ax = grid(steps["mfv_operation"]), axes(ax)
    known = np.nan_to_num(value.to_numpy())
    image = ax.imshow(
        value,
        cmap="Blues",
        aspect="auto",
        vmin=min(known.min(), 0),
        vmax=known.max() if known.max() > 0 else 1,
    )
    ax.figure.colorbar(image, ax=ax, label=f"Saving per percentage point\n({unit})")
    if all(np.less_equal(value.shape, _MOST_ANNOTATED)):
        low, high = (grid(steps[end] - steps["mfv_shedding"]) for end in ("mfv_low", "mfv_high"))
        _annotate(ax, value.to_numpy(), low.to_numpy(), high.to_numpy())
    _label_cells(ax, value, named=scenario is None)
    ax.set_title(_title("MFV without load shedding", scenario), loc="left")
    return ax


def _label_cells(ax: Axes, value: pd.DataFrame, named: bool) -> None:
    steps = [f"{100 * low:.4g}–{100 * high:.4g}" for low, high in value.columns]
    rows = value.index.to_frame().to_dict("records")
    times = [
        _label(row.get("scenario", "") * named, row["response_time"]) + _trip(row.get("trip_share"))
        for row in rows
    ]
    for axis, labels in ((ax.xaxis, steps), (ax.yaxis, times)):
        every = 1 + len(labels) // 13
        axis.set_ticks(range(0, len(labels), every), labels[::every])
    ax.tick_params(axis="x", labelrotation=45 if len(steps) > 8 else 0)
    ax.set(xlabel="Step in flexible share (%)", ylabel="Response time (s)")


def _annotate(ax: Axes, value: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    top = np.nan_to_num(abs(value)).max() or 1.0
    digits = int(np.clip(2 - np.floor(np.log10(top)), 0, 6))
    for (row, column), saving in np.ndenumerate(value):
        shade = "white" if saving > 0.6 * top else "black"
        style: dict[str, Any] = {"ha": "center", "color": shade}
        if np.isnan(saving):
            ax.text(column, row, "no value", va="center", fontsize=7, **style)
            continue
        interval = f"{low[row, column]:z.{digits}f} to {high[row, column]:z.{digits}f}"
        ax.text(column, row, f"{saving:z.{digits}f}", va="bottom", **style)
        ax.text(
            column,
            row + 0.03,
            interval,
            va="top",
            fontsize=8 if value.shape[1] < 7 else 6.5,
            **style,
        )


def _select(table: pd.DataFrame, scenario: str | None) -> pd.DataFrame:
    if scenario is None or table.empty:
        return table
    names = table["scenario"].unique().tolist() if "scenario" in table else []
    if scenario not in names:
        raise InputError(f"scenario is {scenario!r}; the study has {listing(names) or 'none'}.")
    return table[table["scenario"] == scenario]


def _lines(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Colour tells response times and trip shares apart, and dashes scenarios."""
    table = table if "scenario" in table else table.assign(scenario="")
    trips = [_trip(share) for share in table.get("trip_share", [None] * len(table))]
    table = table.assign(line=list(zip(table["response_time"], trips, strict=True)))
    names, lines = table["scenario"].unique().tolist(), sorted(table["line"].unique())
    for (name, (time, trip)), rows in table.groupby(["scenario", "line"], sort=False):
        position = lines.index((time, trip)) if len(lines) > 1 else names.index(name)
        yield (
            rows,
            {
                "label": f"{time:g} s response{trip}" + f", {plain(name, 24)}" * (len(names) > 1),
                "color": color(position),
                "marker": MARKERS[position % len(MARKERS)],
                "markersize": 4,
                "linestyle": _DASHES[names.index(name) % len(_DASHES)],
            },
        )


def _trip(share: float | None) -> str:
    return "" if share is None or np.isnan(share) else f", {100 * share:g} % trip"


def _label(scenario: str, time: float) -> str:
    return f"{plain(scenario, 24)}, {time:g}" if scenario else f"{time:g}"


def _title(subject: str, scenario: str | None) -> str:
    return f"{subject}: {plain(scenario)}" if scenario else subject
