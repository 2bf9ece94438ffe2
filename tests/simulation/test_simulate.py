"""Trips in ANDES: agreement with the audit on a stiff network, and what differs on a weak one."""

import json
import logging
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from grid_systems import LIMITS, scheduled, triangle
from matplotlib.figure import Figure
from pytest import approx

import pypsa_ffr as ffr
from pypsa_ffr.cli import main
from pypsa_ffr.simulation.andes import ending, engine
from pypsa_ffr.simulation.choice import choose_trips, read_audits
from pypsa_ffr.simulation.operating_point.point import read_points

KINDS = {
    "curve": ffr.Droop([(0.05, 0), (0.2, 0.1), (0.5, 1)], delay=0.3, stages=[(0, 0.2), (0.5, 1)]),
    "relay": ffr.Block(trigger=0.3, delay=0.4, time=0.4),
    "brief": ffr.Block(trigger=0.1, delay=0.1, time=0.5, duration=2),
}
FALL = ffr.FrequencySecurity(loss=60, damping=0.02, kinds=KINDS, **LIMITS)
RISE = replace(FALL, loss=None, nadir_max=None, zenith_max=0.8)


def assert_agrees(n, security, column="nadir", **options):
    """The centre of inertia follows the audit within 2 %, at its extreme and all the way there."""
    audit = security.verify(n).table.iloc[0]
    result = ffr.simulate(n, security, n.snapshots[0], **options)
    assert 0.2 < audit[column] < 2.5
    assert result.nadir == approx(audit[column], rel=0.02)
    assert (result.center - result.audit).abs().max() < 0.03 * audit[column]
    return result


@cache
def weak():
    """A long, lossy line leads to the unit at `c`."""
    n = triangle("gas turbine")
    n.lines.loc[["b-c", "c-a"], ["r", "x"]] = 100.0, 500.0
    return scheduled(n), ffr.simulate(n, FALL, n.snapshots[0])


def spur():
    n = triangle("")
    n.add("Bus", "end", v_nom=400)
    n.add("Line", "spur", bus0="a", bus1="end", x=1500.0, s_nom=100)
    return n


@pytest.mark.parametrize("kind", ["reheat steam", "gas turbine", "curve", "relay"])
def test_plant_agrees_with_the_audit(kind):
    assert_agrees(scheduled(triangle(kind)), replace(FALL, loss_inertia_constant=5, deadband=0.05))


def test_ramp_agrees_with_the_audit_and_its_runaway_overshoot_is_no_collapse():
    n = triangle("")
    n.generators[["inertia_constant", "response_max_pu"]] = 1.0, 0.3
    result = assert_agrees(scheduled(n), replace(FALL, damping=0, deadband=0.05), duration=15)
    assert result.center.index[-1] < 15 and "10% past nominal" in repr(result)


def test_hydro_agrees_with_the_audit():
    result = assert_agrees(scheduled(triangle("hydro")), replace(FALL, loss=35))
    assert result.nadir > 0.515  # where its curve is full


def test_governor_gives_no_more_than_it_holds():
    n = scheduled(triangle("gas turbine"), response={"a": 30.0, "b": 20.0, "c": 0.0})
    n.generators["inertia_constant"] = 2.0
    result = assert_agrees(n, replace(FALL, damping=0.04, loss=62))
    assert 50 - result.center.iloc[-1] > 0.98 * (62 - 50) / (0.04 * 600)  # damping does the rest


def test_battery_site_and_synthetic_inertia_agree_with_the_audit():
    n = triangle("")
    n.generators["response_max_pu"] = 0.0
    forms = {"grid_forming": True, "inertia_constant": 8.0}
    n.add("StorageUnit", "battery", bus="c", p_nom=80, state_of_charge_initial=80, **forms)
    n.storage_units[["response_max_pu", "response_kind"]] = 0.6, "curve"
    ffr.add_data_center(n, "site", "b", 50, flexible_share=0.6, response_kind="relay")
    n.generators.loc["a", "p_set"] += 50
    result = assert_agrees(scheduled(n), FALL)
    assert list(result.frequency) == ["a", "b", "c", "battery"]
    assert "grid-forming 'battery'" in repr(result)


def test_second_dip_after_a_block_ends_is_found():
    n = triangle("gas turbine")
    n.generators["response_max_pu"] = 0.25
    ffr.add_data_center(n, "site", "b", 55, flexible_share=1.0, response_kind="brief")
    n.generators.loc["a", "p_set"] += 55
    assert assert_agrees(scheduled(n), FALL).center.idxmin() > 2.6


def test_zenith_of_a_fixed_loss_agrees_with_the_audit():
    n = scheduled(triangle("reheat steam"))
    result = assert_agrees(n, replace(RISE, load_loss=60), "zenith", bus="b")
    assert result.rise and result.center.max() == approx(50 + result.nadir)


