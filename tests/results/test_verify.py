"""The audit credits only what is there, and never passes a failed or outdated solve."""

import pandas as pd
import pypsa
import pytest
from pytest import approx
from systems import QUIET, cover, generator, one_bus, reopened, short_of_response, steady

import pypsa_ffr as ffr
from pypsa_ffr.network.tables import copy_network

SECURITY = steady(qss_max=0)


@pytest.fixture(scope="module")
def original():
    """Just secure: 250 MW·s, and 4 + 4 + 2 MW of response."""
    n = one_bus([80, 80])
    generator(n, "wind", 200, 0)
    unit = {"committable": True, "p_min_pu": 0.4, "inertia_constant": 5.0, "response_max_pu": 0.08}
    generator(n, "gas", 50, 50, **unit)
    generator(n, "oil", 50, 90, **unit)
    battery = {"p_nom": 10, "max_hours": 0.1, "p_min_pu": 0, "state_of_charge_initial": 1}
    n.add("StorageUnit", "battery", bus="grid", response_max_pu=1.0, **battery)
    ffr.add_data_center(n, "campus", "grid", 20, flexible_share=0.1)
    n.optimize(extra_functionality=SECURITY, **QUIET)
    return n


@pytest.fixture
def n(original):
    return copy_network(original)


def test_table(n):
    report = SECURITY.verify(n)
    row = report.table.iloc[0]
    assert row[["inertia", "loss", "response", "rocof", "qss"]].tolist() == approx(
        [250, 10, 10, 1, 0]
    )
    assert row["nadir_time"] == approx(10)
    assert report.secure and bool(report)
    assert "2 of 2 snapshots pass" in str(report)


@pytest.mark.parametrize(
    ("table", "attr", "name", "value"),
    [
        ("generators_t", "status", "gas", 0.0),
        ("generators_t", "response", "gas", 3.9),
        ("generators_t", "response", "gas", float("nan")),
        ("generators_t", "p", "wind", 0.0),
        ("storage_units_t", "state_of_charge", "battery", 0.9),
        ("loads_t", "response", "campus", 0.0),
        ("loads_t", "p_set", "town", 90.0),
    ],
)
def test_tampered_snapshot_fails(n, table, attr, name, value):
    getattr(n, table)[attr].loc[n.snapshots[1], name] = value
    assert SECURITY.verify(n).table["secure"].tolist() == [True, False]


def test_claims_beyond_the_assets_are_not_credited(n):
    for table in (n.generators_t, n.storage_units_t, n.loads_t):
        table["response"].loc[:, :] = 1000.0
    n.generators_t.status.loc[:, :] = 2.0
    table = SECURITY.verify(n).table
    assert table["response"].tolist() == approx([10, 10])
    assert table["inertia"].tolist() == approx([250, 250])


def test_dispatch_eats_headroom(n):
    n.generators_t.p.loc[:, ["gas", "wind"]] = 49.0, 51.0
    assert SECURITY.verify(n).table["qss_shortfall"].tolist() == approx([3, 3])


def test_capacity_added_after_the_solve_is_not_credited(n):
    generator(n, "new", 100, 1, committable=True, inertia_constant=9.0)
    n.generators.loc["gas", "p_nom"] = 500
    assert SECURITY.verify(n).table["inertia"].tolist() == approx([250, 250])


def test_removed_unit_makes_the_results_outdated(n):
    n.remove("Generator", "wind")
    report = SECURITY.verify(n)
    assert not report.secure
    assert "misses demand by up to 80 MW" in str(report)
    with pytest.raises(ffr.InputError, match="outdated"):
        SECURITY.prices(n)


@pytest.mark.parametrize(
    ("table", "name", "column", "value", "message"),
    [
        ("generators", "wind", "p_max_pu", 0.0, "'wind': p is above its limit by up to 80 MW"),
        ("generators", "wind", "p_nom", 70.0, "'wind': p is above its limit by up to 10 MW"),
        ("generators", "wind", "p_min_pu", 0.5, "'wind': p is below its limit by up to 20 MW"),
        ("generators", "gas", "p_min_pu", 0.5, "'gas': p is below its limit by up to 5 MW"),
        ("generators", "wind", "active", False, "misses demand by up to 80 MW"),
        ("storage_units", "battery", "max_hours", 0.01, "'battery': state_of_charge is above"),
    ],
)
def test_results_beyond_an_assets_present_limits_are_outdated(
    n, table, name, column, value, message
):
    getattr(n, table).loc[name, column] = value
    report = SECURITY.verify(n)
    assert not report.table["solved"].any() and not report.secure
    assert message in str(report)


