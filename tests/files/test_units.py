"""The unit of a profile: 160 and 180 MW in two half hours of a 200 MW site are 0.85."""

import numpy as np
import pandas as pd
import pytest

from pypsa_ffr.errors import InputError
from pypsa_ffr.files import read_profile
from pypsa_ffr.files.profiles.units import per_unit
from pypsa_ffr.files.tables.table import Table

HOUR = pd.date_range("2030-01-07", periods=1)
HEADERS = {
    (80, 90): "MWh/HH|mwh_import|EnergyMWh|Energy (MWh)|MWH|totalmwh|MW·h|MWhrs|Import MW h|"
    "MWh per 30 min|megawatt-hours|MWhImport|Reading (MWh)|pct_load|% load|LoadPct|loadpercent|"
    "Percentage of capacity|Load (% of 200 MW)|Auslastung in Prozent",
    (80e3, 90e3): "consumption_kwh|kWh/HH|ImportkWh|KWH_DEL|Hall 2 kWh|kWh (half-hourly)",
    (80e6, 90e6): "Wh|energy_wh|watt hours",
    (160, 180): "MW|load|mw_import|MWHourly|MW HH|MWh/h|Power consumption|200 MW site|BKW|"
    "Energy (MW)|95th percentile",
    (160e3, 180e3): "kw_avg|PowerkW|kW (mean)|loadkw|kilowatts|KW demand|kWHigh",
    (160e6, 180e6): "Load (W)|watts",
    (0.8, 0.9): "p_max_pu|pu_load|Load (per unit)|Utilisation|pct_load|load factor",
}
DOUBTFUL = (
    "Utilization|load_level|load_factor|Energy|consumption|Metered volume|MW/h|MWHH|Load (MVA)|"
    "kvarh|Price (£/MWh)|mw_or_mwh avg|Load (1000 kW)|Current (A)|Energy (GJ)"
)


def mean(header, values, unit=None, p_nom=200):
    """As `read`, without a file."""
    table = Table("p.csv", pd.DataFrame({header: list(map(str, values))}, dtype=object))
    return round(per_unit(table, header, unit, p_nom, np.full(2, 0.5)).mean(), 9)


@pytest.fixture
def read(tmp_path):
    def read(header, values, title="", step="30min", **options):
        times = pd.date_range(HOUR[0], periods=len(values), freq=step)
        rows = "".join(f"{time};{value}\n" for time, value in zip(times, values, strict=True))
        (tmp_path / "p.csv").write_text(f"{title}\ntime;{header}\n{rows}", encoding="utf-8")
        return read_profile(tmp_path / "p.csv", HOUR, **{"p_nom": 200, **options}).item()

    return read


@pytest.mark.parametrize(
    ("header", "values"), [(h, v) for v in HEADERS for h in HEADERS[v].split("|")]
)
def test_a_unit_anywhere_in_the_header(header, values):
    assert mean(header, values) == 0.85


@pytest.mark.parametrize("header", DOUBTFUL.split("|"))
def test_a_unit_in_doubt_is_asked_for(header):
    with pytest.raises(InputError, match=r"reaches 90.*unit="):
        mean(header, [80, 90])
    assert mean(header, [80, 90], unit="MWh") == 0.85


@pytest.mark.parametrize("header", ["BMW plant", "200 MW site", "mw_normalised", "consumption"])
def test_per_unit_values_are_not_taken_for_a_power(header):
    assert mean(header, [0.8, 0.9], p_nom=None) == 0.85


def test_per_cent_that_never_passes_one_is_in_doubt():
    with pytest.raises(InputError, match="unit="):
        mean("Load (%)", [0.8, 0.9])


def test_energy_is_spread_over_its_step(read):
    assert read("MWh", [42.5] * 4, step="15min") == 0.85
    assert read("MWh", [4080] * 2, step="D") == 0.85
    assert read("MWh/HH", [85] * 2, step="h") == 0.85
    assert read("Energy", [170] * 2, step="h") == 0.85
    assert read("MWh", [0, 80, 90], stamps="end") == 0.85
    assert read("MWh", [85, "", 85], gaps="hold") == 0.85
    with pytest.raises(InputError, match="how long"):
        read("MWh", [85])
    with pytest.raises(InputError, match="running total"):
        read("Cumulative kWh", [0, 80e3, 90e3, 95e3])


def test_a_unit_beside_below_or_above_the_header(read):
    assert read("value;Unit", ["80;MWh", "90;MWh"]) == 0.85
    assert read("value;Unit", ["160;A1", "180;A1"]) == 0.85
    assert read("value\n;MWh/HH", [80, 90]) == 0.85
    with pytest.raises(InputError, match=r"line 4.*one unit"):
        read("value;Unit", ["80;MWh", "90;kWh"])
    with pytest.raises(InputError, match="unit="):
        read("value", [80, 90], title="All figures in MWh")