def test_zenith_of_a_group_of_sites_agrees_with_the_audit():
    n = triangle("")
    ffr.add_data_center(n, ["x", "y"], ["a", "c"], 50, trip_share=0.6, trip_group="campus")
    n.add("Generator", "wind", bus="b", p_nom=100, p_set=100, response_down_max_pu=0.2)
    n.generators.loc["wind", "response_kind"] = "curve"
    result = assert_agrees(scheduled(n), replace(RISE, f_nom=60), "zenith")
    assert (result.contingency, result.loss, result.bus) == ("campus", approx(60), None)


def test_unit_takes_its_inertia_and_response_along():
    n = triangle("gas turbine")
    n.add(
        "Generator", "d", **n.generators.loc["c"].to_dict() | {"p_set": 80.0, "contingency": True}
    )
    n.generators.loc["c", "p_set"] -= 80
    result = assert_agrees(scheduled(n), replace(FALL, loss=10))
    assert result.contingency == "d" and list(result.frequency) == ["a", "b", "c"]


def test_link_trips_in_the_area_with_the_least_margin():
    n = triangle("gas turbine")
    n.add("Bus", "abroad")
    n.add("Generator", "far", bus="abroad", p_nom=900, p_set=75, inertia_constant=9.0)
    n.generators["always_online"] = True
    n.add("Link", "tie", bus0="abroad", bus1="c", p_nom=75, p_set=75, efficiency=0.8)
    n.links["contingency"] = True
    n.generators.loc["c", "p_set"] -= 60
    home = replace(FALL, loss=None, buses=["a", "b", "c"], name="home")
    other = ffr.FrequencySecurity(loss=5, rocof_max=1.0, buses=["abroad"])
    result = ffr.simulate(scheduled(n), ffr.chain(other, home), n.snapshots[0])
    assert (result.area, result.contingency, result.loss) == ("home", "tie", approx(60))
    assert result.nadir == approx(home.verify(n).table["nadir"].iloc[0], rel=0.02)


def test_weak_place_is_found_and_differs_from_one_frequency():
    _, result = weak()
    assert result.bus == "c"
    assert result.local_rocof > 1.1 * result.audit_rocof and result.local_nadir > result.nadir
    assert result.further_losses > 0.2 and result.nadir > result.audit_nadir
    assert result.frequency.iloc[0].tolist() == approx([50] * 3, abs=1e-5)


def test_plot_shows_both_curves_and_the_limits():
    _, result = weak()
    ax = ffr.plots.simulation(result, ax=Figure().subplots())
    lowest = {line.get_label().split(",")[0]: min(line.get_ydata()) for line in ax.lines}
    assert lowest["centre of inertia"] == approx(50 - result.nadir)
    assert lowest["audit"] == approx(50 - result.audit_nadir, abs=1e-3)
    assert lowest["nadir limit"] == 49.2 and "RoCoF limit" in lowest


