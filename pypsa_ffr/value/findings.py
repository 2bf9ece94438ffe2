"""The tables and audits of a sweep's cases."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.nadir import NadirModel, NadirProblem, model_from_dict
from pypsa_ffr.network.checks.unused import RIGID
from pypsa_ffr.results.report import CombinedReport, Report
from pypsa_ffr.value.answer import answer
from pypsa_ffr.value.cases import Case, Inputs, Result
from pypsa_ffr.value.comparison import Comparison
from pypsa_ffr.value.savings import INTERNAL, marginal_values, tabulate

_OPTIONAL_AXES = ("trip_share", "response_kind", "bus")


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
        """The doubts about the horizon, and those of every case and its audit."""
        found = [doubt for inputs in self._inputs.values() for doubt in inputs.doubts]
        for case, result in self._results.items():
            # At share 0, sites are rigid by design.
            found += [d for d in result.doubts if case.flexible_share or not d.endswith(RIGID)]
        return list(dict.fromkeys(found))

    def mfv(self) -> pd.DataFrame:
        """The Marginal Flexibility Value: the saving per percentage point of flexible share.

        Returns
        -------
        pandas.DataFrame
            A row for each line of shares and step from `share_from` to `share_to`. The solver's
            bounds, and any error of sampling, allow `mfv` to lie from `mfv_low` to `mfv_high`. It
            is the sum of `mfv_operation` and `mfv_shedding`, the part that is only less load shed.
            All are NaN unless both ends of the step have a cost.
        """
        return self._shown(marginal_values(self._table, self._inputs))

    def report(
        self,
        flexible_share: float,
        response_time: float | None = None,
        scenario: str | None = None,
        trip_share: float | None = None,
        *,
        response_kind: str | None = None,
        bus: str | None = None,
    ) -> Report | CombinedReport:
        """The audit, by snapshot, of the schedule behind a row of `table`.

        An axis with only one value need not be given.
        """
        case = self._source(flexible_share, response_time, scenario, trip_share, response_kind, bus)
        reports = self._stored(case) if self._stored else self._results[case].reports
        if not reports:
            raise InputError(f"{case} is a relaxation, and has no audit; use commitment='whole'.")
        return CombinedReport(reports) if len(reports) > 1 else next(iter(reports.values()))

    def nadir_models(
        self,
        flexible_share: float,
        response_time: float | None = None,
        scenario: str | None = None,
        trip_share: float | None = None,
        *,
        response_kind: str | None = None,
        bus: str | None = None,
    ) -> dict[str, tuple[NadirProblem, NadirModel]]:
        """For each area, the nadir limit and its model behind a row (in its last sample week)."""
        case = self._source(flexible_share, response_time, scenario, trip_share, response_kind, bus)
        return {
            name: (NadirProblem.from_dict(area["problem"]), model_from_dict(area["model"]))
            for name, area in self._results[case].nadir.items()
        }

    def _shown(self, table: pd.DataFrame, but: Sequence[str] = ()) -> pd.DataFrame:
        """`table` without the axes that the sweep lacks, or any internal column `but` these."""
        unused = [axis for axis in _OPTIONAL_AXES if self._table[axis].isna().all()]
        unused += ["scenario"] * (not any(self._inputs)) + [c for c in INTERNAL if c not in but]
        return table.drop(columns=unused, errors="ignore")

    def _source(
        self,
        share: float,
        time: float | None,
        scenario: str | None,
        trip: float | None,
        kind: str | None,
        bus: str | None,
    ) -> Case:
        """The solved case whose schedule stands behind this row of the table."""
        table, names = self._table, list(self._inputs)
        name = names[0] if scenario is None and len(names) == 1 else str(scenario)
        if name not in names:
            raise InputError(f"scenario is {scenario!r}; use one of {listing(names)}.")
        table = select_trip_share(table[table["scenario"] == name], trip)
        table = _select(table, "bus", None if bus is None else str(bus))
        table = _select(table, "response_kind", kind) if share or kind else table
        shares, times = table["flexible_share"], table["response_time"]
        is_any = time is None and (not share or times.nunique() == 1)
        rows = table[np.isclose(shares, share) & (is_any | np.isclose(times, time or np.nan))]
        if rows.empty:
            raise InputError(
                f"The study has no case with share {share} at {time} s. Its shares are "
                f"{listing(shares.unique(), 12)}, and its times {listing(times.unique(), 12)}."
            )
        row = next(rows.itertuples())
        if row.error:
            raise InputError(f"{case_of(row)} has no schedule. {row.error}")
        source = {"flexible_share": row.schedule_share, "response_time": row.schedule_time}
        return case_of(row)._replace(**source).solved_as


def case_of(row: Any) -> Case:
    """The case of a row of the internal table."""
    values: list[Any] = [getattr(row, field) for field in Case._fields]
    return Case(*(None if pd.isna(value) else value for value in values))  # type: ignore[arg-type]


def comparisons(study: Findings) -> list[Comparison]:
    """For each scenario, the two cases that its answer rests on."""
    order = ["trip_share", "response_time", "flexible_share"]
    table = study._table.sort_values(order, kind="stable")
    return [
        Comparison(table[table["scenario"] == name], inputs, name * (len(study._inputs) > 1))
        for name, inputs in study._inputs.items()
    ]


def with_products(study: Findings, steps: bool = False) -> pd.DataFrame:
    """`study.table`, or for `steps` its `mfv`, with the name of each row's `product`."""
    table = marginal_values(study._table, study._inputs) if steps else study._table
    return study._shown(table, but=["product"])


def currency_of(study: Findings) -> str:
    return next((each.currency for each in study._inputs.values() if each.currency), "")


def library_warnings(study: Findings) -> list[str]:
    """What PyPSA and linopy logged for any case."""
    return list(dict.fromkeys(text for each in study._results.values() for text in each.warnings))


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


def _select(table: pd.DataFrame, axis: str, value: str | None) -> pd.DataFrame:
    """As `select_trip_share`, for an axis of names."""
    if value is None and table[axis].nunique(dropna=False) <= 1:
        return table
    if not (chosen := table[axis].isna() if value is None else table[axis] == value).any():
        known = listing(table[axis].dropna().unique(), 12) or "none"
        raise InputError(f"{axis} is {value!r}; pick one of the study's, which has {known}.")
    return table[chosen]


def add_doubts(study: Findings, scenario: str, doubts: Sequence[str]) -> None:
    """Give a scenario the doubts about what was done to its network before the sweep."""
    study._inputs[scenario].doubts.extend(doubts)
