"""How PyPSA's spatial clustering merges our columns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.dynamics.catalogue import find_kind
from pypsa_ffr.dynamics.kinds import Governor
from pypsa_ffr.errors import InputError, named
from pypsa_ffr.network.attributes import (
    FALL,
    KIND,
    RESULTS,
    RISE,
    TRIP_GROUP,
    Direction,
    attributes_of,
)
from pypsa_ffr.network.model.fleet import in_outage
from pypsa_ffr.network.tables import Tables, as_numbers, as_text, divide

Rule = str | Callable[[pd.Series], Any]


def clustering_strategies(n: pypsa.Network) -> dict[str, dict]:
    """Keyword arguments that let `n.cluster` merge units with inertia and response.

    The merged unit gets:

    - `inertia_constant`, `response_max_pu`, `response_down_max_pu`: the mean weighted by
      capacity, which keeps the totals. If some of the units have outages, inertia is that of
      the worst snapshot.
    - `flexible_share`, `trip_share`: the mean weighted by consumption, in the snapshot in which
      it is lowest (`flexible_share`) or highest (`trip_share`).
    - Costs: the cost if the units share response in proportion to what each can give.
    - Delay, time and duration: the longest.
    - `always_online` if all machines are; `contingency` or `load_shedding` if any is. The whole
      merged unit then trips.

    Units that differ in `grid_forming`, `response_kind` or `trip_group` are not merged, nor are
    governors with different caps. Add data centres that have a `deadline` afterwards.

    Returns
    -------
    dict
        `generator_strategies` and `one_port_strategies`, to which you may add your own.
    """
    if not isinstance(n, pypsa.Network):
        raise InputError(f"n is a {type(n).__name__}: give a pypsa.Network.")
    rules = {c: _Merger(Tables(n), c).rules() for c in ("Generator", "StorageUnit", "Load")}
    return {"generator_strategies": dict(rules["Generator"]), "one_port_strategies": rules}


@dataclass(frozen=True)
class _Merger:
    """The aggregation rules for one component.

    Each rule takes the values of the assets that are merged into one, indexed by their names.
    """

    tables: Tables
    component: str

    def rules(self) -> dict[str, Rule]:
        rules: dict[str, Rule] = {
            "inertia_constant": self._inertia,
            "response_max_pu": "capacity_weighted_average",
            "response_down_max_pu": "capacity_weighted_average",
            "flexible_share": self._share_of_load(np.min),
            "trip_share": self._share_of_load(np.max),
            "response_cost": self._cost(1, FALL),
            "response_cost_quadratic": self._cost(2, FALL),
            "response_down_cost": self._cost(1, RISE),
            "always_online": lambda values: bool(self._of_machines(values).all()),
            "grid_forming": self._grid_forming,
            "contingency": lambda values: bool((as_numbers(values) > 0).any()),
            "load_shedding": _load_shedding,
        }
        for attr in ("response_delay", "response_time", "response_duration"):
            rules[attr] = self._longest(attr)
        own = attributes_of(self.component)
        results = dict.fromkeys(RESULTS, "sum")
        return (
            {attr: rule for attr, rule in rules.items() if attr in own}
            | results
            | {KIND: self._kind, TRIP_GROUP: _one_group}
        )

    def _mean(self, attr: str, names: pd.Index) -> np.ndarray:
        return self.tables.read(self.component, attr, names).mean(axis=(0, 1))

    def _shares_of_response(self, names: pd.Index, way: Direction) -> np.ndarray:
        is_load = self.component == "Load"
        size, share = ("p_set", "flexible_share") if is_load else ("p_nom", way.cap)
        # Units that are yet to be built count a little, so that a group of them has weights.
        most = self._mean(size, names).clip(1e-9) * self._mean(share, names)
        return divide(most, most.sum())

    def _responds(self, names: pd.Index) -> np.ndarray:
        return self._shares_of_response(names, FALL) + self._shares_of_response(names, RISE) > 0

    def _cost(self, power: int, way: Direction) -> Rule:
        """The cost of response that is shared in proportion to what each asset can give."""
        return lambda values: float(
            np.nan_to_num(as_numbers(values)) @ self._shares_of_response(values.index, way) ** power
        )

    def _longest(self, attr: str) -> Rule:
        def rule(values: pd.Series) -> float:
            default = attributes_of(self.component)[attr].defaults[self.component]
            times = np.nan_to_num(as_numbers(values), nan=default)
            responds = self._responds(values.index)
            return float(times[responds].max() if responds.any() else times.max())

        return rule

    def _inertia(self, values: pd.Series) -> float:
        """The capacity-weighted inertia constant in s, in the worst partial outage.

        The merged unit cannot show that only some of its members are out, so it takes the least
        inertia of any snapshot in which one of them is available.
        """
        size = self._mean("p_nom", values.index)
        weights = size / size.sum() if size.sum() > 0 else np.full(len(size), 1 / len(size))
        available = ~in_outage(self.tables, self.component, values.index)[0]
        constants = available @ (weights * np.nan_to_num(as_numbers(values)))
        return float(constants[available.any(axis=1)].min(initial=constants.max()))

    def _kind(self, values: pd.Series) -> str:
        kinds = as_text(values)[self._responds(values.index)]
        if kinds.nunique() > 1:
            raise InputError(
                f"{named(self.component, kinds.index)}: {KIND} differs, so they cannot be merged; "
                "give them one kind, or different carriers."
            )
        kind = kinds.iloc[0] if len(kinds) else ""
        found = find_kind(kind, None)
        caps_differ = any(np.ptp(self._mean(way.cap, values.index)) for way in (FALL, RISE))
        if kind and caps_differ and (found is None or isinstance(found[1], Governor)):
            raise InputError(
                f"{named(self.component, values.index)}: their caps on response differ, so a "
                f"merged {kind!r} would be too steep; give them one cap, or different carriers."
            )
        return kind

    def _share_of_load(self, cautious: Callable[[np.ndarray], float]) -> Rule:
        """A rule that weights a share by consumption, and takes the `cautious` one over time."""

        def rule(values: pd.Series) -> float:
            drawn = self.tables.read("Load", "p_set", values.index)[0].clip(0)
            total = drawn.sum(axis=1)
            shares = divide(drawn @ np.nan_to_num(as_numbers(values)), total)[total > 0]
            return min(float(cautious(shares)), 1.0) if len(shares) else 0.0

        return rule

    def _of_machines(self, flags: pd.Series) -> np.ndarray:
        """The flags of the assets that have inertia, or of all if none has."""
        spins = self._mean("inertia_constant", flags.index) > 0
        return (as_numbers(flags) > 0)[spins | ~spins.any()]

    def _grid_forming(self, values: pd.Series) -> bool:
        flags = self._of_machines(values)
        if flags.any() and not flags.all() and self._mean("inertia_constant", values.index).any():
            raise InputError(
                f"{named(self.component, values.index)}: grid_forming differs, so they cannot be "
                "merged; give inverters and machines different carriers."
            )
        return bool(flags.any())


def _one_group(values: pd.Series) -> str:
    if len(groups := set(as_text(values)) - {""}) > 1:
        raise InputError(
            f"{named('Load', values.index)}: {TRIP_GROUP} differs, so they cannot be merged; give "
            "them one group, or different carriers."
        )
    return groups.pop() if groups else ""


def _load_shedding(values: pd.Series) -> float:
    """The merged flag: 1 if any unit's is true, 0 if all are false, and otherwise NaN."""
    flags = as_numbers(values)
    return 1.0 if (flags > 0).any() else float(flags.max())
