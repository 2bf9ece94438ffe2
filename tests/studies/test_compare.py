"""The method table, and the lower bound on the exactly constrained optimum."""

import numpy as np
import pytest
from study_systems import campus, limits, windy
from systems import badesa, cover

import pypsa_ffr as ffr
from pypsa_ffr.studies import nadir_lower_bound

HERE = {"workers": 1, "progress": False}


@pytest.mark.slow
def test_the_method_table():
    n = windy()
    table = ffr.compare(n, limits(), **HERE)
    assert table.index.tolist() == ["pla", "kmeans", "tree", "envelope"]
    assert n.generators_t.p.empty

    safe = table.loc[["tree", "envelope"]]
    assert safe["secure"].all() and (safe["pass_rate"] == 1).all()
    assert (table["secure"] == (table["pass_rate"] == 1)).all()
    assert table.loc[["pla", "kmeans", "tree"], "constraints"].nunique() == 1
    assert np.diff(safe["constraints"]) == np.diff(safe["cuts"]) * len(n.snapshots)

    # Response has a price, so a cut binds in every snapshot.
    nadirs = ffr.solve(n, limits(nadir_method="tree"), **HERE).report.table["nadir"]
    assert table.at["tree", "binding_share"] == 1
    assert table.at["tree", "mean_error"] == pytest.approx((1 - nadirs / 0.8).mean())


def test_a_method_that_fails_keeps_its_row_and_a_slack_limit_has_no_error():
    n = campus(1, inertia_constant=500.0, always_online=True)
    n.add("Generator", "new", bus="grid", p_nom_extendable=True, capital_cost=1e3, marginal_cost=60)
    n.generators.loc["new", ["inertia_constant", "contingency"]] = 5.0, 1.0
    table = ffr.compare(n, cover(nadir_max=0.8), methods=["tree", "envelope"], **HERE)
    assert "cannot be fitted" in table.at["tree", "error"]
    assert table["secure"].tolist() == [False, True]
    assert table["cost"].isna().tolist() == [True, False]


def test_the_bound_meets_a_known_optimum():
    """Without damping the secure set is convex, so the bound closes on Badesa's 6950.60."""
    security = ffr.FrequencySecurity(loss=100, rocof_max=1.0, nadir_max=0.8, qss_max=0)
    row = nadir_lower_bound(badesa(), security, methods="envelope").loc["envelope"]
    assert 6950.5 < row["lower_bound"] < 6950.605 < row["cost"] + 0.01
    assert row["caution"] == pytest.approx(row["cost"] / row["lower_bound"] - 1)


@pytest.mark.slow
def test_the_tree_is_just_above_the_bound_with_damping():
    row = nadir_lower_bound(windy(2), limits(nadir_method="tree")).loc["tree"]
    assert 0 < row["caution"] < 0.003 and 0 < row["mean_unused"] < 0.005
    assert row["secure"] and row["extra_binaries"] == 0


@pytest.mark.parametrize(
    ("security", "methods", "message"),
    [
        (cover(), "tree", "nadir_max is None"),
        (limits(), ["tree", "tree"], "each once"),
        (limits(), [], "one or more"),
        (limits(), ["tre"], "Did you mean 'tree'"),
    ],
)
@pytest.mark.parametrize("study", [ffr.compare, nadir_lower_bound])
def test_bad_input(study, security, methods, message):
    with pytest.raises(ffr.InputError, match=message):
        study(windy(1), security, methods=methods)
