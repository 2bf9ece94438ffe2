"""The slope tree as an estimator, and models learned from evidence."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.utils.estimator_checks import check_estimator

from pypsa_ffr import physics
from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir import NadirProblem, SlopeTree, learn_nadir, load_model

PROBLEM = NadirProblem(
    ((0.5, 6),), 0.8, 50, 0, 0.01, (2000, 5000), (400, 400), (0, 40_000), (1500,)
)


def simulator(table):
    response = table[["response"]].to_numpy()
    depth, _ = physics.nadir(table.inertia, 400, response, PROBLEM.services, 0.01 * table.demand)
    return depth <= 0.8


def log(count=4000, seed=0):
    """Operating points, labelled by the exact physics."""
    points = np.random.default_rng(seed).uniform([0, 0, 2000], [40_000, 1500, 5000], (count, 3))
    table = pd.DataFrame(points, columns=["inertia", "response", "demand"]).round(-1)
    return table.assign(secure=simulator(table))


def accepts(model, table, problem=PROBLEM):
    point = (table.inertia, table[["response"]], table.get("loss", 400))
    return np.any([cuts.accepts(*point) for cuts in model.regions(problem, table.demand)], axis=0)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_slope_tree_is_a_scikit_learn_estimator():
    assert "failed" not in {result["status"] for result in check_estimator(SlopeTree())}


def test_leaves_are_the_predictions_and_respect_the_limits():
    points = np.random.default_rng(0).uniform(0, 1, (2000, 2))
    labels = points.prod(axis=1) > 0.2
    tree = SlopeTree(max_depth=3).fit(points, labels)
    leaves = tree.positive_leaves()
    inside = [(points @ leaf[:, :-1].T + leaf[:, -1] >= 0).all(axis=1) for leaf in leaves]
    assert (np.sum(inside, axis=0) == tree.predict(points)).all()
    assert max(map(len, leaves)) == 3
    assert tree.score(points, labels) > max(
        0.96, SlopeTree(1).fit(points, labels).score(points, labels)
    )
    assert SlopeTree(min_samples_split=2001).fit(points, labels).to_text() == "False"


def test_patches_give_one_positive_leaf():
    points, labels = [[0], [2], [8], [10]], ["bad", "good", "good", "bad"]
    tree = SlopeTree(min_samples_split=2).fit(points, labels, patches=[0, 0, 1, 1])
    assert tree.to_text(["x"]) == "if +1 x -1 < 0: bad\nif -1 x +9 < 0: bad\ngood"
    with pytest.raises(InputError, match="max_depth=1"):
        SlopeTree(max_depth=1).fit(points, labels, patches=[0, 0, 1, 1])


def test_bad_parameters_are_listed_together():
    with pytest.raises(InputError, match="4 faults"):
        SlopeTree(0, 1, 2, -1).fit([[0], [1]], [0, 1])


@pytest.mark.parametrize("evidence", [log(20_000), simulator], ids=["table", "simulator"])
def test_held_out_rates_hold_on_fresh_points(evidence):
    model, fresh = learn_nadir(evidence, PROBLEM), log(20_000, seed=1)
    accepted = accepts(model, fresh)
    assert accepted[~fresh.secure].mean() == pytest.approx(model.false_safe_rate, abs=0.005)
    assert 1 - accepted[fresh.secure].mean() == pytest.approx(model.false_unsafe_rate, abs=0.02)
    assert model.false_safe_rate < 0.01
    assert model.false_unsafe_rate < 0.1
    assert not model.certified
    assert "evidence, not a certificate" in str(model)


def test_a_safe_set_that_is_not_convex_gets_several_regions():
    table = log().eval("secure = inertia > 30000 or response > 1100")
    model = learn_nadir(table, PROBLEM, tree=SlopeTree(max_depth=5, min_purity=0.9))
    ends_and_middle = pd.DataFrame(
        {"inertia": [36_000, 8000, 22_000], "response": [300, 1350, 825], "demand": 3000}
    )
    assert len(model.regions(PROBLEM, [3000])) > 1
    assert accepts(model, ends_and_middle).tolist() == [True, True, False]


def test_points_weaker_than_the_evidence_are_refused():
    # The labels depend on inertia alone, so the tree would accept all four points.
    table = log().query("response > 500 and response + inertia / 20 > 1800")
    table = table.assign(secure=table.inertia > 10_000, loss=np.linspace(300, 400, len(table)))
    problem = replace(PROBLEM, loss=(300, 600))
    points = pd.DataFrame(
        [[30_000, 1000, 350], [39_000, 400, 350], [30_000, 1000, 450], [14_000, 600, 350]],
        columns=["inertia", "response", "loss"],
    ).assign(demand=3000)
    assert accepts(learn_nadir(table, problem), points, problem).tolist() == [1, 0, 0, 0]


def test_model_is_refused_outside_its_evidence_and_settings():
    model = learn_nadir(log().query("demand >= 3000"), PROBLEM)
    with pytest.raises(InputError, match="demand from 3000 MW, not for 2500"):
        model.regions(PROBLEM, [2500])
    with pytest.raises(InputError, match="nadir_max"):
        model.regions(replace(PROBLEM, nadir_max=0.5), [4000])


def test_service_may_be_named_by_its_label_and_demand_left_out():
    table = log().drop(columns="demand")
    by_label = learn_nadir(table.rename(columns={"response": "0.5-6s"}), PROBLEM)
    assert by_label.to_dict() == learn_nadir(table, PROBLEM).to_dict()


def test_evidence_survives_saving(tmp_path):
    model = learn_nadir(log(), PROBLEM)
    model.save(tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json")
    assert str(loaded) == str(model)
    assert (accepts(loaded, log(seed=1)) == accepts(model, log(seed=1))).all()


def test_bad_table_lists_every_fault():
    table = log().rename(columns={"inertia": "Inertia"}).assign(secure="yes")
    table.loc[7, "response"] = np.nan
    with pytest.raises(InputError) as error:
        learn_nadir(table, replace(PROBLEM, loss=(300, 400)))
    expected = ["Did you mean 'Inertia'", "rows 7", "'loss'", "True or False"]
    assert all(words in fault for words, fault in zip(expected, error.value.faults, strict=True))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"evidence": log().assign(secure=True)}, "0 insecure"),
        ({"evidence": log().assign(secure=np.arange(4000) % 50 == 0)}, "accept nothing"),
        ({"evidence": [1, 2]}, "DataFrame or a callable"),
        ({"evidence": lambda table: True}, "one boolean for each row"),
        ({"problem": replace(PROBLEM, inertia=(0, np.inf))}, "finite range"),
        ({"held_out": 0}, "held_out"),
        ({"samples": -1}, "samples"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        learn_nadir(**{"evidence": simulator, "problem": PROBLEM} | arguments)
