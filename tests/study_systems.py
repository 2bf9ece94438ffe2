"""Small networks with a data centre, for the tests of studies and plots."""

from typing import Any

import numpy as np
import pypsa
from systems import generator, one_bus, short_of_response

import pypsa_ffr as ffr


def campus(hours: int = 2, **cheap: Any) -> pypsa.Network:
    """Under `cover()` an hour costs 1800, less 40 for each MW that the campus holds, up to 20.

    The campus draws 40 MW, so a percentage point is worth 0.4 × 40 = 16 an hour, up to 50 %.
    """
    n = short_of_response([60.0] * hours, **cheap)
    ffr.add_data_center(n, "campus", bus="grid", p_nom=40)
    return n


def windy(hours: int = 6, name: str = "campus") -> pypsa.Network:
    """Gas units that run for the sake of the nadir under `limits()`, and push out wind."""
    wave = np.sin(np.arange(hours) / 3)
    n = one_bus(330 + 40 * wave)
    generator(n, "wind", 600, 0, carrier="wind", p_max_pu=list(0.6 + 0.1 * wave))
    unit = {"committable": True, "p_min_pu": 0.4, "inertia_constant": 5.0, "response_time": 8.0}
    costs = {"stand_by_cost": 100, "start_up_cost": 200, "response_cost": 1.0, "up_time_before": 0}
    for i in range(8):
        generator(n, f"gas {i}", 60, 40 + i, response_max_pu=0.3, **unit, **costs)
    ffr.add_data_center(n, name, bus="grid", p_nom=60, response_cost=2)
    return n


def limits(**settings: Any) -> ffr.FrequencySecurity:
    usual = {"loss": 30, "rocof_max": 1.0, "nadir_max": 0.8, "qss_max": 0.5, "damping": 0.01}
    return ffr.FrequencySecurity(**usual | settings)
