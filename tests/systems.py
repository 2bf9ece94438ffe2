"""Tiny networks whose optimum can be worked out by hand."""

import copy
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pypsa

import pypsa_ffr as ffr

# For PyPSA's own entry points, such as the rolling horizon.
QUIET = {"include_objective_constant": True, "log_to_console": False, "io_api": "direct"}


@cache
def _bare(snapshots: int, freq: str) -> pypsa.Network:
    """A copy takes a tenth of the time of a new network."""
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=snapshots, freq=freq))
    n.add("Bus", "grid")
    return n


def one_bus(demand: float | Sequence[float] = 100.0, freq: str = "h") -> pypsa.Network:
    """The bus `grid`, with a snapshot for each value of `demand` in MW."""
    values = np.atleast_1d(demand).astype(float)
    n = copy.deepcopy(_bare(len(values), freq))
    n.add("Load", "town", bus="grid", p_set=pd.Series(values, n.snapshots))
    return n


def generator(n: pypsa.Network, name: str, p_nom: float, cost: float, **attributes: Any) -> None:
    n.add("Generator", name, p_nom=p_nom, marginal_cost=cost, **{"bus": "grid"} | attributes)


def short_of_response(demand: float | Sequence[float] = 100.0, **cheap: Any) -> pypsa.Network:
    """Under `cover()`, `cheap` makes room for 20 MW: 80 × 10 + 20 × 50 = 1800 an hour.

    Each MW of response from elsewhere saves 50 - 10 = 40.
    """
    n = one_bus(demand)
    generator(n, "cheap", 100, 10, **{"response_max_pu": 1.0} | cheap)
    generator(n, "dear", 200, 50)
    return n


def cover(loss: Any = 20, **settings: Any) -> ffr.FrequencySecurity:
    """Response must equal the loss."""
    return ffr.FrequencySecurity(loss=loss, qss_max=0, **settings)


def short_of_inertia(demand: float | Sequence[float] = 100.0, **gas: Any) -> pypsa.Network:
    """Under `steady()`, 250 MW·s / 5 s = 50 MW of gas displace free wind: 2500 an hour.

    Each MW·s from elsewhere saves 50 / 5 = 10.
    """
    n = one_bus(demand)
    generator(n, "wind", 200, 0)
    generator(n, "gas", 200, 50, **{"inertia_constant": 5.0} | gas)
    return n


def steady(loss: Any = 10, **settings: Any) -> ffr.FrequencySecurity:
    """1 Hz/s at 50 Hz needs 25 MW·s for each MW of loss."""
    return ffr.FrequencySecurity(loss=loss, rocof_max=1.0, **settings)


def badesa(**nuclear: Any) -> pypsa.Network:
    """The dispatch case of Badesa, Teng and Strbac (arXiv:1909.06671)."""
    n = one_bus(400)
    generator(n, "nuclear", 100, 15, **{"p_min_pu": 1.0} | nuclear)
    spinning = {"always_online": True, "inertia_constant": 6.0, "response_delay": 0.0}
    generator(n, "fast", 400, 19, response_max_pu=225 / 400, response_time=7.0, **spinning)
    generator(n, "slow", 300, 18, response_max_pu=175 / 300, response_time=10.0, **spinning)
    return n


def reopened(n: pypsa.Network, folder: Any) -> pypsa.Network:
    """`n` after a round trip through netCDF."""
    n.export_to_netcdf(folder / "network.nc")
    return pypsa.Network(folder / "network.nc")
