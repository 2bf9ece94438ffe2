"""A schedule over time, and the frequency after a loss, from the report of `verify`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pypsa_ffr import physics
from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.plots.style import FAULT, LIMIT, TALL, axes, color, finish, new_figure, plain
from pypsa_ffr.results.report import CombinedReport, Report

# Beyond this many snapshots, an SVG of a schedule would take megabytes.
_MOST_VECTOR = 1000


def schedule(
    report: Report | CombinedReport, *, area: str | None = None, figure: Figure | None = None
) -> Figure:
    """Inertia, response, RoCoF and nadir by snapshot, against the limits.

    Of several areas, each gets a column unless `area` names one.
    """
    reports = _areas(report, area)
    figure = figure or new_figure((TALL[0] * len(reports), TALL[1]))
    columns = figure.subplots(4, len(reports), sharex="col", squeeze=False).T
    for each, (inertia, response, rocof, nadir) in zip(reports, columns, strict=True):
        table, x = each.table, _time_axis(nadir, each.table.index)
        _draw_inertia(inertia, x, each)
        _draw_response(response, x, each)
        _draw_metric(rocof, x, each, "rocof", "RoCoF", "Hz/s")
        _draw_metric(nadir, x, each, "nadir", "Nadir", "Hz below nominal")
        passed = f"{table['secure'].sum()} of {len(table)} snapshots are secure"
        inertia.set_title(f"{plain(each.settings.name)}: {passed}", loc="left")
        nadir.set_xlabel("Time" if x.dtype.kind == "M" else "Snapshot")
    figure.align_ylabels()
    return figure


def trace(
    report: Report | CombinedReport,
    snapshot: Any = None,
    *,
    area: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The frequency after the worst contingency of a snapshot, with the limits.

    By default the snapshot is the one with the deepest nadir. The curve ends where the frequency
    is back at nominal, since the model lets every service deliver in full.
    """
    only, *others = _areas(report, area)
    if others:
        names = listing(each.settings.name for each in (only, *others))
        raise InputError(f"The report has the areas {names}; pick one with area=.")
    row, ax = _row(only.table, snapshot), axes(ax)
    times, drop = _event(only, row)
    f_nom = only.settings.f_nom
    ax.plot(times, f_nom - drop, color=color(0), linewidth=2, label="frequency")
    if drop[deepest := int(np.nanargmax(drop))] > 0 and deepest < len(drop) - 1:
        label = f"nadir, {drop[deepest]:.3f} Hz down"
        ax.plot(times[deepest], f_nom - drop[deepest], "o", color=color(0), label=label)
    _draw_limits(ax, only, np.nanmax(drop), times[-1])
    title = f"{plain(_text(row.name))}: loss of {row['loss']:,.0f} MW"
    cause = f" ({plain(row['contingency'], 24)})" * (row["contingency"] not in ("", "loss"))
    return finish(ax, "Time after the loss (s)", "Frequency (Hz)", title + cause)


def _areas(report: Report | CombinedReport, area: str | None) -> list[Report]:
    if not isinstance(report, Report | CombinedReport):
        raise InputError(f"report is {report!r:.60}; pass the result of security.verify(n).")
    areas = report.areas
    if area is not None and area not in areas:
        raise InputError(f"area is {area!r}; use one of {listing(areas)}.")
    return list(areas.values()) if area is None else [areas[area]]


def _time_axis(ax: Axes, index: pd.Index) -> np.ndarray:
    """Dates if they run on without a gap. Otherwise positions, labelled by their snapshots."""
    if isinstance(index, pd.DatetimeIndex) and len(index) > 1:
        steps = index[1:] - index[:-1]
        if steps.max() <= 3 * steps.median() and index.is_monotonic_increasing:
            ax.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
            ax.set_xlim(index[[0, -1]].tz_localize(None))
            return index.tz_localize(None).to_numpy()
    ticks = np.unique(np.linspace(0, len(index), 4, endpoint=False).astype(int))
    ax.set_xticks(ticks, [plain(_text(index[i])).replace(" ", "\n") for i in ticks])
    return np.arange(len(index))


