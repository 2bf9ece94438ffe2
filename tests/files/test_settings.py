from pathlib import Path

import pytest

from pypsa_ffr.errors import InputError
from pypsa_ffr.files import read_toml

KNOWN = ["rocof_max", "nadir_max", "nadir_method", "name", "buses", "loss"]
TEXT = (Path(__file__).parents[1] / "samples" / "settings.toml").read_text(encoding="utf-8")
EXPECTED = {
    "rocof_max": 1.0,
    "nadir_max": 0.8,
    "nadir_method": "tree",
    "area": [
        {"name": "Süd", "buses": ["001", "Köln"], "loss": 1400},
        {"name": "North", "buses": ["2"], "loss": 250.5},
    ],
}


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "settings.toml").write_text(text, encoding=encoding)
    return read_toml(tmp_path / "settings.toml", KNOWN)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert read(tmp_path, TEXT, encoding) == EXPECTED


def test_letter_case_hyphens_and_no_break_spaces(tmp_path):
    assert read(tmp_path, TEXT.replace("rocof_max =", "RoCoF-max\xa0=")) == EXPECTED


def test_all_misspelt_keys_are_listed_together(tmp_path):
    with pytest.raises(InputError) as error:
        read(tmp_path, "nadir_mx = 1\n[[area]]\nlos = 3")
    first, second = error.value.faults
    assert "Did you mean 'nadir_max'?" in first
    assert "area 1: unknown key 'los'. Did you mean 'loss'?" in second


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\nnew_key = 1", "^[^\n]*version 2.*Upgrade"),
        ("version = true", "write version = 1"),
        ("loss = 0,5", "line 1.*decimal point"),
        ("loss = 1\nLoss = 2", "set twice"),
        ("[area]\nloss = 1", "double brackets"),
        ("[limits]\nloss = 1", r"remove the line \[limits\]"),
        pytest.param("#" * 1_000_001, "limit of 1 MB", id="large"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
