"""Units that cannot start or stop, as their ramp limits leave no output at which to do it.

The relaxation does not see this: it lets a status creep towards 0 or 1, which no dive can round.
"""

import logging
from collections.abc import Iterator
from functools import partial
from itertools import permutations, product
from typing import NamedTuple

import linopy
import numpy as np
import pandas as pd

from pypsa_ffr.constraints.builder import in_order
from pypsa_ffr.constraints.commitment import COMMITTABLE
from pypsa_ffr.errors import named
from pypsa_ffr.network.tables import Tables, anywhere

logger = logging.getLogger(__name__)

_RAMPS = {"start_up": "ramp_limit_up", "shut_down": "ramp_limit_down"}


class _Obstacle(NamedTuple):
    """Why one component's assets cannot make a `switch`, and where that is so."""

    component: str
    switch: str
    reason: str
    names: pd.Index
    labels: np.ndarray  # of the switches, by scenario, snapshot and asset
    holds: np.ndarray


def impossible_switches(model: linopy.Model, tables: Tables) -> np.ndarray:
    """The labels of the start-ups and shut-downs that no integer commitment can have."""
    found = [each.labels[each.holds] for each in _obstacles(model, tables)]
    return np.concatenate([np.zeros(0, int), *found])


def warn_of_unswitchable_units(model: linopy.Model, tables: Tables) -> None:
    for each in _obstacles(model, tables):
        if each.holds.any():
            assets = named(each.component, each.names[anywhere(each.holds)])
            logger.warning("%s: %s", assets, each.reason.format(each.switch.replace("_", " ")))


def _obstacles(model: linopy.Model, tables: Tables) -> Iterator[_Obstacle]:
    for component, (switch, other) in product(COMMITTABLE, permutations(_RAMPS)):
        if (variable := f"{component}-{switch}") not in model.binaries:
            continue
        labels = model.variables[variable].labels
        names, own = labels.indexes["name"], in_order(labels).reshape(*tables.shape, -1)
        read = partial(tables.read, component, names=names)
        is_plain = (read("p_nom") > 0) & (read("p_nom_extendable") + read("maintainable") == 0)
        is_plain &= (read("p_nom_mod") == 0) & (own >= 0)
        least, most = read("p_min_pu"), read("p_max_pu")
        limit, other_limit, other_ramp = (
            read(attr, default=1.0)
            for attr in (f"ramp_limit_{switch}", f"ramp_limit_{other}", _RAMPS[other])
        )
        if switch == "shut_down":  # It is the output of the snapshot before that counts.
            least, most = (np.roll(each, 1, axis=1) for each in (least, most))
            is_plain[:, 0] = False
        has_row = {each: _has_row(model, tables, component, each, names) for each in _RAMPS}
        # PyPSA's row for the other direction asks this much of a unit that has just switched.
        needed = other_limit - other_ramp
        most = np.where(has_row[switch], np.minimum(most, limit), most)
        reasons = {
            f"ramp_limit_{switch} is below p_min_pu, so it cannot {{}}. Raise it to p_min_pu to "
            "allow that.": has_row[switch] & (limit < least - 1e-6),
            f"ramp_limit_{other} less {_RAMPS[other]} is above p_max_pu or ramp_limit_{switch}, "
            f"so under PyPSA's ramp limits it cannot {{}}. Lower ramp_limit_{other}, which is 1 if "
            "it is not set, to allow that.": has_row[other] & (needed > most + 1e-6) & (needed > 0),
        }
        for reason, holds in reasons.items():
            yield _Obstacle(component, switch, reason, names, own, holds & is_plain)


def _has_row(
    model: linopy.Model, tables: Tables, component: str, switch: str, names: pd.Index
) -> np.ndarray:
    """Where the model has the ramp limit in the direction of `switch`."""
    if (name := f"{component}-p-{_RAMPS[switch]}") not in model.constraints:
        return np.zeros((*tables.shape, len(names)), bool)
    labels = model.constraints[name].labels.reindex(name=names, fill_value=-1)
    return np.asarray(in_order(labels).reshape(*tables.shape, -1) >= 0)
