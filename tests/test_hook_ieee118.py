"""A windy day of the shipped case, with and without the hook."""

import pypsa_ffr as ffr

GAP = 0.05


def windy_day(flexible_share):
    n = ffr.examples.ieee118(flexible_share=flexible_share)
    wind = n.generators_t.p_max_pu.mean(axis=1).resample("D").mean()
    n.set_snapshots(n.snapshots[n.snapshots.normalize() == wind.idxmax()])
    return n, ffr.FrequencySecurity.from_network(n)


def test_day_fails_without_the_hook(optimize):
    n, security = windy_day(0.3)
    optimize(n, ffr.linearize_costs, mip_rel_gap=GAP)
    table = security.verify(n).table
    assert table["solved"].all()
    assert not table["secure"].all()


def test_day_is_secure_and_flexible_load_is_cheaper(secure_cost):
    least_when_rigid = secure_cost(*windy_day(0.0), linearized_unit_commitment=True)
    assert secure_cost(*windy_day(0.3), mip_rel_gap=GAP) < least_when_rigid
