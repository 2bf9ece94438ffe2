"""A study's answer and its reasons, on systems that can be worked out by hand."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from study_systems import campus, made_up
from systems import cover, generator, one_bus, short_of_inertia, steady

import pypsa_ffr as ffr
from pypsa_ffr.studies import load_study
from pypsa_ffr.value.findings import comparisons
from pypsa_ffr.value.spread import seasons, spread
from pypsa_ffr.value.why import why as explain
from pypsa_ffr.value.words import amount, money, outward, per_cent


def sweep(n, security, shares=(0, 0.25), **options):
    return ffr.sweep(n, security, flexible_share=shares, workers=1, progress=False, **options)


def why(study):
    return " ".join(explain(comparisons(study)[0]))


def test_the_answer_and_its_reasons(tmp_path, caplog):
    """10 MW at the campus let `cheap` replace 10 MW of `dear`, which saves 40 - 4 each."""
    n = campus()
    n.loads.loc["campus", "response_cost"] = 4
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.3, 0.2])
    n.generators[["carrier", "efficiency"]] = [["coal", 0.3], ["gas", 0.5]]
    study = sweep(n, cover(), folder=tmp_path)
    expected = {
        "response_time": [2, 2],
        "saving": [0, 2 * 360],
        "saving_low": [0, 2 * 360],
        "flexible_mw": [0, 10],
        "value_per_mw_year": [np.nan, 36 * 8760],
        "security_cost": [2 * 800, 2 * 440],  # with no limits, 100 MW at 10
        "qss_binds": [1, 1],
        "nadir_binds": [np.nan] * 2,
        "units_online": [np.nan] * 2,
        "co2": [2 * (80 + 0.4 * 20), 2 * (90 + 0.4 * 10)],
        "site_response": [0, 10],
        "site_revenue": [0, 2 * 10 * 40],
        "site_response_cost": [0, 2 * 10 * 4],
    }
    for column, values in expected.items():
        assert study.table[column].tolist() == approx(values, nan_ok=True), column
    first, second, *rest = study.answer.splitlines()
    assert first == (
        "Making 25 % of 'campus' flexible saves 720 over 2 hours from 1 January 2030, or 20 % of "
        "the system's cost."
    )
    assert second.startswith("That is 315,000 per MW and year for 10 flexible MW, if ")
    assert "loss of 20 MW" in rest[1] and "full after 2 s" in rest[1]
    for words in ("QSS limit binds in 100 %", "rises from 176 to 188 tonnes.", "1,600 (80 %)"):
        assert words in why(study)
    assert "800 less on energy, but 80 more on holding" in why(study)

    with caplog.at_level(logging.INFO, "pypsa_ffr"):
        again = sweep(n, cover(), [0, 0.25, 1], response_time=2, folder=tmp_path)
    assert (study.resumed, again.resumed) == (0, 2) and "Resumed 2 of 3 cases" in caplog.text
    assert load_study(tmp_path).answer == again.answer
    assert "A share of 25 % brings 50 % of it, at 315,000 per MW" in again.answer
    held = load_study(tmp_path).report(0.25, 2).providers.droplevel([0, 1, 3], axis=1)
    assert held.iloc[0].to_dict() == approx({"coal": 10, "campus": 10})


def test_one_site_among_several():
    """`other` covers 15 of the 20 MW, so only 5 of the campus's 10 MW are of use."""
    n = campus(1)
    n.loads_t.p_set["town"] -= 30
    ffr.add_data_center(n, "other", "grid", 30, flexible_share=0.5, response_time=5)
    study = sweep(n, cover(), data_centers="campus")
    assert study.table["cost"].tolist() == approx([1200, 1000])
    assert "One other data centre is flexible" in study.answer
    assert study.table["value_per_mw_year"][1] == approx(200 / 10 * 8760)
    assert study.table["site_response"][0] == 0 and study.table["data_center_response"][
        0
    ] == approx(15)


def test_sites_keep_their_own_times():
    n = campus(1)
    ffr.add_data_center(n, "slow", "grid", 8, response_time=5)
    ffr.add_data_center(n, "relay", "grid", 8, response_kind="relay")
    security = cover(kinds={"relay": ffr.Block(0, 0.5, 0.7)})
    study = sweep(n, security, 0.25)
    assert "in full after 0.7 to 5 s" in study.answer
    row = study.table.iloc[0]
    assert row["response_time"] == 5 and np.isnan(row["saving"])
    assert row[["response 0.2-2s", "response 0.2-5s", "response relay"]].tolist() == approx(
        [10, 2, 2]
    )
    assert sweep(n, security, 0.25, data_centers=["relay"]).table["response_time"].item() == 0.7


