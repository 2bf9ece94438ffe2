"""A nadir model learned from labelled operating points. It carries no certificate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir.cuts import Cuts, plane_text
from pypsa_ffr.nadir.model import NadirModel, header
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.physics import Array


@dataclass(frozen=True, eq=False, repr=False)
class EvidenceModel(NadirModel):
    """Accepts a point that is inside `hull` and inside any one of `leaves`.

    Attributes
    ----------
    leaves, hull : arrays
        Rows of conditions ``row @ (inertia, *response, loss, demand, 1) >= 0``.
    least_demand : float
        The lowest demand in the evidence, in MW; 0 if it gave none.
    false_safe_rate : float
        Share of the held-out insecure points that the model accepts.
    false_unsafe_rate : float
        Share of the held-out secure points that it refuses.
    held_out : int
        Number of points that were held out of training.
    """

    problem: NadirProblem
    leaves: tuple[Array, ...]
    hull: Array
    least_demand: float
    false_safe_rate: float
    false_unsafe_rate: float
    held_out: int
    method: str = "evidence"
    certified: bool = False

    def regions(self, problem: NadirProblem, demand: ArrayLike) -> list[Cuts]:
        """One region for each safe leaf. Raises `InputError` outside its settings and range."""
        demand = np.atleast_1d(np.asarray(demand, dtype=float))
        self.problem.require_covers(problem, demand)
        if (demand < self.least_demand * (1 - 1e-9)).any():
            raise InputError(
                f"The nadir model has evidence for demand from {self.least_demand:g} MW, not for "
                f"{demand.min():g} MW. Add evidence at low demand, or use nadir_method='auto'."
            )
        columns = [1 + self.problem.services.index(service) for service in problem.services]
        rows = (np.tile(np.vstack([leaf, self.hull]), (len(demand), 1, 1)) for leaf in self.leaves)
        return [
            Cuts(r[..., 0], r[..., columns], r[..., -3], r[..., -2] * demand[:, None] + r[..., -1])
            for r in rows
        ]

    def to_dict(self) -> dict[str, Any]:
        """The problem, the conditions and the error rates, as plain JSON."""
        return header(self.method, self.problem) | {
            "problem": self.problem.to_dict(),
            "leaves": [leaf.tolist() for leaf in self.leaves],
            "hull": self.hull.tolist(),
            "least_demand": self.least_demand,
            "false_safe_rate": self.false_safe_rate,
            "false_unsafe_rate": self.false_unsafe_rate,
            "held_out": self.held_out,
        }

    def __repr__(self) -> str:
        return (
            f"<nadir model from evidence, not a certificate: false safe {self.false_safe_rate:.2%},"
            f" false unsafe {self.false_unsafe_rate:.2%} on {self.held_out} held-out points>"
        )

    def __str__(self) -> str:
        names = ["inertia", *(f"R[{s.label}]" for s in self.problem.services), "loss", "demand"]
        blocks = {f"Safe leaf {i}:": leaf for i, leaf in enumerate(self.leaves, start=1)}
        blocks["In every leaf, the reach of the evidence:"] = self.hull
        lines = [repr(self)]
        for title, rows in blocks.items():
            lines += [title, *(f"    {plane_text(row, names)} >= 0" for row in rows)]
        return "\n".join(lines)
