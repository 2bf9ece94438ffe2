"""Bad input, and the settings that a network carries in its files."""

import json
from pathlib import Path

import pandas as pd
import pypsa
import pytest
from pytest import approx
from systems import badesa, cover, generator, reopened, short_of_inertia, short_of_response, steady

import pypsa_ffr as ffr

SAMPLE = Path(__file__).parents[1] / "samples" / "network-v1.nc"


def test_every_bad_setting_is_listed():
    with pytest.raises(ffr.InputError) as error:
        ffr.FrequencySecurity(
            loss=-1, rocof_max=-1, nadir_max=float("nan"), qss_max=float("inf"), nadir_method="tre"
        )
    named = [fault.split()[0] for fault in error.value.faults]
    assert named == ["rocof_max", "nadir_max", "qss_max", "loss", "nadir_method"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nadir_max": 49.2}, "drop below nominal"),
        ({"damping": 1}, "per unit"),
        ({"nadir_max": 0.5, "deadband": 0.5}, "below nadir_max"),
        ({"loss": "400"}, "use MW"),
        ({"demand": pd.Series([1, 2], [0, 0])}, "repeats"),
        ({"buses": []}, "empty"),
        ({"shortfall_cost": 0}, "above 0"),
    ],
)
def test_bad_setting(settings, message):
    with pytest.raises(ffr.InputError, match=message):
        ffr.FrequencySecurity(**settings)


def test_every_fault_of_the_network_is_listed_and_nothing_changes():
    n = short_of_response([100, 100], response_delay=3.0, response_time=3.0)
    n.loads["flexible_share"] = 1.5
    n.generators["response_cost"] = [0, "high"]
    n.optimize.create_model(include_objective_constant=True)
    before, variables = n.copy(), list(n.model.variables)
    with pytest.raises(ffr.InputError) as error:
        steady([1, 2, 3], buses=["grid", "nowhere"])(n, n.snapshots)
    words = ["'nowhere'", "loss has no", "'dear': response_cost", "after", "1.5", "no inertia"]
    assert [word for word in words if word not in str(error.value)] == []
    assert len(error.value.faults) == len(words)
    assert list(n.model.variables) == variables
    assert n.meta == before.meta
    for component in ("Bus", "Generator", "Load"):
        assert n.c[component].static.equals(before.c[component].static)
        assert list(n.c[component].dynamic) == list(before.c[component].dynamic)


def test_misuse():
    n = short_of_inertia()
    with pytest.raises(ffr.InputError, match="no model yet"):
        steady()(n, n.snapshots)
    with pytest.raises(ffr.InputError, match="no loss to survive"):
        steady(None).verify(n)
    with pytest.raises(ffr.InputError, match="not a hook"):
        ffr.chain(steady(), 5)
    with pytest.raises(ffr.InputError, match="holds no frequency-security settings"):
        ffr.FrequencySecurity.from_network(n)


def test_misspelt_column_is_pointed_out(secure_cost, caplog):
    assert secure_cost(short_of_response(respons_cost=5.0), cover()) == approx(1800)
    assert "Did you mean 'response_cost'?" in caplog.text


@pytest.mark.parametrize("as_csv", [False, True])
def test_round_trip_solves_to_the_same_cost(secure_cost, tmp_path, as_csv):
    n = badesa(p_min_pu=0.95, contingency=True)  # both flag columns have gaps
    ffr.add_data_center(n, "campus", "grid", 20, 0.9, pd.Series(0.2, n.snapshots))
    n.meta = {"author": "me"}
    settings = {"nadir_max": 0.8, "damping": 0.01, "nadir_method": "envelope"}
    cost = secure_cost(n, steady(pd.Series(50, n.snapshots), **settings))
    if as_csv:
        n.export_to_csv_folder(tmp_path)
    loaded = pypsa.Network(tmp_path) if as_csv else reopened(n, tmp_path)
    assert json.loads(json.dumps(loaded.meta)) == n.meta
    assert loaded.meta["author"] == "me"
    assert loaded.loads_t.response["campus"].item() == approx(20 * 0.9 * 0.2)
    security = ffr.FrequencySecurity.from_network(loaded)
    assert security.verify(loaded).secure
    assert secure_cost(loaded, security) == approx(cost)


@pytest.mark.parametrize("flags", [[None, True], ["", "True"], pd.array([None, True], "boolean")])
def test_flags_of_any_type(secure_cost, tmp_path, flags):
    n = short_of_inertia()
    n.generators["always_online"] = flags
    generator(n, "later", 1, 1)
    assert secure_cost(n, steady()) == 0
    assert steady().verify(reopened(n, tmp_path)).table["inertia"].item() == 1000


def test_file_of_format_version_1(secure_cost):
    n = pypsa.Network(SAMPLE)
    security = ffr.FrequencySecurity.from_network(n)
    assert n.meta["pypsa_ffr"]["version"] == 1
    assert (security.loss.tolist(), security.nadir_max, security.damping) == ([50], 0.8, 0.01)
    assert security.verify(n).secure
    stored_cost = n.objective
    assert secure_cost(n, security) == approx(stored_cost, rel=1e-3)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"version": 4, "areas": {}}, "Upgrade"),
        ({"version": 1}, "damaged"),
        ("text", "damaged"),
        ({"version": 1, "areas": {"system": {"los": 5}}}, "Did you mean 'loss'"),
        ({"version": 1, "areas": {"system": {"loss": -5}}}, "loss has the value -5"),
        ({"version": 1, "areas": {"system": {"loss": {"values": [1]}}}}, "damaged"),
    ],
)
def test_bad_stored_settings(stored, message):
    n = short_of_inertia()
    n.meta = {"pypsa_ffr": stored}
    with pytest.raises(ffr.InputError, match=message):
        ffr.FrequencySecurity.from_network(n)
