"""From a relaxation to an integer commitment: a diving heuristic, and branch-and-bound."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from pypsa_ffr.solver.control import checked, has_solution, new_highs, undecided
from pypsa_ffr.solver.linear.kelley import count_cuts, rescue
from pypsa_ffr.solver.linear.relaxation import Relaxation

# A value this close to an integer counts as whole.
WHOLE = 1e-8
# `dearest_first` rounds a unit up if its status reaches this somewhere.
ROUNDS_UP = 0.4
# How a branch-and-bound may end. HiGHS gives its limit on nodes as one on solutions.
_SEARCHED = tuple(
    getattr(highspy.HighsModelStatus, f"k{name}")
    for name in ("Optimal", "Infeasible", "UnboundedOrInfeasible", "TimeLimit", "SolutionLimit")
)
# HiGHS's options for a sub-MIP, which has an incumbent already and few nodes to spend.
_LEAN_SEARCH = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
}


# Columns to round together, and whether upwards.
_Rounding = tuple[np.ndarray, bool]


class _State(NamedTuple):
    """Where a dive stands."""

    lp: Relaxation
    first: np.ndarray  # the values before any rounding
    x: np.ndarray
    open_: np.ndarray  # the fractional columns


# Gives the roundings to try in turn.
Rule = Callable[[_State], list[_Rounding]]


def highest_first(state: _State) -> list[_Rounding]:
    """Round up the highest fraction of each snapshot: more units online is rarely infeasible."""
    columns, x, open_ = state.lp.window.columns, state.x, state.open_
    runs = _highest_runs(x[open_], columns.family[open_], columns.time[open_])
    together, alone = open_[np.concatenate(runs)], open_[runs[0]]
    return [(together, True), (alone, True), (alone, False), (alone[:1], True)]


def holding_large(state: _State) -> list[_Rounding]:
    """As `highest_first`, but keep those units on that are too large to be displaced.

    Otherwise each of them in turn makes room for the rounding, by a fraction, and is rounded up
    again. A unit's size is its factor in the equations, which is its least output.
    """
    window, x, roundings = state.lp.window, state.x, highest_first(state)
    columns, rows, (together, _) = window.columns, window.rows, roundings[0]
    is_status = columns.whole & ~columns.switch
    size = abs(rows.matrix[np.flatnonzero(rows.lower == rows.upper)]).sum(axis=0) * is_status
    surplus = np.bincount(columns.time, size * (np.ceil(x - WHOLE) - state.first)).clip(0)
    is_large = size > state.lp.control.tuning.held_size * surplus[columns.time]
    is_on = (x >= columns.upper - WHOLE) & (state.lp.model.lower < columns.upper)
    held = np.flatnonzero(is_large & is_on & np.isin(columns.time, columns.time[together]))
    return [(np.r_[together, held], True), *roundings] if len(held) else roundings


def dearest_first(state: _State) -> list[_Rounding]:
    """Round the unit whose fractions cost most, up or down. Cheaper units then fit around it."""
    lp, _, x, open_ = state
    family, share = lp.window.columns.family[open_], x[open_] % 1
    weight = np.bincount(family, lp.cost[open_].clip(0) * np.minimum(share, 0.5))
    if not weight.any():
        return highest_first(state)
    own, share = open_[family == weight.argmax()], share[family == weight.argmax()]
    if up := bool(share.max() >= ROUNDS_UP):
        own = own[share >= max(ROUNDS_UP, 0.75 * share.max())]
    return [(own, up), (own, not up), *highest_first(state)]


def round_window(
    lp: Relaxation, stop: int, allowance: float, rule: Rule = highest_first
) -> np.ndarray | None:
    """A solution of the solved `lp` that is whole before the snapshot `stop`; None if none is.

    If the dive fails, branch-and-bound searches to within the absolute gap `allowance`.
    """
    columns = lp.window.columns
    whole = np.flatnonzero(columns.whole & (columns.time < stop))
    whole = whole[np.lexsort((columns.time[whole], columns.family[whole]))]
    return lp.x if dive(lp, whole, rule) else branch(lp, whole, None, allowance).x


def dive(lp: Relaxation, whole: np.ndarray, rule: Rule) -> bool:
    """Round the columns `whole` by a diving heuristic, and return whether that succeeded.

    Each step takes the first feasible rounding of `rule`, and solves `lp` again. `whole` is sorted
    by family and time.
    """
    columns = lp.window.columns
    lower, upper = columns.lower.copy(), columns.upper.copy()
    first, is_rough = lp.x, False
    while True:
        # HiGHS may leave a value just outside the bound that rounded it.
        x = lp.x.clip(lower, upper)
        open_ = whole[abs(x[whole] - x[whole].round()) > WHOLE]
        if not len(open_):
            if not is_rough or not lp.solve(insist=False):
                return not is_rough
            is_rough = False
            continue
        is_rough = True
        if not columns.switch[open_].all():
            open_ = open_[~columns.switch[open_]]
        roundings = rule(_State(lp, first, x, open_))
        if not any(_try_rounding(lp, x, at, up, lower, upper) for at, up in roundings):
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
    lp.set_bounds(at, low, high)
    if feasible := bool((low <= high).all()) and (
        lp.solve_roughly() if up else lp.solve(insist=False)
    ):
        lower[at], upper[at] = low, high
    else:
        lp.set_bounds(at, lower[at], upper[at])
    return feasible


@dataclass(frozen=True)
class Incumbent:
    """The result of a branch-and-bound."""

    x: np.ndarray | None  # the best solution; None if there is none
    bound: float  # on the objective, among the solutions searched


def branch(
    lp: Relaxation,
    whole: np.ndarray,
    start: np.ndarray | None,
    allowance: float,
    held: np.ndarray | None = None,
    nodes: int | None = None,
) -> Incumbent:
    """Run HiGHS's branch-and-bound on the columns `whole`, to within the absolute gap `allowance`.

    `start` is a solution to improve on, and `nodes` limits the search. The mask `held` fixes
    `whole[held]` as in `start`, which gives a sub-MIP. Lazy constraints and nadir cuts that the
    result breaks are added, and the search is repeated.
    """
    columns, options = lp.window.columns, {"mip_abs_gap": allowance, "mip_rel_gap": 1e-9}
    lower, upper = columns.lower[whole], columns.upper[whole]
    if held is not None and start is not None:
        lower, upper = (np.where(held, start[whole].round(), end) for end in (lower, upper))
        options |= _LEAN_SEARCH
    if nodes is not None:
        options["mip_max_nodes"] = nodes
    lp.wake(np.ones(len(lp.x), bool))
    # Each rating that is found broken would start the search again.
    lp.rows.add_all(ratings=lp.window.problem.branches <= lp.control.tuning.few_branches)
    best, bound = start, -np.inf

    def search() -> np.ndarray | None:
        nonlocal bound
        while True:
            lp.set_bounds(whole, lower, upper)
            if best is not None:
                options["time_limit"] = lp.control.seconds_left
            found, bound = _search(lp, whole, best, options)
            if found is None or not lp.rows.add_broken(found):
                return found

    for _ in range(lp.control.tuning.most_cut_rounds):
        if (found := search()) is None:
            if best is None and rescue(lp.tangents, search):
                continue
            break
        if best is not None and lp.cost @ found >= lp.cost @ best:
            break
        lp.set_bounds(whole, found[whole].round(), found[whole].round())
        cuts = count_cuts(lp.tangents)
        if lp.solve() and (best is None or lp.cost @ lp.x < lp.cost @ best):
            best = lp.x
        # The search is repeated only if the simulator has changed the cost of its result.
        if count_cuts(lp.tangents) == cuts or (
            best is not None and lp.cost @ (best - found) <= allowance / 2
        ):
            break
    return Incumbent(best, bound)


def _search(
    lp: Relaxation, whole: np.ndarray, start: np.ndarray | None, options: dict
) -> tuple[np.ndarray | None, float]:
    highs, at = new_highs(**options), lp.model.position[whole]
    checked(highs.passModel(lp.highs.getLp()))
    checked(highs.changeColsIntegrality(len(at), at, np.ones(len(at), np.uint8)))
    if start is not None:
        checked(highs.setSolution(len(start), lp.model.position, start))
    status = lp.control.run(highs, interruptible=True)
    if status not in _SEARCHED:
        raise undecided(highs, status)
    if not has_solution(highs):
        return None, -np.inf
    return lp.model.spread(np.array(highs.getSolution().col_value)), highs.getInfo().mip_dual_bound
