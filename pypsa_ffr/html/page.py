"""Writing the report and the CSV files."""

from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from pypsa_ffr.errors import InputError
from pypsa_ffr.files import atomic_path
from pypsa_ffr.files.writing.safe_csv import as_csv
from pypsa_ffr.html import opening, pictures, tables
from pypsa_ffr.value.answer import answer
from pypsa_ffr.value.assumed import assumed
from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.findings import (
    Findings,
    comparisons,
    currency_of,
    library_warnings,
    with_products,
)
from pypsa_ffr.value.spread import spread
from pypsa_ffr.value.why import why
from pypsa_ffr.value.words import share


def write_report(
    study: Findings, path: str | PathLike[str], methods: pd.DataFrame | None = None
) -> Path:
    """Write `path`, and `<stem>-cases.csv`, `-mfv.csv` and `-methods.csv` beside it."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file, such as {path / 'report.html'}.")
    exports = {"cases": study.table, "mfv": study.mfv()}
    if methods is not None:
        exports["methods"] = methods.reset_index()
    paths = {name: path.with_name(f"{path.stem}-{name}.csv") for name in exports}
    page = _render(study, exports, [csv.name for csv in paths.values()])
    for name, table in exports.items():
        _write(paths[name], as_csv(table).encode("utf-8-sig"))  # Excel needs the BOM
    _write(path, page.encode())
    return path


def _render(study: Findings, exports: dict[str, pd.DataFrame], csv_names: list[str]) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = (files("pypsa_ffr.html") / "report.html.jinja").read_text("utf-8")
    cases = with_products(study)
    return environment.from_string(template).render(
        counts=cases["status"].value_counts().to_dict(),
        stories=[_story(each) for each in comparisons(study)],
        savings=tables.savings(cases, comparisons(study)),
        doubts=study.doubts,
        failed=tables.shown(study.failed),
        costs=tables.shown(cases, tables.COSTS),
        operation=tables.shown(cases, tables.OPERATION),
        mfv=tables.steps(with_products(study, steps=True)),
        currency=currency_of(study),
        warnings=library_warnings(study),
        methods=tables.shown(exports.get("methods", pd.DataFrame())),
        assumptions=tables.assumptions(study.assumptions),
        pictures=pictures.of_study(study),
        details=pictures.of_cases(study),
        boundaries=pictures.of_cuts(study),
        csv_names=csv_names,
    )


def _story(comparison: Comparison) -> dict[str, Any]:
    return {
        "name": comparison.name,
        "cards": opening.cards(comparison),
        "answer": [*answer(comparison, in_full=False), *opening.own_cost(comparison)],
        "assumed": list(assumed(comparison)),
        "ranking": opening.ranking_table(comparison),
        "share": share(comparison.ends[-1].flexible_share) if comparison.ends else "",
        "spread": list(spread(comparison)),
        "seasons": opening.season_table(comparison),
        "days": pictures.of_days(comparison),
        "why": why(comparison),
        "table": tables.side_by_side(comparison),
    }


def _write(path: Path, data: bytes) -> None:
    with atomic_path(path) as draft:
        draft.write_bytes(data)
