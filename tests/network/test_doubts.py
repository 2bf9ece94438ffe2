"""Input that is legal but probably wrong is solved, logged once and shown with the report."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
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


def set_on_gas(**values):
    def edit(n):
        for column, value in values.items():
            n.generators.loc["gas", column] = value

    return edit


def behind_open_line(n):
    n.add("Bus", "north")
    generator(n, "far", 10, 1, bus="north")
    n.add("Line", "tie", bus0="grid", bus1="north", x=0.1, s_nom=10, active=False)


def on_dc_bus(n):
    n.add("Bus", "offshore", carrier="DC")
    generator(n, "array", 10, 1, bus="offshore", response_max_pu=0.1)


def with_gap(n):
    gaps = pd.Series([1.0, np.nan], n.snapshots)
    generator(n, "coal", 10, 1, inertia_constant=3.0, p_nom_extendable=True, p_max_pu=gaps)


CASES = {
    "'gas': inertia_constant is 300, which looks like MW·s": set_on_gas(inertia_constant=300),
    "'gas': response_time is 500, which looks like ms": set_on_gas(
        response_max_pu=0.1, response_time=500
    ),
    "'gas': it can spin at no cost and no output": set_on_gas(committable=True),
    "'wind': the column 'H' is not read. Did you mean 'inertia_constant'?": (
        lambda n: n.generators.insert(0, "H", [4.0, 5.0])
    ),
    "'wind': the column 'Inertia'": lambda n: n.generators.insert(0, "Inertia", [4.0, 0.0]),
    "'town': the column 'flexibility' is not read. Did you mean 'flexible_share'?": (
        lambda n: n.loads.insert(0, "flexibility", 0.3)
    ),
    "'campus': flexible_share is 0": lambda n: ffr.add_data_center(n, "campus", "grid", 5),
    "2 groups that no active line or transformer joins, those of 'grid', 'north'": behind_open_line,
    "'array': no inertia or response is counted, since it is not on a bus": on_dc_bus,
    "'coal': a limit has gaps": with_gap,
    "'slack': no inertia or response is counted, since it is taken for load shedding": (
        lambda n: generator(n, "slack", 10, 99, inertia_constant=3.0)
    ),
    "'gas': it holds response, but its e_sum_max is used up": set_on_gas(
        response_max_pu=0.5, e_sum_max=100.0
    ),
}


@pytest.mark.parametrize("doubt", CASES)
def test_doubt_names_its_assets(optimize, doubt):
    n, security = short_of_inertia([100, 100]), steady(qss_max=0.5 if "e_sum" in doubt else None)
    CASES[doubt](n)
    optimize(n, security)
    report = security.verify(n)
    assert report.secure and len(report.doubts) == 1
    assert doubt in report.doubts[0] and doubt in repr(report)


def test_sound_input_raises_no_doubt(optimize):
    n = short_of_inertia(committable=True, p_min_pu=0.2, response_max_pu=0.2)
    n.generators["H"] = n.generators["inertia_constant"]
    n.generators["owner"] = "us"
    optimize(n, steady())
    assert steady().verify(n).doubts == []
    doubts = replace(steady(), rocof_max=500).verify(n).doubts
    assert doubts == ["rocof_max is 500, which looks like mHz/s; give Hz/s."]


def test_line_that_retires_splits_the_area(optimize):
    n = short_of_inertia()
    n.investment_periods = [2030, 2040]
    behind_open_line(n)
    n.lines[["active", "build_year", "lifetime"]] = True, 2000, 35
    optimize(n, steady())
    assert "2 groups" in steady().verify(n).doubts[0]
    n.lines["lifetime"] = 50.0
    assert steady().verify(n).doubts == []


def test_doubt_is_logged_once_for_all_windows_and_kept_by_a_file(caplog, tmp_path):
    n = short_of_inertia([100] * 3, inertia_constant=300)
    n.optimize.optimize_with_rolling_horizon(horizon=1, extra_functionality=steady(), **QUIET)
    assert caplog.text.count("looks like MW·s") == 1
    loaded = reopened(n, tmp_path)
    assert "looks like MW·s" in ffr.stored_areas(loaded).verify(loaded).doubts[0]


def test_report_states_what_it_assumed(optimize):
    n = short_of_response([60, 60])
    ffr.add_data_center(n, "campus", "grid", 20, profile=[0.5, 1], flexible_share=0.5)
    security = cover(f_nom=60)
    optimize(n, security)
    assumed = "assumed: 60 Hz nominal; a loss of 20 MW; 5 to 10 MW of flexible load"
    assert assumed in repr(security.verify(n))


def test_shed_load_that_has_no_place_is_doubted(optimize):
    n = short_of_response(400)
    n.add("Bus", "hub")
    n.add("Line", "spur", bus0="grid", bus1="hub", x=0.1, s_nom=500)
    generator(n, "VoLL", 500, 5000, bus="hub")
    ffr.add_data_center(n, "campus", "grid", 50, flexible_share=0.5)
    optimize(n, cover(damping=0.01))
    (placeless,) = cover(damping=0.01).verify(n).doubts
    assert "More is shed at 'hub'" in placeless


def test_shedding_that_feeds_a_machine_is_doubted(optimize):
    n = one_bus(10)
    generator(n, "VoLL", 500, 5000)
    generator(n, "pump", 100, 0, sign=-1, inertia_constant=5.0)
    optimize(n, steady())
    assert "'VoLL': in 1 snapshots more is shed" in steady().verify(n).doubts[0]


def test_far_dearer_generator_that_serves_flexible_load_is_doubted(optimize):
    n = one_bus(0)
    generator(n, "plant", 10, 0.01)
    generator(n, "other", 500, 10)
    ffr.add_data_center(n, "campus", "grid", 100, flexible_share=0.5)
    optimize(n, cover())
    assert "'other' costs far more" in cover().verify(n).doubts[0]
    n.generators["load_shedding"] = False
    assert cover().verify(n).doubts == []


def test_study_keeps_and_shows_its_doubts(tmp_path):
    n = short_of_response(inertia_constant=300.0, always_online=True)
    ffr.add_data_center(n, "campus", "grid", 10)
    options = {"folder": tmp_path / "study", "workers": 1, "progress": False}
    ffr.sweep(n, cover(), flexible_share=[0, 0.5], response_time=2, **options)
    study = ffr.studies.load_study(tmp_path / "study")
    assert "5 MW of flexible load" in repr(study.report(0.5, 2))
    assert len(study.doubts) == 1
    assert "looks like MW·s" in study.to_html(tmp_path / "report.html").read_text("utf-8")
