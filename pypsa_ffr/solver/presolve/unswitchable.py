"""Units that cannot start or stop, as their start-up or shut-down ramp is below their minimum.

The relaxation does not see this: it lets a status creep towards 0 or 1, which no dive can round.
"""

import logging
from collections.abc import Iterator

import linopy
import numpy as np
import pandas as pd

from pypsa_ffr.constraints.builder import in_order
from pypsa_ffr.constraints.commitment import COMMITTABLE
from pypsa_ffr.errors import named
from pypsa_ffr.network.tables import Tables, anywhere

logger = logging.getLogger(__name__)

_RAMPS = {"start_up": "ramp_limit_up", "shut_down": "ramp_limit_down"}


def impossible_switches(model: linopy.Model, tables: Tables) -> np.ndarray:
    """The labels of the start-ups and shut-downs that no integer commitment can have."""
    found = [labels[impossible] for *_, labels, impossible in _switches(model, tables)]
    return np.concatenate([np.zeros(0, int), *found])


def warn_of_unswitchable_units(model: linopy.Model, tables: Tables) -> None:
    for component, switch, names, _, impossible in _switches(model, tables):
        if impossible.any():
            logger.warning(
                "%s: ramp_limit_%s is below p_min_pu, so it cannot %s. Raise it to p_min_pu to "
                "allow that.",
                named(component, names[anywhere(impossible)]),
                switch,
                switch.replace("_", " "),
            )


def _switches(
    model: linopy.Model, tables: Tables
) -> Iterator[tuple[str, str, pd.Index, np.ndarray, np.ndarray]]:
    """The component, the switch, its assets' names, its labels, and where it is impossible."""
    for component in COMMITTABLE:
        for switch, ramp in _RAMPS.items():
            variable, constraint = f"{component}-{switch}", f"{component}-p-{ramp}"
            if variable in model.binaries and constraint in model.constraints:
                labels = model.variables[variable].labels
                names = labels.indexes["name"]
                ramps = model.constraints[constraint].labels.reindex(name=names, fill_value=-1)
                own, rows = (in_order(a).reshape(*tables.shape, -1) for a in (labels, ramps))
                impossible = _too_slow(tables, component, switch, names) & (own >= 0) & (rows >= 0)
                yield component, switch, names, own, impossible


def _too_slow(tables: Tables, component: str, switch: str, names: pd.Index) -> np.ndarray:
    def read(attr: str, default: float = 0.0) -> np.ndarray:
        return tables.read(component, attr, names, default)

    is_plain = (read("p_nom") > 0) & (read("p_nom_extendable") + read("maintainable") == 0)
    is_plain &= read("p_nom_mod") == 0
    slow = is_plain & (read(f"ramp_limit_{switch}", 1.0) < read("p_min_pu") - 1e-6)
    if switch == "shut_down":  # It is the snapshot before that must be at the ramp or below.
        slow = np.pad(slow[:, :-1], [(0, 0), (1, 0), (0, 0)])
    return slow
