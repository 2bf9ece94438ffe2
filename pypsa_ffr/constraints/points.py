"""What each contingency leaves, as expressions: the points at which `solve` learns cuts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.constraints.builder import PREFIX, Builder, scoped
from pypsa_ffr.constraints.regions import is_rugged
from pypsa_ffr.constraints.terms import Terms
from pypsa_ffr.network.model.area import Area

# The name of the cuts that are added to a model once they are learned.
LEARNED = f"{PREFIX}-nadir-learned"


@dataclass(frozen=True)
class OperatingPoints:
    """One direction of an area with kinds of response.

    `terms` has the shape (scenario, snapshot, contingency, quantity). The quantities are the mass
    2 E / f_nom in MW·s/Hz, the MW of each service, the damping in MW/Hz, the MW of loss that are
    not paid for as a shortfall, the MW of each opposing service, and the number 1.
    """

    builder: Builder
    area: Area
    terms: Terms
    mask: np.ndarray  # where there is a loss to survive
    is_open: bool  # whether the model has no nadir cuts yet, but for the exact ones
    starts_from_hook: bool = False  # whether the hook's cuts hold until the simulator refutes them

    @property
    def is_rugged(self) -> bool:
        """Whether the cuts are learned for a limit that is far from convex."""
        return self.is_open and is_rugged(self.area)

    @property
    def rows(self) -> tuple[str, list[str]]:
        """The name of the learned cuts in the model, and the labels of their third axis."""
        return LEARNED, self.area.contingencies

    def solution(self, values: np.ndarray, at: Any = ...) -> np.ndarray:
        """The quantities of the events `at`, given the variables' `values` by label."""
        terms = self.terms
        return Terms(terms.coeffs[at], terms.labels[at], terms.const[at]).at(values)

    def add_cuts(self, factors: np.ndarray, duals: np.ndarray) -> None:
        """Add the rows ``factors · quantities >= 0`` to the solved model, with these `duals`.

        `factors` has an axis for the cut before that of the quantity. A row of zeros is no cut.
        """
        title, events = self.rows
        axes = [
            pd.Index(events, name="contingency", dtype=object),
            pd.RangeIndex(factors.shape[-2], name="cut"),
        ]
        coeffs = factors[..., None] * self.terms.coeffs[..., None, :, :]
        labels = np.broadcast_to(self.terms.labels[..., None, :, :], coeffs.shape)
        const = factors * self.terms.const[..., None, :]
        margin = Terms(coeffs, labels, const).total()
        rows = Terms(margin.coeffs[..., 0, :], margin.labels[..., 0, :], margin.const[..., 0])
        self.builder.constrain(title, rows, ">=", axes)
        if (name := scoped(title, self.builder.area)) in self.builder.model.constraints:
            self.builder.model.constraints[name].dual = self.builder.array(duals, axes)
