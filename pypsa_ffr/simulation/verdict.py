"""Whether the limits hold locally over several trips, and what to do if they do not."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import ceil, floor, isfinite
from typing import Any, NamedTuple

import pandas as pd

from pypsa_ffr.network.attributes import RISE
from pypsa_ffr.results.audit.contingencies import Audit
from pypsa_ffr.results.audit.feasibility import at_best
from pypsa_ffr.simulation.result import Simulation, scope
from pypsa_ffr.simulation.trip import area_name, moment

TRIP_COLUMNS = ("area", "scenario", "snapshot", "contingency", "bus")
_FIGURES = ("audit_nadir", "nadir", "local_nadir", "audit_rocof", "rocof", "local_rocof")
_SHOWN = {"audit": "audit_", "centre": "", "bus": "bus_", "local": "local_"}
# A factor on a machine's excess over the audit, which shrinks more slowly than the limit does.
_ALLOWANCE = 1.25
_CAUTION_OF_CUTS = 1.03  # Nadir cuts leave a few per cent of the limit unused.


class _Measurement(NamedTuple):
    """One trip's limit, the audit's figure and the worst machine's, in Hz or Hz/s."""

    limit: float
    audit: float
    local: float


@dataclass(frozen=True, repr=False, eq=False)
class Survey:
    """Several simulated trips. Print it for their table and the verdict.

    Attributes
    ----------
    simulations
        The trips that ran to their nadir.
    failures
        For each that did not: its `area`, `scenario`, `snapshot`, `contingency`, `bus` and
        `failure`.
    tightest
        By area and limit, the audit's figure with every unit online and all response held.
    """

    simulations: tuple[Simulation, ...]
    failures: tuple[Mapping[str, Any], ...]
    tightest: Mapping[tuple[str, str], float]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each trip, with the figures of `Simulation`. One that failed has none."""
        columns = [*TRIP_COLUMNS, "loss", "rise", *_FIGURES, "further_losses", "holds"]
        columns[-1:-1] = "bus_nadir", "bus_rocof"
        rows = [{name: getattr(each, name) for name in columns} for each in self.simulations]
        rows = [row | {"failure": ""} for row in rows]
        rows += [{**failure, "holds": False} for failure in self.failures]
        return pd.DataFrame(rows, columns=[*columns, "failure"])

    @property
    def holds(self) -> bool:
        """Whether every trip ran and `Simulation.holds`."""
        return not self.failures and all(each.holds for each in self.simulations)

    @property
    def worst(self) -> Simulation | None:
        """The trip in which a machine uses most of a limit; None if none ran."""

        def used(each: Simulation) -> tuple[float, float]:
            shares = (each.machines[name].max() / limit for name, limit in each.limits.items())
            return max(shares, default=0.0), each.local_nadir

        return max(self.simulations, key=used, default=None)

    @property
    def needed(self) -> dict[tuple[str, str], float]:
        """By area and limit that a machine exceeded, the value that should cover the difference.

        The limit is tightened by 1.25 times the largest share by which a machine exceeded the
        audit's figure. That is an estimate, since the new schedule has other machines online.
        """
        return {key: _covering(readings) for key, readings in self._exceeded.items()}

    @property
    def tighter(self) -> dict[str, dict[str, float]]:
        """By area, the limits to solve with: those `needed`, or else the tightest within reach.

        `on_grid=True` is the cheaper and surer way. A limit is left out if the schedule is already
        as tight as any can be.
        """
        tighter: dict[str, dict[str, float]] = {}
        for (area, argument), readings in self._exceeded.items():
            value = max(_covering(readings), self._reachable(area, argument))
            if any(value <= each.limit and value < each.audit for each in readings):
                tighter.setdefault(area, {})[argument] = value
        return tighter

    @property
    def _exceeded(self) -> dict[tuple[str, str], list[_Measurement]]:
        """By area and limit that a machine exceeded, the figures of all trips."""
        readings: dict[tuple[str, str], list[_Measurement]] = {}
        for each in self.simulations:
            for name, limit in each.limits.items():
                local, audit = (getattr(each, f"{whose}_{name}") for whose in ("local", "audit"))
                key = each.area, _argument(name, each.rise)
                readings.setdefault(key, []).append(_Measurement(limit, audit, local))
        return {key: own for key, own in readings.items() if any(r.local > r.limit for r in own)}

    def _reachable(self, area: str, argument: str) -> float:
        margin = 1.0 if argument == "rocof_max" else _CAUTION_OF_CUTS
        return _two_digits(margin * self.tightest.get((area, argument), 0.0), ceil)

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        notes = dict.fromkeys(note for each in self.simulations for note in each.notes)
        if any(each.on_grid for each in self.simulations):
            notes[
                "the audit's figures above are for one frequency; verify has those on the grid"
            ] = None
        parts = [self._figures(), *notes, *map(_failure, self.failures), *self._verdict()]
        return "\n".join(filter(None, parts))

    def _figures(self) -> str:
        if not self.simulations:
            return ""
        table = self.table[: len(self.simulations)]
        shown = [c for c in TRIP_COLUMNS if table[c].nunique() > (c in ("area", "scenario"))]
        extreme = "nadir or zenith" if table["rise"].any() else "nadir"
        groups = [f"{extreme}, Hz", "RoCoF, Hz/s"]
        names = [whose + name for name in ("nadir", "rocof") for whose in _SHOWN.values()]
        figures = table[names].astype(float).round(3)
        figures.columns = pd.MultiIndex.from_product([groups, list(_SHOWN)])
        for position, column in enumerate(shown):
            figures.insert(position, ("", column), table[column].astype(object).fillna("-"))
        figures[" ", "holds"] = table["holds"].map({True: "yes", False: "NO"})
        return figures.to_string(index=False) + "\n"

    def _verdict(self) -> Iterator[str]:
        total = len(self.simulations) + len(self.failures)
        if self.holds and not any(each.limits for each in self.simulations):
            yield "No limit on RoCoF, nadir or zenith is set, so none was checked."
            return
        where = scope(bool(self.simulations) and all(each.on_grid for each in self.simulations))
        if self.holds:
            yield f"The limits hold {where} in {total} of {_trips(total)}."
            return
        if failing := sum(not each.holds for each in self.simulations):
            yield f"The limits do NOT hold {where} in {failing} of {_trips(total)}."
        if self.failures:
            yield f"NOT shown to hold: {len(self.failures)} of {_trips(total)} gave no nadir."
        missing = [each for each in self.simulations if not each.holds]
        for area in dict.fromkeys(each.area for each in missing):
            yield _advice([each for each in missing if each.area == area])


def _advice(trips: list[Simulation]) -> str:
    """For the trips of one area that miss a limit."""
    if trips[0].on_grid:
        return (
            f"If the audit on the grid passes {trips[0].area!r}, lower its limits by the excess "
            "and solve again. If not, solve it with ffr.solve or pypsa-ffr run, and not n.optimize."
        )
    kept = sum(replace(each, on_grid=True).holds for each in trips)
    return (
        f"Relays measure at buses, and in {kept} of those trips every bus with load keeps the "
        f"limits. To keep them in all, solve and simulate {trips[0].area!r} with on_grid=True."
    )


def tightest_limits(audits: Iterable[Audit]) -> dict[tuple[str, str], float]:
    """By area and argument, the limit below which some snapshot has no secure schedule."""
    tightest: dict[tuple[str, str], float] = {}
    for area, *_ in audits:
        best = at_best(area)
        for name in best.settings.limits.keys() - {"qss"}:
            key = area_name(area), _argument(name, area.direction is RISE)
            tightest[key] = max(tightest.get(key, 0.0), float(best.metrics[name].max()))
    return {key: limit for key, limit in tightest.items() if isfinite(limit)}


def _covering(readings: list[_Measurement]) -> float:
    """The limit, tightened by the worst local excess over the audit, to two digits.

    Trips in which the audit sees no deviation are skipped, since no limit would affect them.
    """
    excess = max((each.local / each.audit - 1 for each in readings if each.audit > 0), default=0.0)
    return _two_digits(readings[0].limit / (1 + _ALLOWANCE * max(excess, 0)), floor)


def _argument(limit: str, rise: bool) -> str:
    return "zenith_max" if rise and limit == "nadir" else f"{limit}_max"


def _two_digits(value: float, whole: Callable[[float], int]) -> float:
    scale = 10 ** (1 - int(f"{value:e}".split("e")[1]))
    return whole(round(value * scale, 9)) / scale


def _trips(count: int) -> str:
    return f"{count} trip{'s' * (count != 1)}"


def _failure(row: Mapping[str, Any]) -> str:
    where = "" if row["bus"] is None else f" at bus {row['bus']}"
    return (
        f"{moment(row['scenario'], row['snapshot'])}, {row['contingency']}{where}: {row['failure']}"
    )
