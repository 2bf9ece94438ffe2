"""Checking a scheduled hour on its whole AC network, in the dynamic simulator ANDES.

The audit assumes one frequency for the whole area, or with `on_grid` a linear network. This package
simulates a trip with a model of every machine and its voltage, and reports whether the limits hold
there too. It needs the extra `andes`, which is loaded only when a trip is simulated.

- `api`: `simulate` for one trip, and `survey` for the worst few of a schedule.
- `trip`: one contingency of one snapshot, with the audit's figures for it.
- `choice`: which trips to simulate, and at which buses to put a fixed loss.
- `operating_point/`: the grid, injections and machines before the trip, and their power flow.
- `andes/`: builds the ANDES case, and integrates it.
- `result`: `Simulation`, the outcome of one trip.
- `verdict`: `Survey`, the outcome of several, with advice on tighter limits.

See docs/simulation.md.
"""

from typing import Any

from pypsa_ffr.moved import attribute
from pypsa_ffr.simulation.api import simulate, survey
from pypsa_ffr.simulation.result import Simulation
from pypsa_ffr.simulation.verdict import Survey

__all__ = ["Simulation", "Survey", "simulate", "survey"]


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
