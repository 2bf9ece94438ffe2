"""The closed-loop simulator, against `solve_ivp` and closed forms."""

from math import exp, inf, pi, sqrt

import numpy as np
import pytest
from closed_loop_systems import BATTERY, BRIEF, LATE, RAMP, Reference, governors, random_mix
from fixed_step import drops
from random_events import as_rows

from pypsa_ffr import physics
from pypsa_ffr.dynamics import (
    BUILT_IN_KINDS,
    Block,
    Droop,
    NamedService,
    nadir,
    survivable_loss,
    trace,
)
from pypsa_ffr.errors import InputError

STEAM, GAS, HYDRO = governors()
HALF_MILLIHERTZ = 5e-4


def named(*kinds):
    return [NamedService(str(i), kind) for i, kind in enumerate(kinds)]


@pytest.mark.parametrize("seed", range(10))
def test_random_mix_agrees_with_solve_ivp(seed):
    event, times = random_mix(np.random.default_rng(seed)), np.linspace(0, 49.9, 150)
    reference, (depth, time) = Reference(50, **event), nadir(**event)
    drop, power = trace(times, **event)
    assert drop == pytest.approx([*map(reference.drop, times)], abs=HALF_MILLIHERTZ)
    assert power == pytest.approx(np.array([*map(reference.power, times)]), abs=event["loss"] / 1e3)
    assert depth >= reference.nadir()[0] - HALF_MILLIHERTZ
    assert time > 50 or depth == pytest.approx(reference.nadir()[0], abs=HALF_MILLIHERTZ)


