"""Safety and tightness of the nadir methods on synthetic systems, labelled by the exact physics.

Run as ``OMP_NUM_THREADS=1 python benchmarks/nadir.py``. Exits non-zero if the tree or the
envelope accepts an insecure point.
"""

import sys
import time
from collections.abc import Iterator
from itertools import product

import highspy
import numpy as np
import pandas as pd

from pypsa_ffr import physics
from pypsa_ffr.nadir import NadirModel, NadirProblem, nadir_model

SAMPLES, OBJECTIVES, BINDING = 1_000_000, 1000, 50_000
# Peak demand and largest loss, in MW.
SIZES = {300: 30, 5000: 400, 30_000: 1800}
# Delay and time in s, and most response as a share of peak demand.
SERVICES = {
    (0.5, 6): 0.25,
    (0.2, 2): 0.1,
    (0.2, 1): 0.03,
    (2, 10): 0.05,
    (0, 0.5): 0.01,
    (1, 4): 0.02,
    (0.5, 10): 0.05,
    (5, 30): 0.05,
}


def system(
    peak: int, services: dict, damping: float, variant: int = 0, least_loss: float = 1
) -> NadirProblem:
    """A system whose `variant` picks 50 or 60 Hz, and a deadband or none."""
    return NadirProblem(
        services=tuple(services),
        nadir_max=0.8,
        f_nom=(50, 60)[variant % 2],
        deadband=(0, 0.036)[variant // 2 % 2],
        damping=damping,
        demand=(0.45 * peak, peak),
        loss=(least_loss * SIZES[peak], SIZES[peak]),
        inertia=(0, 8 * peak),
        response_max=tuple(share * peak for share in services.values()),
        rocof_max=1.0,
        qss_max=0.5,
    )


def systems() -> Iterator[tuple[str, NadirProblem]]:
    def first(count: int) -> dict:
        return dict(list(SERVICES.items())[:count])

    for variant, (count, damping, peak) in enumerate(product((1, 2, 3), (0, 0.01, 0.02), SIZES)):
        yield "grid", system(peak, first(count), damping, variant)
    for variant, (count, damping) in enumerate(product((5, 8), (0, 0.02))):
        yield "many services", system(5000, first(count), damping, variant)
    for least, damping in product((0.6, 0.25), (0.01, 0.02)):
        yield f"loss from {least:.0%}", system(5000, first(2), damping, least_loss=least)
    for damping in (0.01, 0.02):
        yield "gap in ramps", system(5000, {(0, 1): 0.1, (3, 10): 0.25}, damping)


def bounds(problem: NadirProblem) -> np.ndarray:
    """Low and high ends of a point, which is (inertia, *response, loss, demand)."""
    responses = [(0, most) for most in problem.response_max]
    return np.array([problem.inertia, *responses, problem.loss, problem.demand]).T


def planes(problem: NadirProblem, model: NadirModel) -> np.ndarray:
    """The cuts, and then the RoCoF and QSS limits, as ``planes @ point >= 0``."""
    (cuts,) = model.regions(problem, np.array(problem.demand[1:]))
    per_demand = cuts.constant[0] / problem.demand[1]
    ones = np.ones(len(problem.services))
    return np.vstack(
        [
            np.column_stack([cuts.inertia[0], cuts.response[0], cuts.loss[0], per_demand]),
            [2 * problem.rocof_max / problem.f_nom, *0 * ones, -1, 0],
            [0, *ones, -1, problem.damping * problem.qss_max],
        ]
    )


def used(problem: NadirProblem, points: np.ndarray) -> np.ndarray:
    """Each point's exact nadir, as a share of the limit."""
    inertia, response, loss, demand = points[:, 0], points[:, 1:-2], points[:, -2], points[:, -1]
    settings = (problem.damping * demand, problem.f_nom, problem.deadband)
    depth, _ = physics.nadir(inertia, loss, response, problem.services, *settings)
    return depth / problem.nadir_max


def draws(problem: NadirProblem, count: int, seed: int) -> np.ndarray:
    low, high = bounds(problem)
    return np.random.default_rng(seed).uniform(low, high, (count, len(low)))


def binding(problem: NadirProblem, rows: np.ndarray) -> np.ndarray:
    """Random points with the least inertia that `rows` accept, where a nadir cut sets it."""
    points = draws(problem, BINDING, seed=0)
    sloped = rows[:, 0] > 0
    needed = -(points[:, 1:] @ rows[sloped, 1:].T) / rows[sloped, 0]
    points[:, 0] = needed.max(axis=1)
    inside = (points @ rows.T >= -1e-9).all(axis=1) & (points[:, 0] <= problem.inertia[1])
    return points[inside & (points[:, 0] > needed[:, -1])]


def optima(problem: NadirProblem, rows: np.ndarray) -> np.ndarray:
    """The accepted points that minimise random objectives. Half of them price every resource."""
    low, high = bounds(problem)
    solver, columns = highspy.Highs(), np.arange(len(low))
    solver.setOptionValue("output_flag", False)
    solver.addVars(len(low), low, high)
    for row in rows:
        solver.addRow(0, highspy.kHighsInf, len(row), columns, row)
    rng = np.random.default_rng(0)
    costs = rng.lognormal(size=(OBJECTIVES, len(low))) / high
    signs = rng.choice([-1, 1], costs.shape)
    signs[::2, :-2] = 1
    found = []
    for cost in costs * signs * high[0]:
        solver.changeColsCost(len(cost), columns, cost)
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"No optimum for {problem}")
        found.append(solver.getSolution().col_value)
    return np.array(found)


