"""Solving many cases: their horizons, their workers and the totals of each.

A `Scenario` is prepared once, and sent to the workers. Each case copies its networks, solves them
on one thread, and returns totals and audits, but no network.

- `scenario`: `Scenario`, a checked network with its hooks.
- `sample_weeks`: cuts the horizon to sample weeks, with weights that scale their totals up.
- `workers`: runs tasks in this process, in local processes or on a Dask cluster.
- `one_case`: solves one point of a sweep.
- `totals`: the costs, energies and secure hours of a solved network.
- `reasons`: the figures that explain a saving, such as the hours in which each limit binds.

A new column of `Study.table` is computed in one of the last two, and listed in `value.savings`. See
"Sample weeks" and "Processes and clusters" in docs/studies.md.
"""
