"""Kinds of response in the hook and the audit, against closed forms and numerical integration."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.signal import lsim
from solve_systems import IN_WINDOWS, solve_tuned
from systems import generator, one_bus, reopened, short_of_response

import pypsa_ffr as ffr
from pypsa_ffr.dynamics import BUILT_IN_KINDS
from pypsa_ffr.nadir import Cuts, NadirModel
from pypsa_ffr.solver.tuning import Tuning

SAMPLES = Path(__file__).parents[1] / "samples"
HALF_HERTZ = ffr.Droop([(0, 0), (0.5, 1)])


def stiff(demand=100.0, **plant):
    """10,000 MW·s, so M = 400 MW·s/Hz. The cost is that of the response, at 1 a MW."""
    n = one_bus(demand)
    generator(n, "unused", 100, 99)
    own = {"response_max_pu": 0.5, "response_cost": 1, "response_kind": "mine"} | plant
    generator(n, "plant", 2000, 0, always_online=True, inertia_constant=5.0, **own)
    return n


@pytest.mark.parametrize(
    ("kind", "share"),
    [
        (HALF_HERTZ, 0.2 / 0.5),
        (ffr.Governor(0.04, deadband=0.1, stages=[(0, 2)]), 0.1 / (0.04 * 50 * 0.5)),
        (ffr.Block(0.2, 0.1, 1), 1),
    ],
)
def test_qss_counts_what_is_called_for(secure_cost, kind, share):
    security = ffr.FrequencySecurity(loss=50, qss_max=0.2, kinds={"mine": kind})
    n = stiff()
    assert secure_cost(n, security) == approx(50 / share)
    assert security.verify(n).table["qss"].item() == approx(0.2)
    assert security.prices(n)["mine"].item() == approx(1)


@pytest.mark.parametrize("kind", [ffr.Block(0.3, 0, 1), ffr.Block(0.1, 0, 1, duration=900)])
def test_qss_counts_no_block_that_is_not_fired_or_ends(optimize, kind):
    security = ffr.FrequencySecurity(loss=50, qss_max=0.2, kinds={"mine": kind})
    with pytest.raises(ffr.InputError, match="qss_max is missed by up to 50 MW"):
        optimize(stiff(), security)


def test_governors_of_different_caps_are_different_services(optimize):
    n = stiff(response_kind="Gas Turbine", response_cost=10)
    generator(n, "small", 100, 9, response_max_pu=0.1, response_kind="gas_turbine")
    security = ffr.FrequencySecurity(loss=50, qss_max=0.215)
    # 0.2 Hz past the deadband call for all of `small`'s 10 MW, and a fifth of what `plant` holds.
    assert optimize(n, security) == approx(40 * 5 * 10)
    labels = [service.label for service in security.verify(n).services]
    assert labels == ["gas turbine at 0.1", "gas turbine at 0.5"]


def test_late_block_follows_the_closed_rule(secure_cost):
    kinds = {"mine": ffr.Block(trigger=0.3, delay=0, time=8)}
    n, security = stiff(), ffr.FrequencySecurity(loss=100, nadir_max=0.8, kinds=kinds)
    least = 100**2 * 8 / (2 * 400 * (0.8 - 0.3))  # R = L² T / (2 M Δf), from the trigger on
    assert least <= secure_cost(n, security) <= least * 1.03
    report = security.verify(n)
    assert report.cuts == "tested" and "tested" in repr(report) and "proven" not in repr(report)


def test_ramps_keep_their_proof(optimize):
    n, security = stiff(response_kind=""), ffr.FrequencySecurity(loss=100, nadir_max=0.8)
    optimize(n, security)
    assert security.verify(n).cuts == "proven" and n.meta["pypsa_ffr"]["version"] == 1
    n.generators["response_kind"] = "hydro"
    report = security.verify(n)
    assert not report.secure and report.cuts == ""


def test_second_dip_fails_the_audit(optimize):
    n = stiff()
    security = ffr.FrequencySecurity(loss=40, nadir_max=0.8, damping=0.4)
    optimize(n, None)
    lasting, ending = (ffr.Block(0.1, 0, 0, duration) for duration in (np.inf, 30))
    assert replace(security, kinds={"mine": lasting}).verify(n).table["nadir"].item() == approx(
        0.1, abs=1e-5
    )
    report = replace(security, kinds={"mine": ending}).verify(n)
    assert report.table["nadir"].item() == approx(40 / 40) and not report.secure


def mixed():
    """Every kind of provider, each with another kind of response, and a unit that may trip."""
    n = one_bus([420, 480])
    generator(n, "wind", 300, 0)
    unit = {"committable": True, "p_min_pu": 0.2, "inertia_constant": 6.0, "response_cost": 1}
    for i, kind in enumerate(["reheat steam", "reheat steam", "gas turbine"]):
        own = {"response_max_pu": 0.25, "response_kind": kind, "contingency": i == 0}
        generator(n, f"unit {i}", 250, 20 + 9 * i, **unit, **own)
    n.add("Bus", "gas", carrier="gas")
    generator(n, "well", 999, 30, bus="gas")
    link = {"p_nom": 60, "response_max_pu": 0.25, "response_kind": "gas turbine"}
    n.add("Link", "engine", bus0="gas", bus1="grid", efficiency=0.5, response_cost=1, **link)
    battery = {"p_nom": 15, "response_max_pu": 1.0, "response_kind": "ups", "response_cost": 3}
    n.add("StorageUnit", "ups", bus="grid", cyclic_state_of_charge=True, **battery)
    ffr.add_data_center(n, "campus", "grid", 50, flexible_share=0.3, response_cost=2)
    ups = ffr.Droop([(0.05, 0), (0.4, 1)], stages=[(0, 0.3)])
    limits = {"rocof_max": 1.0, "nadir_max": 0.8, "qss_max": 0.5}
    return n, ffr.FrequencySecurity(loss=40, damping=0.01, kinds={"ups": ups}, **limits)


def integrated_nadir(n, t, tripped):
    """From the raw result tables, with each kind's equations written out."""
    held = n.generators_t.response.loc[t].drop(tripped)
    on = n.generators_t.status.loc[t].filter(like="unit").drop(tripped)
    steam, gas = (
        held.filter(regex="unit [01]").sum(),
        held["unit 2"] + n.links_t.response.loc[t].sum(),
    )
    ups, campus = n.storage_units_t.response.at[t, "ups"], n.loads_t.response.at[t, "campus"]
    loss = n.generators_t.p.loc[t, tripped].sum() if tripped else 40
    mass, damping = 2 * 1500 * on.sum() / 50, 0.01 * n.loads_t.p.loc[t].sum()

    def slopes(time, state):
        x, valve, reheater, fuel, turbine, inverter = state
        power = steam * (0.3 * valve + 0.7 * reheater) + gas * turbine + ups * inverter
        power += campus * np.interp(time, [0.2, 2], [0, 1])
        return [
            (loss - power - damping * x) / mass,
            (np.clip((x - 0.015) / 0.625, 0, 1) - valve) / 0.5,
            (valve - reheater) / 10,
            (np.clip((x - 0.015) / 0.5, 0, 1) - fuel) / 0.5,
            (fuel - turbine) / 0.5,
            (np.clip((x - 0.05) / 0.35, 0, 1) - inverter) / 0.3,
        ]

    times = np.linspace(0, 60, 6001)
    return solve_ivp(slopes, (0, 60), np.zeros(6), t_eval=times, rtol=1e-8, atol=1e-9).y[0].max()


