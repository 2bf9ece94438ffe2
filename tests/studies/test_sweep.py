"""The figures of a sweep, on systems whose costs can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from study_systems import campus, made_up
from systems import cover, generator, one_bus

import pypsa_ffr as ffr
from pypsa_ffr.studies import load_study
from pypsa_ffr.studies.solving import workers as running
from pypsa_ffr.studies.solving.sample_weeks import split
from pypsa_ffr.studies.solving.scenario import prepare
from pypsa_ffr.studies.storage.inputs import record

HERE = {"workers": 1, "progress": False}


def test_costs_and_mfv_by_hand():
    n, solved = campus(), []
    before = n.copy()
    study = ffr.sweep(
        n,
        cover([20, 20]),
        flexible_share=[0.25, 0],
        response_time=[1, 2],
        snapshots=n.snapshots[1:],
        extra_functionality=lambda n, _: solved.append(n.loads.flexible_share["campus"]),
        **HERE,
    )
    table = study.table
    assert table[["flexible_share", "response_time"]].values.tolist() == [
        [0, 1],
        [0.25, 1],
        [0, 2],
        [0.25, 2],
    ]
    assert table["cost"].tolist() == pytest.approx([1800, 1400] * 2)
    assert table["data_center_response"].tolist() == pytest.approx([0, 10] * 2)
    assert table["response 0.2-2s"].tolist() == pytest.approx([0, 0, 0, 10])
    assert (table["secure_hours"] == 1).all() and study.failed.empty
    assert study.mfv()[["mfv", "mfv_low", "mfv_high"]].to_numpy() == pytest.approx(16)
    assert solved == [0, 0.25] * 2  # A hook sees each case of each pair.
    assert n.equals(before)
    assert study.report(0.25, 2).table["response 0.2-2s"].tolist() == pytest.approx([10])


def test_the_parts_of_the_cost_and_sample_weeks():
    """Six weeks of days; two are solved, and each stands for three."""
    n = one_bus([110.0] * 42, freq="D")
    n.snapshot_weightings.loc[:, :] = 24.0
    generator(n, "wind", 50, 0, carrier="onwind", p_max_pu=0.4)
    costs = {"start_up_cost": 500, "stand_by_cost": 7, "marginal_cost_quadratic": 0.1}
    unit = {"committable": True, "up_time_before": 0, "response_max_pu": 1.0, "response_cost": 3}
    generator(n, "gas", 100, 10, **unit, **costs)
    generator(n, "slack", 1e6, 1, carrier="load", sign=1e-3)  # in kW, as in PyPSA-Eur
    ffr.add_data_center(n, "campus", bus="grid", p_nom=40)
    study = ffr.sweep(n, cover(), flexible_share=0.25, response_time=2, weeks=2, **HERE)

    # The campus holds 10 MW and gas the other 10, so gas gives 90, wind 20, and 40 are shed.
    hours, row = 42 * 24, study.table.iloc[0]
    parts = {
        "energy_cost": (90 * 10 + 0.1 * 90**2) * hours,
        "commitment_cost": 7 * hours + 6 * 500,
        "response_cost": 10 * 3 * hours,
        "shedding_cost": 40 * 1000 * hours,
        "other_cost": 0,
    }
    energy = {"load_shed": 40 * hours, "wind_share": 20 / 110, "curtailment": 0, "hours": hours}
    expected = {"cost": sum(parts.values()), **parts, **energy}
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)
    assert study.report(0.25, 2).table.index.equals(n.snapshots[7:14].append(n.snapshots[28:35]))


def test_areas_and_stochastic_networks_are_stored(tmp_path):
    n = campus(1)
    n.add("Bus", "island")
    n.add("Load", "village", bus="island", p_set=10)
    generator(n, "wind", 30, 0, bus="island", response_max_pu=1.0)
    n.set_scenarios({"=dry": 0.25, "wet": 0.75})
    areas = ffr.chain(cover(buses=["grid"], name="=main"), cover(5, buses=["island"]))
    ffr.sweep({"a/b": n}, areas, flexible_share=0.25, response_time=2, folder=tmp_path, **HERE)
    study = load_study(tmp_path)
    row = study.table.loc[0, ["scenario", "cost", "other_cost", "curtailment", "secure_hours"]]
    assert row.tolist() == pytest.approx(["a/b", 1400, 0, 20, 1])
    assert study.report(0.25, 2).areas["=main"].table.index.unique(0).tolist() == ["=dry", "wet"]


def test_an_insecure_schedule_has_no_cost():
    soft = cover(shortfall_cost=1)
    study = ffr.sweep(campus(1), soft, flexible_share=0, response_time=2, **HERE)
    row = study.table.iloc[0]
    assert (row["status"], row["secure_hours"]) == ("insecure", 0)
    assert row[["solved_cost", "other_cost"]].tolist() == pytest.approx([1020, 20])
    assert row[["cost", "lower_bound"]].isna().all()


def test_a_case_takes_the_whole_row_of_a_cheaper_weaker_one():
    costs = {(0, 1): 100, (0.5, 1): 92, (1, 1): 91, (0, 2): 100, (0.5, 2): 90, (1, 2): 95}
    table = made_up(costs).table
    assert table["cost"].tolist() == [100, 90, 90, 100, 90, 90]
    assert table["solved_cost"].tolist() == list(costs.values())
    assert (table["wind_share"] == 1 / table["cost"]).all()
    assert table["schedule_share"].tolist() == [0, 0.5, 0.5] * 2
    assert table["schedule_time"].tolist() == [1, 2, 2, 2, 2, 2]
    assert table["lower_bound"].tolist() == [99, 89, 89] * 2


def test_nothing_is_taken_from_a_stronger_insecure_or_failed_case():
    insecure = (50, {"secure": False})
    study = made_up({(0.1, 2): 100, (0.2, 2): insecure, (0.3, 2): "no", (0.4, 2): 90, (0.1, 1): 80})
    assert study.table["cost"].tolist() == pytest.approx([100, np.nan, np.nan, 90, 80], nan_ok=True)
    assert study.table["lower_bound"][3] == 89
    assert study.mfv().filter(like="mfv").isna().all(axis=None)
    assert study.failed.values.tolist() == [[0.3, 2, "no"]]
    with pytest.raises(ffr.InputError, match="has no schedule"):
        study.report(0.3, 2)
    with pytest.raises(ffr.InputError, match=r"Its shares are 0\.1, 0\.2"):
        study.report(0.7, 2)


def test_the_mfv_has_its_interval_and_shedding_apart():
    less = (1000, {"lower_bound": 990, "shedding_cost": 300})
    more = (600, {"lower_bound": 570})
    first, level = (
        made_up({(0, 2): less, (0.1, 2): more, (0.3, 2): more}).mfv().filter(like="mfv").values
    )
    assert first == pytest.approx([40, 39, 43, 10, 30])
    assert level == pytest.approx([0, 0, 1.5, 0, 0])


@pytest.mark.parametrize(("damping", "nest"), [(0, True), (0.01, False)])
def test_shares_do_not_nest_where_deferral_takes_damping_away(damping, nest):
    n = one_bus([60, 60])
    ffr.add_data_center(n, "campus", bus="grid", p_nom=40, deadline=1)
    options = {"snapshots": None, "weeks": None, "gap": 0, "extra_functionality": None}
    scenario = prepare(n, cover(damping=damping), **options)
    assert record(scenario, pd.Index(["campus"]), [2]).shares_nest is nest
    study = made_up({(0.1, 2): 90, (0.2, 2): 100}, nest=nest)
    assert study.mfv()["mfv"].item() == pytest.approx(0 if nest else -1)


def test_weeks_are_spread_and_weigh_as_much_as_the_horizon():
    parts = split(one_bus([1.0] * 8760), None, 4)
    assert [(p.n.snapshots[0].month, p.n.snapshots[0].hour) for p in parts] == [
        (m, 0) for m in (2, 5, 8, 11)
    ]
    assert sum(part.weight * len(part.n.snapshots) for part in parts) == pytest.approx(8760)


def test_workers_are_capped_by_memory(monkeypatch):
    options = {"snapshots": None, "weeks": None, "gap": 0, "extra_functionality": None}
    task = running.Task(prepare(campus(), cover(), **options), print)
    monkeypatch.setattr(running, "cpu_count", lambda: 8)
    for room, workers in [(0.5, 1), (4, 3), (100, 8)]:
        monkeypatch.setattr(running, "_free_memory", lambda room=room: room * task.scenario.memory)
        assert running.default_workers([task]) == workers


def test_all_faults_come_together():
    with pytest.raises(ffr.InputError) as caught:
        ffr.sweep(campus(), cover(), flexible_share=[0, 30], response_time="2", workers=0)
    assert [fault.split(";")[0] for fault in caught.value.faults] == [
        "flexible_share has 30",
        "response_time has '2'",
        "workers is 0",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flexible_share": []}, "no value"),
        ({"flexible_share": np.linspace(0, 1, 1001)}, "more than 1000 cases"),
        ({"response_time": 0.2}, "response_delay of 0.2 s"),
        ({"weeks": 1}, "horizon of 2 h holds 0"),
        ({"gap": 5}, "gap is 5"),
        ({"snapshots": ["1999-01-01"]}, "not in the network"),
        ({"scheduler": 8786}, "scheduler is 8786"),
        ({"n": one_bus()}, "no data centre"),
        ({"n": "grid.nc"}, "pass a pypsa.Network"),
        ({"n": {"a": campus()}, "security": {"b": cover()}}, "no entry for 'a'"),
        ({"security": None}, "no FrequencySecurity"),
        ({"security": cover([1, 2, 3])}, "loss has 3 values for 2 snapshots"),
        ({"n": campus(168, e_sum_max=1e4), "weeks": 1}, "energy limits of 'cheap'"),
        ({"n": campus(168, p_nom_extendable=True, capital_cost=1), "weeks": 1}, "investment in"),
    ],
)
def test_bad_input(arguments, message, tmp_path):
    usual = {"n": campus(), "security": cover(), "flexible_share": 0.5, "response_time": 2}
    with pytest.raises(ffr.InputError, match=message):
        ffr.sweep(**usual | arguments, folder=tmp_path / "study")
    assert not (tmp_path / "study").exists()
