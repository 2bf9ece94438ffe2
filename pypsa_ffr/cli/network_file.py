"""Opening a user's network, with a clear error for a file that is none."""

from collections.abc import Iterator
from pathlib import Path

import pypsa
import xarray as xr

from pypsa_ffr.errors import InputError, raise_faults, suggestion

MAX_GB = 8  # of data, once unpacked

_FORMATS = "give a file from n.export_to_netcdf, or a folder from n.export_to_csv_folder."
_SIGNATURES = (b"\x89HDF", b"CDF")


def open_network(path: Path) -> pypsa.Network:
    """The network in a netCDF file or a CSV folder."""
    if not path.exists():
        hint = suggestion(path, path.parent.glob("*"))
        raise InputError(f"{path} does not exist; {_FORMATS}{hint}")
    try:
        # PyPSA would look online for an update whenever a file is of an older version.
        with pypsa.option_context("general.allow_network_requests", False):
            n = _from_folder(path) if path.is_dir() else _from_netcdf(path)
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except Exception as error:  # The importers raise whatever the damage happens to cause.
        raise InputError(
            f"{path} is truncated or damaged ({error}). Copy or export it again."
        ) from error
    if n.buses.empty:
        raise InputError(f"{path} has no buses; {_FORMATS}")
    return n


def _from_netcdf(path: Path) -> pypsa.Network:
    _check_size(path, path.stat().st_size)
    with path.open("rb") as file:
        if not file.read(4).startswith(_SIGNATURES):
            raise InputError(f"{path} is not a netCDF file; {_FORMATS}")
    with xr.open_dataset(path.resolve(), engine="netcdf4") as data:
        if "buses_i" not in data.coords:
            raise InputError(f"{path} holds no PyPSA network with buses; {_FORMATS}")
        _check_size(path, data.nbytes)
        n = pypsa.Network()
        n.import_from_netcdf(data)
    return n


def _from_folder(path: Path) -> pypsa.Network:
    if not (path / "buses.csv").is_file():
        raise InputError(f"The folder {path} has no buses.csv; {_FORMATS}")
    _check_size(path, sum(file.stat().st_size for file in path.glob("*.csv")))
    n = pypsa.Network()
    n.import_from_csv_folder(path)
    raise_faults(_short_series(n, path))
    return n


def _short_series(n: pypsa.Network, folder: Path) -> Iterator[str]:
    """PyPSA fills the missing rows of a time series with defaults."""
    for component in n.components:
        for attr in component.dynamic:
            if (path := folder / f"{component.list_name}-{attr}.csv").is_file():
                rows = len(path.read_bytes().splitlines()) - 1
                if rows < len(n.snapshots):
                    yield (
                        f"{path} is truncated: it has {rows} rows for {len(n.snapshots)} "
                        "snapshots. Copy or export it again."
                    )


def _check_size(path: Path, size: int) -> None:
    if size > MAX_GB * 1e9:
        raise InputError(
            f"{path} holds {size / 1e9:.1f} GB, above the limit of {MAX_GB} GB. Export fewer "
            "snapshots, or cluster the network."
        )
