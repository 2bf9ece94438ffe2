"""The whole site, by product and place, on systems that can be worked out by hand."""

import re

import numpy as np
import pytest
from pytest import approx
from study_systems import campus
from systems import cover, generator, reopened, short_of_response

import pypsa_ffr as ffr

HERE = {"workers": 1, "progress": False}
# Half of what is held is delivered at the 0.5 Hz of `settling`.
HALF = ffr.Droop([(0, 0), (1, 1)])


def settling(**settings):
    return ffr.FrequencySecurity(loss=20, qss_max=0.5, kinds={"half": HALF}, **settings)


def with_ups(hours=2, **attributes):
    n = short_of_response([60.0] * hours)
    ffr.add_data_center(n, "campus", "grid", 40, **{"ups_p_nom": 6} | attributes)
    return n


@pytest.mark.parametrize(("hours", "held"), [(0.25, 6), (2, 6), (0.125, 3)])
def test_a_ups_holds_response_and_trades_no_energy(hours, held, tmp_path):
    n = with_ups(ups_hours=hours, response_time=1.5, response_cost=4)
    n.generators_t.marginal_cost["dear"] = [50.0, 500.0]
    n = reopened(n, tmp_path)
    solution = ffr.solve(n, cover(), progress=False)
    assert n.storage_units_t.response["campus UPS"].tolist() == approx([held] * 2)
    assert not n.storage_units_t.p.to_numpy().any()
    assert solution.report.table["response 0.2-1.5s"].tolist() == approx([held] * 2)
    assert solution.cost == approx((20 - held) * 550 + 2 * ((80 + held) * 10 + 4 * held))
    assert solution.report.secure and not solution.report.doubts


@pytest.mark.parametrize("hook", [None, lambda n, sns: None], ids=["one model", "own models"])
def test_a_ups_belongs_to_the_site_and_gives_nothing_at_share_0(hook):
    grid = {"flexible_share": [0, 0.1, 0.25], "response_time": 1, "extra_functionality": hook}
    study = ffr.sweep(with_ups(), cover(), **grid, **HERE)
    table = study.table
    assert table["saving"].tolist() == approx([0, 2 * 40 * 10, 2 * 40 * 16])
    for column in ("flexible_mw", "site_response", "response 0.2-1s"):
        assert table[column].tolist() == approx([0, 10, 16])
    assert table["site_revenue"].tolist() == approx(table["saving"].tolist())
    assert "with 6 MW of UPS" in study.answer and not study.doubts


def test_a_ups_that_would_export_is_doubted():
    study = ffr.sweep(with_ups(), cover(), flexible_share=[0.9], **HERE)
    assert "counted on to export" in study.answer


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"ups_p_nom": -1}, "ups_p_nom is -1"), ({"ups_p_nom": 5, "ups_hours": 0}, "ups_hours is 0")],
)
def test_a_bad_ups_changes_nothing(arguments, words):
    n = short_of_response()
    with pytest.raises(ffr.InputError, match=words):
        ffr.add_data_center(n, "campus", "grid", 40, **arguments)
    assert "campus" not in n.loads.index and n.storage_units.empty


@pytest.mark.slow
def test_products_are_ranked_and_named(tmp_path):
    kinds = ["half", "ramp", "Dynamic Containment", "nordic ffr"]
    options = {"flexible_share": [0, 0.25], "response_kind": kinds, "currency": "£"}
    study = ffr.sweep(with_ups(1), settling(), **options, **HERE)
    rows = study.table.query("flexible_share > 0").set_index("response_kind")
    # The Nordic block ends after 30 s, and so does nothing for the settled frequency.
    assert rows["saving"].to_dict() == approx(dict(zip(kinds, [320, 640, 640, 0], strict=True)))
    assert rows["response_time"]["nordic ffr"] == 1.3
    assert not any("no asset has" in doubt for doubt in study.doubts)
    assert (
        "the ranking is: 2 s response (£640) and Dynamic Containment (£640), which cannot be told "
        "apart; then half (£320); then Nordic FFR in 1.3 s (no clear effect)."
    ) in study.answer
    assert study.report(0.25, response_kind="half").table["response half"].item() == approx(16)
    with pytest.raises(ffr.InputError, match="response_kind is None; pick one"):
        study.report(0.25)


