"""Cuts that were fitted beforehand, and hold on one problem's range."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.dynamics import only_ramps
from pypsa_ffr.nadir.closed_loop.domain import settled_slopes
from pypsa_ffr.nadir.cuts import (
    Cuts,
    cuts_from_slopes,
    late_slopes,
    rules_text,
    with_least_inertia,
)
from pypsa_ffr.nadir.model import NadirModel, header
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel(NadirModel):
    """Fitted cuts, with a row of `slopes` for each (see `nadir.cuts`).

    For ramps they are the paper's slope tree or a baseline. For kinds of response they are planes
    that were fitted to the simulator: no tree, even if `method` is "tree", and never `certified`.
    """

    problem: NadirProblem
    slopes: Array
    method: str = "tree"
    certified: bool = False

    def __post_init__(self) -> None:
        # Models are cached and shared.
        self.slopes.setflags(write=False)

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
        proof, source = "certified" if self.certified else "not certified", "fitted cuts"
        if not only_ramps(self.problem.services):
            proof, source = "tested, " * (self.method == "tree") + proof, "cuts from simulation"
        return f"<nadir model {self.method!r}: {len(self.slopes)} {source}, {proof}>"

    def __str__(self) -> str:
        return f"{self!r}\n{rules_text(self.problem, self._cuts(1.0))}"

    def _cuts(self, demand: ArrayLike) -> Cuts:
        """The fitted cuts, and one that keeps the settled drop within the limit."""
        problem = self.problem
        if only_ramps(problem.services):
            settled = late_slopes(problem)
        else:
            settled = settled_slopes(problem.services, problem.nadir_max, problem.deadband)
            problem = replace(problem, deadband=0)  # the simulator has counted it already
        return cuts_from_slopes(problem, np.vstack([self.slopes, settled]), demand)
