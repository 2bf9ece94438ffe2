from pathlib import Path

import pytest

from pypsa_ffr.errors import InputError
from pypsa_ffr.files import read_log


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return read_log(tmp_path / "log.csv", **options)

    return read


def test_the_sample():
    log = read_log(Path(__file__).parents[1] / "samples" / "log.csv")
    assert list(log) == ["inertia", "loss", "demand", "0.2-2s", "0.5-10s", "secure"]
    assert log.iloc[1].tolist() == [18500.5, 400, 3900, 0, 1250.25, True]
    assert log.dtypes.tolist() == [float] * 5 + [bool]


@pytest.mark.parametrize("labels", ["1 0", "1.0 0.0", "Yes no", "safe UNSAFE", "secure insecure"])
def test_labels(read, labels):
    rows = "".join(f"9000,300,{label}\n" for label in labels.split())
    assert read(f"inertia,response,secure\n{rows}").secure.tolist() == [True, False]


@pytest.mark.parametrize("name", ["0,2–2 s", "0.2 2S", "response_0.20-2.0s", "0.2s to 2s (MW)"])
def test_services_get_standard_names_fastest_first(read, name):
    log = read(f"inertia;1-10s;{name};secure\n9000;1;2;yes\n")
    assert log.iloc[0].to_dict() == {"inertia": 9000, "0.2-2s": 2, "1-10s": 1, "secure": True}
    assert list(log)[1] == "0.2-2s"


def test_units_in_the_header_are_converted(read):
    log = read("Inertia (GVA·s),demand_gw,Response [MW],secure\n9,4,300,yes\n")
    assert log.iloc[0].tolist() == [9000, 4000, 300, True]


def test_a_total_beside_the_services_is_not_counted_twice(read):
    text = "inertia,0-2s,1-10s,response,secure\n9000,100,200,{},yes\n"
    assert "response" not in read(text.format(300))
    with pytest.raises(InputError, match="not the sum"):
        read(text.format(50))


def test_a_misspelt_optional_column_is_not_dropped(read):
    text = "inertia,demnad,response,secure\n9000,4000,300,yes\n"
    with pytest.raises(InputError, match=r"Did you mean 'demand'\?.*ignore="):
        read(text)
    assert "demand" not in read(text, ignore=["demnad"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("inertai,response,secure\n1,1,1", "Did you mean 'inertia'"),
        ("inertia,secure\n1,1", "no column 'response'"),
        ("inertia,1-10s,200ms-2s,secure\n1,1,1,1", "named by its delay and time"),
        ("inertia,2-1s,secure\n1,1,1", "ends before it starts"),
        ("inertia,1-2s,1.0-2s,secure\n1,1,1,1", "one service"),
        ("inertia (s),response,secure\n1,1,1", "must be in MW·s"),
        ("inertia,response,secure\n1,5%,1", "must be in MW"),
        ("inertia,response,secure\n1,1,maybe", "neither true nor false"),
        ("inertia,response,secure\n1,1,", "no label"),
        ("inertia,response,secure\n-1,,1", "(?s)2 faults.*negative.*no value"),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
