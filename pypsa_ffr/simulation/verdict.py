"""Whether the limits hold locally over several trips, and what tighter ones would make them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from math import ceil, floor, inf
from typing import Any

import pandas as pd

from pypsa_ffr.simulation.result import Simulation

TRIP_COLUMNS = ("area", "scenario", "snapshot", "contingency", "bus")
_FIGURES = ("audit_nadir", "nadir", "local_nadir", "audit_rocof", "rocof", "local_rocof")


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
    least_rocof
        By area, the audit's RoCoF in Hz/s for the fixed loss with every unit online.
    """

    simulations: tuple[Simulation, ...]
    failures: tuple[Mapping[str, Any], ...]
    least_rocof: Mapping[str, float]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each trip, with the figures of `Simulation`. One that failed has none."""
        columns = [*TRIP_COLUMNS, "loss", "rise", *_FIGURES, "further_losses", "holds"]
        rows = [{name: getattr(each, name) for name in columns} for each in self.simulations]
        rows = [row | {"failure": ""} for row in rows]
        rows += [{**failure, "holds": False} for failure in self.failures]
        return pd.DataFrame(rows, columns=[*columns, "failure"])

    @property
    def holds(self) -> bool:
        """Whether every trip ran, and every machine kept the limits."""
        return not self.failures and all(each.holds for each in self.simulations)

    @property
    def worst(self) -> Simulation | None:
        """The trip in which a machine uses most of a limit; None if none ran."""

        def used(each: Simulation) -> tuple[float, float]:
            shares = (each.machines[name].max() / limit for name, limit in each.limits.items())
            return max(shares, default=0.0), each.local_nadir

        return max(self.simulations, key=used, default=None)

    @property
    def tighter(self) -> dict[str, dict[str, float]]:
        """By area, the limits to solve with in place of those that a machine passed.

        Each is the old one over the largest ratio of a machine's figure to the audit's, but no
        less than `least_rocof` allows. It is an estimate, since the new schedule has other
        machines online: simulate that too.
        """
        tighter: dict[str, dict[str, float]] = {}
        for (area, argument), limit in self._needed().items():
            least = self.least_rocof[area] if argument == "rocof_max" else 0.0
            tighter.setdefault(area, {})[argument] = max(limit, _two_digits(least, ceil))
        return tighter

    def _needed(self) -> dict[tuple[str, str], float]:
        """By area and argument, where a machine passed that limit."""
        needed: dict[tuple[str, str], float] = {}
        passed = set()
        for each in self.simulations:
            for name, limit in each.limits.items():
                local, audit = (getattr(each, f"{whose}_{name}") for whose in ("local", "audit"))
                key = each.area, "zenith_max" if each.rise and name == "nadir" else f"{name}_max"
                needed[key] = min(needed.get(key, limit), limit * audit / local)
                if local > limit:
                    passed.add(key)
        return {key: _two_digits(limit, floor) for key, limit in needed.items() if key in passed}

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        notes = dict.fromkeys(note for each in self.simulations for note in each.notes)
        parts = [self._figures(), *notes, *map(_failure, self.failures), *self._verdict()]
        return "\n".join(filter(None, parts))

    def _figures(self) -> str:
        if not self.simulations:
            return ""
        table = self.table[: len(self.simulations)]
        shown = [c for c in TRIP_COLUMNS if table[c].nunique() > (c in ("area", "scenario"))]
        extreme = "nadir or zenith" if table["rise"].any() else "nadir"
        groups = [f"{extreme}, Hz", "RoCoF, Hz/s"]
        figures = table[list(_FIGURES)].astype(float).round(3)
        figures.columns = pd.MultiIndex.from_product([groups, ["audit", "centre", "local"]])
        for position, column in enumerate(shown):
            figures.insert(position, ("", column), table[column].astype(object).fillna("-"))
        figures[" ", "holds"] = table["holds"].map({True: "yes", False: "NO"})
        return figures.to_string(index=False) + "\n"

    def _verdict(self) -> Iterator[str]:
        total = len(self.simulations) + len(self.failures)
        if self.holds:
            yield f"The limits hold locally in {'all ' * (total > 1)}{_trips(total)}."
            return
        if passed := sum(not each.holds for each in self.simulations):
            yield f"The limits do NOT hold locally in {passed} of {_trips(total)}."
        if self.failures:
            yield f"NOT shown to hold: {len(self.failures)} of {_trips(total)} gave no nadir."
        for area in self.tighter:
            yield from self._advice(area)

    def _advice(self, area: str) -> Iterator[str]:
        limits, needed = self.tighter[area], self._needed().get((area, "rocof_max"), inf)
        arguments = " and ".join(f"{name}={value:g}" for name, value in limits.items())
        if needed >= (least := self.least_rocof[area]):
            yield f"To cover the difference, solve {area!r} with {arguments}, and simulate again."
            return
        yield (
            f"No schedule covers the RoCoF: that takes a limit of {needed:g} Hz/s, and with every "
            f"unit online the audit has {least:.3f}. Add inertia near the loss, or lessen the loss."
        )
        yield f"To come nearest, solve {area!r} with {arguments}, and simulate again."


def _two_digits(value: float, whole: Callable[[float], int]) -> float:
    scale = 10 ** (1 - int(f"{value:e}".split("e")[1]))
    return whole(round(value * scale, 9)) / scale


def _trips(count: int) -> str:
    return f"{count} trip{'s' * (count != 1)}"


def _failure(row: Mapping[str, Any]) -> str:
    where = "" if row["bus"] is None else f" at bus {row['bus']}"
    return f"{row['snapshot']}, {row['contingency']}{where}: {row['failure']}"
