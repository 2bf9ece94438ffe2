"""Each kind of provider, on a system whose optimum is worked out by hand."""

import pandas as pd
import pytest
from pytest import approx
from systems import cover, generator, one_bus, short_of_inertia, short_of_response, steady

import pypsa_ffr as ffr


def test_generator_response_needs_headroom_and_is_paid(secure_cost):
    n = short_of_response(response_cost=2.0)
    assert secure_cost(n, cover()) == approx(80 * 10 + 20 * 50 + 20 * 2)
    assert n.generators_t.response.iloc[0].to_dict() == approx({"cheap": 20, "dear": 0})


def test_unit_that_is_off_gives_nothing(secure_cost):
    n = short_of_response([100, 100])
    # Its cap is 15 MW, which saves 600: worth a stand-by cost of 100, but not of 700.
    idle = pd.Series([100.0, 700.0], n.snapshots)
    generator(n, "peaker", 60, 90, committable=True, stand_by_cost=idle, response_max_pu=0.25)
    assert secure_cost(n, cover()) == approx((1800 - 15 * 40 + 100) + 1800)
    assert n.generators_t.response["peaker"].tolist() == approx([15, 0])


def test_machine_without_status_spins_only_what_it_produces(secure_cost):
    n = short_of_inertia(response_max_pu=0.1)
    # Inertia needs 50 MW of gas, but 10 MW of response at 10 % need 100 MW.
    assert secure_cost(n, steady(qss_max=0)) == approx(100 * 50)


def test_overloaded_machine_spins_no_more_than_its_rating(secure_cost):
    n = short_of_inertia()
    generator(n, "small", 20, 1, inertia_constant=5.0, p_max_pu=1.5)
    assert secure_cost(n, steady()) == approx(30 * 1 + (250 - 20 * 5) / 5 * 50)


def test_curtailed_wind_and_solar(secure_cost):
    n = one_bus([100, 100])
    sun = pd.Series([0.0, 0.15], n.snapshots)
    generator(n, "wind", 200, 0, p_max_pu=0.5, response_max_pu=0.2)
    generator(n, "solar", 100, 0, p_max_pu=sun, response_max_pu=0.2)
    generator(n, "gas", 100, 50)
    assert secure_cost(n, cover()) == approx(20 * 50 + (20 - 15) * 50)


def test_synchronous_condensers(secure_cost):
    n = short_of_inertia()
    condenser = {"p_max_pu": 0.0, "inertia_constant": 2.0}
    generator(n, "spinning", 50, 0, always_online=True, **condenser)
    generator(n, "switched", 30, 0, committable=True, stand_by_cost=7, **condenser)
    assert secure_cost(n, steady()) == approx((250 - 100 - 60) * 10 + 7)


def test_unit_in_an_outage_is_no_condenser(secure_cost):
    n = short_of_inertia([100, 100])
    available = pd.Series([1.0, 0.0], n.snapshots)
    generator(n, "coal", 100, 30, committable=True, p_max_pu=available, inertia_constant=4.0)
    assert secure_cost(n, steady()) == approx(0 + 2500)


def test_outage_that_fills_the_horizon_is_no_condenser(optimize):
    n = short_of_inertia()
    available = pd.Series(0.0, n.snapshots)
    generator(n, "coal", 100, 30, committable=True, p_max_pu=available, inertia_constant=4.0)
    assert optimize(n, steady()) == approx(2500)


def test_load_that_is_shed_gives_no_response(optimize):
    n = short_of_response()
    n.add("Bus", "park")
    n.add("Line", "spur", bus0="grid", bus1="park", x=0.1, s_nom=5)
    ffr.add_data_center(n, "campus", "park", 100, flexible_share=0.8)
    generator(n, "load shedding", 100, 1000, bus="park")
    # 5 MW get through and can be dropped, so `cheap` makes room for 15 MW.
    assert optimize(n, cover()) == approx(85 * 10 + 20 * 50 + 95 * 1000)
    assert cover().verify(n).secure
    n.loads_t.response["campus"] = 80.0
    assert cover().verify(n).table["response"].item() == approx(20)


def test_trips_that_would_go_unsecured_are_refused(optimize):
    n = short_of_response()
    n.add("Bus", "offshore", carrier="DC")
    generator(n, "Shed Hill", 10, 1, contingency=True)
    generator(n, "array", 10, 1, bus="offshore", contingency=True)
    n.add("Store", "tank", bus="grid", contingency=True)
    with pytest.raises(ffr.InputError, match=r"(?s)'tank'.*'Shed Hill'.*'array'"):
        optimize(n, cover())


