"""An area's AC network over its snapshots: the buses, the branches, and which are in service."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.grid.wiring import Wiring, passive_part, require_impedances
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES, islands
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.physics import Array

_ENDS = ("min", "max")
# A branch that was not built counts with so many times its reactance, so that it splits no network.
_OPEN = 1e6


@dataclass(frozen=True, eq=False)
class Branches:
    """The Lines and then the Transformers that join `buses`."""

    tables: Tables
    buses: pd.Index
    names: dict[str, pd.Index]  # by component
    is_solved: bool = False  # whether it is known which extendable ones were built

    @classmethod
    def around(cls, tables: Tables, bus: str, area: pd.Index) -> Self:
        """The sub-network of `bus`. Raises if it has no branch, or reaches outside the `area`."""
        island = islands(tables.whole)
        buses = island.index[island == island[bus]]
        if len(buses) == 1:
            raise InputError(
                f"on_grid=True needs impedances, and no Line or Transformer joins the bus {bus!r}. "
                "Use a network with its branches, each with its reactance x, or leave on_grid out."
            )
        if len(outside := buses.difference(area)):
            raise InputError(
                f"The buses {listing(outside)} are wired to the area and are not in it, so "
                "on_grid=True cannot follow the flows; add them with buses=."
            )
        statics = {c: tables.static(c) for c in PASSIVE_BRANCHES}
        inside = {c: s["bus0"].isin(buses) & s["bus1"].isin(buses) for c, s in statics.items()}
        return cls(tables, buses, {c: s.index[inside[c]] for c, s in statics.items()})

    @property
    def labels(self) -> list[str]:
        return [f"{c} {name!r}" for c, names in self.names.items() for name in names]

    @cached_property
    def _passive(self) -> list[pypsa.Network]:
        n = self.tables.n
        return [passive_part(self.tables, s) for s in (n.scenarios if n.has_scenarios else [None])]

    def per_unit(self, attr: str) -> Array:
        """Shape (scenario, 1, branch): a static value, with the standard types applied."""
        rows = [
            [n.components[c].static.reindex(index=names, columns=[attr]) for c, names in own]
            for n, own in ((n, self.names.items()) for n in self._passive)
        ]
        return np.array([[np.concatenate([t.to_numpy(float)[:, 0] for t in row])] for row in rows])

    @cached_property
    def active(self) -> np.ndarray:
        """Shape (scenario, snapshot, branch)."""
        return np.concatenate([self.tables.active(c, own) for c, own in self.names.items()], -1)

    @property
    def _unbuilt(self) -> np.ndarray:
        """Shape (scenario, branch)."""
        grows, size = (
            np.hstack([self.tables.read(c, attr, own)[:, 0] for c, own in self.names.items()])
            for attr in ("s_nom_extendable", "s_nom_opt")
        )
        return np.asarray((grows > 0) & (size < 1e-3) & size.any())

    @cached_property
    def _states(self) -> tuple[list[Wiring], np.ndarray]:
        wirings: list[Wiring] = []
        which, active = np.zeros(self.tables.shape, int), self.active
        statics = [self.tables.static(c).loc[names] for c, names in self.names.items()]
        ends = np.column_stack(
            [self.buses.get_indexer(np.concatenate([s[f"bus{i}"] for s in statics])) for i in "01"]
        )
        x, r = (self.per_unit(attr)[:, 0] for attr in ("x_pu_eff", "r_pu_eff"))
        x = np.where(self._unbuilt & self.is_solved, x * _OPEN, x)
        for scenario, passive in enumerate(self._passive):
            for c, names in self.names.items():
                used = names[self.tables.active(c, names)[scenario].any(axis=0)]
                require_impedances(c, passive.components[c].static.loc[used])
            is_new = np.r_[True, (active[scenario, 1:] != active[scenario, :-1]).any(axis=1)]
            which[scenario] = len(wirings) + is_new.cumsum() - 1
            for on in active[scenario, is_new]:
                values = on / np.where(on, x[scenario], 1), np.where(on, r[scenario], 0)
                wirings.append(Wiring(ends, *values, len(self.buses)))
        return wirings, which

    @property
    def wirings(self) -> list[Wiring]:
        return self._states[0]

    @property
    def which(self) -> np.ndarray:
        """By scenario and snapshot, the position of its wiring."""
        return self._states[1]

    def shifts(self, attr: str = "phase_shift") -> Array:
        """Shape (scenario, snapshot, branch): the degrees by which each branch turns the phase."""
        lines, names = self.names.values()
        given = self.tables.read("Transformer", attr, names)
        if attr == "phase_shift":
            is_typed = (self.tables.text("Transformer", "type", names) != "").to_numpy()
            given = np.where(is_typed, self.per_unit(attr)[..., len(lines) :], given)
        return np.pad(given, [(0, 0), (0, 0), (len(lines), 0)])

    def solved_shifts(self) -> Array:
        """As `shifts`, with those that the optimiser has chosen."""
        lines, names = self.names.values()
        low, high = (self.tables.read("Transformer", f"phase_shift_{a}", names) for a in _ENDS)
        is_chosen = np.pad(low < high, [(0, 0), (0, 0), (len(lines), 0)])
        return np.where(is_chosen, self.shifts("phase_shift_opt"), self.shifts())

    def flows(self, injections: Array, degrees: Array) -> Array:
        """The MW in each branch, for balanced MW by scenario, snapshot and bus."""
        flows = np.zeros(self.active.shape)
        for i, wiring in enumerate(self.wirings):
            at = self.which == i
            turned = np.radians(degrees[at]) * wiring.susceptance
            flows[at] = wiring.flows(injections[at] + turned @ wiring.incidence) - turned
        return flows
