"""Each kind of PyPSA model, on a system whose optimum is worked out by hand."""

import linopy
import pandas as pd
import pypsa
import pytest
from pytest import approx
from systems import (
    QUIET,
    cover,
    generator,
    one_bus,
    reopened,
    short_of_inertia,
    short_of_response,
    steady,
)

import pypsa_ffr as ffr
from pypsa_ffr.constraints.quadratic import understated_cost

COMMITTED = {"committable": True, "p_min_pu": 0.4, "up_time_before": 0}


def test_linearized_commitment_counts_a_fraction(secure_cost):
    n = short_of_inertia(**COMMITTED)
    # A quarter of the unit's 1000 MW·s, at a quarter of its 80 MW minimum.
    assert secure_cost(n, steady(), linearized_unit_commitment=True) == approx(20 * 50)
    assert "fractional" in str(steady().verify(n))


def test_status_counts_modules(secure_cost):
    n = short_of_inertia(p_nom_mod=100, response_max_pu=0.15, **COMMITTED)
    n.generators.loc["gas", "p_nom"] = 300
    # 750 MW·s and 30 MW need two modules of 500 MW·s and 15 MW.
    security = steady(30, qss_max=0)
    assert secure_cost(n, security) == approx(2 * 40 * 50)
    assert security.verify(n).table["inertia"].item() == approx(1000)


def test_modules_are_built_for_inertia(secure_cost):
    n = short_of_inertia(p_nom_extendable=True, p_nom_mod=20, capital_cost=3, **COMMITTED)
    n.generators.loc["gas", "p_nom"] = 0
    assert secure_cost(n, steady()) == approx(3 * 20 * 3 + 3 * 8 * 50)


def test_planner_invests_in_inertia_and_response(secure_cost):
    n = short_of_inertia()
    condenser = {"p_max_pu": 0.0, "always_online": True, "inertia_constant": 2.0}
    generator(n, "condenser", 0, 0, p_nom_extendable=True, capital_cost=4, **condenser)
    battery = {"p_nom_extendable": True, "cyclic_state_of_charge": True, "response_max_pu": 1.0}
    n.add("StorageUnit", "battery", bus="grid", capital_cost=7, **battery)
    assert secure_cost(n, steady(qss_max=0)) == approx(250 / 2 * 4 + 10 * 7)


@pytest.mark.parametrize("p_nom_max", [300, float("inf")])
def test_committable_and_extendable(secure_cost, p_nom_max):
    built = {"p_nom_extendable": True, "p_nom_max": p_nom_max, "capital_cost": 3}
    n = short_of_inertia([100, 100], **built, **COMMITTED)
    n.generators.loc["gas", "p_nom"] = 0
    # 50 MW are built, and run at their minimum in the hour that has a loss.
    assert secure_cost(n, steady([10, 0])) == approx(50 * 3 + 20 * 50)


def test_extendable_consumer_cannot_hide_its_minimum_draw(secure_cost):
    n = one_bus(100)
    generator(n, "plant", 300, 10)
    built = {"p_nom_extendable": True, "p_nom_min": 100, "p_nom_max": 100}
    generator(n, "boiler", 0, 0, sign=-1, response_max_pu=1.0, **built, **COMMITTED)
    assert secure_cost(n, cover()) == approx((100 + 40 + 20) * 10)


def test_linearized_and_extendable_is_refused(optimize):
    n = short_of_inertia(p_nom_extendable=True, p_nom_max=300, **COMMITTED)
    with pytest.raises(ffr.InputError, match="'gas': committable and extendable"):
        optimize(n, steady(), linearized_unit_commitment=True)


def test_only_committable_unit_is_inactive(secure_cost):
    n = short_of_inertia()
    generator(n, "mothballed", 500, 1, active=False, inertia_constant=9.0, **COMMITTED)
    assert secure_cost(n, steady()) == approx(2500)


@pytest.fixture(params=["legacy", "v1"])
def semantics(request):
    before = linopy.options["semantics"]
    linopy.options["semantics"] = request.param
    yield
    linopy.options["semantics"] = before


