"""The audit and `solve` beside a plain integrator. benchmarks/events.py runs many more events."""

import numpy as np
import pytest
from fixed_step import drops
from random_events import as_rows, compare, random_droop, random_governor, random_kind, still_swings
from systems import generator, one_bus

import pypsa_ffr as ffr
from pypsa_ffr.dynamics import NamedService

MOST_UNDERSTATED = 0.002  # Hz


def test_audit_understates_no_nadir_and_overlooks_no_swing():
    found = [compare(seed) for seed in (*range(90), 4991)]  # 364 events
    assert max(each.understated.max() for each in found) <= MOST_UNDERSTATED
    assert not any(each.settles and each.swings for each in found)
    assert np.nanpercentile([each.overstated for each in found], 95) <= MOST_UNDERSTATED
    # The draws must reach the hard cases.
    assert sum(each.swings for each in found) >= 3 <= sum(each.smaller_is_worse for each in found)


def random_fleet(rng):
    """Twelve machines with one governor, and three further kinds that may act both ways."""
    n = one_bus(rng.uniform(900, 1500, 2))
    generator(n, "wind", 2000, 0)
    kinds = {"plant": random_governor(rng), "a": random_droop(rng)}
    kinds |= {"b": random_kind(rng), "c": random_kind(rng)}
    both = {"response_max_pu": 0.25, "response_down_max_pu": 0.2, "response_kind": "plant"}
    for i in range(12):
        generator(
            n,
            f"unit {i}",
            300,
            30 + i,
            committable=True,
            p_min_pu=0.1,
            inertia_constant=6.0,
            **both,
        )
    for name in "abc":
        offer = {"response_max_pu": 1.0, "response_down_max_pu": rng.choice([0, 1.0])}
        offer |= {"response_cost": rng.choice([0, 2]), "response_down_cost": rng.choice([0, 2])}
        n.add(
            "StorageUnit",
            name,
            bus="grid",
            p_nom=rng.uniform(30, 150),
            cyclic_state_of_charge=True,
            response_kind=name,
            **offer,
        )
    rises = {"load_loss": rng.uniform(40, 100), "zenith_max": 0.8} if rng.random() < 0.6 else {}
    limits = {
        "rocof_max": 1.0,
        "nadir_max": 0.8,
        "qss_max": 0.5,
        "damping": rng.choice([0.005, 0.02]),
    }
    return n, ffr.FrequencySecurity(loss=100, kinds=kinds, **limits, **rises)


def held(n, security, snapshot, table):
    """The MW of each kind, from the raw result tables."""
    found = dict.fromkeys(security.kinds, 0.0)
    for static, series in ((n.generators, n.generators_t), (n.storage_units, n.storage_units_t)):
        for name, mw in series[table].loc[snapshot].items() if table in series else ():
            if mw > 1e-6:
                found[static.at[name, "response_kind"]] += mw
    return {NamedService(name, security.kinds[name]): mw for name, mw in found.items() if mw}


def check_schedule(seed):
    """Fail if the integrator finds fault with a snapshot that is called secure. Count those."""
    rng = np.random.default_rng(seed)
    n, security = random_fleet(rng)
    secure = ffr.solve(n, security, workers=1, progress=False).report.table["secure"]
    for snapshot in n.snapshots[secure]:
        mass = 2 * 1800 * n.generators_t.status.loc[snapshot].filter(like="unit").sum() / 50
        up, down = (held(n, security, snapshot, table) for table in ("response", "response_down"))
        for loss, own, other in ((100, up, down), (security.load_loss or 0, down, up)):
            demand = n.loads_t.p.loc[snapshot].sum() - loss * (own is down)
            for size in loss * np.r_[1, rng.random(5)] if loss else ():
                course = drops(mass, size, security.damping * demand, *as_rows(own, other, 0), 400)
                assert course.max() <= 0.8 + MOST_UNDERSTATED and course[-1] <= 0.5 + 0.005
                assert not still_swings(course)
    return secure.sum()


@pytest.mark.parametrize("seeds", [[0], pytest.param([1, 3, 12, 15], marks=pytest.mark.slow)])
def test_schedule_that_solve_calls_secure_is_secure_by_plain_time_stepping(seeds):
    assert sum(map(check_schedule, seeds)) > len(seeds)
