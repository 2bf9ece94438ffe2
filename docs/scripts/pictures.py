"""Draw the manual's pictures, run the notebook, and keep the report that it writes as the sample.

    python docs/scripts/pictures.py    # needs the extra `dev`

The picture of the validation in ANDES comes from benchmarks/validation.py.
"""

import shutil
import tempfile
from pathlib import Path

import nbformat
import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from nbclient import NotebookClient

import pypsa_ffr as ffr
from pypsa_ffr import dynamics

DOCS = Path(__file__).parents[1]
NOTEBOOK = DOCS.parent / "examples" / "value_of_a_site.ipynb"

INERTIA, LOSS, DAMPING = 14_000, 400, 45  # MW·s, MW and MW/Hz
PLANT, SITE = 650, 150  # MW held
SERVICES = [
    dynamics.NamedService("plant", dynamics.BUILT_IN_KINDS["reheat steam"].at(50, 0.25)),
    dynamics.NamedService("site", ffr.Block(trigger=0.1, delay=0.2, time=1.0)),
]
NAVY, ORANGE, GREY = "#0B2A5B", "#D55E00", "#444444"


def label(ax: Axes, text: str, point: tuple[float, float], place: tuple[float, float]) -> None:
    arrow = {"arrowstyle": "->", "color": GREY, "shrinkB": 4}
    ax.annotate(text, point, place, arrowprops=arrow, color=GREY, va="center")


def event() -> Figure:
    """One loss on one fleet, simulated with and without a data centre."""
    times = np.linspace(0, 30, 601)
    rigid, flexible = (
        50 - dynamics.trace(times, INERTIA, LOSS, [PLANT, site], SERVICES, DAMPING)[0]
        for site in (0, SITE)
    )
    figure = Figure((8.4, 3.9), layout="constrained")
    ax = figure.subplots()
    for hertz, color, name in ((rigid, NAVY, "without"), (flexible, ORANGE, "with")):
        ax.plot([-1.5, *times], [50, *hertz], color=color, linewidth=2.2)
        ax.plot(times[hertz.argmin()], hertz.min(), "o", color=color)
        words = f"{name} the data centre" + f", which drops {SITE} MW in a second" * (
            name == "with"
        )
        ax.text(30, hertz[-1] + 0.03, words, color=color, ha="right", weight="bold")
    ax.axhline(49.2, color=GREY, linestyle="--", linewidth=1)
    ax.text(30, 49.18, "nadir limit", color=GREY, ha="right", va="top")
    rocof = LOSS * 50 / (2 * INERTIA)
    ax.plot([0, 1.7], [50, 50 - 1.7 * rocof], color=GREY, linestyle=":")
    label(ax, "RoCoF: how fast it falls at first. Only inertia slows it", (0.15, 49.9), (3, 50.0))
    label(ax, "Nadir: how far it falls", (times[rigid.argmin()], rigid.min()), (7, rigid.min()))
    label(ax, "QSS: where it settles", (26, rigid[520]), (20, 49.33))
    ax.set(
        xlim=(-1.5, 30), xlabel=f"Seconds after a plant of {LOSS} MW trips", ylabel="Frequency (Hz)"
    )
    ax.set_ylim(rigid.min() - 0.1, 50.08)
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def schedule() -> Figure:
    n = ffr.examples.ieee118()
    security = ffr.FrequencySecurity.from_network(n)
    report = ffr.solve(n, security, snapshots=n.snapshots[:48], progress=False).report
    return ffr.plots.schedule(report, figure=Figure((9, 6.5), layout="constrained"))


def run_notebook() -> None:
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        home = {"metadata": {"path": folder}}
        NotebookClient(notebook, resources=home, record_timing=False).execute()
        shutil.rmtree(DOCS / "sample", ignore_errors=True)
        shutil.copytree(folder, DOCS / "sample")
    nbformat.write(notebook, NOTEBOOK)


if __name__ == "__main__":
    with rc_context({"svg.hashsalt": "manual"}):
        for draw in (event, schedule):
            draw().savefig(DOCS / "pictures" / f"{draw.__name__}.svg", metadata={"Date": None})
    run_notebook()
