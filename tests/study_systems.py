"""Small networks with a data centre, for the tests of studies and plots."""

from pathlib import Path
from typing import Any

import numpy as np
import pypsa
from systems import generator, one_bus, short_of_response

import pypsa_ffr as ffr
from pypsa_ffr.studies import Study
from pypsa_ffr.value.cases import Case, Inputs, Result


def campus(hours: int = 2, **cheap: Any) -> pypsa.Network:
    """Under `cover()` an hour costs 1800, less 40 for each MW that the campus holds, up to 20.

    The campus draws 40 MW, so a percentage point is worth 0.4 × 40 = 16 an hour, up to 50 %.
    """
    n = short_of_response([60.0] * hours, **cheap)
    ffr.add_data_center(n, "campus", bus="grid", p_nom=40)
    return n


def windy(hours: int = 6, name: str = "campus") -> pypsa.Network:
    """Gas units that run for the sake of the nadir under `limits()`, and push out wind."""
    wave = np.sin(np.arange(hours) / 3).round(2)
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


SAMPLE = Path(__file__).parent / "samples" / "study-v1"


def sample_sweep(folder: Path) -> Study:
    """The sweep that filled `SAMPLE`."""
    grid = {"flexible_share": [0, 0.3, 1], "response_time": [1, 5]}
    return ffr.sweep(windy(), limits(), folder=folder, workers=1, progress=False, **grid)


SAMPLE_2 = SAMPLE.with_name("study-v2")


def second_sweep(folder: Path) -> Study:
    """The sweep that filled `SAMPLE_2`."""
    n = one_bus([40.0, 50.0, 60.0, 55.0, 45.0, 35.0], freq="D")
    n.snapshot_weightings.loc[:, :] = 24.0
    n.add("Bus", "east")
    n.add("Line", "tie", bus0="grid", bus1="east", x=0.1, s_nom=100)
    generator(n, "cheap", 100, 10, response_max_pu=1.0)
    generator(n, "dear", 200, 50)
    ffr.add_data_center(n, "campus", "grid", 40, ups_p_nom=4)
    axes = {"response_kind": ["ramp", "dynamic containment"], "bus": ["east", "grid"]}
    options = {"commitment": "relaxed", "sample_days": 4, "currency": "£", "progress": False}
    security = ffr.FrequencySecurity(loss=20, qss_max=0.5)
    return ffr.sweep(
        n, security, flexible_share=[0, 0.25], folder=folder, workers=1, **axes, **options
    )


def made_up(costs: dict[tuple[float, float], Any], scenario: str = "", nest: bool = True) -> Study:
    """A study of results by (share, time): a cost, (cost, figures or `secure`), or an error."""
    results = {}
    for (share, time), given in costs.items():
        cost, more = given if isinstance(given, tuple) else (given, {})
        if isinstance(cost, str):
            result = Result(error=cost)
        else:
            usual = {"lower_bound": cost - 1, "shedding_cost": 0.0, "wind_share": 1 / cost}
            result = Result({"cost": cost, **usual, **more}, more.get("secure", True))
        results[Case(scenario, share, time).solved_as] = result
    cases = [Case(scenario, *key) for key in costs]
    return Study(cases, results, {scenario: Inputs({}, {}, [], nest)}, None)
