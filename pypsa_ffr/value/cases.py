"""A point of a sweep, its result, and what is known of the inputs behind it."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

from pypsa_ffr.results.report import Report

COST_PARTS = ("energy_cost", "commitment_cost", "response_cost", "shedding_cost", "other_cost")
# The columns with the share of the hours in which a limit binds, and that limit in words.
LIMITS = {
    "rocof_binds": "RoCoF",
    "nadir_binds": "nadir",
    "qss_binds": "QSS",
    "zenith_binds": "zenith",
}
YEAR = 8760  # h


class Case(NamedTuple):
    """One point of a sweep, with its response time in s.

    The scenario of a single network is "". A `trip_share` of None keeps the network's own.
    """

    scenario: str
    flexible_share: float
    response_time: float
    trip_share: float | None = None

    @property
    def solved_as(self) -> "Case":
        """The case that is really solved. At share 0 the time has no effect, so it becomes 0."""
        return self if self.flexible_share else self._replace(response_time=0.0)

    def __str__(self) -> str:
        words = [repr(self.scenario)] * bool(self.scenario) + [f"share {self.flexible_share:g}"]
        words += [f"{self.response_time:g} s"] * bool(self.response_time)
        return ", ".join(
            words if self.trip_share is None else [*words, f"trip {self.trip_share:g}"]
        )


@dataclass(frozen=True)
class Result:
    """A case's schedule in figures, or the error that left it without one."""

    figures: dict[str, float] = field(default_factory=dict)
    secure: bool = False
    error: str = ""
    nadir: dict[str, Any] = field(default_factory=dict)  # by area: problem and model, as JSON
    reports: dict[str, Report] = field(default_factory=dict)  # by area; empty if left on disk
    doubts: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Subject:
    """The sites that a sweep varies, and the words that an answer about them needs."""

    sites: list[str]
    consumption: float  # their mean MW
    hours: float  # the hours that the costs stand for
    period: str
    events: str
    plant_kinds: list[str]  # how all other providers respond; "" is the ramp
    site_kinds: list[str]
    defers: bool  # whether the sites may also shift work, which saves money without any limit
    typical_emissions: bool
    timed: bool = True  # whether a response time applies to any of them
    own_times: list[float] = field(default_factory=list)  # s, if they differ and are kept
    other_sites: int = 0  # how many other data centres are flexible, and not varied
    spins_by_dispatch: bool = False  # whether most machines spin only as far as they produce


@dataclass(frozen=True)
class Inputs:
    """What is recorded of a scenario's inputs, to check and report it without its network."""

    digests: dict[str, str]
    assumptions: dict[str, str]
    response_times: list[float]  # all that were asked for; share 0 has a row for each
    shares_nest: bool  # whether a secure schedule stays secure at a larger share
    times_nest: bool = True  # whether it stays secure at an earlier response time
    subject: Subject | None = None  # a stored study may lack it

    def with_times(self, times: Iterable[float]) -> Self:
        return replace(self, response_times=sorted({*self.response_times, *times}))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        times = [float(time) for time in data["response_times"]]
        nests = data["shares_nest"], data.get("times_nest", True)
        subject = Subject(**data["subject"]) if data.get("subject") else None
        return cls(dict(data["digests"]), dict(data["assumptions"]), times, *nests, subject)
