"""The integer part of `solve`: finding a commitment, and then making it cheaper.

The first schedule comes from relax-and-fix on a rolling horizon. Local search and branch-and-bound
then improve it, a few days at a time, until its cost is within the gap of the lower bound.

- `horizon` runs these steps in order for the whole horizon, and spreads them over threads.
- `relax_and_fix` schedules one window after another, and joins stretches that were solved apart.
- `diving` rounds one window's relaxation, and calls HiGHS's branch-and-bound.
- `improvement` decides which parts of a schedule to work on, by which method, and when to stop.
- `local_search` is the iterated local search in one part, and `trials` has its dispatches.
- `cost_planes` is the cutting-plane model on which that search finds its moves.

The linear programmes come from `solver.linear`, and the sizes and counts from `solver.tuning`. See
"How `solve` works" in docs/reference.md.
"""
