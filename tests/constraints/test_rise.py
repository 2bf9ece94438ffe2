"""Losses of demand, on systems that are worked out by hand and on their upward twins."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.integrate import solve_ivp
from systems import generator, one_bus, reopened

import pypsa_ffr as ffr
from pypsa_ffr import dynamics
from pypsa_ffr.cli import main
from pypsa_ffr.dynamics import NamedService


def base(demand=100.0, inertia=1e5):
    """Supply costs 10. Under `absorb()`, each MW that `dump` need not hold saves 40."""
    n = one_bus(demand)
    generator(n, "plant", 1000, 10, always_online=True, inertia_constant=inertia / 1000)
    generator(n, "dump", 999, 0, sign=-1, response_down_max_pu=1.0, response_down_cost=40)
    return n


def absorb(load_loss=20, **settings):
    """Downward response must equal the loss; with this much inertia the zenith is far."""
    return ffr.FrequencySecurity(
        **{"load_loss": load_loss, "zenith_max": 0.8, "qss_max": 0} | settings
    )


def behind_link(n, *ends, **link):
    n.add("Bus", "far", carrier="other")
    n.add("Link", "unit", bus0=ends[0], bus1=ends[1], response_down_max_pu=1.0, **link)


def battery(n, **attributes):
    own = {"p_nom": 50, "marginal_cost": 99, "response_down_max_pu": 2.0} | attributes
    n.add("StorageUnit", "unit", bus="grid", **own)


def electrolyser(n):
    behind_link(n, "grid", "far", p_nom=50, efficiency=0.5)
    n.add("Store", "tank", bus="far", e_nom=1)


def cable(n):
    behind_link(n, "far", "grid", p_nom=10, efficiency=0.8)
    generator(n, "abroad", 99, 8, bus="far")


# How each is added, the MW that it holds, and what else it changes of the cost.
PROVIDERS = {
    "plant above its minimum": (
        lambda n: generator(n, "unit", 20, 15, p_min_pu=0.6, response_down_max_pu=1.0),
        8,
        20 * 5,
    ),
    "committed plant within its cap": (
        lambda n: generator(
            n, "unit", 20, 15, committable=True, p_min_pu=0.6, response_down_max_pu=0.1
        ),
        2,
        14 * 5,
    ),
    "wind by curtailing": (
        lambda n: generator(n, "unit", 100, 0, p_max_pu=0.07, response_down_max_pu=1.0),
        7,
        -7 * 10,
    ),
    "battery with room": (lambda n: battery(n, max_hours=0.04, efficiency_store=0.8), 10, 0),
    "full battery by stopping a discharge": (
        lambda n: battery(
            n, state_of_charge_initial=50, p_min_pu=0, p_max_pu=0.1, marginal_cost=10
        ),
        5,
        0,
    ),
    "electrolyser with room for its hydrogen": (electrolyser, 1 / 0.25 / 0.5, 0),
    "cable by importing less": (cable, 8, 0),
}


@pytest.mark.parametrize("provider", PROVIDERS)
def test_each_provider_holds_its_footroom(optimize, provider):
    add, held, other_cost = PROVIDERS[provider]
    n = base()
    add(n)
    assert optimize(n, absorb()) == approx(1000 + (20 - held) * 40 + other_cost)
    assert absorb().verify(n).secure
    for table in (n.generators_t, n.storage_units_t, n.links_t):
        table.response_down.loc[:, :] = 99.0 * (table.response_down.columns == "unit")
    assert absorb().verify(n).table["response_down"].item() == approx(held)


def twin(sign, kind, seed):
    """Providers of every kind. With `sign` -1 each injection is negated, and responds downwards."""
    rng, n = np.random.default_rng(seed), one_bus(sign * np.array([300.0, 340.0]))
    cap, cost = (
        ("response_max_pu", "response_cost")
        if sign > 0
        else ("response_down_max_pu", "response_down_cost")
    )
    for i in range(3):
        unit = {"committable": True, "p_min_pu": 0.2, "inertia_constant": rng.uniform(5, 9)}
        own = {cap: 0.3, cost: 1.0 + i, "response_kind": kind, "contingency": i == 0}
        generator(n, f"unit {i}", 200, 20 + 5 * i, sign=sign, **unit, **own)
    generator(
        n, "inverter", 30, 0, sign=sign, grid_forming=True, inertia_constant=4.0, **{cap: 0.2}
    )
    level = {"state_of_charge_initial": 3, "efficiency_dispatch": 0.9, cap: 1.0, cost: 0.5}
    n.add("StorageUnit", "battery", bus="grid", p_nom=20, sign=sign, **level)
    return n


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("", 0),
        *(pytest.param(*c, marks=pytest.mark.slow) for c in [("gas turbine", 1), ("relay", 2)]),
    ],
)
def test_downward_twin_mirrors_the_upward_one(secure_cost, kind, seed):
    shared = {"rocof_max": 1.0, "qss_max": 0.5, "deadband": 0.02}
    shared["kinds"] = {"relay": ffr.Block(0.2, 0.1, 2)} if kind == "relay" else None
    falls = ffr.FrequencySecurity(loss=40, nadir_max=0.8, **shared)
    rises = ffr.FrequencySecurity(load_loss=40, zenith_max=0.8, **shared)
    up, down = twin(1, kind, seed), twin(-1, kind, seed)
    assert secure_cost(down, rises) == approx(secure_cost(up, falls), rel=1e-4)
    fall, rise = falls.verify(up).table, rises.verify(down).table
    assert rise["zenith"].tolist() == approx(fall["nadir"].tolist(), abs=1e-4)
    assert rise["load_loss"].tolist() == approx(fall["loss"].tolist(), rel=1e-4)


def test_groups_trip_together_and_others_alone(secure_cost):
    n = base([10, 10])
    profile = pd.DataFrame({"a": [1, 0.2], "b": [1, 0.2], "c": [1, 1]}, n.snapshots)
    sites = {"trip_share": [0.5, 0.5, 0.6], "trip_group": ["west", "west", None]}
    ffr.add_data_center(n, ["a", "b", "c"], "grid", [20, 30, 30], profile, **sites)
    assert secure_cost(n, absorb(None)) == approx((90 + 50) * 10 + (25 + 18) * 40)
    table = absorb(None).verify(n).table
    assert table["load_contingency"].tolist() == ["west", "c"]
    assert table["load_loss"].tolist() == approx([25, 18])


def test_work_that_is_caught_up_trips_too(secure_cost):
    n = base([10, 10])
    n.generators_t["response_down_cost"] = pd.DataFrame({"dump": [40.0, 1.0]}, n.snapshots)
    site = {"flexible_share": 0.5, "deadline": 1, "trip_share": 0.5}
    ffr.add_data_center(n, "campus", "grid", 40, profile=0.5, **site)
    assert secure_cost(n, absorb(None)) == approx(60 * 10 + 5 * 40 + 15 * 1)
    assert absorb(None).verify(n).table["load_loss"].tolist() == approx([5, 15])


def test_what_trips_takes_its_damping_along(secure_cost):
    n = base(60)
    ffr.add_data_center(n, "campus", "grid", 80, trip_share=0.5)
    security = absorb(None, qss_max=0.5, damping=0.1)
    assert secure_cost(n, security) == approx(1400 + (40 - 0.1 * 100 * 0.5) * 40)
    assert security.verify(n).table["survivable_load_loss"].item() == approx(40)


def test_export_that_trips_takes_its_response_along(secure_cost):
    n = base()
    behind_link(n, "grid", "far", p_nom=50, contingency=True)
    generator(n, "buyer", 30, -100, bus="far", sign=-1)
    n.add("Store", "tank", bus="far", e_nom=99)
    assert secure_cost(n, absorb(None)) == approx(130 * 10 - 30 * 100 + 30 * 40)
    assert absorb(None).verify(n).table["load_contingency"].item() == "unit"


def test_zenith_and_rocof_follow_the_closed_rules(secure_cost):
    n = base(200, inertia=5000)
    n.generators.loc["dump", ["response_delay", "response_time"]] = 0.0, 8.0
    security = ffr.FrequencySecurity(load_loss=100, zenith_max=0.8, rocof_max=1.0)
    least = 100**2 * 8 / (2 * 200 * 0.8)  # R = L² T / (2 M Δf)
    assert least <= (secure_cost(n, security) - 2000) / 40 <= least * 1.003
    row = security.verify(n).table.iloc[0]
    assert row["rocof"] == approx(0.5) and 100 <= row["survivable_load_loss"] <= 100.2
    assert replace(security, rocof_max=0.25).verify(n).table[
        "survivable_load_loss"
    ].item() == approx(50)
    assert security.prices(n)["0-8s down"].item() == approx(40)
    revenue = security.prices(n).revenue.loc["Generator", "dump"]
    assert revenue["response_down"] == approx(40 * row["response_down"])


def test_schedule_without_the_limit_is_audited_by_its_footroom(optimize, tmp_path):
    n = one_bus([100, 70])
    unit = {"p_min_pu": 0.3, "always_online": True, "inertia_constant": 500.0}
    generator(n, "plant", 200, 10, response_down_max_pu=0.5, response_max_pu=0.5, **unit)
    optimize(n, absorb(5))
    optimize(n, ffr.FrequencySecurity(loss=5, qss_max=0))
    report = absorb().verify(reopened(n, tmp_path))
    assert report.table["response_down"].tolist() == approx([40, 10])
    assert report.table["secure"].tolist() == [True, False]
    assert "10 MW of response after a loss of demand" in repr(report) and "footroom" in repr(report)


def test_limit_that_cannot_be_met_is_named_priced_and_diagnosed(optimize):
    n = base()
    n.generators.loc["dump", "p_nom"] = 15
    with pytest.raises(ffr.InputError, match="qss_max is missed by up to 5 MW of response after a"):
        optimize(n, absorb())
    assert absorb().diagnose(n).table["zenith_shortfall"].item() == approx(5)
    # Both the zenith and the settled rise are 5 MW short.
    assert optimize(n, absorb(shortfall_cost=100)) == approx(1000 + 15 * 40 + 2 * 5 * 100)


def test_without_zenith_max_nothing_changes_but_a_doubt(optimize):
    n = base()
    n.loads["trip_share"] = 0.5
    security = ffr.FrequencySecurity(loss=5, rocof_max=1.0, load_loss=20)
    assert optimize(n, security) == approx(1000)
    report = security.verify(n)
    assert "zenith" not in report.table and "response_down" not in n.generators_t
    assert "'town': trip_share is set, but not zenith_max" in repr(report)
    assert "load_loss is set, but not zenith_max" in repr(report)


def test_bad_share_and_group_across_areas_are_refused(optimize):
    n = base()
    n.add("Bus", "island")
    with pytest.raises(ffr.InputError, match="'a': trip_share is 60"):
        ffr.add_data_center(n, "a", "grid", 10, trip_share=60)
    ffr.add_data_center(n, ["a", "b"], ["grid", "island"], 0, trip_share=0.5, trip_group="west")
    with pytest.raises(ffr.InputError, match=r"'west' spans areas: Load 'a'.*'b'"):
        optimize(n, absorb(buses=["grid"]))


def test_settings_are_stored(optimize, tmp_path):
    n = base([100, 100])
    optimize(n, absorb(pd.Series([20.0, 30.0], n.snapshots)))
    loaded = reopened(n, tmp_path)
    report = ffr.stored_areas(loaded).verify(loaded)
    assert report.secure and report.table["load_loss"].tolist() == [20, 30]
    assert loaded.meta["pypsa_ffr"]["version"] == 2


def blocks(*triggers):
    return [NamedService(str(trigger), ffr.Block(trigger, 0, 0.5)) for trigger in triggers]


def test_staged_triggers_cure_the_overshoot():
    def overshoot(held, triggers):
        return dynamics.overshoot(1e4, 300, held, blocks(*triggers), [], [], damping=100)

    # Damping carries 20 MW at 0.2 Hz, so that much fires the first stage.
    assert overshoot([300], [0.2]) == approx((300 - 20) / 100, rel=1e-3)
    assert overshoot([100] * 3, [0.2, 0.4, 0.6]) < 1.3
    assert dynamics.overshoot(1e4, 10, [300], blocks(0.2), [], [], damping=100) == 0


@pytest.mark.parametrize(
    "down", [ffr.Droop([(0.1, 0), (0.5, 1)], stages=[(0, 2)]), ffr.Block(0.1, 0.2, 3)]
)
def test_overshoot_with_downward_response_agrees_with_an_integration(down):
    fired = []

    def slopes(time, state):
        x, lagged = state
        if x < -0.1 and not fired:
            fired.append(time)
        ramp = np.interp(time - fired[0], [0.2, 3], [0, 1]) if fired else 0
        absorbed = 500 * (ramp if isinstance(down, ffr.Block) else lagged)
        power = 300 * np.interp(time, [0, 0.5], [0, 1]) - absorbed
        return [(0.1 - power - 50 * x) / 400, (np.interp(-x, [0.1, 0.5], [0, 1]) - lagged) / 2]

    rise = -solve_ivp(slopes, (0, 4), [0, 0], max_step=1e-3).y[0].min()
    found = dynamics.overshoot(1e4, 100, [300], blocks(0), [500], [NamedService("down", down)], 50)
    assert found == approx(rise, abs=2e-3)


def test_overshoot_past_the_limit_is_doubted(optimize):
    n = base(400, inertia=1e4)
    ffr.add_data_center(n, "campus", "grid", 100, flexible_share=1.0, response_kind="relay")
    kinds = {"relay": ffr.Block(0.2, 0, 0.5)}
    security = absorb(1, loss=100, qss_max=0.5, damping=0.1, kinds=kinds)
    optimize(n, security)
    report = security.verify(n)
    held = n.loads_t.response["campus"].item()
    assert report.secure and report.table["overshoot"].item() == approx((held - 10) / 50, rel=1e-3)
    assert "overshoots" in report.doubts[-1] and "Load 'campus'" in report.doubts[-1]


def test_downward_block_that_swings_the_frequency_below_its_limit_is_doubted(optimize):
    n = base(500, inertia=1e4)
    n.generators.loc["dump", "response_kind"] = "relay"
    kinds = {"relay": ffr.Block(0.2, 0, 0.5)}
    security = absorb(100, loss=1, nadir_max=0.8, qss_max=0.5, damping=0.1, kinds=kinds)
    optimize(n, security)
    report, held = security.verify(n), n.generators_t.response_down["dump"].item()
    assert report.table["undershoot"].item() == approx((held - 8) / 40, rel=1e-3)
    assert "undershoots" in report.doubts[-1] and "'dump'" in report.doubts[-1]


def test_unit_that_trips_does_not_soften_the_overshoot(optimize):
    n = one_bus(400)
    generator(n, "plant", 1000, 10, always_online=True, inertia_constant=10.0)
    generator(n, "big", 100, 0, contingency=True, response_down_max_pu=1.0, response_kind="down")
    ffr.add_data_center(n, "campus", "grid", 100, flexible_share=1.0, response_kind="relay")
    optimize(n, None)
    kinds = {"relay": ffr.Block(0.2, 0, 0.5), "down": ffr.Droop([(0, 0), (0.1, 1)])}
    report = absorb(1, damping=0.1, kinds=kinds).verify(n)
    assert report.table["overshoot"].item() == approx((100 - 10) / 50, rel=1e-3)


def test_plots_show_the_rise(optimize):
    n = base([100, 100], inertia=2000)
    security = absorb([20, 30], rocof_max=1.0)
    optimize(n, security)
    report = security.verify(n)
    trace = ffr.plots.trace(report, rise=True, ax=Figure().subplots())
    assert trace.lines[0].get_ydata().max() == approx(50 + report.table["zenith"].max(), abs=1e-3)
    assert len(ffr.plots.schedule(report, figure=Figure()).axes) == 8
    scatter, duration = ffr.plots.survivable_load_loss(report, figure=Figure()).axes
    survivable = report.table["survivable_load_loss"].tolist()
    assert scatter.lines[0].get_ydata().tolist() == survivable
    assert duration.patches[0].get_data().values.tolist() == survivable[::-1]
    assert "Zenith" in ffr.plots.boundary(n, security, rise=True, ax=Figure().subplots()).get_title(
        "left"
    )
    with pytest.raises(ffr.InputError, match="no zenith_max"):
        ffr.plots.survivable_load_loss(replace(security, zenith_max=None, loss=1).verify(n))


@pytest.mark.slow
def test_sweep_over_the_trip_share(tmp_path):
    n = base(60)
    ffr.add_data_center(n, "campus", "grid", 40)
    grid = {"flexible_share": [0, 0.5], "response_time": 2, "workers": 1, "progress": False}
    study = ffr.sweep(n, absorb(None), trip_share=[0, 0.5], folder=tmp_path / "study", **grid)
    for each in (study, ffr.studies.load_study(tmp_path / "study")):
        assert each.table["trip_share"].tolist() == [0, 0, 0.5, 0.5]
        assert each.table["cost"].tolist() == approx([1000, 1000, 1800, 1800])
        assert each.table["response_cost"].tolist() == approx([0, 0, 800, 800])
    assert study.report(0.5, 2, trip_share=0.5).rise.table["response"].item() == approx(20)
    assert study.mfv()["trip_share"].tolist() == [0, 0.5]
    assert "50 % may trip" in study.to_html(tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(ffr.InputError, match="pick one"):
        study.report(0.5, 2)
    with pytest.raises(ffr.InputError, match="no area has a zenith_max"):
        ffr.sweep(n, ffr.FrequencySecurity(loss=1, rocof_max=1), trip_share=0.5, **grid)


def test_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    n = base(60)
    ffr.add_data_center(n, "campus", "grid", 40, flexible_share=0.1)
    n.export_to_netcdf("grid.nc")
    limits = ["--zenith-max", "0.8", "--qss-max", "0"]
    assert main(["run", "grid.nc", *limits, "--trip-share", "50%", "-o", "out"]) == 0
    printed = capsys.readouterr().out
    assert "1,800.00" in printed and "worst zenith" in printed
    assert Path("out/load-loss.png").is_file()
    assert main(["verify", "out/solved.nc", "--trip-share", "0.6"]) == 1
    assert main(["verify", "out/solved.nc", "--load-loss", "19"]) == 0
