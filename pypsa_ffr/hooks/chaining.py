"""Several hooks as one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import pandas as pd
import pypsa

from pypsa_ffr.constraints.points import OperatingPoints
from pypsa_ffr.errors import InputError, collect, raise_faults
from pypsa_ffr.grid.layout import AreaGrid
from pypsa_ffr.hooks.areas import Snapshots, apply_areas
from pypsa_ffr.network.checks.faults import check_area
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.settings import Settings, not_an_instance
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.audit.verify import audited, verify
from pypsa_ffr.results.report import CombinedReport, Report

Hook = Callable[[pypsa.Network, pd.Index], None]


@dataclass(frozen=True)
class Chain:
    """A hook that applies `hooks` in order."""

    hooks: tuple[Hook, ...]

    def __call__(self, n: pypsa.Network, snapshots: pd.Index) -> None:
        """Every area is checked before the first is written to `n`."""
        self.apply(n, snapshots)

    def apply(
        self, n: pypsa.Network, snapshots: pd.Index, learn: bool = False
    ) -> list[OperatingPoints]:
        """Call the hooks. `learn` and the result are those of `apply_areas`."""
        waiting, points = self.areas, []
        for is_area, run in groupby(self.hooks, lambda hook: isinstance(hook, Settings)):
            hooks: list = list(run)
            if is_area:
                waiting = waiting[len(hooks) :]
                points += apply_areas(n, snapshots, hooks, waiting, learn)
            else:
                for hook in hooks:
                    hook(n, snapshots)
        return points

    def with_areas(self, change: Callable[[Any], Hook]) -> "Chain":
        """The same hooks, with each area changed."""
        return Chain(tuple(change(h) if isinstance(h, Settings) else h for h in self.hooks))

    def check(self, tables: Tables) -> None:
        """Raise one `InputError` with the faults of all areas."""
        areas = tuple(self.areas)
        collect(partial(check_area, Area(tables, area, areas)) for area in areas)
        collect(partial(AreaGrid.both_ways, Area(tables, area, areas)) for area in areas)

    @property
    def areas(self) -> list[Settings]:
        """The hooks that are a `FrequencySecurity`, which this layer knows as its `Settings`."""
        hooks: tuple[object, ...] = self.hooks
        return [hook for hook in hooks if isinstance(hook, Settings)]

    def verify(self, n: pypsa.Network, snapshots: Snapshots = None) -> Report | CombinedReport:
        """Audit every area. With one area, this is that area's report."""
        if not self.areas:
            raise InputError("The chain holds no FrequencySecurity, so there is nothing to verify.")
        reports = {a.name: verify(*audited(n, a, snapshots, tuple(self.areas))) for a in self.areas}
        return CombinedReport(reports) if len(reports) > 1 else reports[self.areas[0].name]


def chain(*hooks: Hook | None) -> Chain:
    """One hook from several: more synchronous areas, or your own constraints. None is skipped."""
    given = [hook for hook in hooks if hook is not None]
    raise_faults(
        not_an_instance(hook)
        for hook in given
        if isinstance(hook, type) and issubclass(hook, Settings)
    )
    raise_faults(
        f"{hook!r:.60} is not a hook; pass a FrequencySecurity or a function of (n, snapshots)."
        for hook in given
        if not callable(hook)
    )
    parts = (hook.hooks if isinstance(hook, Chain) else [hook] for hook in given)
    return Chain(tuple(hook for part in parts for hook in part))
