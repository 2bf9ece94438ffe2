"""The audit's own view of a component, through the tables that PyPSA gives its optimiser.

The constraints read the network through `Tables` and `Fleet`. `Reading` has its own rules for gaps
in PyPSA's inputs, lifetimes, ports and capacities, so that one misreading of those cannot fool
both. It does rely on `Tables` for names, snapshots and static tables, and `column` reads results
and this package's columns with `Tables.read`, including its defaults and its rule for gaps.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from pypsa_ffr.network.tables import Tables, times

_CAPACITY = {"Store": "e_nom", "Line": "s_nom", "Transformer": "s_nom"}
_FLOW = {"Link": "p0", "Line": "p0", "Transformer": "p0"}


class Reading:
    """Inputs and results of some assets of one component, by default all of them.

    Arrays have the shape (scenario, snapshot, asset).
    """

    def __init__(self, tables: Tables, component: str, names: pd.Index | None = None) -> None:
        self.tables, self.component = tables, component
        self.names = tables.names(component) if names is None else names
        self.shape = (*tables.shape, len(self.names))
        self._c = tables.n.components[component]
        self._keys = tables.keys(self.names)

    def given(self, attr: str, absent: float = 0.0) -> np.ndarray:
        """One of PyPSA's inputs, with its gaps as NaN; `absent` if the component has none such."""
        if attr not in self._c.static or not len(self.names):
            return np.full(self.shape, absent)
        if self.has_series(attr).any():
            n = self.tables.n
            return self._array(
                n.get_switchable_as_dense(self.component, attr, self.tables.snapshots)
            )
        static = self._c.static[attr].reindex(self._keys).to_numpy(float)
        return np.broadcast_to(static.reshape(self.shape[0], 1, -1), self.shape)

    def known(self, attr: str) -> np.ndarray:
        """As `given`, with zero for a gap."""
        values = self.given(attr)
        return np.where(np.isnan(values), 0.0, values)

    def column(self, attr: str, default: float | None = None) -> np.ndarray:
        """A result, or one of our own columns."""
        return self.tables.read(self.component, attr, self.names, default)

    def has_series(self, attr: str) -> np.ndarray:
        """Shape (asset,): whether the asset has a time series of `attr`."""
        series = self._c.dynamic.get(attr)
        if series is None or series.empty:
            return np.zeros(len(self.names), bool)
        return self.names.isin(series.columns.get_level_values(-1))

    def _array(self, table: pd.DataFrame) -> np.ndarray:
        values = table.reindex(columns=self._keys).to_numpy(float)
        return values.reshape(self.shape[1], self.shape[0], -1).swapaxes(0, 1)

    @cached_property
    def active(self) -> np.ndarray:
        if not (len(self.names) and self.tables.n.has_periods):
            return self.given("active") > 0
        return self._array(self._c.get_activity_mask(self.tables.snapshots)) > 0

    @cached_property
    def p(self) -> np.ndarray:
        """The dispatch. PyPSA may leave an old one on an asset that is no longer active."""
        return self.column(_FLOW.get(self.component, "p")) * self.active

    @cached_property
    def committable(self) -> np.ndarray:
        return self.given("committable") > 0

    @cached_property
    def extendable(self) -> np.ndarray:
        return self.given(f"{self.nominal}_extendable") > 0

    @property
    def nominal(self) -> str:
        return _CAPACITY.get(self.component, "p_nom")

    @cached_property
    def has_sizes(self) -> bool:
        """Whether optimised capacities are set. A schedule from another tool has none."""
        return bool(self._c.static[f"{self.nominal}_opt"].any())

    @cached_property
    def capacity(self) -> np.ndarray:
        """What is built, within what the network allows now."""
        built = np.minimum(self.known(f"{self.nominal}_opt"), self.given(f"{self.nominal}_max"))
        return times(np.where(self.extendable, built, self.known(self.nominal)), self.active)

    @cached_property
    def committed(self) -> np.ndarray:
        """The capacity that is switched on. PyPSA leaves a status of 1 throughout out of a file."""
        status, module = self.column("status", 1.0).clip(0), self.known("p_nom_mod")
        on = times(status, np.where(module > 0, module, self.capacity))
        return np.where(self.committable, np.minimum(on, self.capacity), self.capacity)

    def ports(self) -> Iterator[tuple[str, pd.Index, np.ndarray]]:
        """Each port's suffix and buses, and the MW that it puts there for each MW of `p`."""
        static = self.tables.static(self.component).loc[self.names]
        for port in getattr(self._c, "ports", [""]):
            if self.component == "Process":
                gain = self.known(f"rate{port}")
            elif port == "":
                gain = self.known("sign")
            elif self.component == "Link" and port != "0":
                gain = self.known("efficiency" if port == "1" else f"efficiency{port}")
            else:
                gain = np.full(self.shape, -1.0 if port == "0" else 1.0)
            buses = pd.Index(static[f"bus{port}"], object)
            yield port, buses, gain * self.active * buses.isin(self.tables.names("Bus"))

    def injection(self, port: str, gain: np.ndarray) -> np.ndarray:
        """The MW that each asset puts into the bus of one of its `ports`."""
        if port:
            return -self.column(f"p{port}") * self.active
        return gain * (self.known("p_set") if self.component == "Load" else self.p)

    def gain_into(self, buses: pd.Index) -> np.ndarray:
        return np.sum([gain * own.isin(buses) for _, own, gain in self.ports()], axis=0)

    @cached_property
    def is_linear(self) -> np.ndarray:
        """Shape (asset,): whether every port follows `p` at once and in proportion."""
        linear = np.ones(len(self.names), bool)
        for attr in self._c.static.filter(regex=r"^delay\d*$"):
            linear &= ~self.known(attr).any(axis=(0, 1))
        for attr, curves in getattr(self._c, "piecewise", {}).items():
            if "cost" not in attr and not curves.empty:
                linear &= ~self.names.isin(curves.columns.get_level_values("name"))
        return linear
