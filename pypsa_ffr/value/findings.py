"""The tables and audits of a sweep's cases."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.nadir import NadirModel, NadirProblem, model_from_dict
from pypsa_ffr.results.report import CombinedReport, Report
from pypsa_ffr.value.answer import answer
from pypsa_ffr.value.cases import Case, Inputs, Result
from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.savings import marginal_values, tabulate


class Findings:
    """The tables and audits of a `Study`: all that the plots and the report read.

    `stored` is a function that reads a case's audits from the study's folder, if it has one.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        results: Mapping[Case, Result],
        inputs: Mapping[str, Inputs],
        stored: Callable[[Case], dict[str, Report]] | None,
    ) -> None:
        self._results, self._inputs, self._stored = results, inputs, stored
        self._table = tabulate(cases, results, inputs)
        self.table = self._shown(self._table).copy()
        lines = {name or "Value": each.assumptions for name, each in inputs.items()}
        self.assumptions = pd.DataFrame(lines).fillna("")
        self.seconds = sum(result.figures.get("seconds", 0.0) for result in results.values())

    @property
    def answer(self) -> str:
        """What the flexibility is worth, in plain sentences, followed by any doubts."""
        paragraphs = [answer(each) for each in comparisons(self)]
        paragraphs.append([f"Doubt: {doubt}" for doubt in self.doubts])
        return "\n\n".join("\n".join(sentences) for sentences in paragraphs if sentences)

    @property
    def failed(self) -> pd.DataFrame:
        """The cases that have no schedule, each with its `error`."""
        rows = self._table[self._table["status"] == "failed"]
        return self._shown(rows[[*Case._fields, "error"]])

    @property
    def doubts(self) -> list[str]:
        """The doubts of all audits. Share 0 is left out, since it has no flexibility by design."""
        cases = [case for case in self._results if case.flexible_share] or self._results
        return list(dict.fromkeys(doubt for case in cases for doubt in self._results[case].doubts))

    def mfv(self) -> pd.DataFrame:
        """The Marginal Flexibility Value: the saving per percentage point of flexible share.

        Returns
        -------
        pandas.DataFrame
            A row for each `response_time` and step from `share_from` to `share_to`. The solver's
            bounds allow `mfv` to lie from `mfv_low` to `mfv_high`. It is the sum of
            `mfv_operation` and `mfv_shedding`, the part that is only less load shed. All are NaN
            unless both ends of the step are secure.
        """
        return self._shown(marginal_values(self._table, self._inputs))

    def report(
        self,
        flexible_share: float,
        response_time: float,
        scenario: str | None = None,
        trip_share: float | None = None,
    ) -> Report | CombinedReport:
        """The audit, by snapshot, of the schedule behind a row of `table`."""
        case = self._source(flexible_share, response_time, scenario, trip_share)
        reports = self._stored(case) if self._stored else self._results[case].reports
        return CombinedReport(reports) if len(reports) > 1 else next(iter(reports.values()))

    def nadir_models(
        self,
        flexible_share: float,
        response_time: float,
        scenario: str | None = None,
        trip_share: float | None = None,
    ) -> dict[str, tuple[NadirProblem, NadirModel]]:
        """For each area, the nadir limit and its model behind a row (in its last sample week)."""
        stored = self._results[
            self._source(flexible_share, response_time, scenario, trip_share)
        ].nadir
        return {
            name: (NadirProblem.from_dict(area["problem"]), model_from_dict(area["model"]))
            for name, area in stored.items()
        }

    def _shown(self, table: pd.DataFrame) -> pd.DataFrame:
        unused = {
            "scenario": not any(self._inputs),
            "trip_share": self._table["trip_share"].isna().all(),
        }
        return table.drop(columns=[column for column, absent in unused.items() if absent])

    def _source(self, share: float, time: float, scenario: str | None, trip: float | None) -> Case:
        """The solved case whose schedule stands behind this row of the table."""
        table, names = self._table, list(self._inputs)
        name = names[0] if scenario is None and len(names) == 1 else str(scenario)
        if name not in names:
            raise InputError(f"scenario is {scenario!r}; use one of {listing(names)}.")
        table = table[table["scenario"] == name]
        table = select_trip_share(table, trip)
        shares, times = table["flexible_share"], table["response_time"]
        rows = table[np.isclose(shares, share) & np.isclose(times, time)]
        if rows.empty:
            raise InputError(
                f"The study has no case with share {share} at {time} s. Its shares are "
                f"{listing(shares.unique(), 12)}, and its times {listing(times.unique(), 12)}."
            )
        row = rows.iloc[0]
        if row["error"]:
            raise InputError(f"{Case(name, share, time)} has no schedule. {row['error']}")
        trip = None if np.isnan(row["trip_share"]) else float(row["trip_share"])
        return Case(name, float(row["schedule_share"]), float(row["schedule_time"]), trip).solved_as


def comparisons(study: Findings) -> list[Comparison]:
    """For each scenario, the two cases that its answer rests on."""
    table = study._table.sort_values(["trip_share", "response_time", "flexible_share"])
    return [
        Comparison(table[table["scenario"] == name], inputs, name * (len(study._inputs) > 1))
        for name, inputs in study._inputs.items()
    ]


def select_trip_share(table: pd.DataFrame, trip_share: float | None) -> pd.DataFrame:
    """The rows of one trip share. None selects the network's own, or the only one there is."""
    shares = table.get("trip_share", pd.Series(np.nan, table.index))
    if trip_share is None and shares.nunique(dropna=False) <= 1:
        return table
    wanted = np.nan if trip_share is None else trip_share
    if not (chosen := np.isclose(shares, wanted, equal_nan=True)).any():
        known = listing(shares.dropna().unique(), 12) or "none"
        raise InputError(f"trip_share is {trip_share}; pick one of the study's, which has {known}.")
    return table[chosen]
