"""How much of a site its place can take, and which branches stand in the way."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.constraints.builder import Builder
from pypsa_ffr.constraints.commitment import COMMITTABLE
from pypsa_ffr.errors import InputError, SolveError, named
from pypsa_ffr.hooks import chain
from pypsa_ffr.network.edit.data_centers import sizes
from pypsa_ffr.network.model.carriers import is_direct_current, is_electricity
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.model.topology import PASSIVE_BRANCHES, default_area
from pypsa_ffr.network.tables import Tables, anywhere, divide
from pypsa_ffr.solver.api import Options, solve_with
from pypsa_ffr.studies.solving.overheard import overheard
from pypsa_ffr.studies.solving.sample_weeks import unsolved

MOST_SNAPSHOTS, _RUN = 240, 24
# A MW of load that is shed counts as so many MW that the site goes without.
_SHED_WEIGHT = 100.0
_LEAST = 1e-4  # MW, and likewise of a dual


def hosting_limit(n: pypsa.Network, sites: pd.Index, shed: np.ndarray | None = None) -> str:
    """Sentences on those of the `sites` that the branches cannot serve; empty if there is none.

    A linear programme with no commitment, caps or frequency limits cuts their load as little as it
    can. It covers the snapshots that `shed` the most, or without that the likeliest to be short.
    """
    with suppress(InputError, SolveError), overheard(apart=True):
        tables = _least_cut(n, sites, _suspects(n, sites, shed))
        cut = tables.read("Generator", "p", _relief(sites))
        if branches := _limiting(tables, cut.sum(axis=-1, keepdims=True) > _LEAST):
            drawn, size = tables.read("Load", "p_set", sites), sizes(n, sites)
            fits = size * (1 - divide(cut, drawn).max(axis=(0, 1))).clip(0)
            buses = tables.static("Load").loc[sites, "bus"]
            places = [
                f"Bus {bus!r} cannot take the {mw:,.6g} MW of {site!r}: "
                f"at most {np.floor(most + 1e-3):,.0f} MW would fit."
                for (site, bus), mw, most in zip(buses.items(), size, fits, strict=True)
                if most < mw * (1 - _LEAST)
            ]
            remedy = "Choose another bus or a smaller site, or reinforce the grid."
            return f"{' '.join(places)} The limit is the rating of {branches}. {remedy}"
    return ""


def _suspects(n: pypsa.Network, sites: pd.Index, shed: np.ndarray | None) -> pd.Index:
    """Runs of snapshots, so that storage can charge, around the worst by each of some signs."""
    tables, loads = Tables(n), Tables(n).static("Load")
    drawn = tables.read("Load", "p_set", loads.index).max(axis=0)
    ratings = [tables.read(c, "s_max_pu", tables.names(c)).min(axis=0) for c in PASSIVE_BRANCHES]
    ratings.append(tables.read("Link", "p_max_pu", tables.names("Link")).min(axis=0))
    signs = [
        drawn.sum(axis=1),
        drawn[:, loads["bus"].isin(loads.loc[sites, "bus"])].sum(axis=1),
        (drawn - drawn.mean(axis=0)).max(axis=1),
        -np.hstack(ratings).sum(axis=1),
    ]
    starts = np.arange(0, len(drawn), _RUN)
    peaks = (np.maximum.reduceat(sign, starts) for sign in (signs if shed is None else [shed]))
    ranked = np.column_stack([np.argsort(-each, kind="stable") for each in peaks]).ravel()
    runs = pd.unique(ranked)[: MOST_SNAPSHOTS // _RUN]
    return n.snapshots[np.isin(np.arange(len(drawn)) // _RUN, runs)]


def _relief(sites: pd.Index) -> pd.Index:
    return pd.Index([f"cut from {site}" for site in sites], dtype=object)


def _least_cut(n: pypsa.Network, sites: pd.Index, snapshots: pd.Index) -> Tables:
    """A solved copy of `n`, with a Generator beside each site for the load that it goes without."""
    n = unsolved(n, snapshots)
    tables = Tables(n)
    weights = tables.read("Generator", "sign", tables.names("Generator"))[0, 0] * sheds_load(tables)
    # Storage could gather the cuts into a few snapshots, so with any, all get the same share.
    has_storage = bool(len(tables.names("StorageUnit")) + len(tables.names("Store")))
    weights = np.r_[_SHED_WEIGHT * len(snapshots) ** has_storage * weights, np.ones(len(sites))]
    n.remove("GlobalConstraint", tables.names("GlobalConstraint"))
    for component in COMMITTABLE:
        _free_of_time(n.components[component])
    buses = tables.static("Load").loc[sites, "bus"].to_numpy()
    n.add("Generator", _relief(sites), bus=buses, p_nom=sizes(n, sites), marginal_cost=1.0)
    weight = pd.Series(weights, tables.names("Generator").astype(object))

    def least_cut(n: pypsa.Network, _: pd.Index) -> None:
        p = n.model["Generator-p"]
        n.model.add_objective((p * weight[p.indexes["name"]].to_xarray()).sum(), overwrite=True)
        if has_storage:
            names = pd.Index(_relief(sites), name="name")
            drawn = Builder(n).array(tables.read("Load", "p_set", sites), [names])
            share = n.model.add_variables(0, 1, coords=[names], name="share_cut")
            n.model.add_constraints(p.sel(name=names) == share * drawn, name="same_share")

    solve_with(n, chain(least_cut), Options(gap=0.01, workers=1))
    return Tables(n)


def _free_of_time(component: pypsa.Components) -> None:
    static = component.static
    switched = static.index[static["committable"].astype(bool)]
    static.loc[switched, "p_min_pu"] = static.loc[switched, "p_min_pu"].clip(upper=0)
    least = component.dynamic["p_min_pu"]
    component.dynamic["p_min_pu"] = least.loc[:, ~least.columns.isin(switched)]
    free = {"committable": False, "maintainable": False, "e_sum_min": -np.inf, "e_sum_max": np.inf}
    for attr in free.keys() & static.columns:
        static[attr] = free[attr]
    for attr in ("ramp_limit_up", "ramp_limit_down"):
        static[attr], component.dynamic[attr] = np.nan, component.dynamic[attr].iloc[:, :0]


def _limiting(tables: Tables, where: np.ndarray) -> str:
    """The branches whose rating has a price `where` load is cut, in words."""
    carriers = tables.static("Bus")["carrier"]
    is_wire = [is_electricity(carrier) or is_direct_current(carrier) for carrier in carriers]
    electric, found = carriers.index[is_wire].union(default_area(tables)), []
    for component in (*PASSIVE_BRANCHES, "Link"):
        static = tables.static(component)
        names = static.index[static["bus0"].isin(electric) & static["bus1"].isin(electric)]
        price = sum(abs(tables.read(component, f"mu_{end}", names)) for end in ("lower", "upper"))
        if (binds := anywhere((price > _LEAST) & where)).any():
            found.append(named(component, names[binds]))
    return " and ".join(found)