def test_mixed_kinds_survive_every_trip_in_an_integration(secure_cost):
    n, security = mixed()
    secure_cost(n, security)
    nadirs = [max(integrated_nadir(n, t, trip) for trip in ([], ["unit 0"])) for t in n.snapshots]
    assert 0.7 < max(nadirs) <= 0.8
    assert security.verify(n).table["nadir"].tolist() == approx(nadirs, abs=5e-4)


class Loose(NadirModel):
    """Asks for as much response as loss, which is far too little for a slow kind."""

    method, certified = "loose", False

    def regions(self, problem, demand):
        one = np.ones((len(demand), 1))
        return [Cuts(0 * one, one[..., None], -one, 0 * one)]

    def to_dict(self):
        return {"method": self.method}


def slow_block(loss, **settings):
    kinds = {"mine": ffr.Block(trigger=0.3, delay=0, time=8)}
    return ffr.FrequencySecurity(
        loss=loss, nadir_max=0.8, kinds=kinds, nadir_method=Loose(), **settings
    )


@pytest.mark.parametrize("tuning", [Tuning(), IN_WINDOWS], ids=["one piece", "windows"])
def test_model_that_is_too_loose_is_used_as_it_is_and_fails_the_audit(tuning):
    solution = solve_tuned(stiff([100, 100]), slow_block([40, 60]), tuning)
    assert solution.report.table["secure"].tolist() == [True, False]
    assert solution.report.table["solved"].all() and solution.cost == approx(100)
    assert solution.report.cuts == "unchecked"


