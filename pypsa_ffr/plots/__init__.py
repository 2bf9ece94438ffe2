"""Plots of studies, schedules, simulations and nadir models.

Each returns its matplotlib Axes, or a Figure if it has several. None changes the backend or
`rcParams`. Pass `ax` (or `figure`) to draw into your own layout; otherwise pyplot makes one.
"""

from pypsa_ffr.plots.event import trace
from pypsa_ffr.plots.frequency import schedule
from pypsa_ffr.plots.limit import boundary
from pypsa_ffr.plots.simulated import simulation
from pypsa_ffr.plots.survival import survivable_load_loss
from pypsa_ffr.plots.value import cost, mfv, wind_share

__all__ = [
    "boundary",
    "cost",
    "mfv",
    "schedule",
    "simulation",
    "survivable_load_loss",
    "trace",
    "wind_share",
]
