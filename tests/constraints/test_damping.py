"""Only electric load that is served, and has not tripped, damps the frequency."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from systems import generator, one_bus

import pypsa_ffr as ffr

SECURITY = ffr.FrequencySecurity(loss=50, qss_max=0.5, damping=0.02)


def town(demand=1000.0, supply=9000):
    """Energy is free, and a MW of response costs 1. Each 100 MW of load save one."""
    n = one_bus(demand)
    generator(n, "unused", 1, 99, p_max_pu=0)
    generator(n, "plant", supply, 0, always_online=True, inertia_constant=5.0)
    battery = {"response_max_pu": 1.0, "response_cost": 1, "response_time": 8.0, "p_min_pu": 0}
    n.add(
        "StorageUnit",
        "battery",
        bus="grid",
        p_nom=500,
        marginal_cost=1e4,
        state_of_charge_initial=500,
        **battery,
    )
    return n


def with_second_bus(name="far", carrier="AC", line=False, **link):
    n = town()
    n.add("Bus", name, carrier=carrier)
    n.add("Load", "other", bus=name, p_set=2000)
    if line:
        n.add("Line", "line", bus0="grid", bus1=name, x=0.1, s_nom=9000)
    else:
        n.add("Link", "link", bus0="grid", bus1=name, p_nom=9000, **link)
    return n


SECOND_BUSES = {
    "heat pump": ({"efficiency": 3}, {}, False),
    "electrolyser": ({"efficiency": 0.7}, {}, False),
    "boiler or feeder": ({"efficiency": 0.99}, {}, False),
    "reversible electrolyser": ({"efficiency": 0.7, "p_min_pu": -1}, {}, False),
    "named for heat": ({"name": "DE0 urban heat", "p_min_pu": -1}, {}, False),
    "listed, but of hydrogen": ({"carrier": "H2"}, {"buses": ["grid", "far"]}, False),
    "zone of a transport model": ({"p_min_pu": -1}, {}, True),
    "on a line, whatever its name": ({"name": "gas works", "line": True}, {}, True),
    "listed": ({"efficiency": 0.99}, {"buses": ["grid", "far"]}, True),
    "with demand given": ({"efficiency": 3}, {"demand": 3000}, True),
}


@pytest.mark.parametrize("name", SECOND_BUSES)
def test_load_damps_only_where_it_is_known_to_be_electric(optimize, name):
    bus, settings, damps = SECOND_BUSES[name]
    n, security = with_second_bus(**bus), replace(SECURITY, **settings)
    assert optimize(n, security) == approx(50 - (30 if damps else 10))
    report = security.verify(n)
    assert report.secure and report.table["damping"].item() == approx(60 if damps else 20)
    assert any("Load 'other': no damping is counted" in d for d in report.doubts) != damps


def heated_by(machine, heat="far"):
    """`plant` is a Link from a bus of fuel, and `machine` adds a source of 2000 MW of heat."""
    n = town()
    n.remove("Generator", "plant")
    n.add("Bus", ["fuel", heat])
    n.add("Load", "other", bus=heat, p_set=2000)
    generator(n, "well", 1e5, 0, bus="fuel")
    spins = {"p_nom": 9000, "always_online": True, "inertia_constant": 5.0}
    n.add("Link", "plant", bus0="fuel", bus1="grid", **spins)
    if machine == "boiler":
        n.add("Generator", machine, bus=heat, **spins)
    else:
        ends = {
            "pump": {"bus0": "grid"},
            "chp": {"bus0": "fuel", "bus2": "grid", "efficiency2": 0.3},
        }
        n.add("Link", machine, bus1=heat, **ends[machine], **spins)
    return n


@pytest.mark.parametrize(("machine", "heat"), [("pump", "far"), ("chp", "far"), ("boiler", "heat")])
def test_machine_does_not_make_heat_electric(optimize, machine, heat):
    n = heated_by(machine, heat)
    assert optimize(n, SECURITY) == approx(50 - 10)
    assert any("Load 'other': no damping" in doubt for doubt in SECURITY.verify(n).doubts)


@pytest.mark.parametrize("reaches_town", [False, True])
def test_shedding_beside_other_load_counts_if_it_can_serve_the_town(optimize, reaches_town):
    n = town(supply=400 if reaches_town else 1000)
    n.add("Bus", "far")
    n.add("Load", "other", bus="far", p_set=100)
    generator(n, "load shedding", 1000, 3000, bus="far")
    ends = ["far", "grid"] if reaches_town else ["grid", "far"]
    n.add("Link", "link", bus0=ends[0], bus1=ends[1], p_nom=1000)
    optimize(n, SECURITY)
    damping = SECURITY.verify(n).table["damping"].item()
    assert damping == approx(0.02 * (1000 - 700 * reaches_town))


def short_of_supply():
    """600 of 1000 MW are shed."""
    n = town(supply=400)
    n.generators.loc["plant", "inertia_constant"] = 25.0
    generator(n, "load shedding", 1000, 3000)
    return n


@pytest.mark.parametrize("demand", [None, 1000])
def test_shed_load_does_not_damp(secure_cost, demand):
    n, security = short_of_supply(), replace(SECURITY, demand=demand)
    secure_cost(n, security)
    assert n.storage_units_t.response["battery"].item() == approx(50 - 4)
    assert security.verify(n).table["damping"].item() == approx(8)
    n.storage_units_t.response["battery"] = 50.0 - 10
    assert security.verify(n).table["qss_shortfall"].item() == approx(6)


@pytest.mark.parametrize("method", ["tree", "envelope", "fitted without shedding"])
def test_nadir_cuts_count_no_shed_load(optimize, method):
    security = ffr.FrequencySecurity(loss=100, nadir_max=0.8, damping=0.02)
    n = short_of_supply()
    if method not in ("tree", "envelope"):
        unshed = short_of_supply()
        unshed.remove("Generator", "load shedding")
        method = security.fit_nadir(unshed)
    optimize(n, security := replace(security, nadir_method=method))
    report = security.verify(n)
    assert report.secure and report.table["nadir"].item() > (
        0.79 if isinstance(method, str) else 0.72
    )


@pytest.mark.parametrize("deadline", [0, 1])
def test_site_that_trips_takes_its_share_of_a_stated_demand_along(optimize, deadline):
    n = town([600.0, 600.0])
    generator(n, "dump", 999, 0, sign=-1, response_down_max_pu=1.0, response_down_cost=1)
    generator(n, "heavy", 1e5, 1, p_max_pu=0, always_online=True, inertia_constant=10.0)
    ffr.add_data_center(
        n, "campus", "grid", 400, flexible_share=1, deadline=deadline, trip_share=0.5
    )
    security = ffr.FrequencySecurity(zenith_max=0.8, qss_max=0.5, damping=0.02, demand=1000)
    assert optimize(n, security) == approx(2 * (200 - 0.02 * 800 * 0.5))
    assert security.verify(n).table["rise_damping"].tolist() == approx([16, 16])


@pytest.mark.parametrize("attr", ["lifetime", "build_year"])
def test_asset_with_a_gap_in_its_lifetime_gives_nothing(optimize, attr):
    n = one_bus([100.0])
    n.investment_periods = [2030]
    generator(n, "wind", 200, 0)
    generator(n, "gas", 200, 50, committable=True, p_min_pu=0.2, inertia_constant=5.0)
    generator(n, "old", 200, 80, always_online=True, inertia_constant=5.0)
    n.generators[attr] = n.generators[attr].astype(float).mask(n.generators.index == "old", np.nan)
    security = ffr.FrequencySecurity(loss=30, rocof_max=1.0)
    assert optimize(n, security) == approx(40 * 50)
    report = security.verify(n)
    assert report.secure and f"'old': {attr} is NaN" in repr(report)
