"""What `simulate` refuses, and which trips it picks. None of this runs ANDES."""

import sys
from dataclasses import replace
from functools import cache

import pandas as pd
import pytest
from grid_systems import LIMITS, scheduled, triangle
from pytest import approx
from systems import short_of_inertia, steady

import pypsa_ffr as ffr
from pypsa_ffr.cli import main
from pypsa_ffr.simulation.choice import choose_trip, choose_trips, read_audits, with_rivals
from pypsa_ffr.simulation.operating_point.point import read_points
from pypsa_ffr.simulation.verdict import tightest_limits

SECURITY = ffr.FrequencySecurity(loss=60, **LIMITS)
HOUR = "2030-01-01"


@cache
def solved():
    return scheduled(triangle(""))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"snapshot": "2031-01-01"}, "2031-01-01.* not in the network"),
        ({"snapshot": [HOUR]}, "give one of n.snapshots"),
        ({"bus": "d"}, "'d', which is not in the network"),
        ({"contingency": "los"}, "Did you mean 'loss'"),
        ({"scenario": "dry"}, "there is none"),
        ({"duration": -1}, "duration is -1"),
        ({"machines": {"xd3": 0.2, "K": -1}}, "'xd3' is unknown(.|\n)*K is -1"),
        ({"machines": {"xd2": 0.5}}, "xd, xd1, xd2, xl of 1.8, 0.3, 0.5, 0.2"),
        ({"machines": pd.DataFrame({"K": 50}, ["z"])}, "'z' is no plant's name"),
        ({"security": replace(SECURITY, loss=0)}, "No contingency loses any power"),
        ({"security": replace(SECURITY, loss_inertia_constant=100)}, "No inertia is left"),
    ],
)
def test_bad_argument_is_named(options, message):
    with pytest.raises(ffr.InputError, match=message):
        ffr.simulate(solved(), **{"security": SECURITY, "snapshot": HOUR} | options)


def test_network_without_impedances_is_refused(optimize):
    n = short_of_inertia()
    optimize(n, steady())
    with pytest.raises(ffr.InputError, match="has no impedances"):
        ffr.simulate(n, steady(), HOUR)


def test_what_andes_cannot_represent_is_refused_by_name():
    n = triangle("")
    n.lines.loc["a-b", "x"] = 0.0
    with pytest.raises(ffr.InputError, match="Line 'a-b': x is 0"):
        ffr.simulate(scheduled(n), SECURITY, HOUR)
    n.lines.loc[["b-c", "c-a"], "active"] = False
    with pytest.raises(ffr.InputError, match="Generator 'c': no Line or Transformer leads"):
        ffr.simulate(n, SECURITY, HOUR)
    n.loads["p_set"] *= 2
    with pytest.raises(ffr.InputError, match="outdated"):
        ffr.simulate(n, SECURITY, HOUR)


def test_grid_whose_demand_is_behind_links_says_who_carries_the_losses():
    n = triangle("")
    n.add("Bus", "hydrogen")
    n.add("Link", "electrolyser", bus0="b", bus1="hydrogen", p_nom=600, p_set=600)
    n.loads["bus"] = "hydrogen"
    audits = read_audits(scheduled(n), replace(SECURITY, buses=["a", "b", "c"]), None)
    (point,) = read_points(choose_trips(audits, 1, None), None)
    assert "the largest plant carries the AC losses" in point.notes[0]


def test_least_margin_comes_first_in_each_direction():
    n = triangle("", hours=3)
    security = replace(SECURITY, loss=[40, 60, 50], load_loss=[70, 10, 20], zenith_max=0.8)
    trips = choose_trips(read_audits(scheduled(n), security, None), 2, None)
    picked = [(trip.name, trip.snapshot.hour) for trip in trips]
    assert picked == [("loss", 1), ("loss", 2), ("load_loss", 0), ("load_loss", 2)]
    audits = read_audits(n, security, [HOUR])
    assert choose_trip(audits, None, None, None).name == "load_loss"
    assert choose_trip(audits, None, "a", None).name == "loss"


def test_contingencies_near_the_worst_are_tried_too():
    n = triangle("")
    n.generators["p_set"], n.generators["contingency"] = [280.0, 300.0, 20.0], True
    (trip,) = choose_trips(
        read_audits(scheduled(n), replace(SECURITY, nadir_max=None), None), 1, None
    )
    assert [each.unit for each in with_rivals(trip, 3)] == [("Generator", "b"), ("Generator", "a")]


def test_tightest_limits_are_those_of_the_whole_fleet():
    """6000 MW·s, and 120 MW from 0.5 to 3 s: the deficit is 60 × (0.5 + 1.25 / 2) MW·s."""
    tightest = tightest_limits(read_audits(solved(), SECURITY, None))
    expected = {"rocof_max": 60 * 50 / 12_000, "nadir_max": 67.5 * 50 / 12_000}
    assert tightest == approx({("system", name): limit for name, limit in expected.items()})


def test_error_names_the_missing_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "andes", None)
    with pytest.raises(ImportError, match=r"pypsa_ffr\[andes\]"):
        ffr.simulate(solved(), SECURITY, HOUR)
    assert main(["simulate", "solved.nc"]) == 3
    assert "pypsa_ffr[andes]" in capsys.readouterr().err