def test_kinds_are_stored_with_the_network(optimize, tmp_path):
    n = stiff()
    kinds = {"mine": HALF_HERTZ}
    ffr.add_data_center(n, "campus", "grid", 10, flexible_share=1, response_kind="ERCOT FFR")
    optimize(n, ffr.FrequencySecurity(loss=50, qss_max=0.2, kinds=kinds))
    n.export_to_csv_folder(tmp_path / "csv")
    copies = [reopened(n, tmp_path), pypsa.Network(tmp_path / "csv")]
    for loaded in (*copies, pypsa.Network(SAMPLES / "network-v2.nc")):
        security = ffr.FrequencySecurity.from_network(loaded)
        assert loaded.meta["pypsa_ffr"]["version"] == 2 and security.kinds == kinds
        report = security.verify(loaded)
        assert report.secure and [s.label for s in report.services] == ["ercot ffr", "mine"]


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (
            "gas turbin",
            r"'plant': response_kind 'gas turbin' is unknown.*Did you mean 'gas turbine'",
        ),
        ("late", r"'plant': response_kind 'late' has a trigger at 0.9 Hz.*nadir_max, 0.8"),
        (HALF_HERTZ, "is a kind and not a name"),
    ],
)
def test_bad_kind_is_refused_by_name(optimize, kind, message):
    n = stiff()
    n.generators["response_kind"] = pd.Series({"plant": kind})
    security = ffr.FrequencySecurity(loss=9, nadir_max=0.8, kinds={"late": ffr.Block(0.9, 0, 1)})
    with pytest.raises(ffr.InputError, match=message):
        optimize(n, security)
    assert not n.meta


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ([HALF_HERTZ], "give a dict"),
        ({"inertia": HALF_HERTZ}, "use other text"),
        ({"a": ffr.Droop}, r"Kind 'a'.*give a Governor"),
        ({"a": {"type": "governor", "droop": 5}}, r"Kind 'a': droop is 5"),
    ],
)
def test_bad_kinds_argument(kinds, message):
    with pytest.raises(ffr.InputError, match=message):
        ffr.FrequencySecurity(kinds=kinds)


def test_ramp_times_are_not_read_beside_a_kind_and_unused_kinds_are_doubted(optimize):
    n = stiff(response_delay=5.0, response_time=1.0)
    security = ffr.FrequencySecurity(
        loss=5, qss_max=0.5, kinds={"mine": HALF_HERTZ, "b": HALF_HERTZ}
    )
    assert optimize(n, security) == approx(5)
    (doubt,) = security.verify(n).doubts
    assert "kinds has 'b', which no asset has" in doubt


def test_typical_governors():
    n = one_bus()
    carriers = ["coal", "CCGT", "hydro", "nuclear", "battery", "wind", "OCGT"]
    n.add("Generator", carriers, bus="grid", carrier=carriers)
    n.generators.loc["OCGT", "response_kind"] = "mine"
    result = ffr.set_typical_attributes(n, dynamics="governors")
    kinds = ["reheat steam", "gas turbine", "hydro", "", "dynamic containment", "", "mine"]
    assert n.generators["response_kind"].tolist() == kinds and "reheat steam" in str(result)
    ffr.set_typical_attributes(n, overwrite=True)
    assert not n.generators["response_kind"].any()
    with pytest.raises(ffr.InputError, match="Did you mean 'governors'"):
        ffr.set_typical_attributes(n, dynamics="governor")


