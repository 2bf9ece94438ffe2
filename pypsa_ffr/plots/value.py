"""What flexibility is worth, from a study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.plots.style import COLORS, MARKERS, axes, color, finish, money, plain
from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.findings import Findings, currency_of, with_products
from pypsa_ffr.value.savings import LINE
from pypsa_ffr.value.spread import calendar_with_spread
from pypsa_ffr.value.words import outward, rounded

_SHARE = "Flexible share of data-centre load (%)"
_DASHES = ("-", "--", "-.", ":")
# A heat map with more rows or columns has no room for numbers in its cells.
_MOST_ANNOTATED = (12, 10)


def cost(study: Findings, *, scenario: str | None = None, ax: Axes | None = None) -> Axes:
    """Cost against flexible share, with a line for each product, place and scenario.

    A band reaches down to the lower bound. Cases with no secure schedule leave a gap.
    """
    table, ax = _select(with_products(study), scenario), axes(ax)
    divisor, unit = money(table["cost"].abs().max(), currency_of(study))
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
    if (table["lower_bound"] < table["cost"]).any():
        ax.fill_between([], [], color="grey", alpha=0.25, linewidth=0, label="down to lower bound")
    if sheds:
        ax.plot([], [], color="grey", linestyle=":", marker=".", label="without load shedding")
    return finish(ax, _SHARE, f"Cost ({unit})", _title("System cost", scenario))


def wind_share(study: Findings, *, scenario: str | None = None, ax: Axes | None = None) -> Axes:
    """Wind's share of generation against flexible share, for the cases that have a cost."""
    table, ax = _select(with_products(study), scenario), axes(ax)
    for rows, style in _lines(table):
        ax.plot(
            100 * rows["flexible_share"],
            100 * rows["wind_share"].where(rows["cost"].notna()),
            **style,
        )
    return finish(ax, _SHARE, "Wind share of generation (%)", _title("Wind share", scenario))


def mfv(study: Findings, *, scenario: str | None = None, ax: Axes | None = None) -> Axes:
    """A heat map of the Marginal Flexibility Value, leaving out what is only less load shed.

    Under each value is its interval.
    """
    steps = _select(with_products(study, steps=True), scenario)
    if steps.empty:
        raise InputError("The study has one flexible share; an MFV needs two or more.")
    divisor, unit = money(steps["mfv_operation"].abs().max(), currency_of(study))
    names = [
        f"{plain(row.get('scenario', ''), 24)}, " * (scenario is None and "scenario" in row)
        + _label(row)
        for row in steps.to_dict("records")
    ]
    steps = steps.assign(line=pd.factorize(pd.Series(_keys(steps)))[0], name=names)

    def grid(values: pd.Series) -> pd.DataFrame:
        cells = steps.assign(value=values / divisor)
        return cells.pivot(
            index=["line", "name"], columns=["share_from", "share_to"], values="value"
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
    _label_cells(ax, value)
    ax.set_title(_title("MFV without load shedding", scenario), loc="left")
    return ax


def _label_cells(ax: Axes, value: pd.DataFrame) -> None:
    steps = [f"{100 * low:.4g}–{100 * high:.4g}" for low, high in value.columns]
    times = value.index.get_level_values("name").tolist()
    for axis, labels in ((ax.xaxis, steps), (ax.yaxis, times)):
        every = 1 + len(labels) // 13
        axis.set_ticks(range(0, len(labels), every), labels[::every])
    ax.tick_params(axis="x", labelrotation=45 if len(steps) > 8 else 0)
    ax.set(xlabel="Step in flexible share (%)", ylabel="Product")


def _annotate(ax: Axes, value: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    top = np.nan_to_num(abs(value)).max() or 1.0
    digits = int(np.clip(2 - np.floor(np.log10(top)), 0, 6))
    for (row, column), saving in np.ndenumerate(value):
        shade = "white" if saving > 0.6 * top else "black"
        style: dict[str, Any] = {"ha": "center", "color": shade}
        if np.isnan(saving):
            ax.text(column, row, "no value", va="center", fontsize=7, **style)
            continue
        ends = float(low[row, column]), float(high[row, column])
        shown = (rounded(saving, (ends[1] - ends[0]) / 2), *outward(*ends))
        middle, *texts = (f"{round(each, digits):zg}" for each in shown)
        interval = " to ".join(texts) * (texts[0] != texts[1])
        ax.text(column, row, middle, va="bottom", **style)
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
    """Colour tells products, places and trip shares apart, and dashes scenarios."""
    table = table if "scenario" in table else table.assign(scenario="")
    table = table.assign(line=_keys(table.drop(columns="scenario")))
    names, lines = table["scenario"].unique().tolist(), table["line"].unique().tolist()
    for (name, line), rows in table.groupby(["scenario", "line"], sort=False):
        position = lines.index(line) if len(lines) > 1 else names.index(name)
        yield (
            rows,
            {
                "label": _label(rows.iloc[0]) + f", {plain(name, 24)}" * (len(names) > 1),
                "color": color(position),
                "marker": MARKERS[(position + position // len(COLORS)) % len(MARKERS)],
                "markersize": 4,
                "linestyle": _DASHES[names.index(name) % len(_DASHES)],
            },
        )


def _keys(table: pd.DataFrame) -> list[str]:
    """For each row, what tells its line of shares from the others."""
    return [repr(row) for row in table.filter(LINE).itertuples(index=False, name=None)]


def _label(row: Any) -> str:
    bus, trip = row.get("bus"), row.get("trip_share")
    place = "" if pd.isna(bus) else f", bus {plain(bus, 16)}"
    return plain(row["product"]) + place + ("" if pd.isna(trip) else f", {100 * trip:g} % trip")


def by_day(cases: Comparison, *, ax: Axes) -> Axes:
    """The saving of each day, largest first. A bar is as wide as the days that it stands for."""
    if (calendar := calendar_with_spread(cases)) is None:
        raise InputError("The study has no saving that is known day by day.")
    order = np.argsort(-cases.saving.days)
    saved, edges = cases.saving.days[order], np.r_[0, np.cumsum(np.array(calendar.weights)[order])]
    divisor, unit = money(abs(saved).max(), cases.inputs.currency)
    ax.stairs(saved / divisor, edges, fill=True, color=color(1))
    ax.set_xlim(0, edges[-1])
    return finish(ax, "Days, from the best to the worst", f"Saving ({unit})", "Saving on each day")


def _title(subject: str, scenario: str | None) -> str:
    return f"{subject}: {plain(scenario)}" if scenario else subject
