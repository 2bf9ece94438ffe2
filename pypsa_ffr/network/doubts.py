"""Input that is legal but probably wrong. Each doubt is a sentence that names its assets."""

import logging
import re
import weakref
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

import numpy as np
import pypsa

from pypsa_ffr.dynamics.catalogue import find_kind
from pypsa_ffr.errors import listing, named
from pypsa_ffr.network.area import Area
from pypsa_ffr.network.attributes import (
    ATTRIBUTES,
    CREDITS,
    DATA_CENTER,
    FALL,
    KIND,
    PROVIDERS,
    RISE,
    TRIP_GROUP,
)
from pypsa_ffr.network.backing import has_fuel
from pypsa_ffr.network.flags import is_set, secured_buses, uncovered_contingencies
from pypsa_ffr.network.fleet import Fleet
from pypsa_ffr.network.shedding import guessed_by_price
from pypsa_ffr.network.tables import Tables, anywhere
from pypsa_ffr.network.topology import bus_columns, islands

logger = logging.getLogger(__name__)

# The least value that looks as if it were in another unit, and what to tell the user.
_MOMENTUM = 30, "looks like MW·s; give seconds, which is MW·s divided by p_nom"
_SCALES = {
    "inertia_constant": _MOMENTUM,
    "response_delay": (30, "looks like ms; give seconds"),
    "response_time": (100, "looks like ms; give seconds"),
    "response_duration": (10, "looks like minutes or seconds; give hours"),
}
_SETTING_SCALES = {
    "rocof_max": (10, "looks like mHz/s; give Hz/s"),
    "deadband": (1, "looks like mHz; give Hz"),
    "loss_inertia_constant": _MOMENTUM,
}
# Other names for our columns, in lower case and without separators.
_ALIASES = {
    "inertia_constant": r"hs?|h(const(ant)?|sec)|inertia(s|h|const|time(constant)?|mjmw)?",
    "flexible_share": r"flex(ibility|ible)?(share|pu|fraction)?|shareflexible",
    "response_max_pu": r"response(max|pu|share)|maxresponse(pu)?",
    KIND: r"kind|governor(kind|type|model)?|response(type|model)",
    "contingency": r"iscontingency|contingent|n1|nminus1",
    "trip_share": r"trip(ping)?(fraction|pu)?",
    "grid_forming": r"gfm|isgridforming",
    "always_online": r"alwayson|online",
    "load_shedding": r"(is)?(load)?shed(ding)?",
}
# The doubts that were logged, by the id of a network that is still alive.
_LOGGED: dict[int, set[str]] = {}


def input_doubts(area: Area) -> list[str]:
    """The doubts about the whole network, whichever snapshots `area` has."""
    area = area.whole
    found = [*_odd_settings(area), *_misspelt_columns(area.tables), *_several_islands(area)]
    for fleet in area.fleets.values():
        found += [*_odd_values(area.tables, fleet), *_free_spinning(area.tables, fleet)]
        found += _idle_flags(area, fleet)
    for check in (_unused_kinds, _uncounted, _rigid_data_centers, _unsecured_rises):
        found += check(area)
    for each in area.both_ways:
        found += _unbacked(each)
    return list(dict.fromkeys(found))


def log_once(n: pypsa.Network, doubts: Iterable[str]) -> None:
    """Warn of each doubt once for a network, however many windows and areas meet it."""
    if id(n) not in _LOGGED:
        _LOGGED[id(n)] = set()
        weakref.finalize(n, _LOGGED.pop, id(n), None)
    for doubt in doubts:
        if doubt not in _LOGGED[id(n)]:
            _LOGGED[id(n)].add(doubt)
            logger.warning(doubt)


def _odd_settings(area: Area) -> Iterator[str]:
    for name, (least, remedy) in _SETTING_SCALES.items():
        if (value := getattr(area.settings, name) or 0) >= least:
            yield f"{name} is {value:g}, which {remedy}."
    if 0 < (loss := area.loss.max()) < (demand := area.demand.max()) / 5000:
        yield f"loss is {loss:g} for {demand:,.0f} MW of demand, which looks like GW; give MW."


def _odd_values(tables: Tables, fleet: Fleet) -> Iterator[str]:
    ramps = fleet.responds & (tables.text(fleet.component, KIND, fleet.names) == "").to_numpy()
    read = {"response_delay": ramps, "response_time": ramps, "response_duration": fleet.responds}
    for attr, (least, remedy) in _SCALES.items():
        values = tables.read(fleet.component, attr, fleet.names).max(axis=(0, 1))
        if (odd := (values >= least) & read.get(attr, True)).any():
            who = named(fleet.component, fleet.names[odd])
            yield f"{who}: {attr} is {values[odd].max():g}, which {remedy}."