def share_after(name, drop, times):
    """What a built-in droop gives while the frequency is made to follow `drop`."""
    kind = BUILT_IN_KINDS[name]
    share = np.interp(drop, *np.transpose(kind.curve))
    for lead, lag in kind.stages:
        share = lsim((np.trim_zeros([lead, 1], "f"), [lag, 1]), share, times)[1]
    return np.interp(times - kind.delay, times, share, left=0)


def test_fcr_d_just_passes_the_operators_test():
    times = np.linspace(0, 7.5, 751)
    share = share_after("nordic fcr-d", 0.1 + 0.24 * times, times)
    assert 0.86 <= share[-1] < 0.88 and 3.2 <= np.trapezoid(share, times) < 3.3


@pytest.mark.parametrize(
    ("name", "start", "full"), [("containment", 0.5, 1), ("regulation", 2, 10)]
)
def test_gb_services_deliver_the_energy_of_the_slowest_ramp(name, start, full):
    times = np.linspace(0, 5 * full, 5001)
    share = share_after(f"dynamic {name}", np.ones(len(times)), times)
    assert not share[times <= start].any() and share[times >= full].min() > 0.93
    assert np.trapezoid(1 - share, times) == approx((start + full) / 2, abs=2e-3)


def test_trace_shows_each_providers_power_and_the_recovery(optimize):
    n = stiff(response_kind="gas turbine")
    security = ffr.FrequencySecurity(loss=100, qss_max=0.3)
    optimize(n, security)
    ax = ffr.plots.trace(security.verify(n), ax=Figure().subplots())
    _, below = ax.figure.axes
    assert ax.lines[0].get_ydata()[-1] == approx(49.7, abs=1e-3)
    power = {line.get_label(): line.get_ydata() for line in below.lines}["plant"]
    assert (power[0], power[-1]) == approx((0, 100), abs=0.1)


def test_sweep_replaces_the_time_of_the_data_centres_block_alone(tmp_path):
    n = short_of_response(80, response_kind="fast", always_online=True, inertia_constant=20.0)
    ffr.add_data_center(n, "campus", "grid", 20, response_kind="fast")
    kinds = {"fast": ffr.Block(0.1, 0.5, 0.5, duration=np.inf)}
    security = ffr.FrequencySecurity(loss=20, qss_max=0.5, kinds=kinds)
    grid = {"flexible_share": [0, 0.5], "workers": 1, "progress": False, "folder": tmp_path}
    study = ffr.sweep(n, security, response_time=[1, 4], **grid)
    assert study.table["cost"].tolist() == approx([1800, 1400] * 2)
    services = ffr.studies.load_study(tmp_path).report(0.5, 1).services
    assert {s.label: s.kind.time for s in services} == {"fast": 0.5, "fast of data centres": 1}
    assert n.loads.at["campus", "response_kind"] == "fast"
    with pytest.raises(ffr.InputError, match=r"'campus' has a delay of 0\.5 s"):
        ffr.sweep(n, security, response_time=0.4, **grid)


def test_schedule_of_a_slower_block_that_ends_is_not_taken_over():
    n = short_of_response(80)
    ffr.add_data_center(n, "campus", "grid", 20, response_kind="ends")
    security = ffr.FrequencySecurity(loss=20, qss_max=0.5, kinds={"ends": ffr.Block(0.1, 0, 1, 30)})
    scenario = ffr.studies.scenario.prepare(
        n, security, snapshots=None, weeks=None, gap=0, extra_functionality=None
    )
    scenario.parts[0].n.loads.loc["campus", "flexible_share"] = 1.0
    inputs = ffr.studies.inputs.record(scenario, pd.Index(["campus"]), [1.0])
    assert inputs.shares_nest and not inputs.times_nest