@pytest.mark.parametrize(
    ("sites", "words"), [("kampus", "Did you mean 'campus'"), ([], "is empty"), (3, "has '3'")]
)
def test_unknown_sites(sites, words):
    with pytest.raises(ffr.InputError, match=words):
        sweep(campus(), cover(), data_centers=sites)


def test_value_is_per_mean_flexible_mw_and_weighted_like_the_costs():
    n = one_bus([60.0, 80.0])
    n.snapshot_weightings["objective"] = [1.0, 3.0]
    generator(n, "cheap", 100, 10, response_max_pu=1.0)
    generator(n, "dear", 200, 50)
    ffr.add_data_center(n, "campus", "grid", 40, profile=[1, 0.5])
    row = sweep(n, cover()).table.iloc[1]
    assert row["flexible_mw"] == approx((10 + 3 * 5) / 4)
    assert row["value_per_mw_year"] == approx(40 * 8760)


def test_units_online_and_typical_emissions():
    """RoCoF needs 250 MW·s, which is one of the two units at its minimum of 20 MW."""
    n = one_bus([60.0])
    generator(n, "wind", 200, 0, carrier="wind")
    unit = {"committable": True, "p_min_pu": 0.4, "inertia_constant": 6, "carrier": "CCGT"}
    for name in "ab":
        generator(n, name, 50, 50, **unit)
    ffr.add_data_center(n, "campus", "grid", 40)
    study = sweep(n, steady(qss_max=None))
    row = study.table.iloc[0]
    figures = ["units_online", "inertia", "rocof_binds", "co2", "security_cost"]
    assert row[figures].tolist() == approx([1, 300, 1, 20 * 0.38, 20 * 50])
    assert "brings no saving" in study.answer and "Only the RoCoF limit binds" in why(study)


def test_a_limit_with_slack_does_not_bind():
    n = short_of_inertia(always_online=True)
    ffr.add_data_center(n, "campus", "grid", 40)
    study = sweep(n, steady(1))
    assert study.table["rocof_binds"].tolist() == [0, 0] and "no limit binds" in why(study)


def test_a_unit_that_trips_is_no_provider_of_its_own_event():
    n = one_bus([100.0])
    generator(n, "big", 200, 10, response_max_pu=1.0, contingency=True)
    generator(n, "small", 60, 50, response_max_pu=1.0)
    generator(n, "dear", 100, 90)
    report = ffr.solve(n, cover(None), progress=False).report
    held = report.providers.droplevel([0, 1, 3], axis=1).iloc[0]
    assert (
        held["big"] == 0
        and held["small"] == approx(report.table["response"].item())
        and held["small"] > 0
    )


@pytest.mark.parametrize(
    ("costs", "words"),
    [
        ({(0, 2): "failed", (0.3, 2): 90}, "with 0 % of the data centres flexible failed"),
        ({(0, 2): (9, {"secure": False}), (1, 2): "failed"}, "no saving can be stated"),
        ({(0.3, 2): 90}, "needs a secure case with share 0"),
        ({(0.1, 2): 100, (0.3, 2): 90}, "in place of 10 %, saves 10 over"),
        ({(0, 2): 100, (0.3, 2): 90}, "between 9 and 11"),
        ({(0, 2): 100, (0.3, 2): 101}, "brings no saving"),
        (
            {(0, 1): 100, (1, 1): 70, (0, 5): 100, (1, 5): 90},
            "in 5 s in place of 1 s costs 20 more",
        ),
        ({(0, 2): (100, {"shedding_cost": 30}), (1, 2): 60}, "load shedding, the saving is 10."),
        ({(0, 2): (100, {"shedding_cost": 30}), (1, 2): 60}, "mostly because less load is shed"),
        ({(0, 2): 100, (0.1, 2): 90, (0.5, 2): "failed"}, "50 % gave no secure schedule"),
        (
            {(0, 2): 100, (0.1, 2): 90, (0.5, 2): 60, (1, 2): 60},
            "25 % of it, and 50 % brings 100 %",
        ),
    ],
)
def test_the_answer_claims_no_more_than_is_known(costs, words):
    assert words in made_up(costs).answer


def test_a_larger_share_may_be_dearer():
    answer = made_up({(0, 2): 100, (0.1, 2): 50, (0.5, 2): 90}, nest=False).answer
    assert "10 % of the data centres flexible saves 50" in answer and "50 % costs 40 more" in answer
    answer = made_up({(0, 2): 100, (0.5, 2): 110}, nest=False).answer
    assert "it costs 10 more" in answer and "between -11 and -9" in answer


