"""Cuts that were learned from the simulator, and hold on one problem's range."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.nadir.closed_loop.domain import settled_slopes
from pypsa_ffr.nadir.cuts import Cuts, cuts_from_slopes, rules_text, with_least_inertia
from pypsa_ffr.nadir.model import NadirModel, header
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedModel(NadirModel):
    """A slope tree with one safe leaf, or a baseline. `slopes` has a row for each fitted cut."""

    problem: NadirProblem
    slopes: Array
    method: str = "tree"

    def __post_init__(self) -> None:
        # Models are cached and shared.
        self.slopes.setflags(write=False)

    @property
    def certified(self) -> bool:
        """Never: a search that finds no insecure point is a test, not a proof."""
        return False

    def regions(self, problem: NadirProblem, demand: ArrayLike) -> list[Cuts]:
        """One region. Raises `InputError` outside the settings and range that it was fitted for."""
        self.problem.require_covers(problem, demand)
        cuts = with_least_inertia(problem, self._cuts(demand))
        columns = [self.problem.services.index(service) for service in problem.services]
        return [replace(cuts, response=cuts.response[..., columns])]

    def to_dict(self) -> dict[str, Any]:
        """The problem and the slopes, as plain JSON."""
        fitted = {"problem": self.problem.to_dict(), "slopes": self.slopes.tolist()}
        return header(self.method, self.problem) | fitted

    def __repr__(self) -> str:
        proof = "tested, not certified" if self.method == "tree" else "not certified"
        return f"<nadir model {self.method!r}: {len(self.slopes)} cuts from simulation, {proof}>"

    def __str__(self) -> str:
        return f"{self!r}\n{rules_text(self.problem, self._cuts(1.0))}"

    def _cuts(self, demand: ArrayLike) -> Cuts:
        problem = self.problem
        settled = settled_slopes(problem.services, problem.nadir_max, problem.deadband)
        slopes = np.vstack([self.slopes, settled])
        return cuts_from_slopes(replace(problem, deadband=0), slopes, demand)