def test_grid_forming_inverter_needs_headroom(secure_cost):
    n = one_bus(100)
    generator(n, "wind", 100, 0, inertia_constant=5.0, grid_forming=True)
    generator(n, "gas", 100, 50)
    # 250 MW·s at 1 Hz/s draw 2 × 250 × 1 / 50 = 10 MW, which the wind must hold back.
    assert secure_cost(n, steady()) == approx(10 * 50)
    assert n.generators_t.synthetic_inertia["wind"].item() == approx(250)


def test_grid_forming_battery_needs_energy(secure_cost):
    n = short_of_inertia()
    battery = {"p_nom": 50, "p_min_pu": 0, "inertia_constant": 5.0, "grid_forming": True}
    n.add("StorageUnit", "battery", bus="grid", state_of_charge_initial=1.0, **battery)
    # 1 MWh carries 4 MW for a quarter of an hour, and 4 MW back 100 MW·s.
    assert secure_cost(n, steady()) == approx((250 - 100) * 10)


def test_battery_keeps_energy_for_its_response(secure_cost):
    n = short_of_response()
    battery = {"p_nom": 50, "p_min_pu": 0, "efficiency_dispatch": 0.8, "response_max_pu": 1.0}
    n.add("StorageUnit", "battery", bus="grid", state_of_charge_initial=2.5, **battery)
    # 2.5 MWh × 0.8 carry 8 MW for a quarter of an hour.
    assert secure_cost(n, cover()) == approx(1800 - 8 * 40)
    assert n.storage_units_t.response["battery"].item() == approx(8)


def test_empty_battery_responds_by_stopping_its_charge(secure_cost):
    n = one_bus(100)
    generator(n, "plant", 200, 10)
    n.add("StorageUnit", "battery", bus="grid", p_nom=30, max_hours=2, response_max_pu=2.0)
    assert secure_cost(n, cover()) == approx((100 + 20) * 10)


def test_full_battery_swings_from_charge_to_discharge(secure_cost):
    n = one_bus(100)
    generator(n, "plant", 200, 10)
    battery = {"p_nom": 15, "max_hours": 4, "state_of_charge_initial": 30, "response_max_pu": 2.0}
    n.add("StorageUnit", "battery", bus="grid", **battery)
    assert secure_cost(n, cover()) == approx((100 + 20 - 15) * 10)


def test_pumped_hydro_cannot_circulate_in_a_unit_commitment(secure_cost):
    n = short_of_inertia()
    generator(n, "spare", 10, 999, committable=True)
    n.add("StorageUnit", "hydro", bus="grid", p_nom=40, max_hours=0.25, inertia_constant=4.0)
    # The reservoir takes 10 MWh, so 10 MW pump.
    assert secure_cost(n, steady()) == approx((250 - 10 * 4) * 10)


@pytest.mark.parametrize("hours", [1, 250])
def test_pumped_hydro_leaves_a_linear_program_linear(optimize, hours):
    n = short_of_inertia([100] * hours)
    cycle = {"efficiency_store": 0.6, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "hydro", bus="grid", p_nom=40, inertia_constant=4.0, **cycle)
    # 25 MW pump and 15 MW generate, which is all of the plant's 40 MW.
    assert optimize(n, steady()) == approx(hours * (250 - 40 * 4) * 10)
    assert n.model.type == "LP" and steady().verify(n).secure
    n.generators.loc["wind", "marginal_cost"] = 2.0
    optimize(n, steady())
    assert n.buses_t.marginal_price["grid"].tolist() == approx([2] * hours)


def test_planner_builds_pumped_hydro_of_any_size(secure_cost):
    n = short_of_inertia()
    built = {"p_nom_extendable": True, "capital_cost": 3, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "hydro", bus="grid", inertia_constant=4.0, **built)
    assert secure_cost(n, steady()) == approx(250 / 4 * 3)
    assert "'hydro': it can pump and generate at once" in steady().verify(n).doubts[0]


def test_power_plant_as_link_is_measured_on_the_ac_side(secure_cost):
    n = one_bus(100)
    n.add("Bus", "gas", carrier="gas")
    n.add("Bus", "heat", carrier="heat")
    n.add("Store", "tank", bus="heat", e_nom=1000)
    generator(n, "wind", 200, 0)
    generator(n, "well", 1000, 20, bus="gas")
    plant = {"committable": True, "p_min_pu": 0.4, "inertia_constant": 5.0, "response_max_pu": 0.2}
    ports = {"bus0": "gas", "bus1": "heat", "efficiency": 0.3, "bus2": "grid", "efficiency2": 0.5}
    n.add("Link", "chp", p_nom=100, **ports, **plant)
    # 50 MW of electric capacity: just the 250 MW·s and 10 MW that are needed.
    security = steady(qss_max=0)
    assert secure_cost(n, security) == approx(40 * 20)
    assert security.verify(n).table[["inertia", "response"]].iloc[0].tolist() == approx([250, 10])


