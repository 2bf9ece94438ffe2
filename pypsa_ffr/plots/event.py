"""The frequency after a loss, and the power that answers it, from the report of `verify`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pypsa_ffr import dynamics
from pypsa_ffr.dynamics.services import is_ramp
from pypsa_ffr.dynamics.simulator.events import Events, flat_events
from pypsa_ffr.dynamics.simulator.runs import Outcome, bounded, course, simulate
from pypsa_ffr.dynamics.simulator.sizes import worst_size
from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.network.tables import divide
from pypsa_ffr.plots import providers
from pypsa_ffr.plots.reports import one_area, rise_of, snapshot_text
from pypsa_ffr.plots.style import FAULT, LIMIT, TWO_PANELS, color, finish, new_figure, plain
from pypsa_ffr.results.report import CombinedReport, Report

# s. The shortest time axis for ramps and for kinds, and the length above which it is logarithmic.
_SPAN_OF_RAMPS, _LEAST_SPAN, _LONGEST_LINEAR = 15.0, 40.0, 150.0
# The frequency is at rest once it stays this near to where it settles, as a share of the nadir.
_AT_REST = 0.02
# s after the last block has acted: how long rest is waited for, and how long endless swings show.
_PATIENCE, _UNENDING = 3000.0, 50.0


class _Way(NamedTuple):
    sign: int
    extreme: str
    word: str


DOWN, UP = _Way(-1, "nadir", "down"), _Way(1, "zenith", "up")


def trace(
    report: Report | CombinedReport,
    snapshot: Any = None,
    *,
    area: str | None = None,
    rise: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The frequency after the worst contingency of a snapshot, and each provider's power below it.

    By default the snapshot is the one with the deepest nadir. The loss is of the worst size, and
    kinds that are held the other way act too. The curves run until the frequency has come to rest.
    With ramps alone, which never back off, they end where it is back at nominal. With `rise`, the
    event is the worst loss of demand. The contingency is the report's: the one that is nearest to
    any limit, which need not be the one with the deepest nadir.

    Returns
    -------
    Axes
        Those of the frequency. The power takes the lower part of their place in the figure.
    """
    only = rise_of(one_area(report, area)) if rise else one_area(report, area)
    way = UP if rise else DOWN
    row = _row(only.table, snapshot)
    event = _worst_event(only, row)
    times, drop, power = _course(event, dynamics.only_ramps(_acting(only)))
    ax, f_nom = new_figure(TWO_PANELS).subplots() if ax is None else ax, only.settings.f_nom
    ax.plot(times, f_nom + way.sign * drop, color=color(0), linewidth=2, label="frequency")
    if drop[deepest := int(np.nanargmax(drop))] > 0 and deepest < len(drop) - 1:
        label = f"{way.extreme}, {drop[deepest]:.3f} Hz {way.word}"
        ax.plot(times[deepest], f_nom + way.sign * drop[deepest], "o", color=color(0), label=label)
    draw_limits(ax, f_nom, only.settings.limits, way, np.nanmax(drop), times[-1])
    _keep_nadir_readable(ax, f_nom, way, drop)
    if times[-1] > _LONGEST_LINEAR:
        ax.set_xscale("symlog", linthresh=10)
        ax.set_xlim(0, times[-1])
    if (below := _split(ax)) is not None:
        _draw_power(below, only, row, event, times, drop, power)
    size = (
        f"{event.loss[0]:,.0f} of " * (round(event.loss[0]) < round(row["loss"]))
        + f"{row['loss']:,.0f}"
    )
    title = f"{plain(snapshot_text(row.name))}: loss of {size} MW{' of demand' * rise}"
    title += ", at one frequency" * only.settings.on_grid
    cause = f" ({plain(row['contingency'], 24)})" * (
        row["contingency"] not in ("", "loss", "load_loss")
    )
    return finish(ax, "Time after the loss (s)", "Frequency (Hz)", title + cause)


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


def _acting(report: Report) -> list[dynamics.AnyService]:
    """The services in the event's direction, and then the kinds that oppose them."""
    return [*report.services, *(s for s in report.services_down if not is_ramp(s))]


def _worst_event(report: Report, row: pd.Series) -> Events:
    """The row's contingency, at the size of loss that gives the deepest nadir."""
    settings, against = report.settings, _acting(report)[len(report.services) :]
    response = [row[f"response {service.label}"] for service in report.services]
    # A study that an earlier release stored does not say what opposes.
    opposing = [row.get(f"opposing {service.label}", 0.0) for service in against]
    state = row["inertia"], row["loss"], response, report.services, row["damping"]
    event = flat_events(*state, settings.f_nom, settings.deadband, opposing, against)[0]
    return replace(bounded(event), loss=worst_size(event).loss)