@pytest.mark.usefixtures("semantics")
def test_unit_retired_in_the_second_period(secure_cost, tmp_path):
    n = short_of_inertia([100, 100])
    loss = pd.Series([10.0, 12.0], n.snapshots)
    n.investment_periods = [2030, 2040]
    n.investment_period_weightings["objective"] = [1.0, 0.5]
    old = {"build_year": 2000, "lifetime": 35, "inertia_constant": 4.0, "always_online": True}
    generator(n, "old", 50, 99, **old)
    first, second = (250 - 200) + (300 - 200), 250 + 300
    assert secure_cost(n, steady(loss)) == approx(first * 10 + 0.5 * second * 10)
    assert steady(loss).prices(n)["inertia"].tolist() == approx([10] * 4)
    loaded = reopened(n, tmp_path)
    table = ffr.FrequencySecurity.from_network(loaded).verify(loaded).table
    assert table["inertia"].tolist() == approx([250, 300, 250, 300])
    assert table["secure"].all()


def test_each_scenario_is_secure(secure_cost, tmp_path):
    n = short_of_response(90)
    n.set_scenarios({"calm": 0.25, "busy": 0.75})
    ffr.add_data_center(n, "campus", "grid", 10, flexible_share=0.5)
    n.loads.loc[("busy", "campus"), "flexible_share"] = 0.2
    assert secure_cost(n, cover()) == approx(1800 - (0.25 * 5 + 0.75 * 2) * 40)
    loaded = reopened(n, tmp_path)
    table = ffr.FrequencySecurity.from_network(loaded).verify(loaded).table
    assert table["response 0.2-2s"].droplevel(1).to_dict() == approx({"calm": 5, "busy": 2})
    assert table["secure"].all()


def test_commitment_and_quadratic_costs_by_scenario(secure_cost):
    n = short_of_inertia([100] * 3, marginal_cost_quadratic=0.1, **COMMITTED)
    n.set_scenarios({"calm": 0.25, "busy": 0.75})
    n.generators.loc[("busy", "gas"), "p_min_pu"] = 0.5
    hourly = 0.25 * (80 * 50 + 0.1 * 80**2) + 0.75 * (100 * 50 + 0.1 * 100**2)
    assert secure_cost(n, steady()) == approx(3 * hourly, rel=1e-3)
    assert n.objective + understated_cost(n.model) == approx(3 * hourly)


def test_quarter_hours_weight_costs_and_energy(secure_cost):
    n = one_bus([100, 100], freq="15min")
    n.snapshot_weightings *= 0.25
    generator(n, "plant", 200, 10)
    battery = {"p_nom": 100, "state_of_charge_initial": 12, "response_duration": 0.5}
    n.add("StorageUnit", "battery", bus="grid", response_max_pu=1.0, response_cost=4, **battery)
    # 20 MW for half an hour keep 10 MWh back, so 2 MWh may be sold.
    assert secure_cost(n, cover()) == approx((50 - 2) * 10 + 20 * 4 * 0.5)


def test_security_constrained_optimisation():
    n = short_of_response()
    n.add("Bus", "north")
    n.generators.loc["cheap", "bus"] = "north"
    n.add("Line", ["a", "b"], bus0="north", bus1="grid", x=0.1, s_nom=[70, 200])
    n.generators.loc["cheap", "response_cost"] = 1.0
    n.optimize.optimize_security_constrained(extra_functionality=cover(), log_to_console=False)
    # Line a must carry everything if b trips.
    assert n.objective == approx(70 * 10 + 30 * 50 + 20 * 1)
    assert cover().verify(n).secure


def test_transmission_losses_do_not_upset_the_audit():
    n = short_of_response([100, 100])
    n.add("Bus", "north")
    n.generators.loc["cheap", "bus"] = "north"
    n.add("Line", "a", bus0="north", bus1="grid", x=0.1, r=0.0005, s_nom=200)
    options = {"transmission_losses": True, **QUIET}
    n.optimize.optimize_with_rolling_horizon(horizon=1, extra_functionality=cover(), **options)
    assert (n.generators_t.p.sum(axis=1) > 101).all()
    assert cover().verify(n).secure


