"""The outcome of a sweep."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import pandas as pd

from pypsa_ffr.errors import InputError
from pypsa_ffr.html import write_report
from pypsa_ffr.studies.storage.folder import Folder
from pypsa_ffr.value.cases import Case, Inputs, Result
from pypsa_ffr.value.findings import Findings, with_products

_MONEY = ("cost", "saving", "value_per_mw_year")
_PRINTED = ("scenario", "bus", "trip_share", "product", "flexible_share", *_MONEY, "status")


class Study(Findings):
    """What `sweep` and `load_study` return.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each case; docs/studies.md lists the columns. `cost` is that of the cheapest
        secure schedule known for the case, or of its relaxation, and NaN if there is none.
    assumptions : pandas.DataFrame
        The inputs in words, with a column for each scenario.
    seconds : float
        The time that the cases' own solves took, summed.
    resumed : int
        How many cases the sweep found in its folder, and did not solve again.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        results: Mapping[Case, Result],
        inputs: Mapping[str, Inputs],
        folder: Folder | None,
        resumed: int = 0,
    ) -> None:
        stored = None if folder is None else folder.reports
        super().__init__(cases, results, inputs, stored)
        self.resumed = resumed

    def to_html(self, path: str | PathLike[str], methods: pd.DataFrame | None = None) -> Path:
        """Write a self-contained report, and its tables as CSV beside it.

        `methods` is a table from `compare`, to show as well.
        """
        return write_report(self, path, methods)

    def __repr__(self) -> str:
        counts = [f"{k} {status}" for status, k in self.table["status"].value_counts().items()]
        counts += [f"{self.resumed} resumed"] * bool(self.resumed)
        shown = with_products(self).filter(_PRINTED).round(dict.fromkeys(_MONEY, 2))
        return f"Study: {', '.join(counts)}\n{shown.to_string(max_rows=60)}"


def load_study(folder: str | PathLike[str]) -> Study:
    """Every case that sweeps have finished in `folder`. It needs no network, and runs no code."""
    store = Folder(folder)
    store.check_version()
    inputs = store.scenarios()
    results: dict[Case, Result] = {}
    for name, each in inputs.items():
        results |= {c: result for c in store.cases(name) if (result := store.read(c, each))}
    if not results:
        raise InputError(f"The study in {store.path} has no finished case yet; run its sweep.")
    cases = [
        case._replace(response_kind=kind, response_time=time)
        for case in results
        for kind, time in (
            [(case.response_kind, case.response_time)]
            if case.flexible_share
            else inputs[case.scenario].ways
        )
    ]
    cases.sort(key=lambda case: _order(case, inputs[case.scenario]))
    return Study(cases, results, {case.scenario: inputs[case.scenario] for case in cases}, store)


def _order(case: Case, inputs: Inputs) -> tuple:
    """As in a sweep, but with places by name."""
    way, ways = (case.response_kind, case.response_time), inputs.ways
    line = case.bus or "", case.trip_share or 0, ways.index(way) if way in ways else len(ways)
    return case.scenario, *line, case.response_time, case.flexible_share
