"""A small, stiff network with a schedule that is written down rather than solved."""

import pickle
from functools import cache

import pandas as pd
import pypsa

LIMITS = {"rocof_max": 1.0, "nadir_max": 0.8}


def triangle(kind: str, hours: int = 1) -> pypsa.Network:
    """At each of three buses a unit of 2000 MW·s serves 200 MW, and may move by 40 MW."""
    n = pickle.loads(_triangle(hours))
    n.generators["response_kind"] = kind
    return n


@cache
def _triangle(hours: int) -> bytes:
    """Unpickling takes a small part of the time that building or copying does."""
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=hours, freq="h"))
    buses = ["a", "b", "c"]
    n.add("Bus", buses, v_nom=400)
    n.add("Line", ["a-b", "b-c", "c-a"], bus0=buses, bus1=["b", "c", "a"], x=8.0, s_nom=1000)
    n.add("Load", ["town a", "town b", "town c"], bus=buses, p_set=200)
    plant = {"p_nom": 400, "p_set": 200, "marginal_cost": 10, "always_online": True}
    response = {"response_max_pu": 0.1, "response_down_max_pu": 0.1, "response_time": 3.0}
    n.add("Generator", buses, bus=buses, inertia_constant=5.0, **plant, **response)
    return pickle.dumps(n)


def scheduled(n: pypsa.Network, response: dict[str, float] | None = None) -> pypsa.Network:
    """Each asset runs at its `p_set`. Without `response` in MW, all that it could give counts."""

    def table(values: pd.Series | dict) -> pd.DataFrame:
        return pd.DataFrame([dict(values)] * len(n.snapshots), n.snapshots)

    n.generators_t["p"] = table(n.generators["p_set"])
    n.storage_units_t["state_of_charge"] = table(n.storage_units["state_of_charge_initial"])
    n.links_t["p0"] = table(n.links["p_set"])
    n.links_t["p1"] = table(-n.links["p_set"] * n.links["efficiency"])
    if response is not None:
        n.generators_t["response"] = table(response)
    return n


def two_regions(r: float = 0.0, x: float = 1e-3, hours: int = 1) -> pypsa.Network:
    """Cheap plant in the north, and 600 MW of load and dear plant in the south.

    The line loses `r` × flow² MW, and its flow is the angle in rad over `x`. Nothing responds yet.
    """
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=hours, freq="h"))
    buses = ["north", "south"]
    n.add("Bus", buses, v_nom=1.0)
    n.add("Line", "corridor", bus0="north", bus1="south", r=r, x=x, s_nom=1000)
    n.add("Load", "city", bus="south", p_set=600)
    plant = {"always_online": True, "inertia_constant": [5.0, 1.0]}
    n.add("Generator", buses, bus=buses, p_nom=[500, 1000], marginal_cost=[10, 50], **plant)
    return n
