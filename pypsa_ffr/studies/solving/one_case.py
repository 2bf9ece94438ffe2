"""The network and the model of one case. Cases that differ only in share can have one model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.builder import Builder
from pypsa_ffr.constraints.objective import Objective
from pypsa_ffr.dynamics import Governor
from pypsa_ffr.hooks import Chain, chain
from pypsa_ffr.network.attributes import FALL, KIND, RISE
from pypsa_ffr.network.edit.data_centers import move_data_centers, set_data_centers
from pypsa_ffr.network.edit.retiming import kinds_by_center, retime_blocks
from pypsa_ffr.network.edit.ups import assign_text_to_sites
from pypsa_ffr.network.model.fleet import deferral_links
from pypsa_ffr.network.tables import Tables, copy_network
from pypsa_ffr.solver.build import Built, Caps, build
from pypsa_ffr.solver.presolve.unswitchable import warn_of_unswitchable_units
from pypsa_ffr.studies.solving.reasons import site_assets
from pypsa_ffr.studies.solving.scenario import Scenario
from pypsa_ffr.value.cases import Case

RAMP = "ramp"  # on the axis `response_kind`, a name for no kind


def network_of(
    scenario: Scenario, n: pypsa.Network, sites: pd.Index, case: Case
) -> tuple[pypsa.Network, Chain]:
    """A copy of `n` with the case's values at the `sites`, and the hooks that go with it."""
    n = copy_network(n)
    if case.bus is not None:
        move_data_centers(n, sites, case.bus)
    if case.response_kind is not None:
        assign_text_to_sites(
            n, KIND, pd.Series(kind_text(case.response_kind, scenario.hooks), sites)
        )
    hooks = scenario.hooks_for(n)
    if case.trip_share is not None:
        set_data_centers(n, sites, trip_share=case.trip_share)
    if case.flexible_share and not (scenario.keeps_times and case.response_kind is None):
        set_data_centers(n, sites, response_time=case.response_time)
        hooks = hooks.with_areas(partial(retime_blocks, n, sites, case.response_time))
    _set_share(n, sites, case.flexible_share)
    return n, hooks


def kind_text(name: str, hooks: Chain) -> str:
    """What the column `response_kind` holds for a value of that axis."""
    is_own = any(name in (area.kinds or {}) for area in hooks.areas)
    return "" if name.strip().casefold() == RAMP and not is_own else name


def _set_share(n: pypsa.Network, sites: pd.Index, share: float) -> None:
    set_data_centers(n, sites, flexible_share=share)
    tables = Tables(n)
    if not share and len(names := site_assets(tables, sites)["StorageUnit"]):
        n.components["StorageUnit"].static.loc[tables.keys(names), "active"] = False


def shares_model(scenario: Scenario, sites: pd.Index, case: Case) -> bool:
    """Whether a smaller share than the case's only lowers the bounds on the sites' response.

    A user's hook may read the share, a governor's slope depends on it, and so does deferral.
    """
    hooks = scenario.hooks
    n = network_of(scenario, scenario.parts[0].n, sites, case)[0]
    tables = Tables(n)
    kinds = (kind for area in hooks.areas for _, kind in kinds_by_center(n, sites, area).values())
    ups = site_assets(tables, sites)["StorageUnit"]
    return not (
        len(hooks.hooks) > len(hooks.areas)
        or any(isinstance(kind, Governor) for kind in kinds)
        or deferral_links(sites).isin(tables.names("Link")).any()
        or tables.read("StorageUnit", "inertia_constant", ups).any()
        or (tables.read("StorageUnit", "p_dispatch_set", ups, np.nan) != 0).any()
    )


@dataclass(frozen=True)
class CaseModel:
    """The model of a case with the flexible `share`. `own` is PyPSA's objective before any hook."""

    tables: Tables
    hooks: Chain
    sites: pd.Index
    share: float
    built: Built
    own: Objective

    @classmethod
    def of(cls, scenario: Scenario, n: pypsa.Network, sites: pd.Index, case: Case) -> Self:
        n, hooks = network_of(scenario, n, sites, case)
        tables, own = Tables(n), []
        hooks.check(tables)
        built = build(tables, chain(lambda n, _: own.append(Objective(n.model)), hooks), {})
        warn_of_unswitchable_units(built.model, tables)
        return cls(tables, hooks, sites, case.flexible_share, built, own[0])

    def offers(self) -> Iterator[tuple[str, np.ndarray]]:
        """By component, the labels of the sites' response; -1 where there is none."""
        builder = Builder(self.tables.n)
        for component, names in site_assets(self.tables, self.sites).items():
            for way in (FALL, RISE):
                yield component, builder.labels(f"{component}-{way.response}", names)

    def at(self, share: float) -> Built:
        """The model for a `share` that is no larger. At 0, the batteries give nothing either."""
        if share == self.share:
            return self.built
        sign, p_set = (self.tables.read("Load", attr, self.sites) for attr in ("sign", "p_set"))
        most = {"Load": share * (-sign * p_set).clip(0), "StorageUnit": np.inf if share else 0.0}
        caps = [
            (at[at >= 0], np.broadcast_to(most[c], at.shape)[at >= 0]) for c, at in self.offers()
        ]
        return self.built._replace(caps=Caps(*map(np.concatenate, zip(*caps, strict=True))))

    @contextmanager
    def showing(self, share: float) -> Iterator[None]:
        """Let the network have this `share` for a while, so that the audit holds it to that."""
        n = self.tables.n
        static = n.components["StorageUnit"].static
        active = static["active"].copy()
        _set_share(n, self.sites, share)
        try:
            yield
        finally:
            n.components["StorageUnit"].static["active"] = active
            _set_share(n, self.sites, self.share)