def _free_spinning(tables: Tables, fleet: Fleet) -> Iterator[str]:
    def read(attr: str) -> np.ndarray:
        return tables.read(fleet.component, attr, fleet.names)

    spins = (fleet.inertia_max > 0) & ~fleet.grid_forming & ~fleet.always_online
    idles = spins & (fleet.lower_pu <= 0) & (fleet.upper_pu >= 0)
    if (free := anywhere(idles & (read("stand_by_cost") <= 0)) & fleet.committable).any():
        yield (
            f"{named(fleet.component, fleet.names[free])}: it can spin at no cost and no output, "
            "so its inertia is free; give it a p_min_pu or a stand_by_cost."
        )
    lossless = read("efficiency_store") * read("efficiency_dispatch") >= 1
    circulates = idles & lossless & (fleet.lower_pu < 0) & (read("marginal_cost") <= 0)
    if (free := anywhere(circulates)).any():
        yield (
            f"{named(fleet.component, fleet.names[free])}: it can pump and generate at once at no "
            "cost and no output, so its inertia may be free; give it its efficiencies."
        )


def _idle_flags(area: Area, fleet: Fleet) -> Iterator[str]:
    tables, component, names = area.tables, fleet.component, fleet.names
    cases = {
        "grid_forming is set, but it has no inertia_constant; give it one": (
            fleet.grid_forming & ~anywhere(tables.read(component, "inertia_constant", names) > 0)
        ),
        "a limit has gaps (NaN), in which it may give no inertia or response; fill them": anywhere(
            tables.has_gap(component, names) & (fleet.gain != 0)
        ),
        "always_online is set, but it has no inertia_constant; give it one": (
            fleet.always_online & ~anywhere(tables.read(component, "inertia_constant", names) > 0)
        ),
        "response_duration is 0, so it may respond with no energy; give the hours it must last": (
            anywhere(tables.read(component, "response_duration", names, 1.0) == 0) & fleet.responds
        ),
        "contingency is set, but it never supplies an area; set zenith_max to secure its trip": (
            fleet.contingency & ~anywhere(fleet.injection_max > 0) & ~fleet.has_inertia
        )
        & ~_joins_areas(area, fleet)
        & (area.mirror is None),
    }
    for reason, odd in cases.items():
        if odd.any():
            yield f"{named(component, names[odd])}: {reason}."


def _joins_areas(area: Area, fleet: Fleet) -> np.ndarray:
    static = area.tables.static(fleet.component).loc[fleet.names]
    others = secured_buses(area).difference(area.buses)
    return static[bus_columns(static)].isin(others.tolist()).any(axis=1).to_numpy()


def _misspelt_columns(tables: Tables) -> Iterator[str]:
    for component in PROVIDERS:
        c = tables.n.components[component]
        own = [attr for attr, spec in ATTRIBUTES.items() if component in spec.defaults]
        columns = {*c.static.columns, *c.dynamic} - {*c.defaults.index, *ATTRIBUTES}
        for column in sorted(columns, key=str):
            if (meant := _meant(str(column), own)) is None:
                continue
            unread = is_set(tables, component, column) & ~is_set(tables, component, meant)
            if unread.any():
                who = named(component, tables.names(component)[unread])
                yield f"{who}: the column {column!r} is not read. Did you mean {meant!r}?"


def _meant(column: str, own: list[str]) -> str | None:
    squeezed = re.sub(r"[\W_]", "", column.lower())
    aliased = [attr for attr in own if re.fullmatch(_ALIASES.get(attr, "-"), squeezed)]
    return next(iter(aliased or get_close_matches(column.lower(), own, n=1, cutoff=0.85)), None)


def _several_islands(area: Area) -> Iterator[str]:
    n = area.tables.n
    periods = n.snapshots.get_level_values(0) if n.has_periods else np.zeros(len(n.snapshots))
    firsts = np.unique(periods, return_index=True)[1]
    by_period = (islands(Tables(n, n.snapshots[[at]]))[area.buses] for at in firsts)
    groups = max((island.drop_duplicates().index for island in by_period), key=len)
    if len(groups) > 1:
        yield (
            f"The area's buses form {len(groups)} groups that no active line or transformer "
            f"joins, those of {listing(groups)}. They are taken as one synchronous area; if they "
            "are not, give each its own buses=."
        )