SLUGGISH = Droop([(0.1, 0), (0.25, 0.05), (0.7, 1)], 0.8, [(0, 0.1), (0, 0.05)])
HARD = {
    "tiny inertia": (5, 5, [600], named(Droop([(0, 0), (0.5, 1)], 0, [(0, 0.01)])), 40),
    "tiny inertia and a step": (3, 1, [300], named(Block(0.3, 0.05, 0.05)), 500),
    "tiny lag": (10, 1e4, [600], named(Droop([(0, 0), (0.5, 1)], 0.3, [(0, 1e-4)])), 0),
    "steep curve": (5, 1e4, [900], named(Droop([(0.2, 0), (0.2001, 1)], 0, [(0, 0.3)])), 0),
    "short lags behind a long delay": (3, 12e3, [520], named(SLUGGISH), 0),
    "second dip": (30, 2e4, [500, 600], [STEAM, BRIEF], 40),
    "growing swings": (60, 4000, [2000], [HYDRO], 0),
    "dozens": (8, 1e4, [25] * 36, [s for pu in range(5, 17) for s in governors(50, pu / 50)], 40),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_event_agrees_with_solve_ivp(name):
    until, inertia, *rest = HARD[name]
    depth, _ = nadir(inertia, 400, *rest)
    expected, _ = Reference(until, inertia, 400, *rest).nadir()
    assert depth == pytest.approx(expected, abs=HALF_MILLIHERTZ)


@pytest.mark.parametrize("deadband", [0, 0.05])
def test_blocks_at_the_deadband_match_the_closed_form_of_ramps(deadband):
    rng, ramps = np.random.default_rng(0), [RAMP, physics.Service(0.5, 6)]
    blocks = named(*(Block(deadband, *ramp) for ramp in ramps))
    inertia, response = rng.uniform(2e3, 4e4, 300), rng.uniform(0, 600, (300, 2))
    settings = (rng.choice([0, 40, 300], 300), 60, deadband)
    exact = physics.nadir(inertia, 400, response, ramps, *settings)[0]
    assert nadir(inertia, 400, response, blocks, *settings)[0] == pytest.approx(exact, rel=1e-4)
    exact = physics.survivable_loss(inertia, response, ramps, 0.8, *settings)
    found = survivable_loss(inertia, response, blocks, 0.8, *settings)
    assert found == pytest.approx(exact, rel=1e-4)


def test_nadir_time_counts_from_the_loss_with_or_without_a_kind():
    # At 1 Hz/s the deadband is reached after 0.05 s. The ramp covers the loss 2 s later.
    ramp, settings = physics.Service(0, 4), (0, 50, 0.05)
    assert physics.nadir(1e4, 400, [800], [ramp], *settings)[1] == pytest.approx(2)
    assert nadir(1e4, 400, [800], [ramp], *settings)[1] == pytest.approx(2.05)
    assert nadir(1e4, 400, [800, 0], [ramp, GAS], *settings)[1] == pytest.approx(2.05)
    damped = [nadir(1e4, 400, [800, 0][:n], [ramp, GAS][:n], 900, 50, 0.3)[1] for n in (1, 2)]
    assert damped[0] == pytest.approx(damped[1], abs=1e-3)


@pytest.mark.parametrize("delay", [0.0, 0.1, 0.3])
def test_second_stage_fires_at_its_true_crossing(delay):
    # 1 Hz/s until the first stage is there, then 0.25 Hz/s up to 0.6 Hz, and for 0.8 s more.
    stages = named(Block(0.1, delay, delay), Block(0.6, 0.8, 0.8))
    depth, time = nadir(1e4, 400, [300, 100], stages)
    assert depth == pytest.approx(0.8)
    assert trace(0.1 + delay + (0.5 - delay) * 4 + 0.8, 1e4, 400, [300, 100], stages)[
        0
    ] == pytest.approx(0.8)
    assert time == pytest.approx(0.1 + delay + (0.5 - delay) * 4 + 0.8)


@pytest.mark.parametrize("duration", [607, 900])
def test_swings_with_two_rhythms_are_followed_until_a_block_ends(duration):
    fast, slow = Droop([(0.02, 0), (0.3, 1)], 0.3, [(2, 0.5)]), BUILT_IN_KINDS["dynamic regulation"]
    kinds = named(fast, slow, Block(0.15, 0.25, 0.25, duration))
    held = dict(zip(kinds, [170, 380, 240], strict=True))
    depth, time = nadir(1.05e4, 400, [*held.values()], kinds)
    course = drops(420, 400, 0, *as_rows(held, {}, 0), seconds=duration + 100, step=0.0005)
    assert depth == pytest.approx(course.max(), abs=2e-3) and time > duration


@pytest.mark.parametrize("held", [1e7, 1e12, inf])
def test_huge_offer_acts_as_soon_as_its_delay_is_over(held):
    # 1 Hz/s up to the deadband of 0.1 Hz, and then for the delay of 0.5 s.
    droop = named(Droop([(0.1, 0), (0.5, 1)], 0.5, [(0, 0.1)]))
    assert 0.6 <= nadir(1e4, 400, [held], droop)[0] < 0.603


def test_event_that_cannot_be_followed_to_its_end_has_an_infinite_nadir():
    ringing, distant = Droop([(0, 0), (0.1, 1)], 0.3), Block(0.05, 0, 0, 1e6)
    assert nadir(1e4, 400, [900, 100], named(ringing, distant))[0] == inf
    with pytest.raises(InputError, match="give earlier times"):
        trace(1e6, 1e4, 400, [900, 100], named(ringing, distant))


def test_one_lag_overshoots_as_a_damped_oscillator():
    # M = 400, K = 800 MW/Hz and T = 2 s: x'' + x' / 2 + x = 1 / 2, with x'(0) = 1.
    depth, time = nadir(1e4, 400, [4000], named(Droop([(0, 0), (5, 1)], 0, [(0, 2)])))
    pace = sqrt(15) / 4
    peak = (pi - np.arctan(4 * pace)) / pace
    assert (depth, time) == pytest.approx((0.5 + exp(-peak / 4), peak), rel=1e-3)


def test_dip_after_a_quarter_of_an_hour_counts():
    # The block carries the whole loss, so its end is the same loss again with steam alone.
    services = [STEAM, *named(Block(0, 0, 0, 900))]
    depth, time = nadir(1e4, 400, [800, 400], services, 40)
    alone, after = Reference(20, 1e4, 400, [800], [STEAM], 40).nadir()
    assert depth == pytest.approx(alone, abs=HALF_MILLIHERTZ)
    assert time == pytest.approx(900 + after, abs=0.05)


@pytest.mark.parametrize(("offset", "fires"), [(-1e-4, True), (1e-4, False)])
def test_block_fires_only_if_the_nadir_reaches_it(offset, fires):
    depth, _ = Reference(10, 1e4, 400, [800], [GAS]).nadir()
    _, power = trace(9, 1e4, 400, [800, 50], [GAS, *named(Block(depth + offset, 0.1, 0.2))])
    assert power[1] == 50 * fires


def test_edge_cases_are_those_of_the_closed_form():
    inertia, loss = [1e4, 0, 1e4, 1e7, 1e4], [0, 400, 700, 300, np.nan]
    depth, time = nadir(inertia, loss, [600, 500], [HYDRO, NamedService("b", Block(0.4, 0, 1, 5))])
    assert depth == pytest.approx([0, inf, inf, 0.015 + 0.5 * 300 / 600, np.nan], nan_ok=True)
    assert time[:4].tolist() == [0, 0, inf, inf]
    assert survivable_loss([0, 1e9], [600], [GAS], 0.8, 10) == pytest.approx([0, 608])
    assert trace([-1, 1], [[0], [1e4]], 400, [0], [GAS])[0].tolist() == [[0, inf], [0, 1]]


def test_arguments_broadcast_and_events_do_not_affect_each_other():
    inertia, response = np.array([[50.0], [2e4]]), np.array([[500, 100], [450, 0], [900, 300]])
    depth, _ = nadir(inertia, 400, response, [GAS, BATTERY], 40)
    alone = [[nadir(e, 400, r, [GAS, BATTERY], 40)[0] for r in response] for e in inertia[:, 0]]
    assert depth == pytest.approx(np.array(alone), rel=1e-9)
    assert nadir(np.zeros(0), 400, np.zeros((0, 1)), [GAS])[0].shape == (0,)


def test_survivable_loss_reaches_the_limit():
    event = ([500, 300, 100], [STEAM, HYDRO, LATE], 40)
    loss = float(survivable_loss(1.5e4, event[0], event[1], 0.8, 40))
    assert Reference(30, 1.5e4, loss, *event).nadir()[0] == pytest.approx(0.8, abs=HALF_MILLIHERTZ)


def test_survivable_loss_is_the_first_that_fails():
    # After a small loss the block lifts frequency and idles the steam, so its end is a new loss.
    services, response = [STEAM, *named(Block(0.1, 0, 0.2, 30))], [1000, 400]
    loss = survivable_loss(1e4, response, services, 0.8, 40)
    depths = nadir(1e4, loss * np.linspace(0.02, 1.001, 50), response, services, 40)[0]
    assert (depths <= 0.8).tolist() == [True] * 49 + [False]
