"""The linear limits on droop, against closed forms and the roots of the loop."""

from math import pi

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx
from random_events import random_droop, random_governor
from scipy.interpolate import pade

from pypsa_ffr.dynamics import BUILT_IN_KINDS, Block, Droop, NamedService
from pypsa_ffr.dynamics.gain_limit import MARGIN, gain_limits
from pypsa_ffr.dynamics.simulator.events import flat_events
from pypsa_ffr.dynamics.simulator.sizes import worst_size
from pypsa_ffr.physics import Service

ONE_HERTZ = [(0, 0), (1, 1)]
# The M / K at which each starts to swing: 2 τ / π for a delay, and T₁ T₂ / (T₁ + T₂) for two lags.
CRITICAL = [
    (Droop(ONE_HERTZ, 0.5), 1 / pi),
    (Droop(ONE_HERTZ, 0, [(0, 0.5), (0, 2)]), 0.4),
    (Droop(ONE_HERTZ, 0, [(-1, 0.5)]), 1.0),
]


def named(*kinds):
    return [NamedService(str(i), kind) for i, kind in enumerate(kinds)]


@pytest.mark.parametrize(("droop", "critical"), CRITICAL)
def test_one_droop_may_have_its_critical_gain_less_the_margin(droop, critical):
    assert gain_limits(named(droop)).response.item() == approx(critical / MARGIN, rel=2e-3)


@pytest.mark.parametrize(("droop", "critical"), CRITICAL)
def test_audit_draws_the_line_at_the_critical_gain(droop, critical):
    held = np.array([[0.95], [1.01]]) * 400 / critical
    events = flat_events(1e4, 100, held, named(droop), 0, 50, 0)[0]
    assert worst_size(events).settles.tolist() == [True, False]


def test_what_cannot_swing_has_no_limit():
    steam = BUILT_IN_KINDS["reheat steam"].at(50, 0.2)
    harmless = named(steam, Droop(ONE_HERTZ), Droop(ONE_HERTZ, 0, [(0, 3)]), Block(0.1, 2, 3))
    assert gain_limits([*harmless, Service(0, 1)]).response.shape == (0, 5)


def test_only_the_parts_of_a_curve_on_which_it_may_settle_count():
    containment = named(BUILT_IN_KINDS["dynamic containment"])
    flat, steep = (gain_limits(containment, drop).response.item() for drop in (0.2, 0.5))
    assert steep / flat == approx((0.95 / 0.3) / (0.05 / 0.185))


def test_droop_that_acts_at_once_counts_as_damping():
    limits = gain_limits(named(CRITICAL[1][0], Droop(ONE_HERTZ)))
    assert limits.response[0, 1] == approx(-limits.damping) and limits.damping > 0.5


def rightmost_root(mass, damping, droops, gains):
    """Of the characteristic equation, with each delay as a Padé approximant."""
    top, bottom = Polynomial([damping, mass]), Polynomial([1.0])
    for droop, gain in zip(droops, gains, strict=True):
        series = np.cumprod([1.0, *(-1 / np.arange(1, 9))])
        over, under = (
            Polynomial(p.coeffs[::-1])(Polynomial([0, droop.delay])) for p in pade(series, 4)
        )
        for lead, lag in droop.stages:
            over, under = over * Polynomial([1, lead]), under * Polynomial([1, lag])
        top, bottom = top * under + gain * over * bottom, bottom * under
    return top.trim().roots().real.max()


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_on_the_limit_is_stable_at_any_drop(seed):
    rng = np.random.default_rng(seed)
    droops = [random_governor(rng), random_droop(rng), BUILT_IN_KINDS["dynamic containment"]]
    droops.append(Droop([(0.1, 0), (0.4, 1)]))
    limits = gain_limits(named(*droops))
    for _ in range(20):
        held, damping, drop = rng.random(4) ** 3, rng.choice([0, 0.3]), rng.uniform(0.02, 0.6)
        held *= (1 + limits.damping * damping) / max((limits.response @ held).max(), 0.01)
        slopes = [
            np.diff(np.interp([drop, drop + 1e-6], *zip(*d.curve, strict=True)))[0] for d in droops
        ]
        assert rightmost_root(1, damping, droops, held * slopes * 1e6) < 1e-9
