"""The kinds of response: their checks, their plain form, and what they sustain."""

import json
from math import inf, nan

import numpy as np
import pytest
from closed_loop_systems import BATTERY, BRIEF, HYDRO, LATE, RAMP, STEAM

from pypsa_ffr.dynamics import (
    Block,
    Droop,
    Governor,
    NamedService,
    kind_from_dict,
    kind_to_dict,
    only_ramps,
    qss,
    sustained,
)
from pypsa_ffr.errors import InputError

LINE = [(0, 0), (0.5, 1)]


def test_lists_and_arrays_give_the_same_kind():
    kinds = {Droop(LINE, 0, [[0, 1]]), Droop(np.array(LINE), np.float64(0), np.array([[0, 1]]))}
    assert [repr(kind) for kind in kinds] == [
        "Droop(curve=((0.0, 0.0), (0.5, 1.0)), delay=0.0, stages=((0.0, 1.0),))"
    ]


def test_governor_is_full_where_its_droop_calls_for_all_it_may_hold():
    droop = STEAM.at(60, 0.1)
    assert np.ravel(droop.curve) == pytest.approx([0.015, 0, 0.015 + 0.05 * 60 * 0.1, 1])
    assert droop.stages == STEAM.stages
    slack = NamedService("slack", Governor(0.4).at(50, 1))
    assert sustained([slack], 2) == pytest.approx([2 / (0.4 * 50)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Block(49.7, 0, 1), r"trigger is 49.7.*0.3 for 49.7"),
        (lambda: Block(-0.3, 0, 1), "trigger is -0.3"),
        (lambda: Block("0.3", 0, 1), "trigger is '0.3'"),
        (lambda: Block(0.3, 2, 1), "time is 1, before the delay of 2"),
        (lambda: Block(0.3, nan, inf, 0), "3 faults"),
        (lambda: Droop([(0, 0), (0.2, 1), (0.5, 0.5)]), r"falls from \(0.2, 1\)"),
        (lambda: Droop([(0, 0), (0.5, 100)]), "share on the curve is 100"),
        (lambda: Droop([(0.1, 0.2), (0.5, 1)]), "not zero at 0 Hz"),
        (lambda: Droop([(0.2, 0), (0.2, 1)]), "rising Hz"),
        (lambda: Droop([(49.5, 0), (49.9, 1)]), "curve is 49.5"),
        (lambda: Droop([(0, 0), (1, 0)]), "never gives anything"),
        (lambda: Droop([(0, 0), (nan, 1)]), "two or more points"),
        (lambda: Droop("steep"), "curve is 'steep'"),
        (lambda: Droop(LINE, stages=[(1, 0)]), "lag of 0"),
        (lambda: Droop(LINE, stages=(0, 0.5)), r"list of \(lead, lag\)"),
        (lambda: Governor(5), "droop is 5.*0.05 is 5 %"),
        (lambda: Governor(0.05, deadband=15), "deadband is 15"),
        (lambda: STEAM.at(50, 0), "response_max_pu is 0"),
        (lambda: NamedService("steam", STEAM), r"governor\.at"),
        (lambda: kind_from_dict({"type": "Block"}), "Did you mean 'block'"),
        (lambda: kind_from_dict({"type": "governor", "drop": 0.05}), "Did you mean 'droop'"),
        (lambda: kind_from_dict({"type": "droop"}), "needs 'curve'"),
        (lambda: kind_from_dict("steam"), "give a table"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("kind", [HYDRO, BATTERY.kind, LATE.kind, BRIEF.kind])
def test_plain_form_round_trips_through_strict_json(kind):
    assert kind_from_dict(json.loads(json.dumps(kind_to_dict(kind), allow_nan=False))) == kind


def test_only_what_lasts_and_is_called_for_is_sustained():
    services = [BATTERY, LATE, BRIEF, RAMP]
    expected = [[0, 0, 0, 1], [0.05, 0, 0, 1], [0.05 + 0.95 / 3, 1, 0, 1], [1, 1, 0, 1]]
    assert sustained(services, [0, 0.2, 0.3, inf], 0.1) == pytest.approx(np.array(expected))
    assert (only_ramps(services), only_ramps([RAMP]), only_ramps([])) == (False, True, True)


@pytest.mark.parametrize(
    ("loss", "damping", "drop"),
    [
        (0, 0, 0),
        (50, 0, 0),  # the ramp alone
        (90, 0, 0.2),  # and 200 MW/Hz of droop
        (150, 0, 0.3),  # the block closes the gap
        (230, 0, 0.4),
        (250 + 1e-5, 0, 0.5),  # all that lasts, but for rounding
        (251, 0, inf),
        (270, 10, 2),
    ],
)
def test_qss_is_the_least_drop_that_covers_the_loss(loss, damping, drop):
    services = [NamedService("line", Droop(LINE)), LATE, BRIEF, RAMP]
    assert qss(loss, [100, 100, 500, 50], services, damping) == pytest.approx(drop)
