"""Cases that are solved as pairs, and their relaxations, against PyPSA's own optimum."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from study_systems import campus, limits, windy
from systems import QUIET, cover, generator, one_bus

import pypsa_ffr as ffr
from pypsa_ffr.hooks import chain
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.solver.build import Caps, build
from pypsa_ffr.solver.control import Control
from pypsa_ffr.solver.pairs import PairedCase, settle
from pypsa_ffr.solver.tuning import Tuning

HERE = {"workers": 1, "progress": False}
SECURITY = limits(nadir_method="envelope")
IN_WINDOWS = Tuning(one_piece_mip_variables=0, one_piece_lp_variables=0)


def optimum(n, share, security, **options):
    n = n.copy()
    n.loads.loc["campus", "flexible_share"] = share
    assert n.optimize(extra_functionality=security, mip_rel_gap=1e-6, **QUIET, **options)[0] == "ok"
    return n.objective


def paired(n, megawatts, security, control, **options):
    n = n.copy()
    n.loads.loc["campus", "flexible_share"] = 1.0
    built = build(tables := Tables(n), chain(security), {})
    labels, cases = built.model["Load-response"].labels.to_numpy().ravel(), []
    for most in megawatts:
        caps = Caps(labels, np.full(len(labels), most))
        cases.append(PairedCase(built._replace(caps=caps), tables, **options))
        cases[-1].start(control, cases[-2] if len(cases) > 1 else None)
    return cases


@pytest.mark.slow
def test_a_wide_gap_does_not_decide_the_saving():
    n, security = windy(4), SECURITY
    true = optimum(n, 0, security) - optimum(n, 0.2, security)
    row = ffr.sweep(n, security, flexible_share=[0, 0.2], gap=0.3, **HERE).table.iloc[1]
    assert row["saving"] == approx(true, rel=0.05)
    assert 0 < row["saving_low"] - 1 <= true <= row["saving_high"] + 1  # The cuts differ a little.


@pytest.mark.slow
def test_the_paired_search_in_windows_mends_poor_first_schedules():
    n, security = windy(8), SECURITY
    control = Control(0.5, tuning=IN_WINDOWS)
    cases = paired(n, [0, 9], security, control)
    assert cases[1].route.uncapped is cases[0].route.uncapped
    assert settle(cases, control)
    true = [optimum(n, share, security) for share in (0, 0.15)]
    assert cases[0].cost - cases[1].cost == approx(true[0] - true[1], rel=0.05)
    assert all(
        c.answer.bound <= best * 1.001 <= c.cost * 1.002
        for c, best in zip(cases, true, strict=True)
    )


def test_a_deadline_ends_the_paired_search():
    control = Control(0.5, tuning=IN_WINDOWS)
    cases = paired(windy(8), [0, 1], SECURITY, control)
    before = [case.cost for case in cases]
    assert not settle(cases, replace(control, deadline=0))
    assert [case.cost for case in cases] == before


@pytest.mark.slow
def test_relaxed_rows_are_estimates_and_never_secure(tmp_path):
    n, security = windy(4), SECURITY
    n.generators["start_up_cost"] = 0.0  # PyPSA's linearised commitment is then the relaxation.
    costs = [optimum(n, s, security, linearized_unit_commitment=True) for s in (0, 0.1)]
    whole = ffr.sweep(n, security, flexible_share=[0, 0.1], **HERE)
    study = ffr.sweep(n, security, flexible_share=[0, 0.1], commitment="relaxed", **HERE)
    table = study.table
    assert table["cost"].tolist() == approx(costs, rel=1e-3)
    for column in (table["saving"], table["saving_relaxed"], whole.table["saving_relaxed"]):
        assert column.tolist() == approx([0, costs[0] - costs[1]], rel=0.01)
    assert (table["status"] == "relaxed").all() and not table["secure"].any()
    assert table[["site_revenue", "secure_hours"]].isna().all(axis=None)
    assert table["nadir_binds"].tolist() == [1, 1] and study.mfv()["mfv"].item() > 0
    page = study.to_html(tmp_path / "report.html").read_text("utf-8")
    assert "estimated" in study.answer and "secure" not in study.answer and "passes" not in page
    with pytest.raises(ffr.InputError, match="is a relaxation"):
        study.report(0.1)


def test_a_relaxation_that_pays_for_a_shortfall_has_no_cost():
    soft = cover(shortfall_cost=1)
    table = ffr.sweep(campus(), soft, flexible_share=[0, 1], commitment="relaxed", **HERE).table
    assert table["status"].tolist() == ["insecure", "relaxed"] and table["saving"].isna().all()


def test_pay_is_that_of_the_prices():
    n, security = windy(4), SECURITY
    row = ffr.sweep(n, security, flexible_share=0.1, gap=0, **HERE).table.iloc[0]
    n.loads.loc["campus", "flexible_share"] = 0.1
    ffr.solve(n, security, gap=0, progress=False)
    for column, commitment in (("site_revenue", "fixed"), ("site_revenue_relaxed", "relaxed")):
        assert row[column] == approx(
            security.prices(n, commitment).revenue["total"]["Load", "campus"]
        )
    assert row["site_revenue_relaxed"] > row["site_revenue"]


@pytest.mark.parametrize("tie", ["none", "storage", "budget"])
@pytest.mark.slow
@pytest.mark.slow
def test_blocks_give_nearly_the_saving_of_the_whole_relaxation(tie):
    n, security = windy(96), SECURITY
    if tie == "storage":
        n.add("StorageUnit", "dam", bus="grid", p_nom=20, max_hours=8, cyclic_state_of_charge=True)
    if tie == "budget":
        generator(n, "river", 50, 1, e_sum_max=300)
    control = Control(0.005, tuning=IN_WINDOWS)
    blocks = [(start, start + 24) for start in range(0, 96, 24)]
    whole, apart = (
        [case.cost for case in paired(n, [0, 9], security, control, is_relaxed=True, blocks=each)]
        for each in ([], blocks)
    )
    assert whole[0] - whole[1] > 0.05 * whole[0]
    assert apart[0] - apart[1] == approx(whole[0] - whole[1], rel=0.03)
    assert apart[0] == approx(whole[0], rel=0.02) and apart[0] <= whole[0] * (1 + 1e-3)


@pytest.mark.parametrize("commitment", ["whole", "relaxed"])
def test_a_useless_offer_is_worth_nothing(commitment, tmp_path):
    n = windy(6)
    n.loads.loc["campus", "response_cost"] = 1e5
    study = ffr.sweep(n, limits(), flexible_share=[0, 0.5], gap=0.05, commitment=commitment, **HERE)
    assert study.table.loc[1, ["saving", "saving_relaxed", "site_response"]].tolist() == [0, 0, 0]
    assert "brings no saving" in study.answer and "holds none of the response" in study.answer
    page = study.to_html(tmp_path / "report.html").read_text("utf-8")
    assert ">Nothing<" in page
    assert not any(claim in page for claim in ("falls from", "rises from", "system spends"))


def test_totals_are_what_pypsa_charged_and_emitted():
    n = one_bus([100.0, 100.0])
    n.add("Bus", "fuel", carrier="gas")
    n.add("Generator", "well", bus="fuel", carrier="gas", p_nom=500, marginal_cost=20)
    plant = {"carrier": "CCGT", "rate0": -2, "rate1": 1, "marginal_cost": 3, "stand_by_cost": 7}
    n.add("Process", "ccgt", bus0="fuel", bus1="grid", p_nom=60, committable=True, **plant)
    generator(n, "steps", 50, {0: 10, 0.5: 10, 1: 10}, carrier="hydro")
    generator(n, "wind", 30, 0, carrier="wind")
    ffr.add_data_center(n, "campus", "grid", 40)

    def levy(n, snapshots):
        n.model.objective = n.model.objective.expression + n.model["Generator-p"].sum() * 0.5

    options = {"flexible_share": 0.5, "extra_functionality": levy, **HERE}
    row = ffr.sweep(n, cover(), **options).table.iloc[0]
    expected = {"energy_cost": 2 * (60 * 43 + 500), "commitment_cost": 14, "other_cost": 200}
    expected |= {"co2": 2 * 60 * 0.38, "units_online": 1, "wind_share": 30 / 140}
    assert row[[*expected]].to_dict() == approx(expected)


def test_emissions_follow_a_piecewise_efficiency_as_a_cap_counts_them():
    n = one_bus([35.0])
    n.add("Carrier", "coal", co2_emissions=0.3)
    generator(n, "coal", 100, 10, carrier="coal", efficiency={0: 0.2, 0.5: 0.25, 1: 0.4})
    ffr.add_data_center(n, "campus", "grid", 40)
    row = ffr.sweep(n, cover(), flexible_share=0.5, **HERE).table.iloc[0]
    assert row["co2"] == approx(0.3 * (200 + 250) / 2)