def _course(event: Events, only_ramps: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times after the loss in s, the drop in Hz, and the MW of each service."""
    if not event.loss[0] > 0:
        return np.array([0.0, _SPAN_OF_RAMPS]), np.zeros(2), np.zeros((2, len(event.kinds)))
    found = simulate(event := bounded(event))
    nadir_time, last_corner = np.nan_to_num(found.time[0], posinf=0.0), found.last_corner[0]
    if only_ramps:
        end = max(_SPAN_OF_RAMPS, 2 * nadir_time, 2 * last_corner)
    elif not found.finished[0]:
        nadir_time, end = 0.0, _UNENDING
    else:
        end = max(_LEAST_SPAN, 1.2 * max(nadir_time, last_corner, _time_of_rest(event, found)))
    around_nadir = np.linspace(max(nadir_time - 20, 0), min(nadir_time + 20, end), 1001)
    spans = (
        np.linspace(0, min(end, 20), 2001),
        np.linspace(0, end, 4001),
        around_nadir,
        [nadir_time],
    )
    times = np.unique(np.concatenate(spans))
    drop, power = course(event, times)
    shown = np.logical_and.accumulate(drop >= 0) | (not only_ramps)
    return times[shown], drop[shown], power[shown]


def _time_of_rest(event: Events, found: Outcome) -> float:
    """The s from which the frequency stays near to where it settles."""
    settled, last_corner = found.settled[0], found.last_corner[0]
    if not (found.settles[0] and np.isfinite(settled)):
        return last_corner + (_UNENDING if np.isfinite(settled) else 0.0)
    times = last_corner + np.linspace(0, _PATIENCE, 10_000)
    is_away = abs(course(event, times)[0] - settled) > _AT_REST * found.depth[0]
    return float(times[is_away].max(initial=last_corner))


def _keep_nadir_readable(ax: Axes, f_nom: float, way: _Way, drop: np.ndarray) -> None:
    """Let a surplus that carries the frequency far past nominal run out of the picture."""
    if -drop.min() > (most := 2 * drop.max()):
        furthest = max(
            (way.sign * (np.asarray(line.get_ydata()) - f_nom)).max() for line in ax.lines
        )
        ends = f_nom + way.sign * np.array([1.15 * furthest, -most])
        ax.set_ylim(*np.sort(ends))


def _split(ax: Axes) -> Axes | None:
    """New axes in the lower part of the place of `ax`; None if that is not on a grid."""
    if (place := ax.get_subplotspec()) is None:
        return None
    parts = place.subgridspec(2, 1, height_ratios=(3, 2))
    ax.set_subplotspec(parts[0])
    return ax.figure.add_subplot(parts[1], sharex=ax)


def _draw_power(
    ax: Axes,
    report: Report,
    row: pd.Series,
    event: Events,
    times: np.ndarray,
    drop: np.ndarray,
    power: np.ndarray,
) -> None:
    services = [service.label for service in report.services]
    per_mw = divide(
        power[:, event.own], row[[f"response {service}" for service in services]].to_numpy(float)
    )
    for provider in providers.providers_of(report):
        held = provider.held.loc[row.name].reindex(services, fill_value=0.0).to_numpy()
        if held.any():
            ax.plot(times, per_mw @ held, color=provider.color, label=providers.label(provider))
    if (opposing := power[:, len(services) :].sum(axis=1)).any():
        ax.plot(times, opposing, color=FAULT["color"], label="held the other way")
    total = power.sum(axis=1) + row["damping"] * drop
    ax.plot(times, total, color=color(0), linewidth=2, label="all, with damping")
    ax.axhline(event.loss[0], label="loss", **LIMIT)
    finish(ax, "Time after the loss (s)", "Response (MW)")


def draw_limits(
    ax: Axes, f_nom: float, limits: Mapping[str, float], way: _Way, deepest: float, end: float
) -> None:
    style: dict[str, Any]
    if (limit := limits.get("nadir")) is not None:
        ax.axhline(
            f_nom + way.sign * limit, label=f"{way.extreme} limit, {limit:g} Hz {way.word}", **LIMIT
        )
    if (limit := limits.get("qss")) is not None:
        style = LIMIT | {"linestyle": "-."}
        ax.axhline(
            f_nom + way.sign * limit, label=f"limit once settled, {limit:g} Hz {way.word}", **style
        )
    if (limit := limits.get("rocof")) is not None:
        span = min(max(deepest, limits.get("nadir", 0)) / limit, end)
        style = LIMIT | {"linestyle": ":"}
        ax.plot(
            [0, span],
            [f_nom, f_nom + way.sign * limit * span],
            label=f"RoCoF limit, {limit:g} Hz/s",
            **style,
        )
