"""The service that each provider gives: a ramp, or the kind that `response_kind` names."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from pypsa_ffr.dynamics import AnyService, Block, Droop, Governor, NamedService
from pypsa_ffr.dynamics.catalogue import BUILT_IN_KINDS, AnyKind, find_kind
from pypsa_ffr.errors import listing, named, suggestion
from pypsa_ffr.network.attributes import KIND, PROVIDERS
from pypsa_ffr.network.model.fleet import Fleet
from pypsa_ffr.network.model.topology import bus_columns
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.physics import Service

Asset = tuple[str, str]  # component and name


def has_kinds(tables: Tables) -> bool:
    return any((tables.text(c, KIND, tables.names(c)) != "").any() for c in PROVIDERS)


def assign_services(
    tables: Tables, fleets: Iterable[Fleet], settings: Settings
) -> dict[Asset, AnyService]:
    """The service of each asset that responds. One whose kind is unknown has none."""
    services: dict[Asset, AnyService] = {}
    users: dict[tuple[str, AnyKind], dict[Asset, float]] = defaultdict(dict)
    for fleet in fleets:
        component, names = fleet.component, fleet.names[fleet.responds]
        delay, time = (
            tables.read(component, f"response_{a}", names)[0, 0] for a in ("delay", "time")
        )
        cap = "flexible_share" if component == "Load" else fleet.direction.cap
        # If the cap varies in time, take the largest. That is cautious: a governor then gives the
        # smallest share of its response at a given deviation.
        caps = tables.read(component, cap, names).max(axis=(0, 1))
        for i, (name, kind) in enumerate(tables.text(component, KIND, names).items()):
            if not kind:
                services[component, name] = Service(float(delay[i]), float(time[i]))
            elif found := find_kind(kind, settings.kinds):
                users[found][component, name] = float(f"{caps[i]:.12g}")
    for (label, kind), assets in users.items():
        services |= _of_kind(label, kind, assets, settings.f_nom)
    return services


def _of_kind(
    label: str, kind: AnyKind, caps: Mapping[Asset, float], f_nom: float
) -> dict[Asset, AnyService]:
    """The service of each asset of one kind, given the assets' caps on response per unit.

    A governor gives a separate service for each cap, since the cap sets its slope.
    """
    if not isinstance(kind, Governor):
        return dict.fromkeys(caps, NamedService(label, kind))
    distinct = set(caps.values())
    labels = {cap: f"{label} at {cap:.12g}" if len(distinct) > 1 else label for cap in distinct}
    by_cap = {cap: NamedService(labels[cap], kind.at(f_nom, cap)) for cap in distinct}
    return {asset: by_cap[cap] for asset, cap in caps.items()}


def in_order(services: Iterable[AnyService]) -> tuple[AnyService, ...]:
    """The distinct services, sorted: ramps by delay and then time, and then kinds by name."""
    distinct = set(services)
    ramps = sorted(s for s in distinct if isinstance(s, Service))
    return (*ramps, *sorted(distinct.difference(ramps), key=lambda service: service.label))


def unknown_kinds(tables: Tables, buses: pd.Index, settings: Settings) -> Iterator[str]:
    """A fault for each unknown kind of the assets at the area's `buses`."""
    known = [*(settings.kinds or ()), *BUILT_IN_KINDS]
    for component in PROVIDERS:
        static = tables.static(component)
        if KIND not in static:
            continue
        names = static.index[static[bus_columns(static)].isin(buses.tolist()).any(axis=1)]
        kinds = tables.text(component, KIND, names)
        for kind in kinds[kinds != ""].unique():
            subject = f"{named(component, names[kinds == kind])}: {KIND} {kind!r}"
            if kind.startswith(("Block(", "Droop(", "Governor(")):
                yield f"{subject} is a kind and not a name; name it here, and pass it in kinds=."
            elif find_kind(kind, settings.kinds) is None:
                yield (
                    f"{subject} is unknown; define it with kinds=, or use one of "
                    f"{listing(known, 30)}.{suggestion(kind.casefold(), known)}"
                )


def late_kinds(tables: Tables, fleet: Fleet, settings: Settings) -> Iterator[str]:
    """A fault for each kind that starts only beyond the limit of the fleet's direction."""
    kinds = tables.text(fleet.component, KIND, fleet.names[fleet.responds])
    for name in kinds.unique():
        if settings.nadir_max is not None and (found := find_kind(name, settings.kinds)):
            what, start = _start(found[1])
            if start >= settings.nadir_max:
                yield (
                    f"{named(fleet.component, kinds.index[kinds == name])}: {KIND} {name!r} has "
                    f"{what} {start:g} Hz, so it cannot act within {fleet.direction.limit}, "
                    f"{settings.nadir_max:g} Hz; give it an earlier one, or use another kind."
                )


def _start(kind: AnyKind) -> tuple[str, float]:
    """What sets the deviation at which a kind begins to act, and that deviation in Hz."""
    if isinstance(kind, Block):
        return "a trigger at", kind.trigger
    if isinstance(kind, Droop):
        return "a curve that starts at", max(hertz for hertz, share in kind.curve if not share)
    return "a deadband of", kind.deadband
