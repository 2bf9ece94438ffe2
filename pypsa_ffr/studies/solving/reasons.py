"""The figures that explain a saving: limits that bind, plant online, CO₂ and the sites' pay."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pypsa_ffr.constraints.commitment import COMMITTABLE
from pypsa_ffr.constraints.on_grid import GridPoints
from pypsa_ffr.constraints.points import OperatingPoints
from pypsa_ffr.hooks import Chain
from pypsa_ffr.network.attributes import FALL
from pypsa_ffr.network.edit.ups import batteries
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.shedding import sheds_load
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.results.binding import LEAST_PRICE, binding, priced
from pypsa_ffr.results.emissions import emissions
from pypsa_ffr.results.prices import response_pay
from pypsa_ffr.results.report import Report
from pypsa_ffr.solver.assign import Answer
from pypsa_ffr.solver.pairs import PairedCase
from pypsa_ffr.studies.solving.charges import paid
from pypsa_ffr.studies.solving.totals import over_hours


def reasons(
    solved: PairedCase, hooks: Chain, reports: Mapping[str, Report], sites: pd.Index
) -> dict[str, np.ndarray]:
    """By snapshot, figures that add up. A relaxation has no `reports`."""
    tables = solved.tables
    own = site_assets(tables, sites)
    rates = {
        "units_online": _units_online(tables),
        "co2": emissions(tables),
        "site_response": sum(tables.read(c, FALL.response, own[c]).sum(axis=-1) for c in own),
    }
    if reports:
        rates["inertia"] = sum(report.table["inertia"].to_numpy() for report in reports.values())
    for limit, binds in _binding(solved, hooks, reports):
        rates[f"{limit}_binds"] = np.logical_or(binds, rates.get(f"{limit}_binds", 0))
    spent = (paid(tables, c, FALL.response, FALL.cost) @ tables.names(c).isin(own[c]) for c in own)
    return {
        **{name: over_hours(tables, np.asarray(rate)) for name, rate in rates.items()},
        "site_response_cost": np.sum([*spent], axis=0),
        "site_revenue": _revenue(solved, hooks, own, solved.answer if reports else None),
        "site_revenue_relaxed": _revenue(solved, hooks, own, solved.relaxation),
    }


def site_assets(tables: Tables, sites: pd.Index) -> dict[str, pd.Index]:
    """By component, what responds for the `sites`: their Loads and their batteries."""
    return {"Load": sites, "StorageUnit": pd.Index(batteries(tables, sites), dtype=object)}


def _binding(
    solved: PairedCase, hooks: Chain, reports: Mapping[str, Report]
) -> Iterator[tuple[str, np.ndarray]]:
    model, answer = solved.built.model, solved.answer
    learned: dict[tuple, Any] = {}
    for points, prices in _cut_prices(solved, answer):
        spans = points.spans if isinstance(points, GridPoints) else {"nadir": slice(None)}
        for limit in points.area.settings.limits.keys() & spans.keys():
            key, is_priced = (
                (points.builder.area, limit),
                abs(prices[..., spans[limit]]) > LEAST_PRICE,
            )
            learned[key] = learned.get(key, False) | is_priced.any(axis=(2, 3))
    for settings in hooks.areas:
        area = Area(solved.tables, settings)
        if reports:
            yield from binding(model, area, reports[settings.name]).items()
        if not reports and answer.duals is not None:
            yield from priced(model, area, answer.duals, learned).items()
        elif settings.on_grid:
            yield from priced(model, area, None, learned).items()


def _cut_prices(solved: PairedCase, answer: Answer) -> Iterator[tuple[OperatingPoints, np.ndarray]]:
    """For each of the model's points, prices by scenario, snapshot, event and quantity."""
    for points, prices in zip(solved.built.points, answer.cut_prices, strict=False):
        shape = len(prices), len(points.mask), -1, prices.shape[-1]
        yield points, prices.reshape(shape).swapaxes(0, 1)


def _units_online(tables: Tables) -> np.ndarray:
    """Committable assets that are on; NaN if there are none."""
    shedders, on = tables.names("Generator")[sheds_load(tables)], []
    for component in COMMITTABLE:
        static = tables.static(component)
        names = static.index[static["committable"].astype(bool)]
        names = names.difference(shedders) if component == "Generator" else names
        on.append(tables.status(component, names) * tables.active(component, names))
    units = np.concatenate(on, axis=-1)
    return units.sum(axis=-1) if units.size else np.full(tables.shape, np.nan)


def _revenue(
    solved: PairedCase, hooks: Chain, own: Mapping[str, pd.Index], answer: Answer | None
) -> np.ndarray:
    """What these assets earn for the response that they hold; NaN without an answer's duals."""
    tables = solved.tables
    if answer is None or (duals := answer.duals) is None:
        return np.full(len(tables.snapshots), np.nan)
    earned = []
    for component, names in own.items():
        areas = (Area(tables, settings) for settings in hooks.areas)
        pay = sum(response_pay(area, tables.n.model, duals, component, names) for area in areas)
        for points, prices in _cut_prices(solved, answer):
            if isinstance(points, GridPoints) and points.area.direction is FALL:
                pay = pay + points.response_pay(prices[:, :, 0], component, names)
        earned.append(pay * tables.read(component, FALL.response, names))
    return np.sum([each.sum(axis=(0, 2)) for each in earned], axis=0)
