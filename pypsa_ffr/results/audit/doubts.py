"""What a verdict rests on that looks wrong in the schedule itself."""

from collections.abc import Iterator

import numpy as np

from pypsa_ffr.errors import listing, named
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.model.carriers import names_supply
from pypsa_ffr.network.model.shedding import prices
from pypsa_ffr.network.tables import anywhere
from pypsa_ffr.results.audit.holdings import Holding, load_and_shed

# Less than this share of the demand, or of a budget, is not worth a word.
_NOTICEABLE = 1e-3
_FAR_DEARER = 10  # times the next price


def schedule_doubts(area: Area, holdings: list[Holding]) -> Iterator[str]:
    """Doubts on load shedding, and on energy that is used up."""
    held = dict(zip(area.fleets, holdings, strict=True))
    if len(area.shedders):
        yield from _shed_load(area, held.get("Load"))
    if "Load" in held:
        yield from _possible_shedding(area, held["Load"])
    if "Generator" in held:
        yield from _spent_budgets(area, held["Generator"])


def _shed_load(area: Area, loads: Holding | None) -> Iterator[str]:
    drawn, shed = load_and_shed(area)
    least = _NOTICEABLE * drawn.clip(0).sum(axis=-1, keepdims=True)
    total = shed.sum(axis=-1, keepdims=True)
    if (excess := total - drawn.clip(0).sum(axis=-1, keepdims=True) - least).max() > 0:
        yield (
            f"{named('Generator', area.shedders)}: in {(excess > 0).sum()} snapshots more is shed "
            "than the area's Loads draw, so machines and storage may run on energy that is not "
            "there; limit shedding to the load."
        )
    elif loads is not None:
        responds = loads.response.any(axis=-1, keepdims=True)
        if (beyond := anywhere(responds & (shed > drawn.clip(0) + least))).any():
            where = listing(area.shedding_buses[beyond], 3)
            yield (
                f"More is shed at {where} than is drawn there, so the flexible load that holds "
                "response may be what is shed; put shedding at each bus."
            )


def _possible_shedding(area: Area, loads: Holding) -> Iterator[str]:
    """A doubt if a very dear Generator may be load shedding that is not marked as such.

    It matters if that would leave less load at its bus than is held as response there.
    """
    tables, static = area.tables, area.tables.static("Generator")
    names, load_at = static.index, tables.static("Load")["bus"]
    p, square = (tables.read("Generator", a, names) for a in ("p", "marginal_cost_quadratic"))
    price = prices(tables, names) + (square * p).max(axis=(0, 1))
    if len(levels := np.unique(price[price > 0])) < 2 or levels[-1] < _FAR_DEARER * levels[-2]:
        return
    unset = np.isnan(tables.read("Generator", "load_shedding", names)[0, 0])
    drawn, flexible_at = load_and_shed(area)[0], load_at[area.fleets["Load"].names].to_numpy()
    for i in np.flatnonzero((price == levels[-1]) & unset & ~names.isin(area.shedders)):
        bus = static["bus"].iloc[i]
        held = loads.response @ (flexible_at == bus)
        served = drawn @ (area.shedding_buses == bus) - p[..., i] * static["sign"].iloc[i]
        if (held > served.clip(0) + 1e-6).any() and not names_supply(static["carrier"].iloc[i]):
            yield (
                f"Generator {names[i]!r} costs far more than any other and serves flexible load "
                "that holds response; set load_shedding to say whether it is load shedding."
            )


def _spent_budgets(area: Area, generators: Holding) -> Iterator[str]:
    tables, names = area.tables, area.fleets["Generator"].names
    budget = tables.read("Generator", "e_sum_max", names, np.inf)[:, 0]
    hours = tables.n.snapshot_weightings["generators"].to_numpy()[tables.positions]
    used = hours @ tables.read("Generator", "p", names)
    spent = (used >= budget * (1 - _NOTICEABLE)).any(axis=0) & anywhere(generators.response > 0)
    if spent.any():
        yield (
            f"{named('Generator', names[spent])}: it holds response, but its e_sum_max is used up; "
            "keep fuel or water back beyond that budget."
        )
