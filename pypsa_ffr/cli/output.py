"""The files that a command writes: checked before the work, and whole or absent after it."""

import os
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import pypsa
from matplotlib.figure import Figure

from pypsa_ffr import plots
from pypsa_ffr.errors import InputError
from pypsa_ffr.files import atomic_path
from pypsa_ffr.files.writing.safe_csv import as_csv
from pypsa_ffr.plots.frequency import columns_of
from pypsa_ffr.plots.style import SIZE, TALL, TWO_PANELS
from pypsa_ffr.results.report import CombinedReport, Report

AUDIT_FILES = ("audit.csv", "schedule.png", "load-loss.png", "buses.png")


def check_folder(args: Namespace, folder: Path, names: Iterable[str] = ()) -> list[Path]:
    """The paths of `names` in `folder`, once they are known to be writable and to be no input."""
    remedy = "name another folder with --output."
    home = folder.expanduser().resolve()
    nearest = next(path for path in (home, *home.parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{nearest} is not a folder that can be written to; {remedy}")
    inputs = _inputs(args)
    for path in (home, *(home / name for name in names)):
        if path != home and path.is_dir():
            raise InputError(f"{path} is a folder, where a file is to go; {remedy}")
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(f"{path} is an input, and is never written to; {remedy}")
    return [folder / name for name in names]


def _inputs(args: Namespace) -> list[Path]:
    networks = args.network if isinstance(args.network, list) else [args.network]
    tables = [
        getattr(args, name, None) for name in ("profile", "attributes", "settings", "machines")
    ]
    return [path for path in (*networks, *tables) if path is not None and path.exists()]


def write_audit(
    n: pypsa.Network,
    report: Report | CombinedReport,
    table: Path,
    schedule: Path,
    load_loss: Path,
    buses: Path,
) -> list[Path]:
    """Return the files that were written. The last two are only for rises, and for `on_grid`."""
    write_table(report.table, table)
    # A bare Figure needs no backend, and so no screen.
    figure = Figure((TALL[0] * len(columns_of(report)), TALL[1]), layout="constrained")
    save_figure(plots.schedule(report, figure=figure), schedule)
    areas = [*report.areas.values()]
    optional = {load_loss: _rises(areas), buses: _by_bus(n, areas)}
    for path, drawn in optional.items():
        if drawn is None:
            path.unlink(missing_ok=True)  # that of an earlier run
        else:
            save_figure(drawn, path)
    return [table, schedule, *(path for path, drawn in optional.items() if drawn is not None)]


def _by_bus(n: pypsa.Network, areas: list[Report]) -> Figure | None:
    panels = [(area, name) for area in areas if area.buses is not None for name in area.buses]
    if not panels:
        return None
    figure = Figure((SIZE[0], SIZE[1] * len(panels)), layout="constrained")
    for (area, name), ax in zip(panels, figure.subplots(len(panels)), strict=True):
        plots.buses(area, n, name, ax=ax)
    return figure


def _rises(areas: list[Report]) -> Figure | None:
    if not (rising := [area for area in areas if area.rise is not None]):
        return None
    figure = Figure((TWO_PANELS[0] * len(rising), TWO_PANELS[1]), layout="constrained")
    for area, part in zip(
        rising, figure.subfigures(1, len(rising), squeeze=False).flat, strict=True
    ):
        plots.survivable_load_loss(area, figure=part)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with atomic_path(path) as draft:
        figure.savefig(draft, dpi=130)


def write_table(table: pd.DataFrame, path: Path) -> None:
    with atomic_path(path) as draft:
        draft.write_bytes(as_csv(table.reset_index()).encode("utf-8-sig"))


def announce(paths: Iterable[Path]) -> None:
    print(f"\nWrote {', '.join(map(str, paths))}")
