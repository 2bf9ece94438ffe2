"""Frequency-secure unit commitment with data centres, for PyPSA."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pypsa_ffr import dynamics, examples, nadir, physics, plots, simulation, studies
    from pypsa_ffr.dynamics import Block, Droop, Governor
    from pypsa_ffr.errors import InputError, SimulationError, SolveError
    from pypsa_ffr.files import read_log, read_profile
    from pypsa_ffr.hooks import chain, linearize_costs
    from pypsa_ffr.network.edit.attribute_table import load_attributes
    from pypsa_ffr.network.edit.clustering import clustering_strategies
    from pypsa_ffr.network.edit.data_centers import add_data_center
    from pypsa_ffr.network.edit.typical import set_typical_attributes
    from pypsa_ffr.presets import preset
    from pypsa_ffr.security import FrequencySecurity, stored_areas
    from pypsa_ffr.simulation import simulate
    from pypsa_ffr.solver import solve
    from pypsa_ffr.studies import compare, sweep

__version__ = "0.1.0"

__all__ = [
    "Block",
    "Droop",
    "FrequencySecurity",
    "Governor",
    "InputError",
    "SimulationError",
    "SolveError",
    "add_data_center",
    "chain",
    "clustering_strategies",
    "compare",
    "dynamics",
    "examples",
    "linearize_costs",
    "load_attributes",
    "nadir",
    "physics",
    "plots",
    "preset",
    "read_log",
    "read_profile",
    "set_typical_attributes",
    "simulate",
    "simulation",
    "solve",
    "stored_areas",
    "studies",
    "sweep",
]

# Each name is loaded on first use, so that importing the package costs next to nothing.
_HOMES = {
    "Block": "dynamics",
    "Droop": "dynamics",
    "FrequencySecurity": "security",
    "Governor": "dynamics",
    "InputError": "errors",
    "SimulationError": "errors",
    "SolveError": "errors",
    "add_data_center": "network.edit.data_centers",
    "chain": "hooks",
    "clustering_strategies": "network.edit.clustering",
    "compare": "studies",
    "linearize_costs": "hooks",
    "load_attributes": "network.edit.attribute_table",
    "preset": "presets",
    "read_log": "files",
    "read_profile": "files",
    "set_typical_attributes": "network.edit.typical",
    "simulate": "simulation",
    "solve": "solver",
    "stored_areas": "security",
    "sweep": "studies",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
