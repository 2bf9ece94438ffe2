"""The study folder: reuse, changed inputs and damaged files."""

import json
import shutil
from functools import partial

import pandas as pd
import pytest
from study_systems import SAMPLE, SAMPLE_2, campus, limits, sample_sweep, second_sweep, windy
from systems import cover, reopened

import pypsa_ffr as ffr
from pypsa_ffr.studies import batches, load_study
from pypsa_ffr.studies.solving.sample_weeks import split
from pypsa_ffr.studies.storage.fingerprint import digest

CASE = {"flexible_share": 0.3, "response_time": 1, "progress": False}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "study")


@pytest.fixture
def solved(monkeypatch):
    """The cases that get solved."""
    cases, solve = [], batches.solve_line

    def noting(scenario, **arguments):
        cases.extend(tuple(case)[:3] for case in arguments["cases"])
        return solve(scenario, **arguments)

    monkeypatch.setattr(batches, "solve_line", noting)
    return cases


def test_a_version_1_folder_is_read_and_resumed(folder, solved):
    study = load_study(folder)
    assert study.table["flexible_share"].tolist() == [0, 0.3, 1] * 2
    assert study.table["secure"].all() and study.report(1, 5).secure
    assert study.nadir_models(1, 5)["system"][1].method == "tree"
    resumed = sample_sweep(folder)
    assert solved == [] and resumed.resumed == 5 and "5 resumed" in repr(resumed)
    pd.testing.assert_frame_equal(
        resumed.table[study.table.dropna(axis=1).columns], study.table.dropna(axis=1)
    )
    assert "the data centres flexible saves" in study.answer and "per MW" not in study.answer
    assert "60 flexible MW" in load_study(folder).answer


def test_a_version_2_folder_is_read_and_resumed(tmp_path, solved):
    folder = shutil.copytree(SAMPLE_2, tmp_path / "study")
    study, resumed = load_study(folder), second_sweep(folder)
    assert solved == [] and resumed.resumed == 6
    pd.testing.assert_frame_equal(resumed.table, study.table)
    assert study.table["response_kind"].unique().tolist() == ["ramp", "dynamic containment"]
    assert (
        study.answer == resumed.answer and "4 sample days" in study.answer and "£" in study.answer
    )


def test_a_folder_has_the_lowest_version_that_holds_it(tmp_path):
    def version():
        return json.loads((tmp_path / "study.json").read_text())["version"]

    sweep = partial(ffr.sweep, campus(), cover(), folder=tmp_path, workers=1, progress=False)
    sweep(flexible_share=[0, 0.25], currency="€")
    assert version() == 1
    wider = sweep(flexible_share=[0, 0.25], response_kind="dynamic regulation", currency="$")
    assert (version(), wider.resumed) == (2, 1)
    sweep(flexible_share=0)
    study = load_study(tmp_path)
    assert version() == 2 and len(study.table) == 4 and "saves $800" in study.answer


@pytest.mark.parametrize("has_kinds", [False, True])
def test_an_audit_that_was_stored_without_settling_claims_only_what_is_known(folder, has_kinds):
    path = folder / "scenario" / "share-0.json"
    if has_kinds:
        case = json.loads(path.read_text())
        case["areas"]["system"]["kinds"] = {
            "relay": {"type": "block", "trigger": 0.2, "delay": 0, "time": 1}
        }
        path.write_text(json.dumps(case))
    report = load_study(folder).report(0, 1)
    assert report.table["worst_loss"].isna().all() and ("settles" in report.table) != has_kinds
    assert any("only the largest loss" in doubt for doubt in report.doubts) == has_kinds


def test_a_wider_sweep_solves_only_what_is_new(tmp_path, solved):
    sweep = partial(ffr.sweep, security=cover(), folder=tmp_path, workers=1, progress=False)
    sweep({"a": campus()}, flexible_share=0, response_time=2)
    study = sweep({"a": campus(), "b": campus(1)}, flexible_share=0, response_time=[1, 2])
    assert solved == [("a", 0, 0), ("b", 0, 0)]
    assert study.table["cost"].tolist() == pytest.approx([3600, 3600, 1800, 1800])
    pd.testing.assert_frame_equal(load_study(tmp_path).table, study.table)
    with pytest.raises(ffr.InputError, match="use one of 'a', 'b'"):
        study.report(0, 1)


