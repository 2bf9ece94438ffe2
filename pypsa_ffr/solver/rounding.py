"""From a relaxation to whole commitments: a dive, and branch-and-bound where that falls short."""

from dataclasses import dataclass

import highspy
import numpy as np

from pypsa_ffr.solver.control import new_highs
from pypsa_ffr.solver.lp import Relaxation

WHOLE = 1e-8
# A costly dive is repeated with one unit rounded the other way, for as long as that may still
# save this share of what rounding cost.
WORTHWHILE = 0.1
# Branch-and-bound is slow, and starts only at this many times the allowance.
SEARCH_ABOVE = 5.0
# Limits count nodes, not seconds, so that results repeat.
MOST_NODES = 30
_LEAN_SEARCH = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def round_window(lp: Relaxation, stop: int, allowance: float) -> np.ndarray | None:
    """A solution of the solved `lp` that is whole before the snapshot `stop`; None if none is.

    It tries harder if the solution costs more than `allowance` over the relaxation.
    """
    columns, relaxed, least = lp.window.columns, lp.x, lp.objective
    whole = np.flatnonzero(columns.whole & (columns.time < stop))
    whole = whole[np.lexsort((columns.time[whole], columns.family[whole]))]
    if not dive(lp, whole, columns.lower.copy(), columns.upper.copy()):
        return branch(lp, whole, None, allowance).x
    best, excess = lp.x, lp.objective - least
    if excess > allowance:
        moved = (best - relaxed) * (columns.whole & ~columns.switch & (columns.time < stop))
        culprit = np.bincount(columns.family, abs(moved) * (abs(lp.cost) + 1)).argmax()
        moved *= columns.family == culprit
        if _dive_the_other_way(lp, whole, relaxed, moved, least + (1 - WORTHWHILE) * excess):
            best = lp.x
    if lp.cost @ best - least <= SEARCH_ABOVE * allowance:
        return best
    agreed = (abs(best - relaxed) < WHOLE) & ~columns.switch
    return branch(lp, whole, best, allowance, held=agreed[whole], nodes=MOST_NODES).x


def _dive_the_other_way(
    lp: Relaxation, whole: np.ndarray, relaxed: np.ndarray, moved: np.ndarray, cutoff: float
) -> bool:
    """Dive again, with the columns that `moved` from `relaxed` rounded to the other side."""
    columns = lp.window.columns
    lower = np.where(moved < -WHOLE, np.ceil(relaxed - WHOLE), columns.lower)
    upper = np.where(moved > WHOLE, np.floor(relaxed + WHOLE), columns.upper)
    lp.bound(whole, lower[whole], upper[whole])
    return lp.solve() and dive(lp, whole, lower, upper, cutoff)


def dive(
    lp: Relaxation, whole: np.ndarray, lower: np.ndarray, upper: np.ndarray, cutoff: float = np.inf
) -> bool:
    """Round up the highest fractions, a few at a time. More units online is rarely infeasible.

    `whole` is sorted by family and time. `lower` and `upper` are the bounds now in force, and are
    tightened in place. The dive gives up once it costs `cutoff`.
    """
    columns = lp.window.columns
    while lp.objective < cutoff:
        # HiGHS may leave a value just outside the bound that rounded it.
        x = lp.x.clip(lower, upper)
        open_ = whole[abs(x[whole] - x[whole].round()) > WHOLE]
        if not len(open_):
            return True
        if not columns.switch[open_].all():
            open_ = open_[~columns.switch[open_]]
        runs = _highest_runs(x[open_], columns.family[open_], columns.time[open_])
        together, alone = open_[np.concatenate(runs)], open_[runs[0]]
        attempts = [(together, True), (alone, True), (alone, False), (alone[:1], True)]
        if not any(_try_rounding(lp, x, at, up, lower, upper) for at, up in attempts):
            return False
    return False


def _highest_runs(values: np.ndarray, family: np.ndarray, time: np.ndarray) -> list[np.ndarray]:
    """Runs of one unit at one value that no higher run overlaps in time, highest first."""
    breaks = (np.diff(family) != 0) | (np.diff(time) != 1) | (abs(np.diff(values)) > 1e-4)
    runs = np.split(np.arange(len(values)), np.flatnonzero(breaks) + 1)
    taken: set[int] = set()
    chosen = []
    for run in sorted(runs, key=lambda run: -(values[run[0]] % 1)):
        steps = time[run].tolist()
        if taken.isdisjoint(steps):
            chosen.append(run)
        taken.update(steps)
    return chosen


def _try_rounding(
    lp: Relaxation, x: np.ndarray, at: np.ndarray, up: bool, lower: np.ndarray, upper: np.ndarray
) -> bool:
    """Tighten `lower` or `upper` to round `x[at]`, unless that is infeasible."""
    low, high = (np.ceil(x[at]), upper[at]) if up else (lower[at], np.floor(x[at]))
    lp.bound(at, low, high)
    if feasible := bool((low <= high).all()) and lp.solve():
        lower[at], upper[at] = low, high
    else:
        lp.bound(at, lower[at], upper[at])
    return feasible


@dataclass(frozen=True)
class Search:
    x: np.ndarray | None  # the best solution; None if there is none
    bound: float  # on the objective, among the solutions searched


def branch(
    lp: Relaxation,
    whole: np.ndarray,
    start: np.ndarray | None,
    allowance: float,
    held: np.ndarray | None = None,
    nodes: int | None = None,
) -> Search:
    """HiGHS's branch-and-bound, to within `allowance`, with `whole[held]` kept as in `start`."""
    columns, options = lp.window.columns, {"mip_abs_gap": allowance, "mip_rel_gap": 1e-9}
    lower, upper = columns.lower[whole], columns.upper[whole]
    if held is not None and start is not None:
        lower, upper = (np.where(held, start[whole].round(), end) for end in (lower, upper))
        options |= _LEAN_SEARCH
    if nodes is not None:
        options["mip_max_nodes"] = nodes
    lp.add_all_rows()
    while True:
        lp.bound(whole, lower, upper)
        found, bound = _search(lp, whole, start, options)
        if found is None or not lp.add_broken_rows(found):
            break
    if found is None or (start is not None and lp.cost @ found >= lp.cost @ start):
        return Search(start, bound)
    lp.bound(whole, found[whole].round(), found[whole].round())
    return Search(lp.x if lp.solve() else start, bound)


def _search(
    lp: Relaxation, whole: np.ndarray, start: np.ndarray | None, options: dict
) -> tuple[np.ndarray | None, float]:
    highs = new_highs(**options)
    highs.passModel(lp.highs.getLp())
    highs.changeColsIntegrality(len(whole), whole.astype(np.int32), np.ones(len(whole), np.uint8))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    lp.control.run(highs, interruptible=True)
    info = highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return np.array(highs.getSolution().col_value) if found else None, info.mip_dual_bound