def _uncounted(area: Area) -> Iterator[str]:
    """Assets that are given inertia, response or a trip, and that no area can count."""
    tables, homes = area.tables, secured_buses(area)
    if len(guessed := guessed_by_price(tables, area.shedders)):
        yield (
            f"{named('Generator', guessed)}: taken for load shedding by its price, so it gives and "
            "backs no inertia or response; set load_shedding to say whether it is."
        )
    for component in PROVIDERS:
        static = tables.static(component)
        given = np.any([is_set(tables, component, attr) for attr in CREDITS], axis=0)
        at_home = static[bus_columns(static)].isin(homes.tolist()).any(axis=1).to_numpy()
        cases = {"not on a bus of a known area; name it with buses= if it should be": ~at_home}
        if component == "Link":
            inside = static[["bus0", "bus1"]].isin(area.buses.tolist()).all(axis=1).to_numpy()
            cases["with both ends in the area; give each synchronous area its own buses="] = inside
        if component == "Generator":
            reason = "taken for load shedding; set load_shedding to say whether it is"
            stated = is_set(tables, component, "load_shedding")
            cases[reason] = static.index.isin(area.shedders.difference(guessed)) & ~stated
        for reason, applies in cases.items():
            if (odd := given & applies).any():
                who = named(component, static.index[odd])
                yield f"{who}: no inertia or response is counted, since it is {reason}."
    for component, names in uncovered_contingencies(area, apart=True).items():
        yield (
            f"{named(component, names)}: contingency is set in a grid that no known area covers; "
            "secure that grid too, with chain and buses=."
        )


def _unsecured_rises(area: Area) -> Iterator[str]:
    tables, loads = area.tables, area.tables.static("Load")
    trips, inside = is_set(tables, "Load", "trip_share"), loads["bus"].isin(area.buses).to_numpy()
    cases = {
        "trip_share is set, but not zenith_max, so its trip is not secured; set that limit": (
            trips & inside & (area.mirror is None)
        ),
        "trip_share is set, but it is on no bus of a known area; mark the Link that feeds it": (
            trips & ~loads["bus"].isin(secured_buses(area)).to_numpy()
        ),
        f"{TRIP_GROUP} is set, but it has no trip_share; set the share that may drop out": (
            (tables.text("Load", TRIP_GROUP, loads.index) != "").to_numpy() & inside & ~trips
        ),
    }
    yield from (
        f"{named('Load', loads.index[odd])}: {why}." for why, odd in cases.items() if odd.any()
    )
    if area.mirror is None and area.settings.load_loss is not None:
        yield "load_loss is set, but not zenith_max, so it is not secured; set that limit."
    if area.mirror is not None and not area.mirror.contingencies:
        yield "zenith_max is set, but no demand can be lost; give load_loss, or Loads a trip_share."


def _unused_kinds(area: Area) -> Iterator[str]:
    tables, own, used = area.tables, area.settings.kinds or {}, set()
    for component in PROVIDERS:
        kinds = tables.text(component, KIND, tables.names(component))
        used |= {found[0] for kind in kinds.unique() if (found := find_kind(kind, own))}
        caps = [is_set(tables, component, way.cap) for way in (FALL, RISE)]
        idle = (kinds != "").to_numpy() & ~caps[0] & ~caps[1]
        if component != "Load" and idle.any():
            yield (
                f"{named(component, kinds.index[idle])}: {KIND} is set, but it holds no response; "
                "give it a response_max_pu."
            )
    if unused := [name for name in own if name not in used]:
        yield f"kinds has {listing(unused)}, which no asset has; name it in the column {KIND}."


def _unbacked(area: Area) -> Iterator[str]:
    if (links := area.fleets.get("Link")) is not None:
        spins = area.tables.read("Link", "inertia_constant", links.names) > 0
        fuelled = has_fuel(area.tables, links.names, area.buses, area.shedders)
        if (starved := anywhere(spins & ~fuelled)).any():
            yield (
                f"{named('Link', links.names[starved])}: no inertia is counted while nothing can "
                "feed it; put a Generator or Store at each input."
            )
    if area.backing is not None and len(area.backing.stranded):
        yield (
            f"{named('Link', area.backing.stranded)}: it cannot respond on its own, since "
            "nothing can follow it at one of its other buses; add a Store or a Generator there "
            "that has no p_set."
        )


def _rigid_data_centers(area: Area) -> Iterator[str]:
    loads = area.tables.static("Load")
    centers = ((loads["carrier"] == DATA_CENTER) & loads["bus"].isin(area.buses)).to_numpy()
    if (rigid := centers & ~is_set(area.tables, "Load", "flexible_share")).any():
        yield (
            f"Data centre {listing(loads.index[rigid])}: flexible_share is 0, so it gives no "
            "response; set the share that it can drop."
        )
