"""The nadir limit as linear cuts."""

from pypsa_ffr.nadir.cuts import Cuts
from pypsa_ffr.nadir.envelope import Envelope
from pypsa_ffr.nadir.methods import METHODS, nadir_model
from pypsa_ffr.nadir.model import NadirModel
from pypsa_ffr.nadir.outer import outer_cuts
from pypsa_ffr.nadir.problem import NadirProblem
from pypsa_ffr.nadir.store import load_model, model_from_dict

__all__ = [
    "METHODS",
    "Cuts",
    "Envelope",
    "NadirModel",
    "NadirProblem",
    "load_model",
    "model_from_dict",
    "nadir_model",
    "outer_cuts",
]
