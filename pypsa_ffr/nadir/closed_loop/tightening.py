"""A model's cuts with more margin on the loss."""

from dataclasses import dataclass, replace
from math import inf
from numbers import Real
from typing import Any

from numpy.typing import ArrayLike

from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir.cuts import Cuts
from pypsa_ffr.nadir.model import VERSION, NadirModel
from pypsa_ffr.nadir.problem import NadirProblem


@dataclass(frozen=True, eq=False, repr=False)
class TightenedModel(NadirModel):
    """Accepts a point only if `model` also accepts it with `share` more loss."""

    model: NadirModel
    share: float

    @property
    def method(self) -> str:
        """That of `model`."""
        return self.model.method

    @property
    def certified(self) -> bool:
        """That of `model`, which accepts every point that this does."""
        return self.model.certified

    def regions(self, problem: NadirProblem, demand: ArrayLike) -> list[Cuts]:
        """The regions of `model`, with the loss counting for more wherever it counts against."""
        return [
            replace(cuts, loss=cuts.loss + self.share * cuts.loss.clip(max=0))
            for cuts in self.model.regions(problem, demand)
        ]

    def to_dict(self) -> dict[str, Any]:
        """The plain form of `model`, with the share."""
        return self.model.to_dict() | {"version": VERSION, "tightened": self.share}

    def __repr__(self) -> str:
        return f"{self.model!r}, tightened by {self.share:.2%}"

    def __str__(self) -> str:
        return f"With the loss taken {self.share:.2%} larger:\n{self.model}"


def tightened(model: NadirModel, share: float) -> NadirModel:
    """The same cuts, demanding `share` more margin on the loss: 0.01 secures 404 MW for 400.

    `model` is not changed. Tightening twice compounds.
    """
    if not (isinstance(share, Real) and 0 <= share < inf):
        raise InputError(f"share is {share!r}; give a finite number, 0 or more (0.01 is 1 %).")
    if isinstance(model, TightenedModel):
        return TightenedModel(model.model, (1 + model.share) * (1 + float(share)) - 1)
    return TightenedModel(model, float(share))