def test_a_droop_is_not_shown_by_a_time(tmp_path):
    n = campus(1)
    n.loads.loc["campus", "response_kind"] = "dynamic containment"
    study = ffr.sweep(
        n, ffr.FrequencySecurity(loss=20, qss_max=0.5), flexible_share=[0, 0.25], **HERE
    )
    legend = ffr.plots.cost(study).get_legend().get_texts()[0].get_text()
    page = study.to_html(tmp_path / "report.html").read_text("utf-8")
    for text in (repr(study), study.answer, legend, page):
        assert "Dynamic Containment" in text and not re.search(r"\b2 s\b", text)


def two_places(shedding=False):
    """`near` is behind a line of 100 MW, and `far` behind one of 35 with a village of 10."""
    n = short_of_response([50.0, 50.0])
    n.add("Bus", ["near", "far"])
    n.add("Line", ["wide", "narrow"], bus0="grid", bus1=["near", "far"], x=0.1, s_nom=[100, 35])
    n.add("Load", "village", bus="far", p_set=10)
    if shedding:
        generator(n, "load shedding", 100, 3000, bus="far")
    ffr.add_data_center(n, "campus", "grid", 40, profile=[1, 0.5], ups_p_nom=2, deadline=0)
    return n


@pytest.mark.parametrize("shedding", [False, True])
@pytest.mark.parametrize("commitment", ["whole", "relaxed"])
@pytest.mark.slow
@pytest.mark.slow
def test_a_place_that_cannot_take_the_site_says_what_would_fit(shedding, commitment):
    n = two_places(shedding)
    options = {"flexible_share": [0, 0.25], "bus": ["far", "near"], "commitment": commitment}
    study = ffr.sweep(n, cover(), **options, **HERE)
    said = " ".join(study.doubts if shedding else study.failed["error"])
    assert "Bus 'far' cannot take the 40 MW of 'campus': at most 25 MW would fit" in said
    assert "Line 'narrow'" in said and "wide" not in said
    near = study.table.query("bus == 'near'")
    assert near["cost"].tolist() == approx([1800 + 800, 1800 - 12 * 40 + 800])
    assert "on 2 s response at bus 'near'" in study.answer.splitlines()[0]
    assert "room at the place: 2 s response at bus 'far'" in study.answer
    assert n.loads.bus["campus"] == "grid"


@pytest.mark.slow
@pytest.mark.slow
def test_such_a_place_is_found_without_share_0_too():
    study = ffr.sweep(
        two_places(True), cover(), flexible_share=[0.1, 0.25], bus=["far", "near"], **HERE
    )
    assert "at bus 'near'" in study.answer.splitlines()[0] and "25 MW would fit" in study.answer


@pytest.mark.slow
def test_deferred_work_moves_with_the_site():
    n = two_places()
    ffr.add_data_center(n, "batch", "grid", 30, profile=[1, 0.5], deadline=1)
    study = ffr.sweep(n, cover(), flexible_share=[0, 0.5], bus="far", data_centers="batch", **HERE)
    assert study.table["status"].tolist() == ["failed", "secure"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"response_kind": "dynamic containmnet"}, "Did you mean 'dynamic containment'"),
        ({"response_kind": [HALF]}, "use names"),
        ({"response_kind": "nordic ffr", "response_time": 1}, "has a delay of 1.3 s"),
        ({"bus": ["grid", "gird"]}, "bus has 'gird'.*Did you mean 'grid'"),
        ({"bus": []}, "bus has no value"),
        ({"commitment": "linear"}, "use 'whole' or 'relaxed'"),
        ({"time_limit": 0}, "time_limit is 0"),
        ({"currency": 5}, "currency is 5"),
        ({"sample_days": 2}, "the horizon has 1"),
        ({"sample_days": 0.5}, "whole number"),
        ({"sample_days": 1, "weeks": 1}, "leave weeks out"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ffr.InputError, match=words):
        ffr.sweep(campus(), cover(), flexible_share=np.array([0, 0.5]), **arguments)


def test_only_one_site_is_moved():
    n = campus()
    ffr.add_data_center(n, "other", "grid", 5)
    with pytest.raises(ffr.InputError, match="bus moves one site"):
        ffr.sweep(n, cover(), flexible_share=0.5, bus="grid")
