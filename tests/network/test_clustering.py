"""PyPSA's clustering with our rules keeps the totals, and errs on the safe side."""

import pandas as pd
import pytest
from pytest import approx
from systems import generator, one_bus, steady

import pypsa_ffr as ffr


def two_sites():
    n = one_bus([100, 100])
    n.add("Bus", ["north", "south"])
    n.add("Line", ["a", "b"], bus0="grid", bus1=["north", "south"], x=0.1, s_nom=500, length=1.0)
    fast = {"response_max_pu": 0.2, "response_time": 5.0, "response_cost": 3.0}
    generator(n, "large", 300, 50, carrier="gas", inertia_constant=6.0, always_online=True, **fast)
    slow = {"response_max_pu": 0.3, "response_cost": 6.0, "contingency": False}
    generator(n, "small", 100, 50, carrier="gas", bus="north", inertia_constant=2.0, **slow)
    generator(n, "wind", 300, 0, carrier="wind", bus="north")
    profile = pd.DataFrame({"a": [1.0, 1.0], "b": [0.5, 1.0]}, n.snapshots)
    ffr.add_data_center(n, ["a", "b"], ["grid", "north"], 20, profile, flexible_share=[0.1, 0.7])
    return n


def clustered(n):
    merged = {"aggregate_generators_weighted": True, "aggregate_one_ports": ["Load"]}
    busmap = pd.Series(["grid", "grid", "south"], n.buses.index)
    return n.cluster.spatial.cluster_by_busmap(busmap, **merged, **ffr.clustering_strategies(n))


def test_merged_units_keep_their_totals_and_solve(secure_cost):
    n = clustered(two_sites())
    gas = n.generators.loc["grid gas"]
    assert gas.p_nom * gas.inertia_constant == approx(300 * 6 + 100 * 2)
    assert gas.p_nom * gas.response_max_pu == approx(60 + 30)
    assert gas.response_cost == approx((60 * 3 + 30 * 6) / 90)
    assert gas.response_time == 10 and not gas.always_online
    assert n.loads.at["grid data center", "flexible_share"] == approx((2 + 7) / 30)
    assert secure_cost(n, steady()) == approx(2 * 250 / 5 * 50)


def test_outage_of_one_unit_is_not_averaged_away():
    n = two_sites()
    n.generators_t.p_max_pu["large"] = [1.0, 0.0]
    gas = clustered(n).generators.loc["grid gas"]
    assert gas.p_nom * gas.inertia_constant == approx(100 * 2)


def test_governors_are_merged_only_at_one_cap():
    n = two_sites()
    n.generators["response_kind"] = ["gas turbine", "gas turbine", ""]
    with pytest.raises(ffr.InputError, match="'large', 'small': their caps on response differ"):
        clustered(n)
    n.generators.loc["small", "response_max_pu"] = 0.2
    assert clustered(n).generators.at["grid gas", "response_kind"] == "gas turbine"


def test_inverters_and_machines_are_not_merged():
    n = two_sites()
    n.generators["grid_forming"] = [True, False, False]
    with pytest.raises(ffr.InputError, match="'large', 'small': grid_forming differs"):
        clustered(n)
