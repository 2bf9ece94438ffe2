"""The totals that explain a saving: limits that bind, plant online, CO₂ and the sites' pay."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.limits import limit_constraints
from pypsa_ffr.errors import InputError, SolveError
from pypsa_ffr.hooks import Chain
from pypsa_ffr.network.attributes import FALL
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.binding import binding
from pypsa_ffr.results.emissions import emissions
from pypsa_ffr.results.report import Report
from pypsa_ffr.security import areas_of
from pypsa_ffr.solver.api import Options, cost_of_model
from pypsa_ffr.studies.solving.totals import hours, paid


def reasons(
    n: pypsa.Network, hooks: Chain, reports: Mapping[str, Report], sites: pd.Index
) -> pd.Series:
    """Figures that add up over parts of a horizon, as those of `totals` do."""
    tables = Tables(n)
    by_snapshot = {
        "units_online": _units_online(tables),
        "inertia": sum(report.table["inertia"].to_numpy() for report in reports.values()),
        "co2": emissions(tables),
        "site_response": tables.read("Load", FALL.response, sites).sum(axis=-1),
    }
    for area in hooks.areas:
        for limit, binds in binding(n.model, Area(tables, area), reports[area.name]).items():
            by_snapshot[f"{limit}_binds"] = np.logical_or(
                binds, by_snapshot.get(f"{limit}_binds", 0)
            )
    figures = {name: hours(tables).ravel() @ np.ravel(each) for name, each in by_snapshot.items()}
    spent = paid(tables, "Load", FALL.response, FALL.cost)[tables.names("Load").isin(sites)].sum()
    return pd.Series(
        {**figures, "site_revenue": _revenue(n, hooks, sites), "site_response_cost": spent}
    )


def cost_without_limits(n: pypsa.Network, hooks: Chain, gap: float) -> float:
    """Solve the model of `n` again with no frequency limit, in place; NaN if that fails."""
    for area in hooks.areas:
        for name in (area.name, area.mirrored().name):
            n.model.remove_constraints(limit_constraints(n.model, name))
    try:
        return cost_of_model(n, hooks, Options(gap, workers=1))
    except SolveError:
        return np.nan


def _units_online(tables: Tables) -> np.ndarray:
    """Committable Generators and Links that are on; NaN if there are none."""
    shedders, on = tables.names("Generator")[sheds_load(tables)], []
    for component in ("Generator", "Link"):
        static = tables.static(component)
        names = static.index[static["committable"].astype(bool)]
        names = names.difference(shedders) if component == "Generator" else names
        on.append(tables.status(component, names) * tables.active(component, names))
    units = np.concatenate(on, axis=-1)
    return units.sum(axis=-1) if units.size else np.full(tables.shape, np.nan)


def _revenue(n: pypsa.Network, hooks: Chain, sites: pd.Index) -> float:
    """What the `sites` earn for response, with the commitment fixed; NaN without prices."""
    try:
        earned = pd.concat([area.prices(n).revenue["total"] for area in areas_of(hooks)])
    except (InputError, SolveError):
        return np.nan
    return float(earned[earned.index.isin([("Load", site) for site in sites])].sum())
