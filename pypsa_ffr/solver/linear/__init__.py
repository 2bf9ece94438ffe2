"""The linear programmes of `solve`: a model cut into windows of time, each solved with HiGHS.

Rows and columns are sorted by time, so a window is a slice of the arrays. Windows are warm-started
from each other's bases, and take line ratings and slack rows as lazy constraints.

- `problem` is the model as sparse arrays (`parallel`), and defines the terms used in the solver.
- `window` cuts out some snapshots, and fixes, frees or prices what lies outside them.
- `relaxation` solves one window in HiGHS, with its `lazy_rows`.
- `basis` stores the bases by snapshot, and `warm_start` reads and writes them.
- `restricted` keeps columns out of HiGHS. `sleepers` decides which, and prices units by `cones`.
- `tangents` are the nadir cuts for kinds, on the operating `points`; `kelley` is their loop.
- `duals` holds prices on the rows, and computes the bound that they prove by weak duality.
- `lower_bound` finds good prices, window by window.
- `blocks` relaxes a long horizon in independent blocks, for the difference between two cases.
- `parts` changes a complete schedule in several windows at once, on threads.
- `dispatch` solves for a fixed commitment, which gives the prices that the user sees.

See "How `solve` works" in docs/reference.md.
"""
