"""A scheduled hour on its whole network, in the dynamic simulator ANDES.

It needs the extra `andes`, which is loaded only when a trip is simulated.
"""

from typing import Any

from pypsa_ffr.moved import attribute
from pypsa_ffr.simulation.api import simulate, survey
from pypsa_ffr.simulation.result import Simulation
from pypsa_ffr.simulation.verdict import Survey

__all__ = ["Simulation", "Survey", "simulate", "survey"]


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
