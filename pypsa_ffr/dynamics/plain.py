"""Kinds as plain tables, for JSON and TOML."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from math import inf
from typing import Any

from pypsa_ffr.dynamics.kinds import Block, Droop, Governor
from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion

TYPES: dict[str, type[Block | Droop | Governor]] = {
    "block": Block,
    "droop": Droop,
    "governor": Governor,
}


def kind_to_dict(kind: Block | Droop | Governor) -> dict[str, Any]:
    """The kind's ``type`` and its arguments. A block that never ends has no ``duration``.

    Examples
    --------
    >>> kind_to_dict(Block(0.3, 0.2, 1))
    {'type': 'block', 'trigger': 0.3, 'delay': 0.2, 'time': 1.0}
    """
    for name, cls in TYPES.items():
        if isinstance(kind, cls):
            values = {key: _listed(value) for key, value in vars(kind).items() if value != inf}
            return {"type": name, **values}
    raise InputError(f"{kind!r} is not a kind of response; give a Block, Droop or Governor.")


def kind_from_dict(data: Mapping[str, Any]) -> Block | Droop | Governor:
    """The inverse of `kind_to_dict`. Arguments that have a default may be left out."""
    if not isinstance(data, Mapping):
        raise InputError(f"The kind is {data!r}; give a table with a 'type' and its arguments.")
    name = data.get("type")
    if not isinstance(name, str) or name not in TYPES:
        hint = suggestion(str(name).lower(), TYPES)
        raise InputError(f"The kind's type is {name!r}; use one of {listing(TYPES)}.{hint}")
    arguments = {key: value for key, value in data.items() if key != "type"}
    raise_faults(_key_faults(name, arguments))
    return TYPES[name](**arguments)


def _key_faults(name: str, arguments: dict[str, Any]) -> Iterator[str]:
    needed = {field.name: field.default is MISSING for field in fields(TYPES[name])}
    for key in arguments:
        if key not in needed:
            yield f"A {name} has no {key!r}; it takes {listing(needed)}.{suggestion(key, needed)}"
    for key, is_needed in needed.items():
        if is_needed and key not in arguments:
            yield f"A {name} needs {key!r}; add it."


def _listed(value: Any) -> Any:
    return [_listed(item) for item in value] if isinstance(value, tuple) else value