def test_saved_case_runs_in_plain_andes(tmp_path):
    _, result = weak()
    case = result.save(tmp_path / "trip")
    code = (
        "import andes, sys; s = andes.run('case.json', routine='tds', pert='pert.py', verbose=40, "
        "no_output=True); assert 'pypsa_ffr' not in sys.modules; "
        "print(s.TDS.get_timeseries(s.GENROU.omega).min(axis=None))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=case.parent, text=True)
    assert 50 * (1 - float(printed.split()[-1])) == approx(result.local_nadir, rel=2e-3)
    with pytest.raises(ffr.InputError, match="not empty"):
        result.save(tmp_path / "trip")


def test_case_holds_the_schedule_and_the_users_data_and_nothing_is_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    n = triangle("gas turbine")
    n.add("Bus", "low", v_nom=110)
    n.add("Transformer", "step", bus0="a", bus1="low", s_nom=500, x=0.1, tap_ratio=1.05, tap_side=1)
    n.add("Load", "works", bus="low", p_set=100, q_set=20)
    n.add("Generator", "load shedding", bus="low", p_nom=100, p_set=100, marginal_cost=5000)
    n.generators.loc[["a", "b"], "carrier"] = "gas"
    own = pd.DataFrame({"xd2": [0.21, 0.22], "Sn": [np.nan, 800]}, ["gas", "b"])

    def state():
        loggers = [logging.getLogger(name) for name in (None, "andes")]
        tables = [c.static.to_json() for c in n.components]
        return tables, [(g.level, list(g.handlers)) for g in loggers], np.geterr()

    scheduled(n)
    with np.errstate(divide="raise"):
        before = state()
        result = ffr.simulate(n, FALL, n.snapshots[0], machines=own, duration=6)
        assert state() == before and not any(tmp_path.iterdir())
    case = json.loads(result.save("trip").read_text())
    machines, step = pd.DataFrame(case["GENROU"]), case["Line"][-1]
    assert machines["xd2"].tolist() == [0.21, 0.22, 0.25]
    assert (machines["M"] * machines["Sn"] / 2).tolist() == approx([2000] * 3)
    assert (step["bus1"], step["tap"], step["x"]) == ("low", 1.05, approx(0.02))
    assert [load["bp"] for load in case["FLoad"]] == approx([0.02 * 50] * 3)  # shed load is none
    assert result.frequency.index[-1] >= 6 and "100 MW of load are shed" in result.notes[0]


def test_wind_holds_up_the_voltage_of_its_bus():
    """Without its support, the same loss at the end of the spur collapses."""
    n = spur()
    n.add("Generator", "wind", bus="end", p_nom=300, p_set=1)
    n.generators.loc["a", "p_set"] -= 1
    assert_agrees(scheduled(n), FALL, bus="end")


def test_failed_power_flow_is_no_nadir():
    n = triangle("")
    n.generators["p_set"] = [400.0, 200.0, 0.0]
    n.lines["x"] = 4000.0
    scheduled(n).lpf()
    with pytest.raises(ffr.SimulationError, match=r"power flow.*does not converge.*Line c-a"):
        ffr.simulate(n, FALL, n.snapshots[0])


def test_collapse_is_no_nadir_and_fails_the_survey():
    found = ffr.simulation.survey(scheduled(spur()), FALL, buses=["end"], progress=False)
    assert not found.holds and found.worst is None and found.table["nadir"].isna().all()
    assert "collapsed" in found.table["failure"][0] and "gave no nadir" in repr(found)


def test_uncovered_loss_is_no_nadir():
    """The block takes the frequency well above nominal, and only 12 MW stay when it ends."""
    n = triangle("")
    n.generators[["inertia_constant", "response_max_pu"]] = 0.5, 0.01
    ffr.add_data_center(n, "site", "b", 90, flexible_share=1.0, response_kind="brief")
    n.generators.loc["a", "p_set"] += 90
    with pytest.raises(ffr.SimulationError, match="left nominal by more than 20%"):
        ffr.simulate(scheduled(n), replace(FALL, damping=0), n.snapshots[0], bus="a")


def test_swing_that_grows_after_the_nadir_is_no_nadir():
    """A fast exciter on a unit that exports over weak lines."""
    n = triangle("")
    n.lines.loc[["b-c", "c-a"], "x"] = 500.0
    n.generators[["p_set", "p_nom"]] = [[110.0, 2000], [110.0, 2000], [380.0, 400]]
    n.loads["p_set"] = [300.0, 300.0, 0.0]
    fast = {"K": 200, "TATB": 1.0, "TE": 0.02}
    with pytest.raises(ffr.SimulationError, match="collapsed"):
        ffr.simulate(scheduled(n), FALL, n.snapshots[0], bus="a", machines=fast)


def test_run_goes_on_while_a_deeper_dip_may_come():
    n = scheduled(triangle(""))
    trips = [
        choose_trips(read_audits(n, replace(FALL, loss=mw), None), 1, None)[0] for mw in (60, 200)
    ]
    covered, uncovered = read_points(trips, None)

    def may_end(last_drops, block_ends=(), point=covered):
        """A dip of 0.3 Hz, and then `last_drops` at 8 and 10 s."""
        drops = pd.Series([0, 0.3, *last_drops], [0.0, 2.0, 8.0, 10.0])
        frequency = pd.DataFrame(dict.fromkeys("abc", 50 - drops))
        return ending.may_end(frequency, point, 0, list(block_ends))

    assert may_end([0.1, 0.0], block_ends=[7, 1800])
    assert not may_end([0.1, 0.0], block_ends=[9])
    assert not may_end([0.0, 0.1])
    assert not may_end([0.1, 0.0], point=uncovered)  # The audit is still on its way down.


@pytest.mark.slow
def test_command_advises_on_grid_and_that_keeps_the_limits(tmp_path, monkeypatch, capsys, optimize):
    monkeypatch.chdir(tmp_path)
    n = triangle("")
    n.lines.loc[["b-c", "c-a"], "x"] = 300.0
    spare = {"p_nom": 100, "committable": True, "stand_by_cost": 100, "inertia_constant": 5.0}
    n.add("Generator", [f"spare {i}" for i in range(12)], bus="c", marginal_cost=99, **spare)
    security = replace(FALL, rocof_max=0.25, nadir_max=None, qss_max=0, kinds=None)
    optimize(n, security)
    n.export_to_netcdf("solved.nc")
    assert main(["simulate", "solved.nc", "--places", "1", "-o", "out"]) == 1
    *_, verdict, advice = capsys.readouterr().out.splitlines()
    assert verdict == "The limits do NOT hold locally in 1 of 1 trip."
    assert {path.name for path in (tmp_path / "out").iterdir()} >= {"trip.png", "case.json"}
    trip = pd.read_csv("out/trips.csv").iloc[0]
    assert trip["local_rocof"] >= trip["bus_rocof"] > 0.25
    assert advice.endswith("solve and simulate 'system' with --on-grid.")

    assert main(["run", "solved.nc", "--on-grid", "--loss-buses", "c", "-o", "again"]) == 0
    assert (tmp_path / "again" / "buses.png").stat().st_size
    assert main(["simulate", "again/solved.nc"]) == 0
    assert capsys.readouterr().out.endswith("The limits hold at the load buses in 1 of 1 trip.\n")


def test_audit_on_the_grid_agrees_with_andes_where_one_frequency_does_not():
    n, result = weak()
    security = replace(FALL, on_grid=True, loss_buses=[result.bus])
    row = security.verify(n).table.iloc[0]
    assert result.bus_rocof > 1.05 * result.audit_rocof
    assert row["nadir"] == approx(result.nadir, rel=0.04)
    assert 0.98 < row["bus_nadir"] / result.bus_nadir < 1.1
    assert 0.98 < row["bus_rocof"] / result.bus_rocof < 1.1
    assert result.nadir < result.bus_nadir <= result.local_nadir


def test_stabiliser_damps_the_swings_between_machines():
    n, plain = weak()
    damped = ffr.simulate(n, FALL, n.snapshots[0], bus=plain.bus, stabiliser=True)
    swings = [each.frequency.sub(each.center, axis=0).abs().loc[2:3] for each in (plain, damped)]
    assert swings[1].max(axis=None) < 0.7 * swings[0].max(axis=None)
    assert damped.nadir == approx(plain.nadir, rel=0.03)


@pytest.mark.parametrize("side", ["bus0", "bus1"])
def test_transformers_that_turn_the_phase_change_no_flow(side):
    """Two in a row, of a standard type with 150°. A machine and an inverter stand behind them."""
    n = triangle("gas turbine")
    n.add("Bus", ["mid", "far"], v_nom=400)
    ends = dict(
        zip([side, *{"bus0", "bus1"} - {side}], (["a", "mid"], ["mid", "far"]), strict=True)
    )
    n.add("Transformer", ["t1", "t2"], **ends, type="63 MVA 110/20 kV")
    n.add("Load", "site", bus="far", p_set=20)
    n.add("Generator", "pv", bus="mid", p_nom=10, p_set=10)
    n.add("Generator", "chp", bus="far", p_nom=20, p_set=10, always_online=True, inertia_constant=5)
    result = ffr.simulate(scheduled(n), FALL, n.snapshots[0], bus="a")
    assert result.nadir == approx(result.audit_nadir, rel=0.02)


def test_limit_that_no_schedule_can_meet_is_not_suggested():
    _, result = weak()
    tight = replace(result, limits={"rocof": 0.26, "nadir": 0.2})
    found = ffr.simulation.Survey((tight,), (), {("system", "rocof_max"): 0.235})
    nadir = 0.2 * result.audit_nadir / result.local_nadir
    assert found.tighter == {"system": {"rocof_max": 0.24, "nadir_max": approx(nadir, abs=0.01)}}
    excess = result.local_rocof / result.audit_rocof - 1
    assert 0 <= 0.26 / (1 + 1.25 * excess) - found.needed["system", "rocof_max"] < 0.01


@pytest.mark.parametrize(
    ("limits", "audit"),
    [
        ({"rocof": 0.26}, {"audit_rocof": 0.249}),  # The schedule has all the inertia there is.
        ({"rocof": 0.2}, {"audit_rocof": 0.3}),  # The limit itself is out of reach.
        ({"nadir": 0.01}, {"audit_nadir": 0.0}),  # The response covers the loss at once.
    ],
)
def test_limit_that_would_change_nothing_or_loosen_is_not_suggested(limits, audit):
    trip = replace(weak()[1], limits=limits, **audit)
    found = ffr.simulation.Survey((trip,), (), {("system", "rocof_max"): 0.245})
    assert not found.tighter and "with on_grid=True" in repr(found)


def test_code_generation_yields_to_a_faster_process(tmp_path, monkeypatch):
    """The stand-in for ANDES writes its draft, and meanwhile another process finishes."""
    folder = tmp_path / "pycode"
    race = (
        "import sys, pathlib\n"
        f"for place, text in (sys.argv[1], 'ours'), ({str(folder)!r}, 'theirs'):\n"
        "    pathlib.Path(place).mkdir(); pathlib.Path(place, '__init__.py').write_text(text)"
    )
    monkeypatch.setattr(engine, "_GENERATE", race)
    engine._generate_code(folder)
    assert (folder / "__init__.py").read_text() == "theirs" and list(tmp_path.iterdir()) == [folder]
