"""What all plots share: colours, new figures, legends and text that is shown as it is."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pypsa_ffr.dynamics import AnyService, NamedService

# For all that is not a provider; those have colours of their own.
COLORS = ("#0B2A5B", "#2F6FE4", "#8A1538", "#7C8698", "#000000")
MARKERS = "os^Dv"
LIMIT: dict[str, Any] = {"color": "#444444", "linestyle": "--", "linewidth": 1.2}
FAULT: dict[str, Any] = {"color": "#B00020", "linestyle": "none", "marker": "x"}

SIZE = (8.0, 4.4)  # inches
TWO_PANELS = (8.0, 6.0)
TALL = (9.0, 8.5)


def color(position: int) -> str:
    return COLORS[position % len(COLORS)]


class _ShownOnce(Figure):
    """A Figure that a notebook shows only once.

    A notebook shows a figure that a cell returns, and then again each one that pyplot holds.
    """

    def _repr_mimebundle_(self, **_: Any) -> None:
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)


def new_figure(size: tuple[float, float]) -> Figure:
    from matplotlib import pyplot  # It picks a backend, so it is loaded only when needed.

    return pyplot.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)


def axes(ax: Axes | None) -> Axes:
    return new_figure(SIZE).subplots() if ax is None else ax


def plain(name: object, most: int = 40) -> str:
    """A name that matplotlib will not read as mathematics, cut to `most` characters."""
    text = " ".join(str(name).split())
    return (text if len(text) <= most else f"{text[: most - 1]}…").replace("$", r"\$")


def service_text(service: AnyService) -> str:
    if isinstance(service, NamedService):
        return service.label
    return f"{service.delay:g} to {service.time:g} s"


def service_name(service: AnyService) -> str:
    return plain(service_text(service))


def finish(ax: Axes, xlabel: str, ylabel: str, title: str = "") -> Axes:
    """Label the axes, and put the legend beside them, where it hides nothing."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.set_title(title, loc="left")
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.ticklabel_format(axis="y", useOffset=False, style="plain")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    return ax


def money(largest: float, currency: str = "") -> tuple[float, str]:
    """A divisor for amounts up to `largest`, and the unit that it leaves."""
    unit = plain(currency) or "currency units"
    for divisor, word in ((1e6, "million "), (1e3, "thousand ")):
        if largest >= 2 * divisor:
            return divisor, f"{word}{unit}"
    return 1.0, unit
