"""Saving and loading nadir models."""

import json
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest

from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir import NadirProblem, load_model, model_from_dict, nadir_model

SAMPLE = Path(__file__).parents[1] / "samples" / "nadir-tree-v1.json"
PROBLEM = NadirProblem(
    ((0.5, 6),), 0.8, 50, 0, 0.01, (2200, 5200), (400, 400), (0, 20_000), (1360,), 1.0, 0.5
)


def sample(**changes):
    return json.loads(SAMPLE.read_text()) | changes


@pytest.mark.parametrize("method", ["tree", "envelope", "pla", "kmeans", "outer"])
def test_round_trip_keeps_the_cuts(method, tmp_path):
    problem = replace(PROBLEM, inertia=(0, np.inf))
    model = nadir_model(problem, method)
    model.save(tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert (loaded.method, loaded.certified) == (method, model.certified)
    (ours,), (theirs,) = (each.regions(problem, [2500, 4000]) for each in (model, loaded))
    assert all(map(np.array_equal, astuple(ours), astuple(theirs)))
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]


def test_version_1_file_still_loads():
    model = load_model(SAMPLE)
    (cuts,) = model.regions(PROBLEM, [3000, 3000])
    assert model.certified
    assert cuts.accepts([19_000, 15_000], [1300], 400).tolist() == [True, False]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "other"}, "not a nadir model"),
        ({"version": 2}, "version 2.*Upgrade"),
        ({"method": "forest"}, "'forest' is unknown"),
        ({"slopes": (np.array(sample()["slopes"]) * 1.01).tolist()}, "fail the safety certificate"),
        ({"slopes": []}, "fail the safety certificate"),
        ({"slopes": [[1, 2]]}, "3 finite numbers"),
        ({"slopes": [[1, 2, None]]}, "3 finite numbers"),
        ({"slopes": [[1, 1, 1]] * 65}, "65 cuts"),
        ({"slopes": 3}, "damaged"),
        ({"problem": {}}, "lacks the field"),
        ({"problem": sample()["problem"] | {"nadir_max": -1}}, "nadir_max is -1"),
        ({"problem": sample()["problem"] | {"loss": [0, None]}}, "no upper bound"),
    ],
)
def test_damaged_model_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        model_from_dict(sample(**changes))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SAMPLE.read_bytes()[:200], "truncated"),
        (b"\x89HDF\xff", "not JSON"),
        (b"[]", "not a nadir model"),
        (b" " * 2_000_001, "larger than"),
        (None, "Cannot read"),
    ],
    ids=["truncated", "binary", "list", "oversized", "missing"],
)
def test_bad_file_is_refused_by_name(content, message, tmp_path):
    if content is not None:
        (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InputError, match=message) as error:
        load_model(tmp_path / "bad.json")
    assert "bad.json" in str(error.value)


def test_failed_save_leaves_nothing_behind(tmp_path):
    (tmp_path / "folder").mkdir()
    for path in (tmp_path / "folder", SAMPLE / "model.json"):
        with pytest.raises(InputError, match="Cannot write"):
            load_model(SAMPLE).save(path)
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]
