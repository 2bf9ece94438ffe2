"""Sentences on what the audit found on the grid: where a limit fails, and what that bus lacks."""

from collections.abc import Iterator

import numpy as np

from pypsa_ffr.errors import label, listing
from pypsa_ffr.grid import lacking
from pypsa_ffr.network.attributes import FALL
from pypsa_ffr.network.tables import anywhere
from pypsa_ffr.results.audit.on_grid import GridAudit

# The most buses that are explained, for each limit.
_MOST_BUSES = 3
# MW. A branch that passes its rating by less raises no doubt.
_LEAST_OVERLOAD = 0.5
# From this `GridTrips.stress` on, trips of the shipped case collapse in ANDES.
_HIGH_STRESS = 0.11


def grid_notes(audit: GridAudit) -> Iterator[str]:
    """For the buses that miss a limit most, their worst trip and what would mend it."""
    for name, failing in audit.failing.items():
        figure, buses = audit.figures[name], getattr(audit.found, f"{name}_bus").astype(int)
        open_ = failing & np.isfinite(figure)
        for _ in range(_MOST_BUSES):
            if open_.any():
                at = np.unravel_index(np.where(open_, figure, 0).argmax(), figure.shape)
                yield _lack(audit, name, at, int(buses[at]))
                open_ &= buses != buses[at]
    if (ratios := audit.found.damping_ratio).min(initial=0) < 0:
        at = np.unravel_index(ratios.argmin(), ratios.shape)
        yield (
            f"{_after(audit, at)}, droops with a delay make a swing between machines grow. Hold "
            "less of them at remote buses, add inertia there, or give them less delay."
        )
    with_losses, without = audit.loaded.shortfalls, audit.audit.events.shortfalls
    if "qss" in without and (short := with_losses["qss"] > without["qss"]).any():
        losses = np.where(short[..., audit.grid.sites.contingency], audit.found.settled_losses, 0)
        at = np.unravel_index(losses.argmax(), losses.shape)
        yield (
            f"{_after(audit, at)}, the branches lose {losses[at]:,.1f} MW more for good, which "
            "lasting response must cover too."
        )


def _lack(audit: GridAudit, name: str, at: tuple, bus: int) -> str:
    extreme = "nadir" if audit.audit.area.direction is FALL else "zenith"
    what, unit = (extreme, "Hz") if name == "nadir" else ("RoCoF over 500 ms", "Hz/s")
    needs = "More inertia or response at one bus would not mend it."
    if enough := [*_remedies(audit, name, at, bus)]:
        needs = f"That trip needs about {', or '.join(enough)}."
    return (
        f"{_after(audit, at)}, the {what} at the bus {audit.grid.buses[bus]!r} is "
        f"{audit.figures[name][at]:.3f} {unit}. {needs}"
    )


def _remedies(audit: GridAudit, name: str, at: tuple, bus: int) -> Iterator[str]:
    """What would do at that bus, or at the place of the loss if less does there."""
    trip = audit.grid.trips(audit.state, tuple(np.array([i]) for i in at))
    limit, places = audit.audit.area.settings.limits[name], {bus, int(trip.spread.argmax())}
    remedies = {"MW·s more inertia": lacking.lacking_inertia}
    if name == "nadir":
        remedies[f"MW more response within {lacking.FAST.time:g} s"] = lacking.lacking_response
    for what, search in remedies.items():
        amount, place = min((search(trip, each, name, limit), each) for each in places)
        if amount < np.inf:
            yield f"{float(f'{amount:.2g}'):,.10g} {what} at the bus {audit.grid.buses[place]!r}"


def _after(audit: GridAudit, at: tuple) -> str:
    area, sites = audit.audit.area, audit.grid.sites
    lost, event = "supply" if area.direction is FALL else "demand", sites.contingency[at[2]]
    where = f"by the trip of {area.contingencies[event]!r}"
    if event == 0 and area.settings.loss is not None:
        where = f"at the bus {audit.grid.buses[sites.bus[at[2]]]!r}"
    return f"After a loss of {lost} {where} in {label(area.tables.snapshots[at[1]])}"


def grid_doubts(audit: GridAudit) -> Iterator[str]:
    """What the model of the grid sees and does not judge, or cannot see."""
    yield from _overloads(audit)
    grid, area = audit.grid, audit.audit.area
    if area.direction is not FALL:
        return
    if (stressed := (audit.found.stress > _HIGH_STRESS).any(axis=(0, 2))).any():
        yield (
            f"The branches are heavily loaded in {listing(area.tables.snapshots[stressed], 3)}, so "
            "the voltage may collapse before the frequency turns. The audit does not see voltage; "
            "check these snapshots with simulate."
        )
    buses, joined = area.tables.static("Load")["bus"], grid.buses[anywhere(grid.is_joined)]
    if len(apart := buses.index[buses.isin(area.damping_buses) & ~buses.isin(joined)]):
        yield (
            f"No Line or Transformer leads to the Load {listing(apart)}, so on the grid it gives "
            "no damping, and the frequency at its own bus is not judged."
        )


def _overloads(audit: GridAudit) -> Iterator[str]:
    found = audit.found
    if (over := found.overload > _LEAST_OVERLOAD).any():
        at = np.unravel_index(found.overload.argmax(), over.shape)
        worst = found.overloaded[over][np.argsort(-found.overload[over])].astype(int)
        first, *others = (audit.grid.branches.labels[i] for i in dict.fromkeys(worst.tolist()))
        also = f", also to {', '.join(others[:3])}" * bool(others) + " and more" * (len(others) > 3)
        yield (
            f"{_after(audit, at)}, the response takes {first} {found.overload[at]:,.1f} MW past "
            f"its rating. That happens in {over.any(axis=(0, 2)).sum()} of {over.shape[1]} "
            f"snapshots{also}. Hold response nearer to the loss, or lower s_max_pu, unless the "
            "branch can carry that for some minutes."
        )