def insecure(problem: NadirProblem, points: np.ndarray) -> int:
    """How many of `points` break the limit by more than rounding."""
    return int((used(problem, points) > 1 + 1e-9).sum())


def accepted_insecure(problem: NadirProblem, rows: np.ndarray) -> int:
    chunks = (draws(problem, 20_000, seed) for seed in range(SAMPLES // 20_000))
    return sum(insecure(problem, chunk[(rows @ chunk.T).min(axis=0) >= 0]) for chunk in chunks)


def measure(problem: NadirProblem, method: str) -> dict:
    start = time.process_time()
    model = nadir_model(problem, method)
    seconds = time.process_time() - start
    rows = planes(problem, model)
    share = used(problem, binding(problem, rows))
    return {
        "cuts": len(rows) - 2,
        "fit s": seconds,
        "error %": 100 * abs(1 - share).mean(),
        "worst %": 100 * share.max(),
        "bad samples": accepted_insecure(problem, rows) if model.certified else np.nan,
        "bad optima": insecure(problem, optima(problem, rows)),
    }


def main() -> int:
    # Import scikit-learn before anything is timed.
    nadir_model(system(300, {(0, 5): 0.3}, 0), "tree")
    records = []
    for group, problem in systems():
        case = {"group": group, "services": len(problem.services), "damping": problem.damping}
        case |= {"MW": problem.demand[1], "Hz": problem.f_nom, "deadband": problem.deadband}
        fitted = ["tree", "pla", "kmeans"] if len(problem.services) <= 3 else []
        for method in [*fitted, "envelope"]:
            records.append(case | {"method": method} | measure(problem, method))
    table = pd.DataFrame(records)
    print(table.round(3).to_string(index=False))
    summary = {"cuts": "max", "fit s": "max", "error %": ["mean", "max"], "worst %": "max"}
    summary |= {"bad samples": "max", "bad optima": "mean"}
    for keys in (["group", "method"], ["group", "method", "damping"]):
        print("", table.groupby(keys, sort=False).agg(summary).round(3).to_string(), sep="\n")
    safe = table[table.method.isin(["tree", "envelope"])]
    return int(safe[["bad samples", "bad optima"]].any(axis=None) or safe["worst %"].max() > 100)


if __name__ == "__main__":
    sys.exit(main())
