"""What an audit found."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from pypsa_ffr.errors import listing
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.physics import Service
from pypsa_ffr.results.metrics import SHORTFALL_UNITS

_METRICS = {"rocof": ("RoCoF", "Hz/s"), "nadir": ("nadir", "Hz"), "qss": ("QSS", "Hz")}


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """The audit of one area. Print it for a summary.

    Attributes
    ----------
    table
        By snapshot (and scenario): the worst `contingency`, with its `loss` (MW), the `inertia`
        (MW·s) and `response` (MW; also by service) left after it, and `damping` (MW/Hz); the
        worst `rocof` (Hz/s), `nadir` and `qss` (Hz below nominal) of any contingency;
        `nadir_time` (s); a `<limit>_shortfall` for each enforced limit; `solved`; `secure`.
    settings
        The limits and assumptions of the audit.
    services
        The delay and time of each service.
    notes
        What a reader should know about the basis of the verdict.
    """

    table: pd.DataFrame
    settings: Settings
    services: tuple[Service, ...]
    notes: tuple[str, ...] = ()

    @property
    def secure(self) -> bool:
        """Whether every snapshot keeps every limit after every contingency."""
        return bool(self.table["secure"].all())

    @property
    def areas(self) -> dict[str, "Report"]:
        """This report by its area's name, as a report on several areas holds them."""
        return {self.settings.name: self}

    def __bool__(self) -> bool:
        return self.secure

    def __repr__(self) -> str:
        passed, total = int(self.table["secure"].sum()), len(self.table)
        verdict = "secure" if self.secure else "NOT secure"
        lines = [f"{self.settings.name}: {verdict}; {passed} of {total} snapshots pass"]
        solved = self.table[self.table["solved"]]
        for name, (label, unit) in _METRICS.items():
            limit = self.settings.limits.get(name)
            bound = "no limit" if limit is None else f"limit {limit:g} {unit}"
            lines.append(f"worst {label:<5} {solved[name].max():7.3f} {unit:<4}  ({bound})")
        return "\n  ".join([*lines, *describe_shortfalls(solved), *self.notes])


@dataclass(frozen=True, repr=False, eq=False)
class CombinedReport:
    """The audits of several areas; `areas` holds each by its name."""

    areas: dict[str, Report]

    @property
    def secure(self) -> bool:
        return all(report.secure for report in self.areas.values())

    @property
    def table(self) -> pd.DataFrame:
        """The areas' tables, under the index level `area`."""
        return pd.concat({name: r.table for name, r in self.areas.items()}, names=["area"])

    def __bool__(self) -> bool:
        return self.secure

    def __repr__(self) -> str:
        return "\n".join(map(repr, self.areas.values()))


def describe_shortfalls(table: pd.DataFrame) -> Iterator[str]:
    """A sentence for each limit that is missed: where, and by how much."""
    for name, unit in SHORTFALL_UNITS.items():
        short = table.get(f"{name}_shortfall", pd.Series(dtype=float))
        if len(short := short[short > 0]):
            yield (
                f"{name}_max is missed by up to {short.max():,.6g} {unit} (at {short.idxmax()}) "
                f"in {len(short)} snapshot{'s' * (len(short) > 1)}: {listing(short.index, 3)}"
            )
