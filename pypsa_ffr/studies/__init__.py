"""Studies over many solves: sweeps of flexibility, and comparisons of the nadir methods.

A sweep solves one network for each flexible share, speed, product and place of its data centres.
Lines of shares run in parallel, and each is stored once it is solved, so that a sweep can resume.
The package `value` then turns their costs into savings.

- `sweeping`: `sweep`, which lays out the cases. `axes`: its arguments, and their checks.
- `sites`: which data centres a sweep varies, and their times, products and places.
- `batches`: groups the cases into tasks, and keeps their results.
- `study`: `Study`, the outcome, and `load_study`.
- `solving/`: solves the cases, here or on a cluster, and totals each.
- `storage/`: the study folder and its format.
- `nadir_methods/`: `compare` and `nadir_lower_bound`.

See docs/studies.md.
"""

from types import ModuleType

from pypsa_ffr.moved import attribute
from pypsa_ffr.studies.nadir_methods.caution import nadir_lower_bound
from pypsa_ffr.studies.nadir_methods.comparison import compare
from pypsa_ffr.studies.study import Study, load_study
from pypsa_ffr.studies.sweeping import sweep

__all__ = ["Study", "compare", "load_study", "nadir_lower_bound", "sweep"]


def __getattr__(name: str) -> ModuleType:
    return attribute(__name__, name)
