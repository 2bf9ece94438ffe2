"""The audit on the grid, against closed forms, a separate integrator and the one frequency."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_systems import LIMITS, scheduled, triangle, two_regions
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import eigh

import pypsa_ffr as ffr
from pypsa_ffr.grid.modes import DAMPING_RATIO, REACTANCE
from pypsa_ffr.grid.swings import ALLOWANCE

KINDS = {
    "curve": ffr.Droop([(0.05, 0), (0.2, 0.1), (0.5, 1)], delay=0.3, stages=[(0, 0.2), (0.5, 1)]),
    "relay": ffr.Block(trigger=0.3, delay=0.41, time=0.41),
    "brief": ffr.Block(trigger=0.1, delay=0.1, time=0.5, duration=6),
    "lag": ffr.Droop([(0, 0), (0.6, 1)], stages=[(0, 1.5)]),
}
ONE = ffr.FrequencySecurity(loss=60, damping=0.02, kinds=KINDS, qss_max=0.5, **LIMITS)
GRID = replace(ONE, on_grid=True)


def stiff(kind, hours=1):
    n = triangle(kind, hours)
    n.lines["x"] = 1e-3
    return n


def corridor(flow, r=0.0, x=1e-4, **north):
    """The north sends `flow` MW south."""
    n = two_regions(r, x)
    n.generators["p_set"] = flow, 600 - flow
    for name, value in north.items():
        n.generators[name] = pd.Series({"north": value})
    return n


@pytest.mark.parametrize("kind", ["", "reheat steam", "hydro", "curve", "relay", "brief"])
def test_a_stiff_network_has_one_frequency(kind):
    n, more = scheduled(stiff(kind)), {"deadband": 0.03, "loss_inertia_constant": 5}
    one, grid = (replace(each, **more).verify(n).table.iloc[0] for each in (ONE, GRID))
    assert grid["nadir"] == approx(one["nadir"], rel=1e-3)
    assert grid["bus_nadir"] == approx(one["nadir"], rel=1e-3)
    # Water first takes power away, so with hydro the fall speeds up.
    assert (grid["bus_rocof"] > one["rocof"]) == (kind == "hydro") and grid["rocof"] == one["rocof"]
    assert grid["bus_rocof"] == approx(one["rocof"], rel=0.1)
    assert (grid["qss"], grid["secure"], grid["line_losses"]) == (one["qss"], one["secure"], 0)


def test_a_smaller_loss_that_is_worse_is_found_on_the_grid_too():
    n = stiff("")
    n.generators["response_max_pu"] = 0.0
    sites = {"p_nom": 200, "flexible_share": 0.5, "response_kind": ["short", "lasting"]}
    ffr.add_data_center(n, ["one", "two"], "a", **sites)
    n.generators["p_set"] += 400 / 3
    kinds = {"short": ffr.Block(0.1, 0.5, 0.5, duration=20), "lasting": ffr.Block(0.3, 2, 2)}
    security = ffr.FrequencySecurity(loss=100, nadir_max=0.8, kinds=kinds)
    one, grid = (replace(security, on_grid=on).verify(scheduled(n)).table for on in (False, True))
    assert one["worst_loss"].item() == approx(96, abs=0.01) and not grid["secure"].item()
    assert grid["bus_nadir"].item() == approx(one["nadir"].item(), rel=1e-3)


def test_two_machines_swing_as_the_closed_form_says():
    """With no response, each speed is the centre's fall plus one damped swing."""
    x, loss, (ties, mass) = (
        2e-3,
        50,
        np.array([[500, 1000], [2500, 1000]]) * [[1 / REACTANCE], [0.04]],
    )
    n = scheduled(corridor(0, x=x))
    series = 1 / ties[0] + x + 1 / ties[1]
    far = 1 / ties[1] / series  # the share that the northern machine takes at first
    rate = np.sqrt(2 * np.pi / series * (1 / mass).sum())
    t, ringing = np.arange(0, 2, 0.001), rate * np.sqrt(1 - DAMPING_RATIO**2)
    kick = loss * ((1 - far) / mass[1] - far / mass[0])
    apart = kick / ringing * np.exp(-DAMPING_RATIO * rate * t) * np.sin(ringing * t)
    drop = loss * t / mass.sum() + apart * (mass[0] / mass.sum() - far)
    rocof = (drop - np.r_[np.zeros(500), drop[:-500]]).max() / 0.5
    security = ffr.FrequencySecurity(loss=loss, rocof_max=0.4, on_grid=True, loss_buses="south")
    report = security.verify(n)
    assert report.table["bus_rocof"].item() == approx(rocof, rel=3e-3) and rocof > 0.55
    assert report.table["rocof"].item() < 0.4 and not report.secure
    assert report.table[["worst_bus", "loss_bus"]].iloc[0].tolist() == ["south", "south"]
    assert report.buses.index.tolist() == ["south"]  # the north has no load


