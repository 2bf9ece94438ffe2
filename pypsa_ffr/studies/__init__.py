"""Studies over many solves: sweeps of flexibility, and comparisons of the nadir methods."""

from pypsa_ffr.studies.study import Study, load_study
from pypsa_ffr.studies.sweeping import sweep

__all__ = ["Study", "load_study", "sweep"]
