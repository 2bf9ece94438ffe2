"""Outages, flags and load shedding: nothing is counted that is not there, or dropped in silence."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from systems import cover, generator, one_bus, reopened, short_of_inertia, short_of_response, steady

import pypsa_ffr as ffr
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.model.topology import islands
from pypsa_ffr.network.tables import Tables

SPINNING = {"p_nom": 100, "marginal_cost": 99, "inertia_constant": 5.0}


@pytest.mark.parametrize(
    ("component", "attributes"),
    [
        ("Generator", {"bus": "grid", "always_online": True}),
        ("Generator", {"bus": "grid", "committable": True}),
        ("StorageUnit", {"bus": "grid", "always_online": True}),
        ("Link", {"bus0": "fuel", "bus1": "grid", "always_online": True}),
    ],
)
def test_outage_or_gap_takes_the_inertia_away(optimize, component, attributes):
    n = short_of_inertia([100] * 3)
    n.add("Bus", "fuel", carrier="gas")
    generator(n, "well", 99, 0, bus="fuel")
    available = pd.Series([1.0, np.nan, 0.0], n.snapshots)
    n.add(component, "machine", p_max_pu=available, **SPINNING, **attributes)
    assert optimize(n, steady()) == approx(0 + 2500 + 2500)
    assert steady().verify(n).table["inertia"].tolist() == approx([500, 250, 250])


def test_gap_means_the_same_to_solve(secure_cost):
    n = short_of_inertia([100, 100])
    available = pd.Series([1.0, np.nan], n.snapshots)
    n.add("Generator", "machine", bus="grid", committable=True, p_max_pu=available, **SPINNING)
    assert secure_cost(n, steady()) == approx(0 + 2500)


def test_series_makes_an_outage_of_a_static_zero(optimize):
    n = short_of_inertia([100, 100])
    n.add("Generator", "machine", bus="grid", always_online=True, p_max_pu=0.0, **SPINNING)
    n.generators_t.p_max_pu["machine"] = [1.0, 0.0]
    assert optimize(n, steady()) == approx(2500)


@pytest.mark.parametrize("attr", ["p_set", "flexible_share"])
def test_gap_in_a_loads_series_is_no_response(optimize, attr):
    n = short_of_response([80, 80])
    ffr.add_data_center(n, "campus", "grid", 20, flexible_share=1.0)
    n.loads_t[attr] = n.loads_t.get(attr, pd.DataFrame(index=n.snapshots)).assign(
        campus=[n.loads.at["campus", attr], np.nan]
    )
    optimize(n, cover())
    assert n.loads_t.response["campus"].tolist() == approx([20, 0])
    assert cover().verify(n).secure


def test_gap_in_a_batterys_efficiency_is_no_endless_energy(optimize):
    n = short_of_response([100, 100])
    lapse = {"efficiency_dispatch": pd.Series(np.nan, n.snapshots), "marginal_cost": 99}
    n.add("StorageUnit", "battery", bus="grid", p_nom=50, response_max_pu=1.0, **lapse)
    assert optimize(n, cover()) == approx(2 * 1800)


def test_storage_of_negative_sign_responds_by_filling(secure_cost):
    n = short_of_response()
    level = {"max_hours": 0.1, "state_of_charge_initial": 3, "p_max_pu": 0, "efficiency_store": 0.8}
    n.add("StorageUnit", "odd", bus="grid", p_nom=50, sign=-1, response_max_pu=1.0, **level)
    # Room for 2 MWh takes 10 MW for a quarter of an hour.
    assert secure_cost(n, cover()) == approx(1800 - 10 * 40)


def test_islands_are_pypsas_sub_networks():
    rng, n = np.random.default_rng(0), one_bus()
    buses = [f"bus {i}" for i in range(30)]
    n.add("Bus", buses)
    for component in ("Line", "Transformer", "Link"):
        ends = {f"bus{i}": rng.choice(buses, 12) for i in "01"}
        n.add(component, range(12), active=rng.random(12) < 0.7, **ends)
    ours = islands(Tables(n))
    n.determine_network_topology()
    assert pd.factorize(ours)[0].tolist() == pd.factorize(n.buses.sub_network)[0].tolist()


@pytest.mark.parametrize(
    ("component", "attributes", "column"),
    [
        ("Line", {"bus0": "grid", "bus1": "far", "x": 0.1}, "contingency"),
        ("Transformer", {"bus0": "grid", "bus1": "far", "x": 0.1}, "contingency"),
        ("Process", {"bus0": "far", "bus1": "grid"}, "contingency"),
        ("Process", {"bus0": "far", "bus1": "grid"}, "inertia_constant"),
        ("Store", {"bus": "grid"}, "response_max_pu"),
        ("Load", {"bus": "grid"}, "always_online"),
        ("Link", {"bus0": "far", "bus1": "grid"}, "load_shedding"),
        ("Generator", {"bus": "grid"}, "flexible_share"),
        ("Bus", {}, "contingency"),
        ("Carrier", {}, "grid_forming"),
    ],
)
def test_column_without_effect_is_refused_by_name(component, attributes, column):
    n = short_of_inertia()
    n.add("Bus", "far")
    n.add(component, "odd", **attributes, **{column: True})
    with pytest.raises(ffr.InputError, match=f"{component} 'odd': {column} is set"):
        ffr.FrequencySecurity(loss=10, nadir_max=0.8).nadir_problem(n)


def test_table_by_carrier_that_was_passed_on_is_accepted(optimize):
    n = short_of_inertia()
    n.add("Carrier", "gas", inertia_constant=5.0)
    assert optimize(n, steady()) == approx(2500)


def with_island(carrier="AC"):
    n = short_of_inertia()
    n.add("Bus", "island", carrier=carrier)
    generator(n, "farm", 20, 0, bus="island", contingency=True)
    n.add("Link", "cable", bus0="island", bus1="grid", p_nom=100)
    return n


@pytest.mark.parametrize("carrier", ["AC", "DC"])
def test_trip_behind_a_converter_is_refused(optimize, carrier):
    with pytest.raises(ffr.InputError, match="'farm': contingency is set, but it is in no area"):
        optimize(with_island(carrier), steady(buses=["grid"]))


def test_trip_in_another_grid_needs_its_own_area(optimize):
    n = with_island()
    n.add("Load", "village", bus="island", p_set=5)
    generator(n, "diesel", 50, 99, bus="island", inertia_constant=2.0, always_online=True)
    mainland = steady(buses=["grid"])
    optimize(n, mainland)
    assert "'farm': contingency is set in a grid that no known area" in repr(mainland.verify(n))
    optimize(n, ffr.chain(mainland, steady(None, buses=["island"])))
    assert mainland.verify(n).doubts == []
    assert n.generators_t.p["farm"].item() == approx(100 / 25)


@pytest.mark.parametrize("between", [None, lambda n, snapshots: None])
@pytest.mark.parametrize("second", [{"loss": 1e4}, {"name": "area grid"}])
def test_chain_checks_every_area_before_it_writes(optimize, second, between):
    n = with_island()
    generator(n, "diesel", 50, 99, bus="island", inertia_constant=2.0, always_online=True)
    areas = ffr.chain(steady(buses=["grid"]), steady(None, buses=["island"]))
    optimize(n, areas)
    before = repr(n.meta)
    refused = steady(**{"loss": 1, "buses": ["island"]} | second)
    with pytest.raises(ffr.InputError):
        optimize(n, ffr.chain(steady(12, buses=["grid"]), between, refused))
    assert repr(n.meta) == before and areas.verify(n).secure


@pytest.mark.parametrize(
    ("name", "attributes", "expected"),
    [
        ("Unmet Load", {}, True),
        ("SlackGen_3", {}, True),
        ("x", {"carrier": "energy not served"}, True),
        ("x", {"carrier": "load"}, True),
        ("x", {"marginal_cost": 1000}, True),
        ("x", {"marginal_cost": 100, "sign": 1e-3}, True),
        ("x", {"marginal_cost": 1e4, "carrier": "gas", "inertia_constant": 5.0}, True),
        ("x", {"load_shedding": True}, True),
        ("gas import", {"marginal_cost": 1500}, False),
        ("slack", {"marginal_cost": 1e6, "load_shedding": False}, False),
        ("x", {"marginal_cost": 1500, "carrier": "oil"}, False),
        ("x", {"marginal_cost": 600}, False),
        ("Watershed Lens", {}, False),
    ],
)
def test_shedding_is_recognised(name, attributes, expected):
    n = short_of_response()
    n.add("Generator", name, bus="grid", **attributes)
    assert sheds_load(Tables(n)).tolist() == [False, False, expected]


def test_fuel_priced_by_the_tonne_is_no_shedding():
    n = short_of_response()
    n.add("Bus", "tank", carrier="H2")
    n.add("Generator", "H2 import", bus="tank", marginal_cost=4000)
    assert not sheds_load(Tables(n)).any()


@pytest.mark.parametrize(("name", "carrier"), [("gas reserve", ""), ("x", "gas")])
def test_shedding_on_a_fuel_bus_is_no_fuel(name, carrier):
    n = short_of_response()
    n.add("Bus", "gas", carrier="gas")
    generator(n, name, 99, 5000, bus="gas", carrier=carrier)
    generator(n, "y", 99, 5000 if carrier else 9000)
    assert sheds_load(Tables(n)).tolist() == [False, False, True, True]


def test_plant_priced_in_yen_is_no_shedding():
    n = one_bus()
    prices = {"solar": 0, "nuclear": 1500, "coal": 5000, "LNG": 12_000, "oil": 20_000, "x": 2e5}
    n.add("Generator", list(prices), bus="grid", marginal_cost=list(prices.values()))
    assert sheds_load(Tables(n)).tolist() == [False] * 5 + [True]


def test_unset_load_shedding_stays_unset_through_a_solve_and_a_file(optimize, tmp_path):
    n = short_of_response()
    generator(n, "slack", 5, 99, response_max_pu=1.0, load_shedding=False)
    generator(n, "VoLL", 99, 99, response_max_pu=1.0)
    assert optimize(n, cover()) == approx(1800 - 5 * 40)
    assert optimize(reopened(n, tmp_path), cover()) == approx(1800 - 5 * 40)


@pytest.mark.parametrize(("branch", "carrier"), [("Line", "AC"), ("Link", "DC"), ("Link", "other")])
def test_load_that_is_shed_from_another_bus_gives_no_response(optimize, branch, carrier):
    n = one_bus(0)
    n.add("Bus", "hub", carrier=carrier)
    size = {"x": 0.1, "s_nom": 500} if branch == "Line" else {"p_nom": 500}
    n.add(branch, "spur", bus0="hub", bus1="grid", **size)
    generator(n, "plant", 10, 10)
    generator(n, "backstop", 500, 5000, bus="hub")
    ffr.add_data_center(n, "campus", "grid", 100, flexible_share=0.5)
    security = cover(shortfall_cost=1e5)
    optimize(n, security)
    assert n.loads_t.response["campus"].item() == approx(10)
    n.loads_t.response["campus"] = 50.0
    assert security.verify(n).table["response"].item() == approx(10)
