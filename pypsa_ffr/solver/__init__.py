"""`solve`: the model that PyPSA and the hooks define, solved in windows of time with HiGHS.

The method is relax-and-fix on a rolling horizon, followed by local search. A Lagrangian bound tells
how far the schedule can be from the optimum.

1. **Presolve** (`presolve`). Line flows are replaced by power transfer distribution factors (PTDF),
   shut-downs are eliminated, and output is counted from a unit's minimum. Huge factors on statuses
   are tightened, idle ramp limits are dropped, and assets that differ only in size are merged.
2. **Relax** (`linear`). Each window is a day and looks half a day ahead; a day is 24 to 96
   snapshots. Line ratings, and rows that were slack the day before, are lazy constraints: they
   enter only once they are broken. Units that have been off enter only once they would pay (column
   generation). Rows that reach outside the window are priced by their duals, which prove the lower
   bound by weak duality. A horizon of up to eight days is then also relaxed as a whole.
3. **Relax and fix** (`commitment.relax_and_fix`). A diving heuristic rounds each window with the
   earlier ones fixed, so minimum up and down times, ramps and storage levels hold from one window
   to the next. An infeasible window is widened until it has a schedule or provably has none.
   Stretches of up to 24 days run on separate threads, and are solved again where they disagree.
   In a stretch without storage, each window is rounded straight after its relaxation, and the dive
   keeps on the units that are too large to be displaced.
4. **Improve** (`commitment.improvement`), first where the cost is furthest from the bound. A local
   search switches one to three units over a run of snapshots. It screens these moves on a
   cutting-plane model of the dispatch cost, and confirms them by a dispatch. A horizon of up to
   four days that still misses the gap is rounded again by another rule, and HiGHS then searches
   around the better schedule (RINS). Branch-and-bound also follows in a small model, for a small
   `gap`, or if the cost is still far off.
5. **Dispatch** (`linear.dispatch`) with the commitment fixed, for the prices.
6. **Audit** (`learning`). With kinds of response, each of the linear programmes above learns the
   nadir cuts that it needs from the simulator (`linear.tangents`). A snapshot that still fails its
   audit gets a further cut, and is solved again with its neighbours. The lower bound does not rest
   on those further cuts.

With `on_grid`, step 2 is repeated a few times, and the model of the grid gives cuts where the
relaxation misses a limit at some bus (`learning.grid_cuts`). Where the schedule then still does, it
gets further cuts and is dispatched again, with more units on if that is cheaper
(`commitment.mending`).

Storage of more than 12 h, and budgets such as a CO₂ cap, tie a long horizon together
(`long_horizon`). A relaxation that is aggregated into blocks of several snapshots plans the storage
levels and prices the budgets. Windows follow those levels and pay those prices. Dantzig-Wolfe
decomposition then mixes dispatches at neighbouring prices to meet each budget exactly.

A simplex run that stalls is repeated from a cold start, and then by the interior-point method. If
HiGHS still cannot decide a window, the model is solved in one piece, as is a model that is small or
cannot be split by time.

`tuning.Tuning` holds the sizes, counts and thresholds of all these steps, each with its meaning.
Effort is counted in trials and nodes, so results repeat unless `time_limit` ends the search.

The other modules surround these steps:

- `api` checks the arguments and runs a solve from start to end.
- `build` makes the linopy model, and `assign` writes the answer into PyPSA's tables.
- `routing` chooses between windows and `one_piece`.
- `pairs` searches the cases of a sweep side by side.
- `control` holds the threads, the deadline, the progress and Ctrl-C.
- `outcomes` names the ways to fail, and `failure` explains them.
- `premises` says what the lower bound rests on.
- `pricing` finds the duals behind `FrequencySecurity.prices`.

Timings, and what makes a model take a slower route, are in docs/performance.md.
"""

from typing import Any

from pypsa_ffr.moved import attribute
from pypsa_ffr.solver.api import Solution, solve

__all__ = ["Solution", "solve"]


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
