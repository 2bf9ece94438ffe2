"""The nadir limit as linear cuts. scikit-learn is imported only when something is trained."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pypsa_ffr.moved import attribute
from pypsa_ffr.nadir.cuts import Cuts
from pypsa_ffr.nadir.envelope import Envelope
from pypsa_ffr.nadir.model import NadirModel
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.nadir.ramps.outer_bound import outer_cuts
from pypsa_ffr.nadir.selection import nadir_model
from pypsa_ffr.nadir.store import load_model, model_from_dict

if TYPE_CHECKING:
    from pypsa_ffr.nadir.from_data.learning import learn_nadir
    from pypsa_ffr.nadir.from_data.slope_tree import SlopeTree

__all__ = [
    "Cuts",
    "Envelope",
    "NadirModel",
    "NadirProblem",
    "SlopeTree",
    "learn_nadir",
    "load_model",
    "model_from_dict",
    "nadir_model",
    "outer_cuts",
]

_LAZY = {"SlopeTree": "from_data.slope_tree", "learn_nadir": "from_data.learning"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        return attribute(__name__, name)
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
