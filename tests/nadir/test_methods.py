"""The cuts of every method, judged by the exact physics."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from pypsa_ffr import physics
from pypsa_ffr.errors import InputError
from pypsa_ffr.nadir import NadirProblem, nadir_model, outer_cuts
from pypsa_ffr.nadir.ramps.certificate import certify, edges_of, make_safe
from pypsa_ffr.nadir.ramps.feature_space import Space

BASE = NadirProblem(
    services=((0.2, 2), (0.5, 6)),
    nadir_max=0.8,
    damping=0.01,
    demand=(2200, 5200),
    loss=(400, 400),
    inertia=(0, 20_000),
    response_max=(900, 1360),
    rocof_max=1.0,
    qss_max=0.5,
)
SYSTEMS = {
    "base": BASE,
    "undamped": replace(BASE, damping=0, rocof_max=None, qss_max=None),
    "island": NadirProblem(
        ((0.5, 6),), 0.8, 60, 0.036, 0.02, (130, 300), (30, 30), (0, 2400), (75,)
    ),
    "three services": replace(
        BASE, services=((0.2, 1), *BASE.services), response_max=(150, 900, 1360), damping=0.02
    ),
    "varying loss": replace(BASE, loss=(250, 400), deadband=0.015),
}
EIGHT = replace(
    BASE,
    services=((0, 0.5), (0.2, 1), (0.2, 2), (1, 4), (0.5, 6), (0.5, 10), (12, 15), (14, 30)),
    response_max=(60, 100, 100, 200, 300, 300, 300, 300),
    damping=0.02,
)
GAP = replace(BASE, services=((0, 1), (3, 10)), damping=0.02, inertia=(0, 60_000), rocof_max=None)


def draw(problem, count=10_000, seed=0):
    """Inertia, response, loss and demand in range, with many on its faces."""
    rng = np.random.default_rng(seed)

    def between(low, high, *shape):
        return low + np.clip(rng.uniform(-0.1, 1.1, (count, *shape)), 0, 1) * (high - low)

    response = between(0, np.array(problem.response_max), len(problem.services))
    return between(*problem.inertia), response, between(*problem.loss), between(*problem.demand)


def settings(problem, demand):
    return problem.damping * demand, problem.f_nom, problem.deadband


def used(problem, inertia, response, loss, demand):
    depth, _ = physics.nadir(inertia, loss, response, problem.services, *settings(problem, demand))
    return depth / problem.nadir_max


def in_range(problem, inertia, response, loss, demand):
    inside = (problem.inertia[0] <= inertia) & (inertia <= problem.inertia[1])
    inside &= physics.rocof(inertia, loss, problem.f_nom) <= (problem.rocof_max or np.inf)
    settled = physics.qss(loss, response.sum(axis=-1), problem.damping * demand)
    return inside & (settled <= (problem.qss_max or np.inf))


def used_where_binding(problem, model):
    """The share of the limit that is used at the least inertia which the cuts accept."""
    _, response, loss, demand = draw(problem)
    (cuts,) = model.regions(problem, demand)
    inertia = (-cuts.margin(0, response, loss) / np.maximum(cuts.inertia, 1e-30)).max(axis=1)
    point = (inertia, response, loss, demand)
    return used(problem, *point)[in_range(problem, *point)]


@pytest.mark.parametrize("problem", SYSTEMS.values(), ids=SYSTEMS)
def test_tree_is_safe_and_tight_with_few_cuts(problem):
    tree = nadir_model(problem)
    share = used_where_binding(problem, tree)
    assert (tree.method, tree.certified) == ("tree", True)
    assert share.max() <= 1
    assert share.mean() >= 0.995
    (cuts,) = tree.regions(problem, np.array(problem.demand))
    assert cuts.loss.shape[1] <= 32
    assert (cuts.loss == -1).all()


@pytest.mark.parametrize("problem", [*SYSTEMS.values(), EIGHT, GAP])
def test_envelope_is_safe_far_outside_the_range(problem):
    inertia, response, _, demand = draw(problem)
    scales = np.random.default_rng(1).lognormal(0, 1.5, (3, len(demand)))
    inertia, response, demand = (
        inertia * scales[0],
        response * scales[1, :, None],
        demand * scales[2],
    )
    free = replace(problem, rocof_max=None)
    (cuts,) = nadir_model(problem, "envelope").regions(free, demand)
    loss = cuts.margin(inertia, response, 0).min(axis=1)
    assert used(problem, inertia, response, loss, demand).max() <= 1 + 1e-9


@pytest.mark.parametrize("problem", [BASE, EIGHT])
def test_envelope_is_tight_undamped(problem):
    problem = replace(problem, damping=0)
    assert used_where_binding(problem, nadir_model(problem, "envelope")).mean() >= 0.999


@pytest.mark.parametrize("method", ["tree", "envelope"])
@pytest.mark.parametrize("problem", [BASE, GAP])
def test_optimum_of_random_objectives_is_safe(problem, method):
    rng = np.random.default_rng(0)
    problem = replace(problem, rocof_max=None, qss_max=None)
    high = np.array([problem.inertia[1], *problem.response_max])
    for demand in rng.uniform(*problem.demand, 30):
        (cuts,) = nadir_model(problem, method).regions(problem, [demand])
        rows = np.column_stack([cuts.inertia[0], cuts.response[0]])
        cost = rng.lognormal(size=3) / high
        best = linprog(cost, -rows, cuts.constant[0] - 400, bounds=[(0, top) for top in high]).x
        assert used(problem, best[0], best[1:], 400, demand) <= 1 + 1e-9


@pytest.mark.parametrize("method", ["tree", "envelope"])
@pytest.mark.parametrize(("least", "optimum"), [(100, 6950.60), (95, 6934.32)])
def test_worked_dispatch_case(method, least, optimum):
    inertia = 6 * (400 + 300)
    problem = NadirProblem(
        ((0, 7), (0, 10)),
        0.8,
        loss=(least, 100),
        inertia=(inertia, inertia),
        response_max=(225, 175),
    )
    (cuts,) = nadir_model(problem, method).regions(problem, [400])
    # Columns: nuclear, the two units' output, and their response.
    nadir_rows = -np.column_stack([cuts.loss[0], 0 * cuts.response[0], cuts.response[0]])
    best = linprog(
        [15, 19, 18, 0, 0],
        np.vstack([nadir_rows, [0, 1, 0, 1, 0], [0, 0, 1, 0, 1]]),
        [*cuts.inertia[0] * inertia, 400, 300],
        [[1, 1, 1, 0, 0]],
        [400],
        [(least, 100), (0, 400), (0, 300), (0, 225), (0, 175)],
    )
    assert optimum - 0.01 <= best.fun <= optimum * 1.001


@pytest.mark.parametrize("problem", [BASE, SYSTEMS["undamped"]])
def test_certificate_rejects_all_cuts_loosened_by_one_percent(problem):
    space, slopes = Space.of(problem), nadir_model(problem, "tree").slopes
    assert certify(space, slopes)
    assert not certify(space, slopes * 1.01)
    assert certify(space, make_safe(space, slopes * 1.01))


def test_certificate_rejects_any_one_cut_loosened_by_one_percent():
    space, slopes = Space.of(BASE), nadir_model(BASE, "tree").slopes
    loosened = (slopes * (1 + 0.01 * one[:, None]) for one in np.eye(len(slopes)))
    assert not any(certify(space, cuts) for cuts in loosened)


def test_certificate_sees_between_secure_corners():
    space, slopes = Space.of(GAP), nadir_model(GAP, "tree").slopes
    # Only the edges' middles fail, because the secure set is not convex.
    for one in np.eye(len(slopes)):
        cuts = slopes * (1 + 5e-4 * one[:, None])
        edges = edges_of(space, cuts)
        corners, along = np.vstack([edges.start, edges.end]), edges.samples()[0]
        if space.peak(corners)[0].max() < 1 < space.peak(along)[0].max():
            break
    else:
        pytest.fail("No cut fails between corners alone.")
    assert not certify(space, cuts)


def test_same_seed_gives_same_cuts():
    train = nadir_model.__wrapped__
    assert train(BASE, "tree", 1).to_dict() == train(BASE, "tree", 1).to_dict()
    assert train(BASE, "tree", 1).to_dict() != nadir_model(BASE, "tree").to_dict()
    assert nadir_model(BASE) is nadir_model(replace(BASE))


@pytest.mark.parametrize("method", ["pla", "kmeans"])
def test_baselines_have_as_many_cuts_and_are_close_but_unsafe(method):
    model = nadir_model(BASE, method)
    share = used_where_binding(BASE, model)
    assert model.slopes.shape == nadir_model(BASE, "tree").slopes.shape
    assert not model.certified
    assert share.max() > 1
    assert abs(1 - share).mean() < 0.005


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"services": EIGHT.services, "response_max": EIGHT.response_max}, "8 services"),
        ({"loss": (0, 400)}, "loss can fall to 0 MW"),
        ({"loss": (400, np.inf)}, "loss has no upper bound"),
        ({"response_max": (np.inf, 100)}, "0.2-2s has no upper bound"),
        ({"deadband": 0.9}, "inside the deadband"),
    ],
)
def test_auto_falls_to_the_envelope_where_the_tree_is_refused(change, reason):
    problem = replace(BASE, **change)
    assert nadir_model(problem).method == "envelope"
    with pytest.raises(InputError, match=f"{reason}.*Use 'envelope'"):
        nadir_model(problem, "tree")


def test_auto_drops_a_tree_that_is_clearly_more_cautious_than_the_envelope():
    problem = replace(GAP, loss=(20, 400), rocof_max=1.0)
    assert nadir_model(problem, "tree").certified
    assert nadir_model(problem).method == "envelope"


@pytest.mark.parametrize("method", ["tree", "envelope"])
@pytest.mark.parametrize(
    "change",
    [
        {"inertia": (1e6, 2e6)},
        {"inertia": (0, 0)},
        {"inertia": (0, 5000)},
        {"response_max": (0, 400)},
        {"response_max": (0, 0)},
        {"services": (), "response_max": ()},
        {"services": (), "response_max": (), "damping": 0.2, "rocof_max": None, "qss_max": None},
        {"inertia": (12_000, 12_000), "demand": (3000, 3000)},
        {"inertia": (39_000, 60_000)},
    ],
    ids=str,
)
def test_degenerate_ranges_are_classified_like_the_physics(change, method):
    problem = replace(BASE, **change)
    inertia, response, loss, demand = point = draw(problem, 2000)
    (cuts,) = nadir_model(problem, method).regions(problem, demand)
    accepted, share = cuts.accepts(inertia, response, loss), used(problem, *point)
    wrong = (accepted & (share > 1)) | (~accepted & (share < 0.95))
    assert not (wrong & in_range(problem, *point)).any()


def test_limit_inside_the_deadband_leaves_only_damping():
    problem = replace(BASE, nadir_max=0.1, deadband=0.2)
    (cuts,) = nadir_model(problem).regions(problem, [5000, 5000])
    assert cuts.accepts(1e4, [900, 900], [4.99, 5.01]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"nadir_max": 0.7}, "nadir_max=0.8, not 0.7"),
        ({"f_nom": 60}, "f_nom"),
        ({"deadband": 0.01}, "deadband"),
        ({"damping": 0}, "damping"),
        ({"rocof_max": None}, "rocof_max"),
        ({"qss_max": 0.6}, "qss_max"),
        ({"loss": (400, 500)}, "loss from 400 to 400 MW, not from 400 to 500"),
        ({"inertia": (0, 30_000)}, "inertia"),
        ({"demand": (2000, 5200)}, "demand"),
        ({"response_max": (1000, 1360)}, "response_max=900 MW of 0.2-2s"),
        ({"services": ((0.2, 3), (0.5, 6))}, "not '0.2-3s'"),
    ],
)
def test_fitted_model_is_refused_by_name_outside_its_problem(change, name):
    with pytest.raises(InputError, match=name):
        nadir_model(BASE).regions(replace(BASE, **change), [3000])


def test_fitted_model_checks_each_rows_demand():
    with pytest.raises(InputError, match="demand from 2200 to 5200 MW, not from 100"):
        nadir_model(BASE).regions(BASE, [3000, 100])


def test_fitted_model_serves_a_narrower_problem_in_its_order_of_services():
    tree = nadir_model(BASE)
    (full,) = tree.regions(BASE, [3000])
    for order in ([1, 0], [1]):
        services = tuple(BASE.services[i] for i in order)
        narrow = replace(BASE, services=services, response_max=(800,) * len(order), rocof_max=0.9)
        assert (tree.regions(narrow, [3000])[0].response == full.response[..., order]).all()


def test_tree_prints_its_rules():
    lines = str(nadir_model(BASE)).splitlines()
    assert "certified" in lines[0]
    assert all(word in lines[5] for word in ("inertia", "R[0.2-2s]", "demand", "insecure"))


OUTER = [
    *SYSTEMS.values(),
    GAP,
    replace(BASE, loss=(0, 400), deadband=0.03),
    replace(BASE, services=EIGHT.services[:5], response_max=EIGHT.response_max[:5]),
]


def on_limit(problem, count):
    """Secure points in range: on the limit where that is possible, else at the largest loss."""
    inertia, response, _, demand = draw(problem, count)
    demand[:] = problem.demand[1]
    loss = physics.survivable_loss(
        inertia, response, problem.services, problem.nadir_max, *settings(problem, demand)
    )
    keep = (loss >= problem.loss[0]) & (inertia > 0)
    point = inertia, response, np.minimum(loss, problem.loss[1]), demand
    return [value[keep & in_range(problem, *point)] for value in point]


def least_margin(cuts, inertia, response, loss):
    return cuts.margin(inertia[:, None], response[:, None], loss[:, None]).min()


@pytest.mark.parametrize("unbounded", [{}, {"response_max": ()}, {"inertia": (0, np.inf)}], ids=str)
@pytest.mark.parametrize("problem", OUTER)
def test_outer_cuts_keep_every_secure_point(problem, unbounded):
    inertia, response, loss, demand = on_limit(problem, 20_000)
    wide = replace(problem, **unbounded)
    weak = (0.7 * inertia[:8], 0.5 * response[:8], loss[:8], demand[:8])
    (start,) = nadir_model(wide, "outer").regions(wide, demand[:1])
    assert least_margin(outer_cuts(wide, *weak), inertia, response, loss) >= -1e-7
    assert least_margin(start, inertia, response, loss) >= -1e-7


@pytest.mark.parametrize(("damping", "excess"), [(0, 1e-6), (0.01, 0.002)])
def test_outer_cuts_remove_points_just_over_the_limit(damping, excess):
    problem = replace(BASE, damping=damping)
    inertia, response, _, demand = draw(problem, 400)
    loss = physics.survivable_loss(inertia, response, problem.services, 0.8, damping * demand)
    scale = 400 / np.maximum(loss, 1) / (1 + excess)
    point = (inertia * scale, response * scale[:, None], np.full(400, 400.0), demand * scale)
    keep = in_range(problem, *point) & (abs(scale - 1) < 0.15)
    inertia, response, loss, demand = (value[keep][:16] for value in point)
    cuts = outer_cuts(problem, inertia, response, loss, demand)
    assert cuts.loss.shape == (16, 1)
    assert not cuts.accepts(inertia, response, loss).any()


def test_outer_cuts_remove_points_with_no_inertia_or_no_response():
    point = ([0, 20_000], [[500, 500], [0, 0]], [400, 400])
    assert not outer_cuts(BASE, *point, demand=3000).accepts(*point).any()


def test_bad_problem_lists_every_fault():
    with pytest.raises(InputError) as error:
        NadirProblem(((2, 1),), np.nan, f_nom=0, loss=(5, 1), response_max=(1, 2))
    assert len(error.value.faults) == 5


def test_unknown_method_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'envelope'"):
        nadir_model(BASE, "envelop")


def test_import_leaves_scikit_learn_alone():
    code = "import sys, pypsa_ffr.nadir; print('sklearn' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_every_cut_values_a_service_that_its_own_points_do_not_hold():
    # Late nadirs only occur here without the second service, which is otherwise far too large.
    services, most = ((2, 30), (0, 10), (2, 4)), (625, 18_000, 62)
    problem = NadirProblem(
        services, 1.5, loss=(6, 625), inertia=(0, 25_000), response_max=most, rocof_max=1.0
    )
    assert (nadir_model(problem, "tree").slopes[:, 2] > 0).all()
