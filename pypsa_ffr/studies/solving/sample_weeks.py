"""The parts of a horizon that a study solves, each as a network that stands on its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError, raise_faults
from pypsa_ffr.hooks import Chain, Snapshots
from pypsa_ffr.network import stored
from pypsa_ffr.network.attributes import RESULTS
from pypsa_ffr.network.settings import MEGAWATTS
from pypsa_ffr.network.tables import copy_network, select_snapshots
from pypsa_ffr.security import FrequencySecurity
from pypsa_ffr.studies.solving.whole_horizon import scale_to, stored_energy, ties

WEEK = 168  # h

_OWN_RESULTS = (*RESULTS, stored.MARKER, stored.PENDING)


@dataclass(frozen=True)
class Part:
    """An unsolved network, and the factor that scales its totals up to what it stands for.

    A part that is made of separate days has `day`, the number of each snapshot's day, and
    `day_weights`, a further factor for each of them.
    """

    n: pypsa.Network
    weight: float = 1.0
    doubts: tuple[str, ...] = ()
    day: np.ndarray | None = None
    day_weights: np.ndarray | None = None

    @property
    def days(self) -> np.ndarray:
        """The number of each snapshot's day, from 0."""
        return day_numbers(self.n) if self.day is None else self.day

    @property
    def factors(self) -> np.ndarray:
        """The factor on each snapshot's totals."""
        days = self.days
        by_day = np.ones(days[-1] + 1) if self.day_weights is None else self.day_weights
        return np.asarray(self.weight * by_day[days])


def day_numbers(n: pypsa.Network) -> np.ndarray:
    """Days are 24 h from the first snapshot. A longer snapshot is a day of its own."""
    hours = n.snapshot_weightings["stores"].to_numpy()
    return np.unique((hours.cumsum() - hours + 1e-6) // 24, return_inverse=True)[1]


def split(n: pypsa.Network, snapshots: Snapshots, weeks: int | None) -> list[Part]:
    """The `snapshots` of `n` as one part, or as sample `weeks`. `n` is not changed."""
    whole = unsolved(n, select_snapshots(n, snapshots))
    if weeks is None:
        return [Part(whole, doubts=tuple(scale_to(whole, n)))]
    raise_faults(_week_faults(whole, weeks))
    doubts = tuple(stored_energy(whole))
    return [Part(unsolved(whole, week), weight, doubts) for week, weight in _sample(whole, weeks)]


def labelled(hooks: Chain, snapshots: pd.Index) -> Chain:
    """`hooks` with each list of MW as a Series, so that it fits any part of `snapshots`."""

    def series(name: str, value: Any) -> Any:
        if not np.ndim(value) or isinstance(value, pd.Series):
            return value
        if len(value) != len(snapshots):
            raise InputError(
                f"{name} has {len(value)} values for {len(snapshots)} snapshots; give one "
                "number, or one for each of the network's snapshots."
            )
        return pd.Series(np.asarray(value, float), snapshots)

    def label(area: FrequencySecurity) -> FrequencySecurity:
        return replace(area, **{name: series(name, getattr(area, name)) for name in MEGAWATTS})

    return hooks.with_areas(label)


def outputs(component: pypsa.Components) -> pd.Index:
    """The attributes that PyPSA computes."""
    return component.defaults.index[component.defaults["status"] == "Output"]


def unsolved(n: pypsa.Network, snapshots: pd.Index) -> pypsa.Network:
    """A copy of `n` on `snapshots`. Results are dropped, or PyPSA would start from them."""
    n = copy_network(n)
    for component in n.components:
        for attr, table in list(component.dynamic.items()):
            if attr in outputs(component):
                component.dynamic[attr] = table.iloc[:, :0]
            elif attr in _OWN_RESULTS or attr.startswith("mu_"):
                del component.dynamic[attr]
    if not snapshots.equals(n.snapshots):
        n.set_snapshots(snapshots)
    return n


def _sample(n: pypsa.Network, weeks: int) -> Iterator[tuple[pd.Index, float]]:
    """The middle week of each of `weeks` equal spans, and the span's weight over the week's."""
    hours, weights = (n.snapshot_weightings[c].to_numpy() for c in ("stores", "objective"))
    middles = hours.cumsum() - hours / 2
    span = hours.sum() / weeks
    for start in span * np.arange(weeks):
        first = start + (span - WEEK) / 2
        # If the span has room, start the week at the same time of day as the horizon.
        first = first // 24 * 24 if first // 24 * 24 >= start else first
        in_span = (middles >= start) & (middles < start + span)
        in_week = (middles >= first) & (middles < first + WEEK)
        if not weights[in_week].sum() > 0:
            raise InputError(
                f"weeks is {weeks}, and the week from hour {first:.0f} has no snapshot with a "
                "weight. Leave weeks out."
            )
        yield n.snapshots[in_week], float(weights[in_span].sum() / weights[in_week].sum())


def _week_faults(n: pypsa.Network, weeks: int) -> Iterator[str]:
    hours = n.snapshot_weightings["stores"].sum()
    if not isinstance(weeks, Integral) or isinstance(weeks, bool) or weeks < 1:
        yield f"weeks is {weeks!r}; use a whole number of 1 or more, or None for every snapshot."
    elif weeks * WEEK > hours + 1e-6:
        yield (
            f"weeks is {weeks}, and the horizon of {hours:g} h holds {int(hours // WEEK)}; "
            "ask for no more, or leave weeks out."
        )
    if tied := list(ties(n)):
        yield (
            f"weeks is {weeks!r}, but a week cannot be solved on its own with {'; '.join(tied)}. "
            "Remove these, or leave weeks out."
        )
