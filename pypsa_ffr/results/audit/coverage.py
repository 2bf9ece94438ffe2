"""Which snapshots have results that can be trusted."""

import numpy as np

from pypsa_ffr.constraints.builder import model_snapshots
from pypsa_ffr.constraints.formulation import applied_areas
from pypsa_ffr.network import stored
from pypsa_ffr.network.attributes import FALL, PROVIDERS
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.tables import Tables, attached_model

_DISPATCH = (("Load", "p"), ("Generator", "p"), ("StorageUnit", "p"), ("Link", "p0"))


class Coverage:
    """Masks over the network's snapshots that say how each was solved.

    Attributes
    ----------
    due
        A solve was tried, so the snapshot must have a secure schedule.
    solved
        The snapshot has results, and no later solve failed on it.
    scheduled
        The snapshot's response tables come from the hook.
    failure
        A phrase that says why results are missing, if that is known.
    """

    def __init__(self, area: Area) -> None:
        tables = area.tables
        directions, pending = stored.marked(tables, area.buses), stored.pending(tables)
        marked, self._both_ways = directions > 0, directions > 1
        has_response = any(tables.has_series(component, "response") for component in PROVIDERS)
        is_marked = tables.has_series("Bus", stored.MARKER)
        self.scheduled = marked.copy() if is_marked else np.full(len(marked), has_response)
        dispatched = [tables.read(c, a, tables.names(c)).any(axis=(0, 2)) for c, a in _DISPATCH]
        self.due = np.any([marked, pending, *dispatched], axis=0)
        self.solved = self.due & ~pending
        self.failure = "a solve failed or was not run" if pending.any() else ""
        self._read_last_solve(tables)

    def holds(self, area: Area) -> np.ndarray:
        """For each of the area's snapshots, whether the hook scheduled its direction."""
        return (self.scheduled & (self._both_ways | (area.direction is FALL)))[
            area.tables.positions
        ]

    def _read_last_solve(self, tables: Tables) -> None:
        if (model := attached_model(tables.n)) is None:
            return
        last = tables.n.snapshots.isin(model_snapshots(tables.n, model))
        self.due |= last
        if model.status == "initialized":
            return
        # PyPSA also says "ok" if the solver gave up, or ran out of time before any solution.
        is_empty = model.termination_condition == "time_limit" and model.objective.value == np.inf
        if model.status != "ok" or model.termination_condition == "unknown" or is_empty:
            self.solved[last] = False
            self.failure = f"the last solve ended as {model.termination_condition!r}"
        elif model.termination_condition != "user_interrupt":
            self.solved[last] = True
            self.scheduled[last] &= bool(applied_areas(model))
