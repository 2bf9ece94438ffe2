"""What ties a long horizon together: budgets, such as a CO₂ cap, and long-duration storage.

A window of a day and a half cannot tell how much of either to use. So a smaller copy of the whole
horizon is relaxed first, and the windows pay its prices and follow its storage levels.

- `aggregation` makes that copy, by temporal aggregation into blocks of snapshots.
- `steering` solves the copy, and hands its prices and levels to the windows.
- `dantzig_wolfe` mixes dispatches at neighbouring prices, to meet the budgets exactly.

`commitment.horizon` decides when they are needed. See "How `solve` works" in docs/reference.md.
"""