@pytest.mark.parametrize(("flow", "rise"), [(300, False), (0, False), (300, True)])
def test_lasting_response_must_cover_the_added_losses(flow, rise):
    """Half of them lie at the southern end, so the flow moves by the loss and that half."""
    r, loss, sign = 2e-4, 100, -1 if rise else 1
    added = 0.0
    for _ in range(50):
        moved = loss + added / 2
        added = r * moved * (2 * flow + sign * moved)
    n = corridor(flow, r, response_max_pu=loss / 500, response_down_max_pu=loss / 500)
    event = {"load_loss": loss, "zenith_max": 20} if rise else {"loss": loss}
    security = ffr.FrequencySecurity(**event, qss_max=0, loss_buses=["south"])
    assert security.verify(scheduled(n)).secure
    report = replace(security, on_grid=True).verify(n)
    assert report.table["qss_shortfall"].item() == approx(added, rel=1e-3)
    assert not report.secure and f"the branches lose {added:.1f} MW more" in repr(report)


def reference(n, bus, loss, damping):
    """The centre's nadir, and each bus's drops, by SciPy on dense matrices. Each bus has a unit."""
    size, ends = len(n.buses), n.lines[["bus0", "bus1"]].map(n.buses.index.get_loc).to_numpy()
    incidence = np.eye(size)[ends[:, 0]] - np.eye(size)[ends[:, 1]]
    b, r, units = 1 / n.lines["x"].to_numpy(), n.lines["r"].to_numpy(), n.generators
    grid, load = incidence.T * b @ incidence, n.loads["p_set"].to_numpy()
    flows = b * (incidence @ np.linalg.pinv(grid) @ (units["p_set"].to_numpy() - load))
    ties, held = units["p_nom"].to_numpy() / REACTANCE, 0.1 * units["p_nom"].to_numpy()
    mass = (2 * units["inertia_constant"] * units["p_nom"] / 50).to_numpy()
    solve = np.linalg.inv(grid + np.diag(ties))
    squares, modes = eigh(2 * np.pi * (np.diag(ties) - np.outer(ties, ties) * solve), np.diag(mass))
    friction = np.outer(mass, mass) * (
        modes * 2 * DAMPING_RATIO * np.sqrt(squares.clip(0)) @ modes.T
    )

    def slopes(_, y):
        angle, drop, response = y.reshape(3, -1)
        demand, added = loss * np.eye(size)[bus] - damping * load * (solve @ (ties * drop)), 0 * b
        for _ in range(6):
            theta = solve @ (ties * angle - demand - added @ abs(incidence) / 2)
            added = r * ((flows + b * (incidence @ theta)) ** 2 - flows**2)
        power = ties * (angle - theta) - response - friction @ drop
        called = held * (drop / 0.6).clip(0, 1)
        return np.r_[-2 * np.pi * drop, power / mass, (called - response) / 1.5]

    times = np.arange(0, 6, 0.01)
    drops = solve_ivp(slopes, (0, 6), np.zeros(3 * size), t_eval=times, rtol=1e-6, atol=1e-9).y
    drops = drops[size : 2 * size]
    return (mass @ drops).max() / mass.sum(), solve @ (ties[:, None] * drops)


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
def test_random_meshes_agree_with_a_separate_integrator(seed):
    rng, n = np.random.default_rng(seed), two_regions()
    n.remove("Line", "corridor"), n.remove("Load", "city"), n.remove("Generator", n.buses.index)
    n.add("Bus", ["c", "d", "e"], v_nom=1.0)
    buses = n.buses.index
    x = rng.uniform(2e-4, 2e-3, 6)
    ends = {"bus0": [*buses, buses[0]], "bus1": [*np.roll(buses, 1), buses[2]]}
    n.add("Line", range(6), **ends, x=x, r=x * rng.uniform(0, 0.3, 6), s_nom=1e3)
    n.add("Load", buses, bus=buses, p_set=(load := rng.uniform(50, 250, 5)))
    plant = {"p_nom": rng.uniform(300, 600, 5), "inertia_constant": rng.uniform(2, 7, 5)}
    more = {"always_online": True, "response_max_pu": 0.1, "response_kind": "lag"}
    n.add("Generator", buses, bus=buses, p_set=np.roll(load, 2), **plant, **more)
    report = replace(GRID, loss=90, loss_buses=[buses[seed]]).verify(scheduled(n))
    centre, drops = reference(n, seed, 90, 0.02)
    deepest = drops.max(axis=1)
    deepest += (deepest - centre).clip(0, ALLOWANCE * centre)
    rocof = 2 * (drops - np.pad(drops, [(0, 0), (50, 0)])[:, :-50]).max(axis=1)
    assert report.table["nadir"].item() == approx(centre, rel=3e-3)
    assert report.buses["nadir"].max() == approx(deepest.max(), rel=0.01)
    assert report.buses["rocof"].to_numpy() == approx(rocof, rel=0.015)
    assert rocof.max() > 1.03 * rocof.min()


