"""Deferred batch work, as plain PyPSA components.

A Link takes power from the data centre's bus (catching up) or returns it (deferring). Its other
end is a Store whose level is minus the backlog. The Store's lower bound is the batch work that
arrived within the deadline, so older work has always been done.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pypsa

from pypsa_ffr.errors import listing
from pypsa_ffr.network.attributes import DEFERRAL, deferral_name
from pypsa_ffr.network.model.fleet import deferral_links
from pypsa_ffr.network.tables import Tables, anywhere, divide


def add_deferral(n: pypsa.Network, loads: pd.Index) -> None:
    """Let `loads` defer their flexible share by up to their `deadline` in hours."""
    if loads.empty:
        return
    tables, names = Tables(n), deferral_links(loads)
    static = tables.static("Load").loc[loads]
    if DEFERRAL not in tables.names("Carrier"):
        n.add("Carrier", DEFERRAL)
    p_nom, bus = static["p_nom"].to_numpy(), static["bus"].to_numpy()
    n.add("Bus", names, carrier=DEFERRAL)
    n.add("Link", names, bus0=bus, bus1=names.to_numpy(), p_nom=p_nom, carrier=DEFERRAL)
    e_nom = p_nom * static["deadline"].to_numpy()
    n.add("Store", names, bus=names.to_numpy(), e_nom=e_nom, e_max_pu=0.0, carrier=DEFERRAL)
    update_deferral(n, loads)


def update_deferral(n: pypsa.Network, loads: pd.Index) -> None:
    """Set the bounds of the deferral components from the loads' profile and flexible share."""
    tables = Tables(n)
    loads = loads[deferral_links(loads).isin(tables.names("Link"))]
    if loads.empty:
        return
    names = deferral_links(loads)
    usual, share, p_nom, deadline = (
        tables.read("Load", attr, loads)[0]
        for attr in ("p_set", "flexible_share", "p_nom", "deadline")
    )
    active = tables.active("Load", loads)[0]
    batch = usual * share * active
    backlog = _not_yet_due(batch, tables.hours().ravel(), deadline[0])
    backlog[period_ends(n.snapshots)] = 0.0
    bounds = {
        ("Link", "p_min_pu"): -divide(batch, p_nom),
        ("Link", "p_max_pu"): divide(p_nom - usual, p_nom) * active,
        ("Store", "e_min_pu"): -divide(backlog, p_nom * deadline),
    }
    for (component, attr), values in bounds.items():
        tables.assign(component, attr, pd.DataFrame(values, n.snapshots, names))


def deferral_faults(tables: Tables) -> Iterator[str]:
    """Links that could defer work which their Load, since edited or removed, does not have."""
    static = tables.static("Link")
    links = static.index[static["carrier"] == DEFERRAL]
    if links.empty:
        return
    loads = links.str.removesuffix(deferral_name(""))
    batch = tables.read("Load", "p_set", loads) * tables.read("Load", "flexible_share", loads)
    deferrable = -tables.read("Link", "p_nom", links) * tables.read("Link", "p_min_pu", links)
    excess = deferrable * tables.active("Link", links) - batch * tables.active("Load", loads)
    if (bad := anywhere(excess > 1e-6 * (1 + deferrable))).any():
        yield (
            f"Link {listing(links[bad])}: it defers more than its data centre's flexible work. "
            "Remove the Load and the Link, Store and Bus of this name, and add it again."
        )


def _not_yet_due(batch: np.ndarray, hours: np.ndarray, deadline: np.ndarray) -> np.ndarray:
    """MWh of batch work that arrived in the last `deadline` hours, at each snapshot's end."""
    clock = np.concatenate([[0.0], hours.cumsum()])
    arrived = np.vstack([np.zeros(len(deadline)), (batch * hours[:, None]).cumsum(axis=0)])
    due = [np.interp(clock[1:] - wait, clock, arrived[:, i]) for i, wait in enumerate(deadline)]
    return arrived[1:] - np.column_stack(due)


def period_ends(snapshots: pd.Index) -> np.ndarray:
    """True at the last snapshot, and at the last one of each investment period."""
    ends = np.arange(len(snapshots)) == len(snapshots) - 1
    if isinstance(snapshots, pd.MultiIndex):
        ends |= ~snapshots.get_level_values(0).duplicated(keep="last")
    return ends
