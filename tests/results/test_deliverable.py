"""Whatever is called secure, plain PyPSA can deliver: random networks, checked from outside."""

from itertools import product

import numpy as np
import pandas as pd
import pypsa
import pytest
from systems import QUIET, cover, generator, one_bus

import pypsa_ffr as ffr

DURATION = 0.25  # h, the default response_duration
FAR = ["fuel", "cells", "heat", "upstream"]
KEPT = [
    *("bus", "bus0", "bus1", "bus2", "sign", "p_nom", "p_min_pu", "e_nom", "e_min_pu", "max_hours"),
    *("efficiency", "efficiency2", "efficiency_store", "efficiency_dispatch"),
]


def both_ways(cap):
    return {"response_max_pu": cap, "response_down_max_pu": cap}


def random_network(rng):
    """Cheap response that may not be there, and a dear unit that makes sure there is some."""
    n = one_bus(rng.uniform(80, 150, 3))
    n.add("Bus", "site")
    n.add("Line", "feeder", bus0="grid", bus1="site", x=0.1, s_nom=rng.choice([5, 200]))
    n.add("Bus", FAR, carrier="other")
    generator(n, "base", 400, 20, inertia_constant=99.0, always_online=True)
    generator(n, "last resort", 100, 500, response_max_pu=1.0, response_cost=400)
    generator(n, "dump", 100, 1, sign=-1, response_down_max_pu=1.0, response_down_cost=400)
    ffr.add_data_center(n, "campus", "site", 20, flexible_share=rng.uniform(0.1, 1))

    def availability():
        return pd.Series(rng.choice([0, 0.5, 1, 1], 3), n.snapshots)

    def common():
        return {"active": rng.random() > 0.15, "sign": rng.choice([1, 1, 1, 0.1, -1])}

    for i, bus in enumerate(["grid", *rng.choice(FAR, 3)]):
        unit = {"committable": rng.random() < 0.3, "p_max_pu": availability(), **common()}
        own = {**both_ways(0.3 * (bus == "grid")), "stand_by_cost": 30}
        generator(n, f"source {i}", rng.uniform(2, 30), rng.uniform(5, 60), bus=bus, **unit, **own)
    for i, bus in enumerate(rng.choice(FAR, 3)):
        size = rng.uniform(0, 8)
        level = {"e_initial": size * rng.choice([0.2, 0.6, 1]), "e_min_pu": rng.choice([0, 0.2])}
        n.add("Store", f"store {i}", bus=bus, e_nom=size, **level, **common())
    for i, bus in enumerate(["grid", rng.choice(FAR)]):
        level = {"state_of_charge_initial": rng.choice([0, 1, 4]), "max_hours": 0.4}
        losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "p_max_pu": availability()}
        own = {**both_ways(2.0 * (bus == "grid")), "p_nom": 10}
        n.add("StorageUnit", f"battery {i}", bus=bus, **level, **losses, **own, **common())
    for i in range(5):
        near, far, third = rng.permutation(FAR)[:3]
        ends = [("grid", far), (far, "grid"), (far, "grid"), (near, far)][rng.integers(4)]
        link = {"efficiency": rng.uniform(0.4, 1), "p_min_pu": rng.choice([0, 0, -1])}
        link |= {"p_max_pu": availability(), **both_ways(1.0 * ("grid" in ends))}
        if rng.random() < 0.3:
            link |= {"bus2": third, "efficiency2": rng.choice([-0.5, 0.5])}
        n.add("Link", f"link {i}", bus0=ends[0], bus1=ends[1], p_nom=rng.uniform(5, 30), **link)
    n.add("Load", "works", bus=rng.choice(FAR), p_set=rng.uniform(0, 5))
    label = rng.choice(["Unmet Load", "slack", "backstop"])
    for bus in n.buses.index:
        generator(n, f"{label} {bus}", 1e4, 5000, bus=bus, **both_ways(1.0))
    return n