def test_results_behind_links_and_lines_are_checked_too(optimize):
    n = short_of_response()
    n.add("Bus", ["north", "fuel"], carrier=["AC", "gas"])
    n.add("Line", "spur", bus0="north", bus1="grid", x=0.1, s_nom=50)
    n.add("Store", "tank", bus="fuel", e_nom=100, e_initial=100)
    n.add("Link", "plant", bus0="fuel", bus1="north", p_nom=20, efficiency=0.5)
    optimize(n, cover())
    for table, column, value, message in [
        ("links", "efficiency", 0.9, "Link 'plant': p1 is at odds with its efficiency"),
        ("links", "p_nom", 5.0, "Link 'plant': p is above"),
        ("stores", "e_nom", 1.0, "Store 'tank': e is above"),
        ("stores", "active", False, "around the bus 'fuel'"),
        ("lines", "s_nom", 1.0, "Line 'spur': its flow is"),
        ("lines", "active", False, "around the bus 'grid', 'north'"),
    ]:
        assert cover().verify(n).secure
        solved_with = getattr(n, table)[column].copy()
        getattr(n, table)[column] = value
        report = cover().verify(n)
        assert not report.secure and message in str(report)
        getattr(n, table)[column] = solved_with


def test_tolerance_is_a_millionth(n):
    assert steady(10 * (1 + 1e-7)).verify(n).secure
    assert not steady(10 * (1 + 1e-5)).verify(n).secure


def test_snapshots_can_be_chosen(n):
    assert SECURITY.verify(n, "2030-01-01 01:00").table.index.tolist() == [n.snapshots[1]]
    with pytest.raises(ffr.InputError, match="'2031-01-01' are not in the network"):
        SECURITY.verify(n, ["2031-01-01"])


def test_failed_solve_hides_the_older_results_in_a_file_too(n, tmp_path):
    n.generators.loc["gas", "p_set"] = 500.0
    assert n.optimize(extra_functionality=SECURITY, **QUIET)[1] == "infeasible"
    for network in (n, reopened(n, tmp_path)):
        with pytest.raises(ffr.InputError, match="not solved"):
            SECURITY.verify(network)
    n.generators.loc["gas", "p_set"] = 0.0
    n.optimize(**QUIET)
    assert SECURITY.verify(reopened(n, tmp_path)).table["solved"].all()


def test_solver_out_of_time_is_not_solved(n):
    options = {"time_limit": 0.0, "presolve": "off", **QUIET}
    assert n.optimize(extra_functionality=SECURITY, **options) == ("ok", "time_limit")
    with pytest.raises(ffr.InputError, match=r"not solved.*time_limit"):
        SECURITY.verify(n)


def test_failed_window_of_a_rolling_horizon(n):
    n.generators_t.p_set["wind"] = pd.Series([500.0, None], n.snapshots)
    n.optimize.optimize_with_rolling_horizon(horizon=1, extra_functionality=SECURITY, **QUIET)
    report = SECURITY.verify(n)
    assert report.table["solved"].tolist() == report.table["secure"].tolist() == [False, True]


def test_rolling_horizon_that_stops_early():
    n, security = short_of_response([100, 100]), cover([20, 500])
    with pytest.raises(ffr.InputError, match="cannot be met"):
        n.optimize.optimize_with_rolling_horizon(horizon=1, extra_functionality=security, **QUIET)
    assert security.verify(n).table["secure"].tolist() == [True, False]


def test_schedule_without_the_hook_is_credited_its_headroom(optimize):
    n = short_of_response([70, 95, 70])
    optimize(n, None, snapshots=n.snapshots[:2])
    report = cover().verify(n)
    assert report.table["response"].tolist() == approx([30, 5])
    assert report.table["secure"].tolist() == [True, False]
    assert "without the hook" in str(report)
    assert "2 of the network's 3 snapshots" in str(report)
    assert not cover(1).verify(n, n.snapshots).secure


def test_unsolved_and_empty_networks():
    with pytest.raises(ffr.InputError, match="not solved"):
        cover().verify(short_of_response())
    with pytest.raises(ffr.InputError, match=r"(?s)not solved.*No bus"):
        cover().verify(pypsa.Network())
