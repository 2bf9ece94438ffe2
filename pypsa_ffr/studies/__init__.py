"""Studies over many solves: sweeps of flexibility, and comparisons of the nadir methods."""

from types import ModuleType

from pypsa_ffr.moved import attribute
from pypsa_ffr.studies.nadir_methods.caution import nadir_lower_bound
from pypsa_ffr.studies.nadir_methods.comparison import compare
from pypsa_ffr.studies.study import Study, load_study
from pypsa_ffr.studies.sweeping import sweep

__all__ = ["Study", "compare", "load_study", "nadir_lower_bound", "sweep"]


def __getattr__(name: str) -> ModuleType:
    return attribute(__name__, name)