def frozen(n, component, at, elapsed, way):
    """The active assets `elapsed` h into a snapshot. Those in the area deliver what they hold."""
    c = n.components[component]
    static = c.static.loc[c.static.active, c.static.columns.intersection(KEPT)]
    static = static.replace({"site": "grid"})
    if component == "Load":
        return static.assign(p_set=c.dynamic.p.loc[at] - c.dynamic.response.loc[at] * (way > 0))
    if level := {"Store": "e", "StorageUnit": "state_of_charge"}.get(component):
        end = c.dynamic[level].loc[at]
        start = c.dynamic[level].shift(1).fillna(c.static[f"{level}_initial"]).loc[at]
        static[f"{level}_initial"] = start + (end - start) * elapsed
    if component == "Store":
        return static
    static["p_max_pu"] = n.get_switchable_as_dense(component, "p_max_pu").loc[at]
    if component == "Generator":
        on = c.dynamic.status.loc[at].reindex(static.index).round()
        static["p_max_pu"] *= on.where(c.static.committable, 1)
    if component == "Link":
        gain = static.efficiency * (static.bus1 == "grid") - (static.bus0 == "grid")
    else:
        gain = static.sign * (static.bus == "grid")
    p = c.dynamic["p0" if component == "Link" else "p"].loc[at]
    delivered = p + way * c.dynamic["response" if way > 0 else "response_down"].loc[
        at
    ] / gain.where(gain != 0)
    return static.assign(p_set=delivered.mask(c.static.marginal_cost == 5000, p))


def after_the_loss(n, loss, way):
    """A plain network with a copy of `n` for a loss at the start and the end of each snapshot.

    `way` is 1 for a loss of supply, and -1 for one of demand.
    """
    m = pypsa.Network()
    m.snapshot_weightings = m.snapshot_weightings * DURATION
    events = dict(enumerate(product(n.snapshots, [0, 1 - DURATION])))
    m.add("Bus", [f"{bus}#{i}" for i in events for bus in ["grid", *FAR]])
    grids = [f"grid#{i}" for i in events]
    m.add("Load", grids, bus=grids, p_set=way * loss)
    m.add("Generator", grids, bus=grids, p_nom=1e4, sign=-way, marginal_cost=1)  # takes any surplus
    for component in ("Load", "Generator", "StorageUnit", "Store", "Link"):
        if not n.components[component].static.active.any():
            continue
        copies = []
        for i, event in events.items():
            static = frozen(n, component, *event, way).add_suffix(f"#{i}", axis=0)
            for bus in static.filter(like="bus"):
                static[bus] = static[bus].where(static[bus] == "", static[bus] + f"#{i}")
            copies.append(static)
        static = pd.concat(copies)
        m.add(component, static.index, **static)
    return m


def check(seed):
    """Fail unless the schedule is secure and deliverable. Return the MW that Links hold."""
    rng = np.random.default_rng(seed)
    n, loss = random_network(rng), rng.uniform(20, 60)
    security = cover(loss, load_loss=loss, zenith_max=2.0, nadir_method="envelope")
    assert n.optimize(extra_functionality=security, **QUIET) == ("ok", "optimal")
    assert security.verify(n).secure
    served = n.loads_t.p["campus"] - n.generators_t.p.filter(like=" site").sum(axis=1)
    assert (n.loads_t.response["campus"] <= served + 1e-6).all()
    for way in (1, -1):
        assert after_the_loss(n, loss - 1e-5, way).optimize(**QUIET) == ("ok", "optimal")
    return np.array([n.links_t[held].sum(axis=None) for held in ("response", "response_down")])


@pytest.mark.parametrize("seeds", [(0, 1), pytest.param((23, 102), marks=pytest.mark.slow)])
def test_plain_pypsa_delivers_the_response_of_a_secure_schedule(seeds):
    assert sum(map(check, seeds)).min() > 1
