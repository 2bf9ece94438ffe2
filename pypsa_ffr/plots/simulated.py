"""A trip in ANDES beside the audit's curve."""

from matplotlib.axes import Axes

from pypsa_ffr.errors import InputError
from pypsa_ffr.plots.event import DOWN, UP, draw_limits
from pypsa_ffr.plots.reports import snapshot_text
from pypsa_ffr.plots.style import axes, color, finish, plain
from pypsa_ffr.simulation import Simulation


def simulation(result: Simulation, *, ax: Axes | None = None) -> Axes:
    """The frequency of each machine and of the centre of inertia, with the audit's and the limits.

    The machine with the deepest nadir is marked, and that with the highest RoCoF, and the deepest
    bus with load.
    """
    if not isinstance(result, Simulation):
        raise InputError(f"result is {result!r:.60}; pass the result of ffr.simulate.")
    ax, way, frequency = axes(ax), UP if result.rise else DOWN, result.frequency
    ax.plot(frequency, color="#999999", linewidth=0.6)[0].set_label("each machine")
    deepest, fastest = result.machines.idxmax()
    marked = {
        f"furthest, {result.local_nadir:.3f} Hz: {plain(deepest, 20)}": (deepest, color(2), "-"),
        f"fastest, {result.local_rocof:.2f} Hz/s: {plain(fastest, 20)}": (fastest, color(1), "--"),
    }
    for label, (machine, shade, line) in marked.items():
        ax.plot(frequency[machine], line, color=shade, linewidth=1.4, label=label)
    if len(result.bus_frequency.columns):
        bus = result.buses["nadir"].idxmax()
        label = f"furthest bus, {result.bus_nadir:.3f} Hz: {plain(bus, 20)}"
        ax.plot(result.bus_frequency[bus], color="#E07B00", linewidth=1.6, label=label)
    label = f"centre of inertia, {result.nadir:.3f} Hz"
    ax.plot(result.center, color=color(0), linewidth=2.2, label=label)
    ax.plot(result.audit, "k--", linewidth=1.6, label=f"audit, {result.audit_nadir:.3f} Hz")
    draw_limits(ax, result.f_nom, result.limits, way, result.local_nadir, frequency.index[-1])
    title = f"{plain(snapshot_text(result.snapshot))}: {plain(result.title, 60)}"
    return finish(ax, "Time after the loss (s)", "Frequency (Hz)", title)
