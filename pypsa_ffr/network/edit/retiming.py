"""A new response time for data centres whose kind is a `Block`."""

from dataclasses import replace
from typing import TypeVar

import pandas as pd
import pypsa

from pypsa_ffr.dynamics import Block
from pypsa_ffr.dynamics.catalogue import AnyKind, find_kind
from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.network.attributes import KIND, PROVIDERS
from pypsa_ffr.network.edit.ups import assign_text_to_sites, followers
from pypsa_ffr.network.model.area import area_buses
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.network.tables import Tables

_Area = TypeVar("_Area", bound=Settings)


def kinds_by_center(n: pypsa.Network, centers: pd.Index, area: Settings) -> dict[str, tuple]:
    """For each of `centers` in `area` that has a kind of response: (its name, the kind)."""
    tables = Tables(n)
    buses = tables.static("Load").loc[centers, "bus"]
    texts = tables.text("Load", KIND, centers[buses.isin(area_buses(tables, area.buses))])
    found = {center: find_kind(text, area.kinds) for center, text in texts.items() if text}
    return {center: entry for center, entry in found.items() if entry}


def retime_blocks(n: pypsa.Network, centers: pd.Index, time: float, area: _Area) -> _Area:
    """A copy of the settings `area` in which the centres' `Block` kinds take `time` s.

    If other assets use the same kind, they keep it, and the centres in `n` are switched to a copy.
    """
    tables, retimed = Tables(n), dict[str, AnyKind]()
    check_block_time(n, centers, time, area)
    texts = {c: tables.text(c, KIND, tables.names(c)) for c in PROVIDERS}
    texts["Load"] = texts["Load"].drop(centers)
    texts["StorageUnit"] = texts["StorageUnit"].drop(list(followers(tables, centers, KIND)))
    others = {find_kind(text, area.kinds) for each in texts.values() for text in each.unique()}
    for center, (name, kind) in kinds_by_center(n, centers, area).items():
        if isinstance(kind, Block):
            own = f"{name} of data centres" if (name, kind) in others else name
            retimed[own] = replace(kind, time=time)
            assign_text_to_sites(n, KIND, pd.Series({center: own}))
    return replace(area, kinds={**(area.kinds or {}), **retimed}) if retimed else area


def check_block_time(n: pypsa.Network, centers: pd.Index, time: float, area: Settings) -> None:
    """Raise if `time` in s is before the delay of one of the centres' `Block` kinds."""
    late = {
        center: kind.delay
        for center, (_, kind) in kinds_by_center(n, centers, area).items()
        if isinstance(kind, Block) and time < kind.delay
    }
    if late:
        raise InputError(
            f"response_time is {time:g} s, and the kind of data centre {listing(late)} has a delay "
            f"of {max(late.values()):g} s; use no earlier time, or a Block with less delay."
        )