def test_a_response_time_says_nothing_of_a_droop():
    n = campus(1)
    n.loads.loc["campus", "response_kind"] = "curve"
    security = ffr.FrequencySecurity(
        loss=20, qss_max=0.5, kinds={"curve": ffr.Droop([(0, 0), (0.5, 1)])}
    )
    answer = sweep(n, security, response_time=[1, 5]).answer
    assert (
        "saves 400" in answer and "the kind 'curve'" in answer and not re.search(r"\d s\b", answer)
    )


def test_co2_is_unknown_if_a_carrier_is():
    n = campus(1)
    n.generators["carrier"] = ["CCGT", "thermal"]
    assert "CO₂ is unknown" in why(sweep(n, cover()))


def test_numbers_in_words():
    values = [0, 0.001, 0.524, 12.34, 999.6, -307_449, 999_999, 1_523_000, 4.2e9]
    assert "; ".join(map(amount, values)) == (
        "0; 0; 0.52; 12.3; 1,000; -307,000; 1 million; 1.52 million; 4.2 billion"
    )
    assert [*map(per_cent, [0, 0.0012, 0.0456, 0.456, 0.997, 1])] == [
        f"{value} %" for value in (0, 0.12, 4.6, 46, 99.7, 100)
    ]


def test_no_more_digits_than_the_interval_supports():
    assert [amount(23_456, error) for error in (0, 90, 900, 6_000, 40_000, np.inf)] == [
        *("23,500", "23,500", "23,500", "23,000", "20,000", "20,000")
    ]
    assert outward(17_234, 29_100) == (17_000, 30_000) and outward(5, 5) == (5, 5)
    assert [money(-1.52e6, "£", 2e5), money(720, "EUR"), money(7, "")] == [
        "-£1.5 million",
        "EUR 720",
        "7",
    ]
    rough = {(0, 2): (1e6, {"lower_bound": 994_000}), (1, 2): (976_544, {"lower_bound": 970_000})}
    assert "saves 23,000 over" in made_up(rough).answer


def wide(saving, relaxed, **more):
    """Both costs may be 5,000 above their optimum."""
    less = {"lower_bound": 995_000, "saving_relaxed": 0.0, "units_online": 20.0, "co2": 1000.0}
    less |= {"energy_cost": 9e5, "commitment_cost": 1e5, "site_response": 0.0, "nadir_binds": 1.0}
    own = {"lower_bound": 995_000 - saving, "saving_relaxed": relaxed, "site_response": 9.0}
    return made_up({(0, 2): (1e6, less), (1, 2): (1e6 - saving, less | own | more)})


def test_wide_bounds_say_which_estimate_is_given():
    answer = wide(4000, 3700).answer
    assert "saves 4,000" in answer and "between 0 and 9,000" in answer
    assert "searched as a pair" in answer and "a second estimate, is 4,000" in answer


def test_a_saving_that_the_relaxations_do_not_bear_out_is_noise():
    study = wide(2000, 0.0, units_online=18.0)
    assert "no saving that can be told from the noise, over" in study.answer
    assert "units online" not in why(study)


def test_a_search_that_found_nothing_is_not_taken_for_no_value():
    answer = wide(0, 4000, site_response=0.0).answer
    assert "no settled saving" in answer and "relaxations save about 4,000" in answer
    assert "holds none" not in answer


def test_a_reason_is_given_only_above_the_noise():
    changes = {
        "units_online": 19.0,
        "co2": 1000.5,
        "energy_cost": 900_500,
        "commitment_cost": 95_500,
    }
    reasons = why(wide(4000, 3700, **changes))
    assert "falls from 20 to 19" in reasons and "less on starts" in reasons
    assert "tonnes" not in reasons and "on energy" not in reasons


def test_the_spread_over_days_and_seasons(tmp_path):
    """From 27 February, the campus saves 24 × 40 for each of 0, 0, 2, 8 and 10 MW."""
    n = campus(5)
    n.set_snapshots(pd.date_range("2030-02-27", periods=5, freq="D"))
    n.snapshot_weightings.loc[:, :] = 24.0
    n.loads_t.p_set["town"] = [30.0, 30.0, 42.0, 48.0, 60.0]
    study = sweep(n, cover(), currency="£")
    (cases,) = comparisons(study)
    assert [*spread(cases)] == [
        "A typical day saves £1,920. The best is 3 March 2030, with £9,600.",
        "Half of the saving comes from 20 % of the days.",
    ]
    assert seasons(cases) == [("December to February", 0.4, 0), ("March to May", 0.6, 1)]
    page = study.to_html(tmp_path / "report.html").read_text("utf-8")
    order = ["£140,000</span>", "Pay at fixed", "Pay at relaxed", 'id="days"', 'id="why"']
    assert [page.index(text) for text in order] == sorted(page.index(text) for text in order)
