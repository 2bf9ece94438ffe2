"""Passing --profile-option and --attributes-option to the readers of those files."""

from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa

from pypsa_ffr.cli.console import with_options
from pypsa_ffr.cli.values import count, number, several
from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion
from pypsa_ffr.files import read_profile
from pypsa_ffr.files.profiles.times import TIME_NAMES
from pypsa_ffr.files.tables.table import read_table
from pypsa_ffr.network.edit.attribute_table import load_attributes

_DATA_CENTER_COLUMN = "datacentre"  # as UK Power Networks call it


def _boolean(text: str) -> bool:
    if text.casefold() not in ("true", "false"):
        raise ArgumentTypeError(f"{text!r} is neither true nor false")
    return text.casefold() == "true"


_TABLE = ("sheet", "encoding", "decimal")
_KINDS: dict[str, dict[str, Callable[[str], Any]]] = {
    "profile": {
        **dict.fromkeys(("column", "unit", "time_column", "timezone", "stamps", "gaps"), str),
        **dict.fromkeys(_TABLE, str),
        **{"p_nom": number, "year": count, "dayfirst": _boolean, "repeat": _boolean},
    },
    "attributes": {**dict.fromkeys(_TABLE, str), "ignore": several(str)},
}


def profile(args: Namespace, snapshots: pd.Index) -> pd.Series | None:
    """The --profile on `snapshots`. The default column is one named "data centre", if any."""
    column = [("column", args.column)] if args.column else []
    options = _options("profile", args.profile, args.profile_option + column)
    if args.profile is None:
        return None
    with _naming_options("profile"):
        if "column" not in options:
            options["column"] = _default_column(args.profile, options)
        return read_profile(args.profile, snapshots, **options)


def set_attributes(n: pypsa.Network, args: Namespace) -> None:
    options = _options("attributes", args.attributes, args.attributes_option)
    if args.attributes is not None:
        with _naming_options("attributes"):
            load_attributes(n, args.attributes, **options)


def _default_column(path: Path, options: dict[str, Any]) -> str | None:
    layout = {name: options[name] for name in _TABLE if name in options}
    expected = [*TIME_NAMES, options.get("time_column", _DATA_CENTER_COLUMN)]
    return read_table(path, expected, **layout).find(_DATA_CENTER_COLUMN)


def _options(file: str, path: Path | None, pairs: list[tuple[str, str]]) -> dict[str, Any]:
    kinds, options, faults = _KINDS[file], {}, []
    for name, text in pairs:
        if path is None:
            faults.append(f"{name} is set, but there is no file to read; add --{file} FILE.")
        elif name not in kinds:
            hint = suggestion(name, kinds) or f" The keys are {listing(kinds, 20)}."
            faults.append(f"--{file}-option: unknown key {name!r}.{hint}")
        else:
            try:
                options[name] = kinds[name](text)
            except ArgumentTypeError as error:
                faults.append(f"--{file}-option {name}: {error}.")
    raise_faults(faults)
    return options


@contextmanager
def _naming_options(file: str) -> Iterator[None]:
    """Tell how to pass the keywords that a reader's error asks for."""
    try:
        yield
    except InputError as error:
        options = {rf"\b{name}=": f"--{file}-option {name}=VALUE" for name in _KINDS[file]}
        options = {**options, r"\bcolumn=": "--column NAME"}
        raise InputError(with_options(str(error), options)) from error
