"""Limits that no schedule can meet, found before the solve."""

from dataclasses import replace

import numpy as np

from pypsa_ffr.dynamics.services import always_helps, kinds_of
from pypsa_ffr.errors import InputError
from pypsa_ffr.network.area import Area
from pypsa_ffr.network.reach import reach
from pypsa_ffr.results.metrics import Events
from pypsa_ffr.results.report import describe_shortfalls
from pypsa_ffr.results.verify import tabulate

# Stands for an unbounded capacity, in MW or MW·s.
_PLENTY = 1e12


def check_attainable(area: Area, rows: np.ndarray) -> None:
    """Raise if a limit fails even with every unit online and all response held."""
    settings = area.settings
    if settings.shortfall_cost is not None or not settings.limits:
        return
    if not all(map(always_helps, kinds_of(area.services, settings.deadband))):
        # More of such a kind can deepen the nadir, so all of it is not the best there is.
        settings = replace(settings, nadir_max=None)
    best = reach(area)
    inertia, response = best.inertia_max.clip(max=_PLENTY), best.response_max.clip(max=_PLENTY)
    events = Events(settings, area.services, best.loss_min * rows, inertia, response, area.damping)
    if any(shortfall.any() for shortfall in events.shortfalls.values()):
        raise InputError(
            f"Security cannot be met in {settings.name!r}: with every unit online and all response "
            f"held, {missed}. Add inertia or response, lower the loss, or set shortfall_cost to "
            "solve anyway."
            for missed in describe_shortfalls(tabulate(area, events))
        )
