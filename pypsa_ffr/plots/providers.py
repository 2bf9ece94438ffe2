"""The providers of a report, each with the colour that it has in every plot."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from pypsa_ffr.plots.style import plain, service_text
from pypsa_ffr.results.providers import LEVELS
from pypsa_ffr.results.report import Report

# Only data centres are orange.
_SITE_COLORS = ("#D55E00", "#F0A030", "#8C3A00", "#F6C9A0")
_PLANT_COLORS = (
    *("#009E73", "#56B4E9", "#CC79A7", "#6A51A3", "#8FB339", "#17656B"),
    *("#C5B0D5", "#E3DA3B", "#9EDAE5", "#6B6B2A", "#A1D99B", "#F7B6D2"),
)
_FURTHER = "#999999"
_LEAST_MW = 1e-4


class Provider(NamedTuple):
    name: str
    color: str
    held: pd.DataFrame  # MW by snapshot and service


def providers_of(report: Report) -> Iterator[Provider]:
    """The providers that hold any response, with the data centres last."""
    table = _held(report)
    keys = table.columns.to_frame(index=False)
    known = sorted({*zip(keys["component"] == "Load", keys["provider"], strict=True)})
    palettes = {True: iter(_SITE_COLORS), False: iter(_PLANT_COLORS)}
    for is_site, name in known:
        color = next(palettes[is_site], _FURTHER)
        own = (keys["provider"] == name) & ((keys["component"] == "Load") == is_site)
        held = table.loc[:, (own & (keys["direction"] == "up")).to_numpy()]
        if (held > _LEAST_MW).any(axis=None):
            yield Provider(name, color, held.T.groupby(level="service").sum().T)


def alike(reports: Sequence[Report]) -> list[Report]:
    """The reports, each listing the providers of all, so that they share their colours."""
    tables = [_held(report) for report in reports]
    keys = pd.MultiIndex.from_tuples({k: 0 for t in tables for k in t.columns}, names=LEVELS)
    return [
        replace(report, providers=table.reindex(columns=keys, fill_value=0.0))
        for report, table in zip(reports, tables, strict=True)
    ]


def label(provider: Provider) -> str:
    """The legend's label. A leading underscore is dropped, or matplotlib would hide the entry."""
    return plain(provider.name, 28).lstrip("_")


def _held(report: Report) -> pd.DataFrame:
    """MW by snapshot and provider. If the report has no providers, its services stand in."""
    if report.providers is not None and report.providers.index.equals(report.table.index):
        return report.providers
    ways = {"up": report} | ({} if report.rise is None else {"down": report.rise})
    columns = {
        (way, "", service_text(service), service.label): each.table[f"response {service.label}"]
        for way, each in ways.items()
        for service in each.services
    }
    keys = pd.MultiIndex.from_tuples(columns, names=LEVELS)
    return pd.DataFrame(dict(enumerate(columns.values())), report.table.index).set_axis(
        keys, axis=1
    )
