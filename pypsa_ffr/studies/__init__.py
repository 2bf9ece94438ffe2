"""Studies over many solves: sweeps of flexibility, and comparisons of the nadir methods."""

from pypsa_ffr.studies.caution import nadir_lower_bound
from pypsa_ffr.studies.comparison import compare
from pypsa_ffr.studies.study import Study, load_study
from pypsa_ffr.studies.sweeping import sweep

__all__ = ["Study", "compare", "load_study", "nadir_lower_bound", "sweep"]
