"""A --profile in MW or kWh takes its size from the data centres."""

import pytest
from systems import one_bus

import pypsa_ffr as ffr
from pypsa_ffr.cli.case import _read_profile, prepare
from pypsa_ffr.cli.parser import parse


@pytest.fixture(scope="module")
def n():
    n = one_bus([100, 100])
    ffr.add_data_center(n, ["small", "large"], "grid", [20, 80])
    return n


@pytest.fixture
def args(n, tmp_path):
    def args(header, value, options=""):
        path = tmp_path / "p.csv"
        path.write_text(f"time,{header}\n" + "".join(f"{t},{value}\n" for t in n.snapshots))
        return parse(["run", "--profile", str(path), *options.split()])

    return args


def test_the_size_is_that_of_the_added_site(n, args, capsys):
    case, *_ = prepare(n, args("kWh", 30000, "--loss 20 --qss-max 0 --data-center grid 40"), None)
    assert case.loads_t.p_set[["data center 1", "large"]].iloc[0].tolist() == [30, 60]
    assert "a site of 40 MW" in capsys.readouterr().out


def test_shares_need_no_size_and_the_option_comes_first(n, args):
    assert _read_profile(n, args("load", 0.5), []).mean() == 0.5
    assert _read_profile(n, args("MW", 10, "--profile-option p_nom=40"), ["large"]).mean() == 0.25


def test_only_the_unit_is_asked_for(n, args):
    with pytest.raises(ffr.InputError, match="--profile-option unit=") as error:
        _read_profile(n, args("load", 60), ["large"])
    assert "p_nom" not in str(error.value)
    assert _read_profile(n, args("load", 60, "--profile-option unit=MW"), ["large"]).mean() == 0.75


def test_a_size_in_doubt_is_asked_for(n, args):
    with pytest.raises(ffr.InputError, match=r"'20 MW', '80 MW'.*p_nom="):
        _read_profile(n, args("MW", 10), [])
    with pytest.raises(ffr.InputError, match=r"only 0.8 MW.*p_nom="):
        _read_profile(n, args("kW", 800), ["large"])
