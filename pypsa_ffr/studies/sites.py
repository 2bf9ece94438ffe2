"""The data centres that a sweep varies, with their response times, products and places."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.dynamics import Block
from pypsa_ffr.dynamics.catalogue import BUILT_IN_KINDS, find_kind
from pypsa_ffr.errors import InputError, listing, raise_faults, suggestion
from pypsa_ffr.network.attributes import KIND
from pypsa_ffr.network.edit.data_centers import data_centers, set_data_centers
from pypsa_ffr.network.edit.retiming import check_block_time, kinds_by_center
from pypsa_ffr.network.model.area import area_buses
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.studies.solving.one_case import RAMP, kind_text
from pypsa_ffr.studies.solving.scenario import Scenario
from pypsa_ffr.value.cases import Product


class Sites(NamedTuple):
    """The data centres that a sweep varies, and the response times to try."""

    names: pd.Index
    times: list[float]  # s
    retime: bool  # if False, each site keeps its own time, and `times` holds the latest


def choose_sites(
    name: str, scenario: Scenario, wanted: str | Iterable[str] | None, times: list
) -> Sites:
    """The sites of the scenario `name`. A time of None stands for their own."""
    n, where = scenario.parts[0].n, _where(name)
    names = data_centers(n) if wanted is None else _named(n, wanted, where)
    if names.empty:
        raise InputError(
            f"{where} has no data centre to vary; add one with add_data_center, or give a Load "
            "a flexible_share."
        )
    if times == [None]:
        scenario.hooks.check(Tables(n))
        own = own_times(scenario, names).dropna()
        latest = own.max() if len(own) else Tables(n).read("Load", "response_time", names).max()
        return Sites(names, [round(float(latest), 12)], retime=own.nunique() <= 1)
    ramps = names[Tables(n).text("Load", KIND, names) == ""]
    if times[0] <= (delay := _delay(n, ramps)):
        raise InputError(
            f"response_time is {times[0]:g} s. {where} has a data centre with a response_delay of "
            f"{delay:g} s; use only later times."
        )
    for area in scenario.hooks.areas:
        check_block_time(n, names, times[0], area)
    return Sites(names, times, retime=True)


def level(scenario: Scenario, sites: Sites, trips: bool) -> Scenario:
    """Set what the sweep varies to fixed values, in place, and check the other inputs.

    The network's own values of those attributes then cannot change the study's fingerprint.
    """
    if trips and all(area.zenith_max is None for area in scenario.hooks.areas):
        raise InputError("trip_share is given, but no area has a zenith_max; set that limit.")
    for part in scenario.parts:
        values = {"flexible_share": 1.0} | ({"trip_share": 1.0} if trips else {})
        if sites.retime:
            values["response_time"] = _delay(part.n, sites.names) + 1
        set_data_centers(part.n, sites.names, **values)
    scenario.check()
    return replace(scenario, keeps_times=not sites.retime)


def _named(n: pypsa.Network, wanted: str | Iterable[str], where: str) -> pd.Index:
    """In the network's order, so that naming all data centres is the default."""
    listed: list = list(wanted) if pd.api.types.is_list_like(wanted) else [wanted]
    names, loads = [str(name) for name in listed], Tables(n).names("Load")
    known = f"Its data centres are {listing(data_centers(n)) or 'none'}."
    if not names:
        raise InputError(f"data_centers is empty; name one or more Loads, or leave it out. {known}")
    raise_faults(
        f"data_centers has {name!r}. {where} has no such Load.{suggestion(name, loads)} {known}"
        for name in names
        if name not in loads
    )
    return loads[loads.isin(names)]


def own_times(scenario: Scenario, names: pd.Index) -> pd.Series:
    """When each site has delivered in full, in s; NaN for a droop or a governor."""
    n = scenario.parts[0].n
    times = pd.Series(Tables(n).read("Load", "response_time", names).max(axis=(0, 1)), names)
    for area in scenario.hooks.areas:
        for name, (_, kind) in kinds_by_center(n, names, area).items():
            times[name] = kind.time if isinstance(kind, Block) else np.nan
    return times


def choose_products(
    scenario: Scenario, sites: pd.Index, kinds: list[str], times: list
) -> list[Product]:
    """Each of `kinds` with each of the `times` that apply to it. A time of None is its own."""
    n, areas, found = scenario.parts[0].n, scenario.hooks.areas, []
    known = [*(name for area in areas for name in area.kinds or ()), *BUILT_IN_KINDS, RAMP]
    ramp_time = round(float(Tables(n).read("Load", "response_time", sites).max()), 12)
    for name in kinds:
        text = kind_text(name, scenario.hooks)
        label, kind = next(filter(None, (find_kind(text, a.kinds) for a in areas)), ("", None))
        if text and kind is None:
            raise InputError(
                f"response_kind has {name!r}, which is unknown; define it with kinds=, or use one "
                f"of {listing(known, 30)}.{suggestion(name.casefold(), known)}"
            )
        is_timed = kind is None or isinstance(kind, Block)
        own = [kind.time if isinstance(kind, Block) else ramp_time]
        chosen = times if is_timed and times != [None] else own
        delay = kind.delay if isinstance(kind, Block) else np.nextafter(_delay(n, sites), np.inf)
        if is_timed and chosen[0] < delay:
            raise InputError(
                f"response_time is {chosen[0]:g} s, and {name or RAMP!r} has a delay of {delay:g} "
                "s; use only later times, or leave response_time out."
            )
        found += [Product(name, float(time), label, is_timed) for time in chosen]
    return found


def swept_kinds(scenario: Scenario, sites: pd.Index, products: list[Product]) -> frozenset[str]:
    """The names of the kinds that the `sites` have now, or in any of the `products`."""
    n, areas = scenario.parts[0].n, scenario.hooks.areas
    own = (name for area in areas for name, _ in kinds_by_center(n, sites, area).values())
    return frozenset([*own, *(product.label for product in products)])


def check_buses(name: str, scenario: Scenario, sites: pd.Index, buses: list[str]) -> None:
    """Raise unless there is one site to move, and each of `buses` is in a secured area."""
    tables, where = Tables(scenario.parts[0].n), _where(name)
    if len(sites) > 1:
        raise InputError(
            f"bus moves one site, and the sweep varies {listing(sites)}; name it in data_centers."
        )
    known = tables.names("Bus")
    secured = {bus for area in scenario.hooks.areas for bus in area_buses(tables, area.buses)}
    raise_faults(
        f"bus has {bus!r}, which is in no secured area; use another, or name it in buses=."
        if bus in known
        else f"bus has {bus!r}. {where} has no such bus in n.buses.{suggestion(bus, known)}"
        for bus in buses
        if bus not in secured
    )


def _where(name: str) -> str:
    return f"Scenario {name!r}" if name else "The network"


def _delay(n: pypsa.Network, names: pd.Index) -> float:
    return float(Tables(n).read("Load", "response_delay", names).max(initial=0))
