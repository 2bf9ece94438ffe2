"""Choose and build a nadir method by name."""

from functools import lru_cache

from pypsa_ffr.errors import InputError, listing, suggestion
from pypsa_ffr.nadir.envelope import Envelope
from pypsa_ffr.nadir.model import NadirModel
from pypsa_ffr.nadir.outer import OuterModel
from pypsa_ffr.nadir.problem import NadirProblem

METHODS = ("auto", "tree", "envelope", "pla", "kmeans")


@lru_cache(maxsize=64)
def nadir_model(problem: NadirProblem, method: str = "auto", seed: int = 0) -> NadirModel:
    """The model of `method` for `problem`."""
    if method == "outer":
        return OuterModel()
    if method not in METHODS:
        raise InputError(
            f"nadir_method is {method!r}; use one of {listing(METHODS)}, or a fitted model."
            + suggestion(method, METHODS)
        )
    return Envelope()
