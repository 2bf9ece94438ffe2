"""How much load may trip at once."""

import numpy as np
from matplotlib.figure import Figure

from pypsa_ffr.plots.reports import one_area, rise_of
from pypsa_ffr.plots.style import LIMIT, TWO_PANELS, color, finish, new_figure, plain
from pypsa_ffr.results.report import CombinedReport, Report


def survivable_load_loss(
    report: Report | CombinedReport, *, area: str | None = None, figure: Figure | None = None
) -> Figure:
    """The MW that may trip at once: against inertia, and as a duration curve.

    The report must have a `zenith_max`. The figures count the downward response that is held.
    """
    only = one_area(report, area)
    rise = rise_of(only)
    solved = only.table["solved"].to_numpy()
    survivable = only.table["survivable_load_loss"].to_numpy()[solved]
    inertia, loss = (rise.table[column].to_numpy()[solved] for column in ("inertia", "loss"))
    figure = figure or new_figure(TWO_PANELS)
    scatter, duration = figure.subplots(2, 1, sharey=True)
    dots = {"marker": ".", "linestyle": "none", "alpha": 0.6, "rasterized": len(loss) > 1000}
    scatter.plot(inertia, survivable, color=color(0), label="a snapshot", **dots)
    if limit := only.settings.rocof_max:
        ends = np.array([inertia.min(initial=np.inf), inertia.max(initial=0)])
        scatter.plot(ends, 2 * ends * limit / only.settings.f_nom, label="most for RoCoF", **LIMIT)
    shares = np.linspace(0, 100, len(loss) + 1)
    curves = ((survivable, "may trip", color(0), "-"), (loss, "largest trip", color(1), "--"))
    for values, label, shade, dashes in curves:
        steps = {"baseline": None, "color": shade, "linestyle": dashes, "linewidth": 1.6}
        duration.stairs(np.sort(values)[::-1], shares, label=label, **steps)
    duration.set(xlim=(0, 100), ylim=(0, 1.1 * duration.get_ylim()[1]))
    title = f"{plain(only.settings.name)}: load that may trip at once"
    finish(scatter, "Inertia (MW·s)", "Load lost (MW)", title)
    finish(duration, "Snapshots with at least this much (%)", "Load lost (MW)")
    return figure