def test_each_contingency_trips_where_it_stands():
    """A trip of the exporting unit unloads the corridor, and one in the south loads it."""
    n = corridor(300, 2e-4)
    n.generators["response_max_pu"] = 0.2
    n.add("Generator", ["far", "near"], bus=["north", "south"], p_nom=60, p_set=60)
    n.loads["p_set"] += 120
    security, losses = ffr.FrequencySecurity(nadir_max=5, on_grid=True), {}
    for name in ("far", "near"):
        n.generators["contingency"] = n.generators.index == name
        row = security.verify(scheduled(n)).table.iloc[0]
        losses[row["contingency"], row["loss_bus"]] = row["line_losses"]
    assert losses["far", "north"] < -1 and losses["near", "south"] > 1


def test_a_load_that_trips_gives_a_zenith_by_bus():
    n = triangle("gas turbine")
    n.lines.loc[["b-c", "c-a"], "x"] = 500.0
    n.loads["trip_share"] = [0, 0, 0.3]
    report = replace(GRID, loss=None, nadir_max=None, zenith_max=0.8).verify(scheduled(n))
    fall = replace(GRID, loss_buses="c", demand=540).verify(n).table.iloc[0]
    row = report.table.iloc[0]
    assert row["bus_zenith"] == approx(fall["bus_nadir"], rel=1e-3) and row["rise_loss_bus"] == "c"
    assert report.buses["rocof"].max() == row["bus_rocof"] == approx(fall["bus_rocof"], rel=1e-3)


def test_the_loss_goes_wherever_that_much_plant_is_connected():
    n = triangle("gas turbine")
    n.add("Bus", ["end", "empty"], v_nom=400)
    n.add("Line", ["end", "empty"], bus0="a", bus1=["end", "empty"], x=[300, 900], s_nom=100)
    n.add("Generator", "farm", bus="end", p_nom=59, p_set=0)
    n.add("Generator", "condenser", bus="empty", p_nom=900, p_max_pu=0, p_set=0)
    n.lines["r"] = n.lines["x"] / 2
    assert GRID.verify(scheduled(n)).table["loss_bus"].item() in "abc"
    n.generators.loc["farm", "p_nom"] = 60
    assert GRID.verify(n).table["loss_bus"].item() == "end"


def test_what_a_bus_lacks_mends_it():
    n = scheduled(corridor(0, x=2e-3))
    security = ffr.FrequencySecurity(loss=50, rocof_max=0.4, on_grid=True, loss_buses="south")
    (note,) = (note for note in security.verify(n).notes if "at the bus 'south' is" in note)
    lacking = float(note.split("needs about ")[1].split(" MW·s")[0].replace(",", ""))
    assert note.endswith("more inertia at the bus 'south'.")
    spinning = {"always_online": True, "inertia_constant": 5.0, "p_max_pu": 0.0, "p_set": 0.0}
    for share, secure in ((0.85, False), (1.06, True)):
        n.add(
            "Generator", "new", bus="south", p_nom=share * lacking / 5, overwrite=True, **spinning
        )
        assert security.verify(scheduled(n)).secure is secure


def test_response_that_overloads_a_branch_is_a_doubt():
    n = scheduled(corridor(300, response_max_pu=0.3))
    security = ffr.FrequencySecurity(loss=100, qss_max=0, on_grid=True, loss_buses=["south"])
    assert not [doubt for doubt in security.verify(n).doubts if "rating" in doubt]
    n.lines["s_nom"] = 360
    report = security.verify(n)
    assert report.secure and "takes Line 'corridor' 40.0 MW past its rating" in repr(report)


