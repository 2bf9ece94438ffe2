"""A flat TOML file of settings."""

import tomllib
from collections.abc import Collection
from typing import Any

from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion
from pypsa_ffr.files.tables.header import key
from pypsa_ffr.files.tables.text import FilePath, decode, read_bytes

MAX_MB = 1
VERSION = 1


def read_toml(path: FilePath, known: Collection[str]) -> dict[str, Any]:
    """Read settings whose keys are among `known`, give or take letter case and hyphens.

    `[[area]]` tables take the same keys, and are returned as a list under "area".
    An optional `version` is checked and left out. Values are the caller's to check.
    """
    faults: list[str] = []
    settings = _rename(_parse(path), [*known, "version", "area"], str(path), faults)
    _check_version(path, settings.pop("version", VERSION))
    areas = settings.get("area", [])
    if not isinstance(areas, list) or not all(isinstance(area, dict) for area in areas):
        faults.append(f"{path}: start each area with [[area]], in double brackets.")
    elif areas:
        settings["area"] = [
            _rename(area, known, f"{path}, area {number}", faults)
            for number, area in enumerate(areas, start=1)
        ]
    raise_faults(faults)
    return settings


def _parse(path: FilePath) -> dict[str, Any]:
    text, doubt = decode(path, read_bytes(path, MAX_MB))
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write one key = value a line, with a decimal "
            "point in numbers, straight quotes around text, and true or false in lower case."
        ) from error
    if doubt and not str(settings).isascii():
        raise InputError(f"{path} is in an unknown code page, or mixes two. Save it as UTF-8.")
    return settings


def _check_version(path: FilePath, version: object) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: write version = {VERSION}, not {version!r}.")
    if version > VERSION:
        raise InputError(
            f"{path} has version {version}, but this release reads version {VERSION}. "
            "Upgrade pypsa_ffr."
        )


def _rename(
    settings: dict[str, Any], known: Collection[str], place: str, faults: list[str]
) -> dict[str, Any]:
    """The settings under their standard keys. Other keys add to `faults`."""
    standard = {key(name): name for name in known}
    renamed = {}
    for word, value in settings.items():
        name = standard.get(key(word))
        if name is None and isinstance(value, dict):
            faults.append(
                f"{place}: remove the line [{word}]; sections are [[area]] and [kinds.NAME]."
            )
        elif name is None:
            hint = suggestion(word.casefold(), known) or f" The keys are {listing(known, 40)}."
            faults.append(f"{place}: unknown key {word!r}.{hint}")
        elif name in renamed:
            faults.append(f"{place}: {name!r} is set twice.")
        else:
            renamed[name] = value
    return renamed