def test_minimum_down_time_longer_than_the_rolling_horizon():
    n = short_of_inertia([100] * 6)
    coal = {"committable": True, "p_min_pu": 0.2, "min_down_time": 4, "inertia_constant": 5.0}
    generator(n, "coal", 50, 30, **coal)
    security = steady([10, 0, 0, 10, 10, 10])
    n.optimize.optimize_with_rolling_horizon(horizon=3, extra_functionality=security, **QUIET)
    # Coal stops in the first window, so gas must cover until its four hours are over.
    assert n.generators_t.status["coal"].tolist() == approx([1, 0, 0, 0, 0, 1])
    assert n.generators_t.p["gas"].tolist() == approx([0, 0, 0, 50, 50, 0])
    assert security.verify(n).secure


def test_fractional_status_at_a_seam():
    n = short_of_inertia([100] * 4, start_up_cost=10, **COMMITTED)
    options = {"linearized_unit_commitment": True, **QUIET}
    n.optimize.optimize_with_rolling_horizon(horizon=2, extra_functionality=steady(), **options)
    assert n.generators_t.status["gas"].tolist() == approx([0.25] * 4)
    assert steady().verify(n).secure


def test_cyclic_battery_responds_across_windows():
    n = short_of_response([100] * 4)
    battery = {"p_nom": 50, "max_hours": 0.05, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "battery", bus="grid", response_max_pu=1.0, **battery)
    n.optimize.optimize_with_rolling_horizon(horizon=2, extra_functionality=cover(), **QUIET)
    # 2.5 MWh carry 10 MW for a quarter of an hour.
    assert n.storage_units_t.response["battery"].tolist() == approx([10] * 4)
    assert cover().verify(n).secure


def two_zones() -> pypsa.Network:
    n = short_of_inertia()
    n.add("Bus", "island")
    n.add("Load", "village", bus="island", p_set=50)
    generator(n, "diesel", 100, 80, bus="island", inertia_constant=2.0)
    n.add("Link", "cable", bus0="grid", bus1="island", p_nom=100, p_min_pu=-1)
    return n


def test_areas_joined_by_a_link_keep_their_own_inertia(secure_cost, tmp_path):
    n = two_zones()
    both = ffr.chain(steady(buses=["grid"]), steady(2, buses=["island"], name="isle"))
    assert secure_cost(n, both) == approx(2500 + 2 * 25 / 2 * 80)
    loaded = reopened(n, tmp_path)
    report = ffr.stored_areas(loaded).verify(loaded)
    assert report.table["inertia"].droplevel(1).to_dict() == approx({"area grid": 250, "isle": 50})
    assert ffr.FrequencySecurity.from_network(loaded, "isle").loss == 2
    with pytest.raises(ffr.InputError, match="pick one"):
        ffr.FrequencySecurity.from_network(loaded)


def test_zones_joined_only_by_links_are_one_area_with_a_warning(secure_cost, caplog):
    assert secure_cost(two_zones(), steady()) == approx(2500)
    assert "2 groups" in caplog.text


def test_link_that_serves_two_areas_is_paid_once(secure_cost):
    n = two_zones()
    n.links[["response_max_pu", "response_cost"]] = 0.2, 3.0
    both = ffr.chain(cover(buses=["grid"]), cover(5, buses=["island"]))
    assert secure_cost(n, both) == approx(20 * 3)


@pytest.mark.parametrize("carrier", ["electricity", "", "Power", "380 kV", "AC"])
def test_electricity_is_found_and_other_carriers_give_no_damping(secure_cost, carrier):
    n = short_of_response()
    n.buses["carrier"] = carrier
    for carrier in ("heat", "H2"):
        n.add("Bus", carrier, carrier=carrier)
        n.add("Load", carrier, bus=carrier, p_set=500)
        generator(n, carrier, 500, 0, bus=carrier)
    security = ffr.FrequencySecurity(loss=20, qss_max=0.5, damping=0.02)
    assert secure_cost(n, security) == approx(1800 - 100 * 0.02 * 0.5 * 40)


