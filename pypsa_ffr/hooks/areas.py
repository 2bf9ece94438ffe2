"""Adding synchronous areas to a model: all are checked before the first is written."""

import hashlib
import json
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.builder import Builder
from pypsa_ffr.constraints.formulation import applied_areas, formulate
from pypsa_ffr.constraints.points import OperatingPoints
from pypsa_ffr.constraints.providers import check_model
from pypsa_ffr.constraints.regions import Region, regions_for
from pypsa_ffr.errors import InputError, collect
from pypsa_ffr.grid.layout import AreaGrid
from pypsa_ffr.network import stored
from pypsa_ffr.network.checks.doubts import input_doubts, log_once
from pypsa_ffr.network.checks.faults import check_area
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.network.tables import attached_model, select_snapshots
from pypsa_ffr.results.audit.feasibility import check_attainable

Snapshots: TypeAlias = Sequence | pd.Index | None


class _Plan(NamedTuple):
    """An area that is ready to be added to a model."""

    builder: Builder
    area: Area
    regions: list[list[Region] | None]  # for each direction
    rows: np.ndarray  # true in the snapshots where the limits hold
    fingerprint: str
    standing: str  # whether the cuts are "proven", "tested" or "unchecked"; empty without cuts
    grids: Sequence[AreaGrid] = ()  # for each direction, with `on_grid`


def apply_areas(
    n: pypsa.Network,
    snapshots: Snapshots,
    areas: Sequence[Settings],
    later: Sequence[Settings] = (),
    learn: bool = False,
) -> list[OperatingPoints]:
    """Add `areas` to `n.model`, once they and those to be added `later` have passed all checks.

    With `learn`, the caller must learn the nadir cuts for kinds, at the points that are returned.
    """
    if (model := attached_model(n)) is None:
        raise InputError(
            "The network has no model yet; pass this hook to n.optimize as "
            "extra_functionality, or call n.optimize.create_model() first."
        )
    known = (*areas, *later)
    plans = collect(partial(_plan, n, area, snapshots, known, learn) for area in known)
    taken = applied_areas(model)
    for plan in plans:
        if taken.setdefault(name := plan.builder.area, plan.fingerprint) != plan.fingerprint:
            raise InputError(
                f"The model has an area named {name!r} with other settings or snapshots; "
                "give each FrequencySecurity its own name=."
            )
    points = []
    for plan in plans[: len(areas)]:
        if plan.builder.area not in applied_areas(model):
            points += _apply(n, plan, learn)
    return points


def _plan(
    n: pypsa.Network,
    settings: Settings,
    snapshots: Snapshots,
    others: tuple[Settings, ...],
    learn: bool,
) -> _Plan:
    """Check the input and fit the nadir cuts. Nothing is changed."""
    builder = Builder(n, settings.name)
    area = Area(builder.tables, settings, others)
    rows = area.tables.snapshots.isin(select_snapshots(n, snapshots))[None, :, None]
    stamp = f"{fingerprint(settings)} {hashlib.sha256(rows.tobytes()).hexdigest()}"
    if settings.name in applied_areas(builder.model):
        return _Plan(builder, area, [], rows, stamp, "")
    check_area(area)
    check_model(builder, area)
    grids = AreaGrid.both_ways(area)
    check_attainable(area, rows)
    regions, standings = zip(*(regions_for(each, learn) for each in area.both_ways), strict=True)
    weakest = max(standings, key=("", "proven", "tested", "unchecked").index)
    return _Plan(builder, area, list(regions), rows, stamp, weakest, grids)


def fingerprint(settings: Settings) -> str:
    """A digest by which a model shows the settings that it was built with."""
    return hashlib.sha256(json.dumps(stored.to_json(settings)).encode()).hexdigest()


def _apply(n: pypsa.Network, plan: _Plan, learn: bool) -> list[OperatingPoints]:
    area = plan.area
    log_once(n, input_doubts(area))
    stored.store(n, area.settings, plan.standing, keep_others=bool(applied_areas(n.model)))
    stored.mark(area.tables, area.buses, plan.rows, len(area.both_ways))
    stored.tidy_flags(area.tables)
    how = plan.rows, plan.fingerprint, learn, plan.grids
    return formulate(plan.builder, area, plan.regions, *how)
