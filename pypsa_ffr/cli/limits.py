"""The areas and their limits, from the network, a preset, a TOML file and options."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import pypsa

from pypsa_ffr.errors import listing, raise_faults
from pypsa_ffr.files import read_toml
from pypsa_ffr.hooks import Chain, chain
from pypsa_ffr.nadir import load_model
from pypsa_ffr.network import stored
from pypsa_ffr.presets import preset
from pypsa_ffr.security import FrequencySecurity

_KEYS = [field.name for field in fields(FrequencySecurity)]
# A preset that lacks one of these does not enforce it.
_LIFTED = dict.fromkeys(("rocof_max", "nadir_max", "qss_max"))

Arguments = dict[str, Any]


def read_security(n: pypsa.Network, args: Namespace) -> Chain:
    """The hook for all areas.

    Each of these overrides those before it: the settings stored in the network, --preset, the top
    level of the settings file, its `[[area]]` table, and the other options. A file with `[[area]]`
    tables replaces the stored areas.
    """
    file = read_toml(args.settings, [*_KEYS, "preset"]) if args.settings else {}
    home = args.settings.parent if args.settings else Path()
    layers: list[tuple[Arguments, Arguments]]  # what lies below and above the shared settings
    if own_areas := file.pop("area", []):
        layers = [({}, _expand(area, home)) for area in own_areas]
    else:
        known = stored.load(n).values() if stored.META_KEY in n.meta else [{}]
        layers = [(area, {}) for area in known]
    shared = _expand({"preset": args.preset}, home) | _expand(file, home)
    options = _expand({key: value for key, value in vars(args).items() if key in _KEYS}, Path())
    areas = [FrequencySecurity(**_merged(below, shared, above, options)) for below, above in layers]
    raise_faults(_faults(areas))
    return chain(*areas)


def _merged(*layers: Arguments) -> Arguments:
    """Later layers override earlier ones, and kinds do so one by one."""
    merged: Arguments = {}
    for layer in layers:
        if isinstance(merged.get("kinds"), dict) and isinstance(layer.get("kinds"), dict):
            layer = layer | {"kinds": merged["kinds"] | layer["kinds"]}
        merged |= layer
    return merged


def named_method(name: Any, home: Path = Path()) -> Any:
    """A method's name as it is, or the fitted model in a .json file."""
    return load_model(home / name) if str(name).lower().endswith(".json") else name


def _expand(given: Arguments, home: Path) -> Arguments:
    """With its preset filled in, "none" as None, and a saved nadir model loaded."""
    given = {
        key: None if isinstance(value, str) and value.casefold() == "none" else value
        for key, value in given.items()
    }
    if "nadir_method" in given:
        given["nadir_method"] = named_method(given["nadir_method"], home)
    name = given.pop("preset", None)
    return given if name is None else _LIFTED | preset(name) | given


def _faults(areas: list[FrequencySecurity]) -> Iterator[str]:
    for area in areas:
        if not area.limits and area.zenith_max is None:
            yield (
                f"The area {area.name!r} has no frequency limit. Give --preset NAME, --settings "
                "FILE, or --loss with any of --rocof-max, --nadir-max and --qss-max."
            )
    names = [area.name for area in areas]
    if len(set(names)) < len(names):
        yield f"The areas are named {listing(names)}; give each [[area]] its own name and buses."
    elif len({tuple(area.buses or ()) for area in areas}) < len(areas):
        yield f"The areas {listing(names)} repeat their buses; give each [[area]] its own."
