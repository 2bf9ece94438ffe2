"""Which snapshots have results that can be trusted."""

import re

import numpy as np

from pypsa_ffr.constraints.builder import model_snapshots
from pypsa_ffr.constraints.formulation import applied_areas
from pypsa_ffr.network import stored
from pypsa_ffr.network.area import Area
from pypsa_ffr.network.attributes import PROVIDERS
from pypsa_ffr.network.tables import Tables, attached_model

# Supply may miss demand by this share of both, plus as many MW: files may hold single precision.
BALANCE_TOLERANCE = 1e-4

_DISPATCH = (("Load", "p"), ("Generator", "p"), ("StorageUnit", "p"), ("Link", "p0"))
_ONE_PORTS = (("Load", "p_set"), ("Generator", "p"), ("StorageUnit", "p"), ("Store", "p"))
_BRANCHES = ("Line", "Transformer", "Link", "Process")


class Coverage:
    """For each of the network's snapshots, what its results rest on.

    Attributes
    ----------
    due
        A solve was tried, so the snapshot must have a secure schedule.
    solved
        It has results, and no later solve failed on it.
    scheduled
        Its response tables come from the hook.
    failure
        Why results are missing, if that is known.
    """

    def __init__(self, area: Area) -> None:
        tables = area.tables
        marked, pending = stored.marked(tables, area.buses), stored.pending(tables)
        has_response = any(tables.has_series(component, "response") for component in PROVIDERS)
        is_marked = tables.has_series("Bus", stored.MARKER)
        self.scheduled = marked.copy() if is_marked else np.full(len(marked), has_response)
        dispatched = [tables.read(c, a, tables.names(c)).any(axis=(0, 2)) for c, a in _DISPATCH]
        self.due = np.any([marked, pending, *dispatched], axis=0)
        self.solved = self.due & ~pending
        self.failure = "a solve failed or was not run" if pending.any() else ""
        self._read_last_solve(tables)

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


def imbalance(area: Area) -> np.ndarray:
    """MW by which the results miss the area's present demand, by scenario and snapshot.

    It is zero unless the network or its results were changed after the solve.
    """
    tables, flows, losses = area.tables, [], 0.0

    def read(component: str, bus: str, *attrs: str) -> np.ndarray:
        static = tables.static(component)
        names = static.index[static[bus].isin(area.buses)]
        return np.prod([tables.read(component, a, names) for a in (*attrs, "active")], axis=0)

    for component, attr in _ONE_PORTS:
        flows.append(read(component, "bus", attr, "sign"))
    for component in _BRANCHES:
        for bus in filter(re.compile(r"bus\d+").fullmatch, tables.static(component).columns):
            flows.append(-read(component, bus, f"p{bus[3:]}"))
        # PyPSA's rolling horizon keeps transmission losses in the flows of its last window only.
        losses += read(component, "bus0", "loss").sum(axis=-1)
    missed = abs(sum(flow.sum(axis=-1) for flow in flows))
    gross = sum(abs(flow).sum(axis=-1) for flow in flows)
    return np.where(missed <= BALANCE_TOLERANCE * (gross + 1) + losses, 0.0, missed)
