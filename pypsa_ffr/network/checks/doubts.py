"""Input that is legal but probably wrong. Each doubt is a sentence that names its assets."""

import logging
import weakref
from collections.abc import Iterable

import pypsa

from pypsa_ffr.network.checks.mistakes import (
    free_spinning,
    misspelt_columns,
    odd_settings,
    odd_values,
    several_islands,
)
from pypsa_ffr.network.checks.unused import (
    exporting_sites,
    idle_flags,
    rigid_data_centers,
    unbacked,
    uncounted,
    undamped,
    unsecured_rises,
    unused_kinds,
    without_lifetime,
)
from pypsa_ffr.network.model.area import Area

logger = logging.getLogger(__name__)

# The doubts that were logged, by the id of a network that is still alive.
_LOGGED: dict[int, set[str]] = {}


def input_doubts(area: Area) -> list[str]:
    """The doubts about the whole network, whichever snapshots `area` has."""
    area = area.whole
    found = [*odd_settings(area), *misspelt_columns(area.tables), *several_islands(area)]
    for fleet in area.fleets.values():
        found += [*odd_values(area.tables, fleet), *free_spinning(area.tables, fleet)]
        found += idle_flags(area, fleet)
    checks = (
        unused_kinds,
        uncounted,
        undamped,
        without_lifetime,
        rigid_data_centers,
        exporting_sites,
        unsecured_rises,
    )
    for check in checks:
        found += check(area)
    for each in area.both_ways:
        found += unbacked(each)
    return list(dict.fromkeys(found))


def log_once(n: pypsa.Network, doubts: Iterable[str]) -> None:
    """Warn of each doubt once for a network, however many windows and areas meet it."""
    if id(n) not in _LOGGED:
        _LOGGED[id(n)] = set()
        weakref.finalize(n, _LOGGED.pop, id(n), None)
    for doubt in doubts:
        if doubt not in _LOGGED[id(n)]:
            _LOGGED[id(n)].add(doubt)
            logger.warning(doubt)
