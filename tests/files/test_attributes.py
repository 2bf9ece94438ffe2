from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pypsa_ffr.errors import InputError
from pypsa_ffr.files import read_attributes

COLUMNS = dict.fromkeys(["inertia_constant", "response_max_pu", "response_cost"], float)
COLUMNS["always_online"] = bool


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        (tmp_path / "units.csv").write_text(text, encoding=saved_as)
        return read_attributes(tmp_path / "units.csv", COLUMNS, **options)

    return read


def test_the_sample():
    rows = read_attributes(Path(__file__).parents[1] / "samples" / "attributes.csv", COLUMNS)
    expected = {
        "component": ["Generator"] * 3 + ["StorageUnit"],
        "name": ["", "001", "Köln Süd", "Battery, north"],
        "carrier": ["CCGT", "", "", ""],
        "inertia_constant": [5.5, 3.5, 4, None],
        "response_max_pu": [0.25, None, 0.1, 1],
        "response_cost": [1250.5, 12, None, 7.25],
        "always_online": pd.array([False, True, None, False], dtype="boolean"),
    }
    lines = pd.Index([2, 3, 4, 5], name="line")
    pd.testing.assert_frame_equal(rows, pd.DataFrame(expected, index=lines))


def test_a_name_outranks_its_carrier_and_is_never_a_missing_value(read):
    rows = read("Name,Carrier,Inertia Constant,Notes\nNA,coal,4,old\nTotal,gas,5,\n")
    assert rows.to_numpy().tolist() == [["", "NA", "", 4], ["", "Total", "", 5]]


def test_per_cent_in_cells_or_header(read):
    rows = read("carrier,response_max_pu (%)\ncoal,25\ngas,12.5 %\n")
    assert rows.response_max_pu.tolist() == [0.25, 0.125]


def test_a_stated_unit_must_be_the_attributes_own(read):
    units = {"inertia_constant": "s"}
    assert read("name,inertia_constant (s)\nA,4", units=units).inertia_constant.tolist() == [4]
    for text in ("name,inertia_constant (ms)\nA,4", "name,inertia_constant\nA,4%"):
        with pytest.raises(InputError, match="in s"):
            read(text, units=units)


def test_a_workbook_shows_names_and_shares_as_typed(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["name", "response_max_pu (%)"])
    book.active.append([1, 0.25])
    book.active["A2"].number_format, book.active["B2"].number_format = "000", "0%"
    book.save(tmp_path / "units.xlsx")
    rows = read_attributes(tmp_path / "units.xlsx", COLUMNS)
    assert rows.to_numpy().tolist() == [["", "001", "", 0.25]]


def test_a_merged_cell_counts_for_all_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "inertia_constant"], ["A", 4], ["B"], ["C", 5]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "units.xlsx")
    assert read_attributes(tmp_path / "units.xlsx", COLUMNS).inertia_constant.tolist() == [4, 4, 5]


def test_western_names_need_no_encoding(read):
    assert read("name,always_online\nKöln Süd,x", "cp1252")["name"].tolist() == ["Köln Süd"]


@pytest.mark.parametrize(("name", "page"), [("Конаково", "cp1251"), ("Bełchatów", "cp1250")])
def test_other_code_pages_are_not_guessed_for_names(read, name, page):
    text = f"name,always_online\n{name},yes"
    with pytest.raises(InputError, match="encoding="):
        read(text, page)
    assert read(text, page, encoding=page)["name"].tolist() == [name]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,inertia_constnat\nA,4", "Did you mean 'inertia_constant'"),
        ("name,always_online,H\nA,1,4", "unknown column 'H'.*ignore="),
        ("unit,always_online\nA,1", "needs a column 'name' or 'carrier'"),
        ("name,inertia_constant\nA,#N/A", "failed formula"),
        ("name,carrier\nA,coal", "sets none of the attributes"),
        ("name,always_online\nA,1\n,0", "line 3.*no name or carrier"),
        ("name,always_online\nA,1\nA,0", "line 3.*earlier row"),
        ("name,always_online,response_cost\nA,2,high", "2 faults"),
    ],
)
def test_faults(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
