import pytest

from pypsa_ffr.errors import InputError
from pypsa_ffr.files import atomic_path


def test_the_file_is_replaced_only_at_the_end(tmp_path):
    path = tmp_path / "result.nc"
    path.write_text("old")
    with atomic_path(path) as temporary:
        temporary.write_text("new")
        assert (temporary.suffix, path.read_text()) == (".nc", "old")
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


def test_an_interruption_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "result.nc"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_is_written_but_a_full_one_is_never_replaced(tmp_path):
    path = tmp_path / "new" / "network"
    with atomic_path(path) as temporary:
        temporary.mkdir()
        (temporary / "buses.csv").write_text("name")
    with pytest.raises(InputError, match="not empty"), atomic_path(path):
        pass
    assert (path / "buses.csv").read_text() == "name"


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"), atomic_path(tmp_path / "file" / "a.nc"):
        pass
