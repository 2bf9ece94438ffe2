"""What a study records of a scenario's inputs."""

from importlib.metadata import version

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr import __version__
from pypsa_ffr.dynamics import Governor, NamedService
from pypsa_ffr.dynamics.services import always_helps
from pypsa_ffr.errors import listing
from pypsa_ffr.network.edit.retiming import kinds_by_center
from pypsa_ffr.network.model.area import Area
from pypsa_ffr.network.settings import Settings
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.studies.solving.scenario import Scenario
from pypsa_ffr.studies.storage.fingerprint import digest
from pypsa_ffr.studies.storage.subject import describe
from pypsa_ffr.value.cases import Inputs

_UNITS = {
    "loss": "MW",
    "loss_inertia_constant": "s",
    "rocof_max": "Hz/s",
    "nadir_max": "Hz",
    "zenith_max": "Hz",
    "load_loss": "MW",
    "qss_max": "Hz",
    "f_nom": "Hz",
    "damping": "of demand per Hz",
    "deadband": "Hz",
    "demand": "MW",
    "shortfall_cost": "per MW and hour",
}


def record(scenario: Scenario, centers: pd.Index, times: list[float]) -> Inputs:
    """The inputs of a sweep over the data centres `centers`."""
    parts, hooks = scenario.parts, scenario.hooks
    digests = {
        "the network": digest([centers, *(part.n for part in parts)]),
        "the snapshots or weeks": digest([(part.n.snapshots, part.weight) for part in parts]),
        "security": digest(hooks.areas),
        "extra_functionality": digest([hook for hook in hooks.hooks if hook not in hooks.areas]),
        "gap": digest(scenario.gap),
    }
    # Shares (or times) "nest" if a schedule that is secure with a smaller share (or a later time)
    # stays secure with a larger (or earlier) one. Work that may be deferred does not damp, so with
    # deferral a larger share takes some damping away.
    subject = describe(scenario, centers)
    damps = any(area.damping and area.demand is None for area in hooks.areas)
    # A larger share flattens a governor's curve, and some kinds can make earlier response harm.
    n, areas = parts[0].n, hooks.areas
    own = [kind for area in areas for _, kind in kinds_by_center(n, centers, area).values()]
    shares_nest = not ((subject.defers and damps) or any(isinstance(k, Governor) for k in own))
    times_nest = all(always_helps(s.kind) for area in areas for s in _kinds(n, area))
    # Earlier response also overshoots further, which may fire a kind in the other direction.
    times_nest &= not any(area.zenith_max and _kinds(n, area) for area in areas)
    return Inputs(digests, _assumptions(scenario, centers), times, shares_nest, times_nest, subject)


def _kinds(n: pypsa.Network, area: Settings) -> list[NamedService]:
    return [
        s
        for each in Area(Tables(n), area).both_ways
        for s in each.services
        if isinstance(s, NamedService)
    ]


def _assumptions(scenario: Scenario, centers: pd.Index) -> dict[str, str]:
    parts, areas, n = scenario.parts, scenario.hooks.areas, scenario.parts[0].n
    tables = Tables(n)
    sizes = ", ".join(
        f"{n.components[c].list_name} {len(tables.names(c))}" for c in ("Bus", "Generator", "Load")
    )
    peak = max(Tables(p.n).read("Load", "p_set", centers).sum(axis=-1).max() for p in parts)
    spans = [
        f"{part.n.snapshots[0]} to {part.n.snapshots[-1]}"
        + f" (× {part.weight:.4g})" * (part.weight != 1)
        for part in parts
    ]
    lines = {
        "network": f"{n.name}: {sizes}",
        "data centres": f"{listing(centers)}, drawing up to {peak:,.0f} MW",
        "snapshots": f"{sum(len(part.n.snapshots) for part in parts)}: {'; '.join(spans)}",
    }
    for area in areas:
        prefix = f"{area.name}: " * (len(areas) > 1)
        lines |= {prefix + name: text for name, text in _settings(area).items()}
        lines |= {f"{prefix}kind {s.label}": repr(s.kind) for s in _kinds(n, area)}
    libraries = [f"{name} {version(name)}" for name in ("pypsa", "highspy")]
    return lines | {
        "other hooks": str(len(scenario.hooks.hooks) - len(areas)),
        "target gap": f"{100 * scenario.gap:g} %",
        "software": ", ".join([f"pypsa_ffr {__version__}", *libraries]),
    }


def _settings(area: Settings) -> dict[str, str]:
    lines = {}
    for name, unit in _UNITS.items():
        if (value := getattr(area, name)) is not None:
            low, high = np.min(value), np.max(value)
            lines[name] = f"{low:g} {unit}" if low == high else f"{low:g} to {high:g} {unit}"
    method = area.nadir_method
    return lines | {
        "nadir_method": method if isinstance(method, str) else f"fitted {method.method}"
    }
