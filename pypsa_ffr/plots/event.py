"""The frequency after a loss, and the power that answers it, from the report of `verify`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pypsa_ffr import dynamics
from pypsa_ffr.dynamics.services import kinds_of
from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.network.tables import divide
from pypsa_ffr.plots import providers
from pypsa_ffr.plots.reports import one_area, rise_of, snapshot_text
from pypsa_ffr.plots.style import LIMIT, TWO_PANELS, color, finish, new_figure, plain
from pypsa_ffr.results.report import CombinedReport, Report

# Seconds. An event is shown for at least the first; beyond the second, time is logarithmic.
_LEAST_SPAN, _LONGEST_LINEAR = 40.0, 150.0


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

    By default the snapshot is the one with the deepest nadir. Ramps and blocks never back off, so
    the curves end where a surplus of them has carried the frequency too far: to nominal with ramps
    alone, else as far above it as the nadir was below. With `rise`, it is the worst loss of demand.

    Returns
    -------
    Axes
        Those of the frequency. The power takes the lower part of their place in the figure.
    """
    only = rise_of(one_area(report, area)) if rise else one_area(report, area)
    way = UP if rise else DOWN
    row = _row(only.table, snapshot)
    times, drop, power = _event(only, row)
    ax, f_nom = new_figure(TWO_PANELS).subplots() if ax is None else ax, only.settings.f_nom
    ax.plot(times, f_nom + way.sign * drop, color=color(0), linewidth=2, label="frequency")
    if drop[deepest := int(np.nanargmax(drop))] > 0 and deepest < len(drop) - 1:
        label = f"{way.extreme}, {drop[deepest]:.3f} Hz {way.word}"
        ax.plot(times[deepest], f_nom + way.sign * drop[deepest], "o", color=color(0), label=label)
    draw_limits(ax, f_nom, only.settings.limits, way, np.nanmax(drop), times[-1])
    if times[-1] > _LONGEST_LINEAR:
        ax.set_xscale("symlog", linthresh=10)
        ax.set_xlim(0, times[-1])
    if (below := _split(ax)) is not None:
        _draw_power(below, only, row, times, drop, power)
    title = f"{plain(snapshot_text(row.name))}: loss of {row['loss']:,.0f} MW{' of demand' * rise}"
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


def _event(report: Report, row: pd.Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times after the trip in s, the drop in Hz, and the MW of each service."""
    settings, services = report.settings, report.services
    response = [row[f"response {service.label}"] for service in services]
    state = (row["inertia"], row["loss"], response, services, row["damping"], settings.f_nom)
    end = _span(report, row, response)
    times = np.union1d(np.linspace(0, min(end, 20), 2001), np.linspace(0, end, 2001))
    drop, power = dynamics.trace(times, *state, settings.deadband)
    highest = 0 if dynamics.only_ramps(services) else np.maximum.accumulate(drop)
    shown = np.logical_and.accumulate(drop >= -highest)
    return times[shown], drop[shown], power[shown]


def _span(report: Report, row: pd.Series, response: list[float]) -> float:
    """Seconds that take in the nadir, the end of every block and the recovery."""
    kinds = zip(kinds_of(report.services, 0.0), response, strict=True)
    blocks = [kind for kind, held in kinds if isinstance(kind, dynamics.Block) and held > 0]
    times = np.array(
        [row["nadir_time"], *(t for b in blocks for t in (b.time, b.time + b.duration))]
    )
    least = 15.0 if dynamics.only_ramps(report.services) else _LEAST_SPAN
    return max(least, 2 * times[np.isfinite(times)].max(initial=0))


def _split(ax: Axes) -> Axes | None:
    """New axes in the lower part of the place of `ax`; None if that is not on a grid."""
    if (place := ax.get_subplotspec()) is None:
        return None
    parts = place.subgridspec(2, 1, height_ratios=(3, 2))
    ax.set_subplotspec(parts[0])
    return ax.figure.add_subplot(parts[1], sharex=ax)


def _draw_power(
    ax: Axes, report: Report, row: pd.Series, times: np.ndarray, drop: np.ndarray, power: np.ndarray
) -> None:
    services = [service.label for service in report.services]
    per_mw = divide(power, row[[f"response {service}" for service in services]].to_numpy(float))
    for provider in providers.providers_of(report):
        held = provider.held.loc[row.name].reindex(services, fill_value=0.0).to_numpy()
        if held.any():
            ax.plot(times, per_mw @ held, color=provider.color, label=providers.label(provider))
    total = power.sum(axis=1) + row["damping"] * drop
    ax.plot(times, total, color=color(0), linewidth=2, label="all, with damping")
    ax.axhline(row["loss"], label="loss", **LIMIT)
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