def test_a_failed_case_is_stored_and_tried_again(tmp_path, solved):
    for _ in range(2):
        ffr.sweep(campus(), cover(500), folder=tmp_path, **CASE)
    assert len(solved) == 2
    assert "qss_max" in load_study(tmp_path).failed["error"].item()


def test_results_and_swept_values_are_no_inputs(folder, solved, tmp_path):
    n = windy()
    n.loads.loc["campus", ["flexible_share", "response_time"]] = 0.3, 1.0
    report = ffr.solve(n, limits(), workers=1, progress=False).report
    for same in (n, reopened(n, tmp_path)):
        study = ffr.sweep(same, limits(loss=30.0), folder=folder, **CASE)
    assert solved == []
    assert study.report(0.3, 1).table.dtypes.equals(report.table.dtypes)
    assert study.report(0.3, 1).table.index.equals(report.table.index)


def edited():
    n = windy()
    n.generators_t.p_max_pu.iloc[3, 0] += 1e-9
    return n


@pytest.mark.parametrize(
    ("arguments", "changed"),
    [
        ({"n": edited()}, "the network"),
        ({"security": limits(nadir_method="envelope")}, "security"),
        ({"snapshots": windy().snapshots[:3]}, "the snapshots or weeks"),
        ({"gap": 0.01}, "gap"),
        ({"commitment": "relaxed"}, "commitment"),
        ({"time_limit": 60}, "time_limit"),
        ({"sample_days": 1}, "sample_days"),
        ({"extra_functionality": lambda n, sns: None}, "extra_functionality"),
    ],
)
def test_changed_inputs_are_refused(folder, arguments, changed):
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    with pytest.raises(ffr.InputError, match=f"{changed} changed. Use another folder"):
        ffr.sweep(**{"n": windy(), "security": limits()} | arguments, folder=folder, **CASE)
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


@pytest.mark.parametrize(
    "attribute", [{"inertia_constant": 2.0}, {"committable": True}, {"own_column": "x"}]
)
def test_every_input_column_counts(attribute):
    plain, other = (split(campus(**given), None, None)[0].n for given in ({}, attribute))
    assert digest(plain) != digest(other)


def test_a_hook_counts_by_its_code_and_values():
    def capped(most):
        return lambda n, sns: n.model.add_constraints(n.model["Generator-p"] <= most)

    class Cap:
        def __init__(self, most):
            self.most = most

        def __call__(self, n, sns):
            capped(self.most)(n, sns)

    for make in (capped, Cap, lambda x: partial(capped, x), lambda x: capped(pd.Series([x]))):
        assert digest(make(1)) == digest(make(1)) != digest(make(2))
    assert digest(lambda n, sns: n.a + 1) != digest(lambda n, sns: n.a + 2)


@pytest.mark.parametrize(
    "name",
    ["study.json", "scenario/inputs.json", "scenario/share-0.json", "scenario/share-0.csv.gz"],
)
def test_a_truncated_file_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:30])
    for read in (load_study, sample_sweep):
        with pytest.raises(ffr.InputError, match=f"{name.split('/')[-1]} is damaged"):
            read(folder)


def test_a_case_from_other_inputs_is_not_mixed_in(folder):
    path = folder / "scenario" / "share-0.json"
    data = json.loads(path.read_text())
    data["inputs"]["gap"] = "other"
    path.write_text(json.dumps(data))
    with pytest.raises(ffr.InputError, match="from other inputs"):
        load_study(folder)


def test_a_newer_or_missing_study(folder):
    (folder / "study.json").write_text('{"format": "pypsa_ffr study", "version": 3}')
    for read in (load_study, sample_sweep):
        with pytest.raises(ffr.InputError, match=r"format version 3.*Upgrade"):
            read(folder)
    with pytest.raises(ffr.InputError, match=r"has no study\.json"):
        load_study(folder / "scenario")
