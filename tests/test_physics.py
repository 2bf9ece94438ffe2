"""The closed forms, against numerical integration, worked cases and limiting cases."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from pypsa_ffr.physics import Service, nadir, qss, rocof, survivable_loss, trace

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SERVICES = [Service(0.2, 2), Service(0.5, 6)]
PRECISE = {"rtol": 1e-11, "atol": 1e-12, "method": "DOP853", "dense_output": True}


def random_case(seed):
    rng = np.random.default_rng(seed)
    delays = rng.uniform(0, 3, rng.integers(1, 6))
    loss = 10 ** rng.uniform(1, 3.3)
    return {
        "inertia": loss * rng.uniform(10, 100),
        "loss": loss,
        "response": loss * rng.uniform(1.05, 2) * rng.dirichlet(np.ones(len(delays))),
        "services": [Service(delay, delay + rng.uniform(0.2, 10)) for delay in delays],
        "damping": loss * rng.choice([0, 1e-9, 0.05, 0.4]),
        "f_nom": rng.choice([50, 60]),
        "deadband": rng.choice([0, 0.036]),
    }


def integrate(inertia, loss, response, services, damping, f_nom, deadband):
    """Times and drops from `solve_ivp`, integrated corner to corner, and the turning point."""
    delay, end = np.array(services).T

    def slope(t, x):
        delivered = response @ np.clip((t - delay) / (end - delay), 0, 1)
        return (loss - delivered - damping * x[0]) * f_nom / (2 * inertia)

    times, drops, turns, state = [], [], [], [deadband]
    for span in pairwise(np.unique([0, *delay, *end, end.max() + 5])):
        piece = solve_ivp(slope, span, state, events=slope, **PRECISE)
        times.extend(grid := np.linspace(*span, 5))
        drops.extend(piece.sol(grid)[0])
        turns.extend((piece.sol(t)[0], t) for t in piece.t_events[0])
        state = piece.y[:, -1]
    return times, drops, turns[0]


@pytest.mark.parametrize("seed", range(40))
def test_closed_form_agrees_with_solve_ivp(seed):
    case = random_case(seed)
    times, drops, turn = integrate(**case)
    assert_allclose(trace(times, **case), drops, rtol=0, atol=1e-6)
    assert_allclose(nadir(**case), turn, rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_survivable_loss_puts_the_nadir_on_the_limit(seed):
    case = random_case(seed)
    del case["loss"]
    loss = survivable_loss(nadir_max=0.8, **case)
    assert nadir(loss=loss, **case)[0] <= 0.8 + 1e-9
    assert nadir(loss=loss * 1.0001, **case)[0] > 0.8


def test_one_service_rule():
    # (E / f_nom) R = L² T / (4 nadir)
    depth, time = nadir(200_000, 1800, [2500], [Service(0, 10)])
    assert depth == pytest.approx(1800**2 * 10 / (4 * 200_000 / 50 * 2500))
    assert time == pytest.approx(10 * 1800 / 2500)


def test_ireland():
    assert rocof(23_000 - 4000, 450) == pytest.approx(0.592, abs=5e-4)


def test_qss():
    assert qss(400, [380, 400, 500], 40).tolist() == [0.5, 0, 0]
    assert qss(400, [380, 400 - 1e-8], 0).tolist() == [np.inf, 0]


def test_no_inertia_and_no_loss():
    inertia, loss = [0, 0, 1e4, 1e4], [400, 0, 0, -5]
    expected = [np.inf, 0, 0, 0]
    assert rocof(inertia, loss).tolist() == expected
    for damping in (0, 40):
        settings = ([300, 300], SERVICES, damping, 50, 0.02)
        assert nadir(inertia, loss, *settings)[0].tolist() == expected
        assert trace(1.0, inertia, loss, *settings).tolist() == expected
        assert survivable_loss(0, [300, 300], SERVICES, 0.8, damping) == 0


def test_response_equal_to_the_loss_up_to_rounding_arrests_the_fall():
    # M = 400, and the deficit is a triangle of 400 MW by 4 s.
    depth, time = nadir(10_000, 400, [[400 - 1e-8], [400], [399]], [Service(0, 4)])
    assert_allclose(depth, [2, 2, np.inf])
    assert_allclose(time, [4, 4, np.inf])


def test_a_drop_that_is_only_approached():
    assert nadir(1e6, 400, [100, 260], SERVICES, damping=80) == (0.5, np.inf)
    assert nadir(1e4, 400, np.empty(0), [], damping=800) == (0.5, np.inf)
    assert survivable_loss(1e4, np.empty(0), [], 0.5, damping=800) == 400


def test_a_small_loss_stays_inside_the_deadband():
    case = (1e4, 1, [300, 300], SERVICES, 100, 50, 0.02)
    assert nadir(*case) == (0.01, np.inf)
    assert_allclose(trace([-1, 0, 4, 1e3], *case), [0, 0, 0.01 * (1 - np.exp(-1)), 0.01])
    assert survivable_loss(1e4, [300, 300], SERVICES, 0.01, 100, deadband=0.02) == 1


@pytest.mark.parametrize("damping", [0, 200])
def test_trace_falls_through_the_deadband_before_the_clock_starts(damping):
    fall = solve_ivp(
        lambda t, x: (400 - damping * x) / 400,
        (0, 1),
        [0],
        events=lambda t, x: x[0] - 0.1,
        **PRECISE,
    )
    lead = fall.t_events[0][0]
    drops = trace([-1, -lead, -lead / 2, 0], 1e4, 400, [300, 300], SERVICES, damping, deadband=0.1)
    assert_allclose(drops, [0, 0, fall.sol(lead / 2)[0], 0.1], atol=1e-9)


def test_vanishing_damping_is_continuous():
    depth, _ = nadir(1e4, 400, [300, 300], SERVICES, damping=[0, 1e-300, 1e-14, 1e-9])
    assert_allclose(depth, depth[0], rtol=1e-10)


def test_arguments_broadcast():
    inertia, response = np.array([[1e4], [2e4]]), np.array([[300, 300], [0, 900], [500, 0]])
    depth, time = nadir(inertia, 400, response, SERVICES, damping=40)
    assert depth.shape == time.shape == (2, 3)
    assert depth[1, 2] == nadir(2e4, 400, [500, 0], SERVICES, damping=40)[0]
    assert_allclose(trace(time, inertia, 400, response, SERVICES, damping=40), depth)


def test_service_label():
    assert Service(0.2, 2.0).label == "0.2-2s"