def test_unknown_bus_carrier_needs_buses(secure_cost):
    n = short_of_response()
    n.buses["carrier"] = "Strom"
    with pytest.raises(ffr.InputError, match=r"'Strom'.*buses="):
        cover().verify(n)
    assert secure_cost(n, cover(buses=["grid"])) == approx(1800)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("cost", ["marginal_cost", "marginal_cost_quadratic", "capital_cost"])
def test_our_costs_take_period_weights_only_if_pypsas_do(optimize, cost, weighted):
    n = one_bus(100)
    n.investment_periods = [2030, 2040]
    n.investment_period_weightings["objective"] = 10.0
    built = {"p_nom_extendable": True, "p_nom_min": 120, "p_nom_max": 120, cost: 3.0}
    n.add("Generator", "gas", bus="grid", response_max_pu=0.5, response_cost=5.0, **built)
    running = {"marginal_cost": 2 * 300, "marginal_cost_quadratic": 2 * 30_000}
    own = running.get(cost, 360 * (1 + weighted))
    found = optimize(n, cover(), multi_investment_periods=weighted)
    assert found == approx((own + 2 * 20 * 5) * (10 if weighted else 1))
    assert cover(10).prices(n)["0.5-10s"].tolist() == approx([5, 5], abs=1e-3)


def test_solve_says_that_it_weights_periods(caplog):
    n = short_of_response()
    n.investment_periods = [2030, 2040]
    n.investment_period_weightings["objective"] = 10.0
    plain = ffr.solve(n, cover(), progress=False, multi_investment_periods=False)
    assert plain.cost == approx(2 * 1800) and "weights costs" not in caplog.text
    assert ffr.solve(n, cover(), progress=False).cost == approx(20 * 1800)
    assert "weights costs by investment period" in caplog.text


def test_hook_applied_twice(secure_cost):
    n = short_of_response(response_cost=2.0)
    assert secure_cost(n, ffr.chain(cover(), cover())) == approx(1800 + 20 * 2)
    with pytest.raises(ffr.InputError, match="own name="):
        cover(30)(n, n.snapshots)


def test_second_solve_leaves_no_stale_response(secure_cost):
    n = short_of_response(80)
    ffr.add_data_center(n, "campus", "grid", 20, flexible_share=0.5)
    generator(n, "spare", 5, 99, response_max_pu=1.0)
    assert secure_cost(n, cover()) == approx(1800 - (10 + 5) * 40)
    n.loads["flexible_share"] = 0.0
    n.generators.loc["spare", "response_max_pu"] = 0.0
    assert secure_cost(n, cover()) == approx(1800)
    assert n.loads_t.response["campus"].item() == n.generators_t.response["spare"].item() == 0


@pytest.mark.parametrize("snapshots", [None, [3, 7]])
def test_numbers_as_names_and_snapshots(secure_cost, tmp_path, snapshots):
    n = pypsa.Network() if snapshots is None else pypsa.Network(snapshots=snapshots)
    n.add("Bus", 1)
    n.add("Generator", 1, bus="1", p_nom=100, marginal_cost=10)
    ffr.add_data_center(n, 5, 1, 50, flexible_share=0.5)
    security = cover(pd.Series(20, n.snapshots), buses=[1])
    assert secure_cost(n, security) == approx(500 * len(n.snapshots))
    loaded = reopened(n, tmp_path)
    assert ffr.FrequencySecurity.from_network(loaded).verify(loaded).secure


def test_no_provider_at_all(secure_cost):
    n = one_bus(100)
    generator(n, "plant", 100, 10)
    security = ffr.FrequencySecurity(loss=1, qss_max=0.5, damping=0.02)
    assert secure_cost(n, security) == approx(1000)
    assert security.prices(n).revenue.empty


def test_no_limits_only_report(secure_cost):
    n = short_of_inertia(always_online=True)
    assert secure_cost(n, ffr.FrequencySecurity()) == 0
    assert ffr.FrequencySecurity(loss=10).verify(n).table["rocof"].item() == approx(0.25)
