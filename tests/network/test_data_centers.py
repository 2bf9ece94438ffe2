"""Adding data centres, their response, and deferred batch work."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx
from systems import QUIET, cover, generator, one_bus, reopened, short_of_response

import pypsa_ffr as ffr
from pypsa_ffr.files.profiles.averaging import averaged
from pypsa_ffr.network.edit.data_centers import data_centers, set_data_centers


def test_lists_and_series():
    n = one_bus([100, 100, 100])
    profile = pd.Series([0.5, 0.8, 1.0], n.snapshots)
    ffr.add_data_center(n, ["a", "b"], "grid", [10, 20], profile, [0.1, 0.2], response_time=3)
    assert n.loads_t.p_set[["a", "b"]].to_numpy().T.tolist() == [[5, 8, 10], [10, 16, 20]]
    assert n.loads.loc["b", ["carrier", "flexible_share"]].tolist() == ["data center", 0.2]
    assert data_centers(n).tolist() == ["a", "b"]


FINE = pd.date_range("2030-01-01", periods=12 * 24 * 4, freq="5min")
DIPS = pd.Series(np.where(FINE.minute == 0, 0.3, 0.9), FINE)  # 0.85 over an hour
RISING = pd.Series(np.arange(96) / 100, FINE[::12])


def mean(snapshots, profile, hours=1.0):
    profile = averaged("profile", profile, pd.Series(hours, snapshots))
    return (100 * profile[snapshots]).tolist()


def test_a_finer_profile_is_averaged_and_not_sampled():
    n = one_bus([100, 100])
    frame = DIPS.to_frame("b").assign(note="x")
    ffr.add_data_center(n, "a", "grid", 100, DIPS)
    ffr.add_data_center(n, "b", "grid", 100, frame)
    assert n.loads_t.p_set[["a", "b"]].to_numpy() == approx(85)


@pytest.mark.parametrize(
    ("snapshots", "profile", "hours", "expected"),
    [
        (FINE[:24:12], DIPS[::-1], 1, [85, 85]),
        (FINE[:24:12], DIPS.shift(2, "s"), 1, [85, 85]),
        (FINE[:24:12], DIPS[:13], 1, [85, 30]),
        (FINE[:1], DIPS, 1, [85]),
        (RISING.index[[0, 3]], RISING, 1, [1, 4]),
        (RISING.index[[0, 1, 2, 7]], RISING, [1, 1, 5, 3], [0, 1, 4, 8]),
        (RISING.index[[0, 1, 50, 51]], RISING, 1, [0, 1, 50, 51]),
        (RISING.index[[5, 80]], RISING, 1, [5, 80]),
        (RISING.index[[0, 3, 6]], RISING.iloc[[0, 3, 6, 7]], 1, [0, 3, 6]),
    ],
)
def test_a_finer_series_is_averaged_over_each_snapshot(snapshots, profile, hours, expected):
    assert mean(snapshots, profile, hours) == approx(expected)


def test_a_finer_series_is_averaged_in_each_investment_period():
    snapshots = pd.MultiIndex.from_product([[2030, 2040], FINE[:24:12]])
    n = pypsa.Network(snapshots=snapshots)
    n.add("Bus", "grid")
    ffr.add_data_center(n, "campus", "grid", 100, pd.concat({2030: DIPS[:24], 2040: DIPS[:24] / 2}))
    assert n.loads_t.p_set["campus"].tolist() == approx([85, 85, 42.5, 42.5])


@pytest.mark.parametrize(
    "profile", [DIPS.drop(FINE[14]), DIPS.mask(FINE.isin(FINE[14:15])), DIPS[:12]]
)
def test_a_gap_in_a_finer_series_is_refused(profile):
    with pytest.raises(ffr.InputError, match="does not cover the snapshots 2030-01-01 01:00"):
        mean(FINE[:24:12], profile)


def test_every_fault_is_listed_and_nothing_changes():
    n = one_bus([100, 100])
    before = n.copy()
    with pytest.raises(ffr.InputError) as error:
        ffr.add_data_center(
            n, "town", "gird", -5, [1, 1, 1], 30, response_delay=2, response_time=1, dedline=2
        )
    words = ["taken", "'deadline'?", "profile", "'grid'?", "p_nom is -5", "share is 30", "after"]
    assert [word for word in words if word not in str(error.value)] == []
    assert len(error.value.faults) == len(words)
    assert n.equals(before)


def test_share_and_cost_vary_by_snapshot(secure_cost):
    n = short_of_response([60, 60, 60])
    share, cost = (pd.Series(values, n.snapshots) for values in ([0.1, 0.3, 0.3], [5, 5, 45]))
    ffr.add_data_center(n, "campus", "grid", 50, 0.8, share, response_cost=cost)
    assert secure_cost(n, cover()) == approx(3 * 1800 - (4 + 12) * (40 - 5))
    assert n.loads_t.response["campus"].tolist() == approx([4, 12, 0])


def deferring(prices, deadline):
    """10 MW of firm and 10 MW of batch work, with room for 30 MW more."""
    n = one_bus([0] * len(prices))
    generator(n, "market", 100, pd.Series(prices, n.snapshots, dtype=float))
    ffr.add_data_center(n, "campus", "grid", 50, 0.4, 0.5, deadline=deadline)
    return n


@pytest.mark.parametrize(("deadline", "drawn"), [(1, [10, 20, 30, 20]), (2, [10, 10, 40, 20])])
def test_work_waits_until_its_deadline_and_is_completed(secure_cost, deadline, drawn):
    prices = [50, 40, 10, 90]
    n = deferring(prices, deadline)
    assert secure_cost(n, cover(0)) == approx(pd.Series(prices) @ drawn)
    assert n.generators_t.p["market"].tolist() == approx(drawn)


def test_only_running_work_is_response(secure_cost, tmp_path):
    n = deferring([50, 10], deadline=1)
    # 4 MW of batch work must run in the dear hour; the other 6 MW make 16 MW of response later.
    assert secure_cost(n, cover([4, 16])) == approx(14 * 50 + 26 * 10)
    assert not cover([4.1, 16]).verify(n).secure
    loaded = reopened(n, tmp_path)
    assert secure_cost(loaded, ffr.FrequencySecurity.from_network(loaded)) == approx(n.objective)


def test_work_is_completed_in_a_rolling_horizon():
    n = deferring([50, 40, 30, 20], deadline=3)
    n.optimize.optimize_with_rolling_horizon(horizon=2, extra_functionality=cover(0), **QUIET)
    assert n.generators_t.p["market"].tolist() == approx([10, 30, 10, 30])


def test_deferral_cannot_outlive_its_work(secure_cost):
    n = deferring([50, 10], deadline=1)
    n.loads.loc["campus", "flexible_share"] = 0.1
    with pytest.raises(ffr.InputError, match="'campus deferral': it defers more"):
        cover(0).verify(n)
    set_data_centers(n, data_centers(n), flexible_share=0.1)
    assert secure_cost(n, cover(0)) == approx(18 * 50 + 22 * 10)