def test_battery_as_links_and_store(secure_cost):
    n = short_of_response()
    n.add("Bus", "cells", carrier="battery")
    n.add("Store", "cells", bus="cells", e_nom=10, e_min_pu=0.5, e_initial=7.5)
    n.add("Link", "out", bus0="cells", bus1="grid", p_nom=50, efficiency=0.8, response_max_pu=1.0)
    # 2.5 MWh above the floor × 0.8 carry 8 MW for a quarter of an hour.
    assert secure_cost(n, cover(), assign_all_duals=True) == approx(1800 - 8 * 40)
    assert n.links_t.response["out"].item() == approx(8)


def test_hvdc_infeed_responds_within_its_rating(secure_cost):
    n = short_of_response()
    n.add("Bus", "abroad", carrier="DC")
    generator(n, "foreign", 500, 60, bus="abroad")
    cable = {"p_nom": 10, "efficiency": 0.9, "response_max_pu": 1.0}
    n.add("Link", "cable", bus0="abroad", bus1="grid", **cable)
    assert secure_cost(n, cover()) == approx(1800 - 9 * 40)


def test_electrolyser_responds_by_drawing_less(secure_cost):
    n = one_bus(100)
    generator(n, "plant", 200, 10)
    n.add("Bus", "hydrogen", carrier="H2")
    n.add("Store", "cavern", bus="hydrogen", e_nom=1000)
    stack = {"p_nom": 50, "p_min_pu": 0.1, "efficiency": 0.7, "response_max_pu": 1.0}
    n.add("Link", "stack", bus0="grid", bus1="hydrogen", **stack)
    assert secure_cost(n, cover()) == approx((100 + 5 + 20) * 10)


def test_generator_with_negative_sign_responds_by_drawing_less(secure_cost):
    n = one_bus(100)
    generator(n, "plant", 200, 10)
    generator(n, "boiler", 50, 0, sign=-1, response_max_pu=1.0)
    assert secure_cost(n, cover()) == approx((100 + 20) * 10)


def test_load_shedding_never_counts(secure_cost):
    n = short_of_response()
    n.optimize.add_load_shedding()
    generator(n, "VoLL", 1000, 3000)
    n.generators.loc[n.generators.index != "dear", "response_max_pu"] = 1.0
    assert secure_cost(n, cover()) == approx(1800)
    assert n.generators_t.response.iloc[0].drop("cheap").sum() == 0


def test_two_services_and_a_users_reserve_share_headroom(secure_cost):
    n = short_of_response(90)
    ffr.add_data_center(n, "campus", "grid", 10, flexible_share=0.5)

    def reserve(n, snapshots):
        m = n.model
        held = m["Generator-p"].sel(name="cheap") + m["Generator-response"].sel(name="cheap")
        m.add_constraints(held + 10 <= 100, name="reserve")

    # The campus gives 5 MW; `cheap` keeps 15 MW for response and 10 MW for the reserve.
    assert secure_cost(n, ffr.chain(cover(), reserve)) == approx(75 * 10 + 25 * 50)


def test_duals_of_pypsas_own_limits_are_kept(optimize):
    n = short_of_inertia(response_max_pu=0.1)
    optimize(n, cover(5), assign_all_duals=True)
    assert n.generators_t.p["gas"].item() == approx(50)
    assert n.generators_t.mu_upper["gas"].item() == 0


def _far_link(n, **attributes):
    n.add("Bus", "far", carrier="DC")
    n.add("Link", "odd", bus0="far", bus1="grid", p_nom=10, **attributes)


def _internal_link(n):
    n.add("Bus", "north")
    n.add("Link", "odd", bus0="north", bus1="grid", p_nom=10, contingency=True)


def _storage(n, **attributes):
    n.add("StorageUnit", "odd", bus="grid", p_nom=10, **attributes)


@pytest.mark.parametrize(
    ("add", "reason"),
    [
        (lambda n: _far_link(n, p_min_pu=-1, inertia_constant=3.0), "both directions"),
        (lambda n: _far_link(n, delay=1, response_max_pu=1.0), "a delay"),
        (_internal_link, "both ends"),
        (lambda n: _storage(n, contingency=True), "only a Generator or Link"),
        (lambda n: generator(n, "odd", float("inf"), 1, response_max_pu=0.1), "infinite"),
        (lambda n: generator(n, "odd", 9, 1, grid_forming=True, inertia_constant=3), "rocof_max"),
        (lambda n: generator(n, "odd", 9, 1, maintainable=True, response_max_pu=1), "maintenance"),
    ],
)
def test_unsupported_assets_are_refused_by_name(add, reason):
    n = short_of_response(inertia_constant=5.0)
    add(n)
    with pytest.raises(ffr.InputError, match=f"'odd'.*{reason}"):
        ffr.FrequencySecurity(loss=10, nadir_max=0.8).nadir_problem(n)