def _text(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(f"{p:%Y-%m-%d %H:%M}" if isinstance(p, pd.Timestamp) else str(p) for p in parts)


def _values(report: Report, column: str) -> np.ndarray:
    """NaN where there is no result, or no finite one."""
    values = report.table[column]
    return values.where(report.table["solved"] & np.isfinite(values)).to_numpy()


def _steps(x: np.ndarray) -> dict[str, Any]:
    return {
        "drawstyle": "steps-mid",
        "linewidth": 1.4 if len(x) <= _MOST_VECTOR else 0.5,
        "marker": "o" if len(x) == 1 else "",
        "rasterized": len(x) > _MOST_VECTOR,
    }


def _draw_inertia(ax: Axes, x: np.ndarray, report: Report) -> None:
    ax.plot(x, _values(report, "inertia"), color=color(0), label="left after the loss", **_steps(x))
    if limit := report.settings.rocof_max:
        least = _values(report, "loss") * report.settings.f_nom / (2 * limit)
        ax.plot(x, least, label="least for RoCoF", **_steps(x) | LIMIT)
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    finish(ax, "", "Inertia (MW·s)")


def _draw_response(ax: Axes, x: np.ndarray, report: Report) -> None:
    top = np.zeros(len(x))
    for position, service in enumerate(report.services):
        bottom, top = top, top + _values(report, f"response {service.label}")
        style: dict[str, Any] = {"color": color(position + 1), "alpha": 0.75}
        style["label"] = f"{service.delay:g} to {service.time:g} s"
        if len(x) == 1:
            ax.bar(x, top - bottom, bottom=bottom, **style)
        else:
            raster = len(x) > _MOST_VECTOR
            ax.fill_between(x, bottom, top, step="mid", linewidth=0, rasterized=raster, **style)
    ax.plot(x, _values(report, "loss"), label="loss", **_steps(x) | LIMIT)
    ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    finish(ax, "", "Response (MW)")


def _draw_metric(ax: Axes, x: np.ndarray, report: Report, name: str, word: str, unit: str) -> None:
    values, limit = _values(report, name), report.settings.limits.get(name)
    ax.plot(x, values, color=color(0), label="worst contingency", **_steps(x))
    top = 1.15 * max(np.nan_to_num(values).max(), limit or 0) or 1.0
    if limit is not None:
        ax.axhline(limit, label=f"limit, {limit:g} {unit.split()[0]}", **LIMIT)
        if (missed := (_values(report, f"{name}_shortfall") > 0)).any():
            heights = np.nan_to_num(values[missed], nan=0.97 * top)
            ax.plot(x[missed], heights, label="limit missed", **FAULT)
    ax.set_ylim(0, top)
    finish(ax, "", f"{word}\n({unit})")


def _row(table: pd.DataFrame, snapshot: Any) -> pd.Series:
    table = table[table["solved"]]
    try:
        rows = (
            table
            if snapshot is None
            else table.iloc[np.atleast_1d(np.arange(len(table))[table.index.get_loc(snapshot)])]
        )
        row = rows.iloc[rows["nadir"].argmax()]
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError) as error:
        raise InputError(
            f"snapshot is {snapshot!r}; use one that the report has results for: "
            f"{listing(table.index, 3) or 'there is none'}."
        ) from error
    if row["loss"] > 0 and not row["inertia"] > 0:
        raise InputError(f"{row.name} has no inertia, so there is no curve; pick another snapshot.")
    return row


def _event(report: Report, row: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Times after the trip in s, and the drop in Hz."""
    settings, services = report.settings, report.services
    response = [row[f"response {service.label}"] for service in services]
    state = (row["inertia"], row["loss"], response, services, row["damping"], settings.f_nom)
    end = 1.5 * max((service.time for service in services), default=10.0)
    lead = _lead(row, settings.f_nom, settings.deadband)
    times = np.linspace(0, lead + end, 2001)
    drop = physics.trace(times - lead, *state, settings.deadband)
    below = np.minimum.accumulate(drop) >= 0
    return times[below], drop[below]


def _lead(row: pd.Series, f_nom: float, deadband: float) -> float:
    """Seconds from the trip to the deadband, where the clock of the physics starts."""
    mass, relief = 2 * row["inertia"] / f_nom, row["damping"] * deadband
    if relief >= row["loss"]:
        return 0.0
    if not relief:
        return mass * deadband / row["loss"]
    return -mass / row["damping"] * np.log1p(-relief / row["loss"])


def _draw_limits(ax: Axes, report: Report, deepest: float, end: float) -> None:
    settings, f_nom = report.settings, report.settings.f_nom
    style: dict[str, Any]
    if (limit := settings.nadir_max) is not None:
        style = LIMIT | {"color": color(1)}
        ax.axhline(f_nom - limit, label=f"nadir limit, {limit:g} Hz down", **style)
    if (limit := settings.qss_max) is not None:
        style = LIMIT | {"color": color(2), "linestyle": "-."}
        ax.axhline(f_nom - limit, label=f"limit once settled, {limit:g} Hz down", **style)
    if (limit := settings.rocof_max) is not None:
        span = min(max(deepest, settings.nadir_max or 0) / limit, end)
        style = LIMIT | {"linestyle": ":"}
        ax.plot(
            [0, span], [f_nom, f_nom - limit * span], label=f"RoCoF limit, {limit:g} Hz/s", **style
        )
