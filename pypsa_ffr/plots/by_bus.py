"""The worst nadir or RoCoF of each bus, on the network's map or as bars."""

from typing import Any

import numpy as np
import pandas as pd
import pypsa
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.grid.findings import TOLERANCE
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.plots.reports import one_area
from pypsa_ffr.plots.style import FAULT, LIMIT, axes, color, finish, plain
from pypsa_ffr.results.report import CombinedReport, Report

_TITLES = {
    "nadir": ("nadir", "Hz"),
    "zenith": ("zenith", "Hz"),
    "rocof": ("RoCoF over 500 ms", "Hz/s"),
}
_MOST_BARS = 30


def buses(
    report: Report | CombinedReport,
    n: pypsa.Network | None = None,
    figure: str = "nadir",
    *,
    area: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The worst "nadir", "zenith" or "rocof" of each bus with load, from an audit with `on_grid`.

    It is a map if the network `n` is given and its buses have coordinates. Otherwise the 30 worst
    buses are bars.
    """
    only = one_area(report, area)
    if only.buses is None:
        raise InputError("The report has no figures by bus; verify with on_grid=True.")
    if figure not in only.buses:
        raise InputError(f"figure is {figure!r}; use one of {listing(only.buses.columns)}.")
    if not isinstance(n, pypsa.Network | None):
        raise InputError(f"n is {n!r:.60}; pass the network, or leave it out.")
    values, limit = only.buses[figure], getattr(only.settings, f"{figure}_max")
    fails = values > (limit or np.inf) * (1 + TOLERANCE)
    # An endless fall is drawn as the worst that has an end.
    values = values.clip(upper=max(values[np.isfinite(values)].max(), limit or 0.0))
    name, unit = _TITLES[figure]
    title = f"Worst {name}: {only.buses[figure].max():.3f} {unit}, at bus {plain(values.idxmax())}"
    places = None if n is None else Tables(n).static("Bus")[["x", "y"]]
    if n is not None and places is not None and places.reindex(values.index).std().max() > 0:
        return _map(axes(ax), Tables(n), values, fails, title, f"{name} ({unit})")
    ax, shown = axes(ax), values.nlargest(_MOST_BARS)
    shades = np.where(fails[shown.index], FAULT["color"], color(1))
    ax.bar(range(len(shown)), shown, color=shades)
    ax.set_xticks(range(len(shown)), [plain(bus, 14) for bus in shown.index], rotation=90)
    if limit is not None:
        ax.axhline(limit, label="limit", **LIMIT)
    which = "Bus" if len(shown) == len(values) else f"The {len(shown)} worst of {len(values)} buses"
    return finish(ax, which, f"Worst {name} ({unit})", title)


def _map(
    ax: Axes, tables: Tables, values: pd.Series, fails: pd.Series, title: str, label: str
) -> Axes:
    places = tables.static("Bus")[["x", "y"]]
    branches = pd.concat(tables.static(c)[["bus0", "bus1"]] for c in PASSIVE_BRANCHES)
    ends = np.stack([places.loc[branches[end]].to_numpy() for end in branches], axis=1)
    ax.add_collection(LineCollection(list(ends), colors="#BBBBBB", linewidths=0.7, zorder=1))
    order = values.sort_values().index
    x, y = places.reindex(order).to_numpy().T
    dots = ax.scatter(x, y, 45, values[order], cmap="YlOrRd", edgecolors="#444444", linewidths=0.4)
    if (past := fails[order].to_numpy()).any():
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": "black", "linewidths": 1.2}
        ax.scatter(x[past], y[past], 110, label="past the limit", **ring)
        ax.legend(loc="upper left", bbox_to_anchor=(0, 0), frameon=False, fontsize="small")
    ax.figure.colorbar(dots, ax=ax, label=f"Worst {label}")
    ax.set_title(title, loc="left")
    ax.set_axis_off()
    return ax
