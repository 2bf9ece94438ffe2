"""Solving many cases: their horizons, their workers and the totals of each.

A `Scenario` is prepared once, and sent to the workers. Each solves a line of shares on copies of
its networks, and returns totals and audits, but no network.

- `scenario`: `Scenario`, a checked network with its hooks.
- `sample_weeks`: the parts of a horizon. `whole_horizon`: what a part scales, or refuses.
- `sample_days`: days that stand for the horizon, chosen by the `forecast` of a `pilot`.
- `workers`: runs tasks here, in local processes or on Dask. `overheard`: gathers their warnings.
- `line`: solves a baseline and its shares as pairs. `one_case`: the network and model of each.
- `closing`: audits a case, and adds its figures to its `tally`.
- `charges`, `totals`, `reasons`: by snapshot, its costs, its energies, and what explains a saving.
- `hosting`: how much of a site its place can take.

A new column of `Study.table` is computed in `totals` or `reasons`, and listed in `value.savings`.
See docs/studies.md.
"""
