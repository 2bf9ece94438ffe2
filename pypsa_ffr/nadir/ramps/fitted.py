"""Cuts that were fitted to the exact physics, and hold on one problem's range."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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
    """The certified tree, or a baseline. `slopes` has a row for each fitted cut (see `cuts`)."""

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
        slopes = np.vstack([self.slopes, late_slopes(self.problem)])
        cuts = with_least_inertia(problem, cuts_from_slopes(self.problem, slopes, demand))
        columns = [self.problem.services.index(service) for service in problem.services]
        return [replace(cuts, response=cuts.response[..., columns])]

    def to_dict(self) -> dict[str, Any]:
        """The problem and the slopes, as plain JSON."""
        fitted = {"problem": self.problem.to_dict(), "slopes": self.slopes.tolist()}
        return header(self.method) | fitted

    def __repr__(self) -> str:
        proof = "certified" if self.certified else "not certified"
        return f"<nadir model {self.method!r}: {len(self.slopes)} fitted cuts, {proof}>"

    def __str__(self) -> str:
        slopes = np.vstack([self.slopes, late_slopes(self.problem)])
        cuts = cuts_from_slopes(self.problem, slopes, demand=1.0)
        return f"{self!r}\n{rules_text(self.problem, cuts)}"
