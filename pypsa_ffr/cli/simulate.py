"""`pypsa-ffr simulate`."""

from argparse import Namespace
from pathlib import Path

from matplotlib.figure import Figure

from pypsa_ffr import plots
from pypsa_ffr.cli import case, console, output
from pypsa_ffr.cli.period import named_snapshots
from pypsa_ffr.plots.style import SIZE
from pypsa_ffr.simulation import Survey, survey
from pypsa_ffr.simulation.andes.engine import load_andes
from pypsa_ffr.simulation.result import CASE_FILES, write_case

_FILES = ("trips.csv", "trip.png", *CASE_FILES)


def execute(args: Namespace) -> bool:
    """Simulate a file's worst trips. Return whether the limits hold in all of them."""
    load_andes()
    paths = output.check_folder(args, args.output, _FILES) if args.output else []
    n, security = case.solved_case(args)
    snapshots = named_snapshots(n.snapshots, args.snapshot) if args.snapshot else None
    names = "hours", "places", "machines", "duration", "stabiliser"
    options = {name: getattr(args, name) for name in names}
    found = survey(
        n, security, snapshots, buses=args.bus, progress=console.shows_progress(), **options
    )
    report = security.verify(n, snapshots)
    if paths:
        output.announce(_write(found, *paths))
    print(f"\n{_with_options(repr(found))}")
    if not report.secure:
        print("The schedule is NOT secure in the audit itself; pypsa-ffr verify says where.")
    return found.holds and report.secure


def _with_options(text: str) -> str:
    return text.replace("on_grid=True", "--on-grid")


def _write(found: Survey, table: Path, plot: Path, *case_files: Path) -> list[Path]:
    output.write_table(found.table.set_index("area"), table)
    if (worst := found.worst) is None:
        for path in (plot, *case_files):
            path.unlink(missing_ok=True)  # those of an earlier run
        return [table]
    figure = Figure(SIZE, layout="constrained")
    plots.simulation(worst, ax=figure.subplots())
    output.save_figure(figure, plot)
    write_case(worst, table.parent)
    return [table, plot, *case_files]
