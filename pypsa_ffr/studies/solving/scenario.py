"""A network with its hooks and horizon, checked and ready to be solved many times."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Real
from typing import Any

import pypsa

from pypsa_ffr.dynamics.catalogue import find_kind
from pypsa_ffr.errors import InputError, raise_faults
from pypsa_ffr.hooks import Chain, Hook, Snapshots, chain
from pypsa_ffr.network.attributes import KIND, PROVIDERS
from pypsa_ffr.network.checks.doubts import input_doubts, log_once
from pypsa_ffr.network.checks.unused import EXPORTS
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.report import Report
from pypsa_ffr.solver import Solution
from pypsa_ffr.solver.api import Options, solve_with
from pypsa_ffr.studies.solving.overheard import overheard
from pypsa_ffr.studies.solving.sample_weeks import Part, labelled, split

quiet = overheard  # its released name

# Bytes, measured on the shipped year: a process with its libraries, and one asset in one snapshot.
_IDLE_MEMORY = 5e8
_CELL_MEMORY = 700


@dataclass(frozen=True)
class Scenario:
    """The networks, hooks and gap that a worker needs. Only copies of `parts` are solved."""

    parts: list[Part]
    hooks: Chain
    gap: float
    keeps_times: bool = False  # whether a case leaves each site its own response time
    spare_kinds: frozenset[str] = frozenset()  # the user's kinds that only some cases use
    relaxed: bool = False  # whether only the relaxation is solved
    time_limit: float | None = None  # s for each case
    # With sample days, the places that the whole horizon shows to be too weak, and why.
    overloaded: dict[str, str] = field(default_factory=dict)

    @property
    def memory(self) -> float:
        """An estimate of the bytes that a solve takes."""
        return _IDLE_MEMORY + self.model_memory

    @property
    def model_memory(self) -> float:
        """The part of `memory` that grows with the model."""
        n = max((part.n for part in self.parts), key=lambda n: len(n.snapshots))
        kinds = [c for c in n.components if c.name != "Load" and not c.name.endswith("Type")]
        return _CELL_MEMORY * len(n.snapshots) * sum(len(c.static) for c in kinds)

    def hooks_for(self, n: pypsa.Network) -> Chain:
        """`hooks` without the `spare_kinds` that `n` does not use, which would raise a doubt."""
        tables = Tables(n)
        texts = {text for c in PROVIDERS for text in tables.text(c, KIND, tables.names(c)).unique()}

        def pruned(area: Any) -> Hook:
            used = {found[0] for text in texts if (found := find_kind(text, area.kinds))}
            spare = self.spare_kinds - used
            return replace(
                area, kinds={k: v for k, v in (area.kinds or {}).items() if k not in spare}
            )

        return self.hooks.with_areas(pruned) if self.spare_kinds else self.hooks

    def check(self) -> None:
        """Raise what every solve would raise for its inputs, and log their doubts."""
        for part in self.parts:
            self.hooks.check(Tables(part.n))
        areas = tuple(self.hooks_for(self.parts[0].n).areas)
        for part, area in product(self.parts, areas):
            found = input_doubts(Area(Tables(part.n), area, areas))
            doubts = [d for d in found if not d.endswith(EXPORTS)]  # That depends on the case.
            log_once(self.parts[0].n, [*doubts, *part.doubts])


def prepare(
    n: pypsa.Network,
    security: Hook,
    *,
    snapshots: Snapshots,
    weeks: int | None,
    gap: float,
    extra_functionality: Hook | None,
) -> Scenario:
    """A scenario on copies of `n`."""
    hooks = chain(security, extra_functionality)
    if not isinstance(n, pypsa.Network):
        raise InputError(f"n is {n!r:.60}; pass a pypsa.Network.")
    raise_faults(_faults(hooks, gap))
    return Scenario(split(n, snapshots, weeks), labelled(hooks, n.snapshots), float(gap))


def _faults(hooks: Chain, gap: float) -> Iterator[str]:
    if not hooks.areas:
        yield "security holds no FrequencySecurity; pass one, or a chain with one."
    if not (isinstance(gap, Real) and 0 <= float(gap) < 1):
        yield f"gap is {gap!r}; use a share from 0 to below 1, such as 0.005."


def solve_alone(
    n: pypsa.Network, hooks: Chain, gap: float, learn: bool = True
) -> tuple[Solution, dict[str, Report]]:
    """Solve on one thread, as other cases take the other cores. Also gives each area's audit."""
    solution = solve_with(n, hooks, Options(gap, workers=1, learn=learn))
    assert solution.report is not None
    return solution, solution.report.areas