def test_flows_follow_the_injections_and_a_phase_shifter():
    """The shifter drives 100 MW round the loop, so the lossy line carries 50 MW less than half."""
    n = corridor(300, r=1e-3, response_max_pu=0.3)
    n.add("Transformer", "pst", bus0="north", bus1="south", x=0.1, s_nom=1000)
    security = ffr.FrequencySecurity(loss=1, nadir_max=5, on_grid=True, loss_buses="south")
    plain = security.verify(scheduled(n)).table["line_losses"].item()
    n.transformers["phase_shift"] = np.degrees(-100 * 1e-4)
    assert security.verify(n).table["line_losses"].item() == approx(plain * 100 / 150, rel=0.05)


def test_a_line_that_was_not_built_carries_no_swing():
    n = scheduled(corridor(0, x=4e-3))
    security = ffr.FrequencySecurity(loss=50, rocof_max=0.45, on_grid=True, loss_buses="south")
    without = security.verify(n).table["bus_rocof"].item()
    n.add("Line", "new", bus0="north", bus1="south", x=1e-5, s_nom_extendable=True)
    n.lines["s_nom_opt"] = 1000.0, 0.0
    assert security.verify(n).table["bus_rocof"].item() == approx(without, rel=1e-3)
    n.lines["s_nom_opt"] = 1000.0, 100.0
    assert security.verify(n).secure and without > 0.5


def test_the_end_of_a_block_is_a_second_loss_where_it_stands():
    n = scheduled(corridor(0, x=2e-3))
    security = ffr.FrequencySecurity(loss=50, rocof_max=1, on_grid=True, loss_buses="south")
    south = security.verify(n).table["bus_rocof"].item()
    n.loads["flexible_share"], n.loads["response_kind"] = 50 / 600, "slow"
    for duration, is_seen in ((20, True), (np.inf, False)):
        far = replace(security, loss_buses="north", kinds={"slow": ffr.Block(0.1, 0, 3, duration)})
        assert (far.verify(n).table["bus_rocof"].item() == approx(south)) is is_seen


def test_each_period_has_its_own_branches():
    n = corridor(0, x=4e-3)
    n.investment_periods = [2030, 2040]
    n.add("Line", "new", bus0="north", bus1="south", x=1e-5, s_nom=500, build_year=2035)
    security = ffr.FrequencySecurity(loss=50, rocof_max=0.45, on_grid=True, loss_buses="south")
    assert security.verify(scheduled(n)).table["secure"].tolist() == [False, True]


def test_the_verdict_says_what_it_is_for():
    n = scheduled(triangle("gas turbine"))
    assert repr(ONE.verify(n)).splitlines()[0].endswith("pass, for one frequency")
    assert repr(GRID.verify(n)).splitlines()[0].endswith("pass, at every bus with load")
    assert "bus_nadir" not in ONE.verify(n).table and ONE.verify(n).buses is None


def island(n):
    n.add("Bus", "isle")
    n.add("Link", "cable", bus0="a", bus1="isle", p_nom=10, p_set=0)
    n.add("Generator", "diesel", bus="isle", p_nom=5, p_set=0, inertia_constant=2)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda n: n.remove("Line", n.lines.index), {}, "needs impedances.*'a'.*leave on_grid out"),
        (lambda n: n.add("Line", "tie", bus0="a", bus1="b"), {}, "Line 'tie': x is 0"),
        (island, {}, "Generator 'diesel': no Line.*'isle'.*buses="),
        (lambda n: n.add("Bus", "isle"), {"loss_buses": ["isle"]}, "loss_buses names 'isle', to"),
        (lambda n: None, {"loss_buses": ["a", "d"]}, "loss_buses names 'd', not in the network"),
        (lambda n: None, {"loss_buses": []}, "loss_buses is empty"),
        (lambda n: None, {"loss_buses": ["a"], "loss": None}, "give loss= or load_loss="),
        (lambda n: None, {"on_grid": "yes"}, "on_grid is 'yes'; use True or False"),
    ],
)
def test_bad_input_is_refused_by_name_before_anything_changes(change, settings, message):
    n = triangle("gas turbine")
    change(n)
    with pytest.raises(ffr.InputError, match=message):
        ffr.solve(n, replace(GRID, **settings), progress=False)
    assert not n.meta and n.generators_t.p.empty
    with pytest.raises(ffr.InputError, match=message):
        replace(GRID, **settings).verify(scheduled(n))
