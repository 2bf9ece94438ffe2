"""Cuts from the simulator, at the schedule: what `solve` does for kinds, and on the grid.

The model is built with only the linear part of the nadir limit. Each linear programme then learns
the tangents that it needs (`linear.tangents`), for the whole loss with nothing opposing. Here is
the rest:

- `audit_cuts` cuts off the points that still fail the audit: through a smaller loss, opposing
  response, or swings that last.
- `rounds` audits, adds those cuts and solves again, until the schedule passes.
- `grid_cuts` makes the cuts of `on_grid`, and `grid_rounds` solves again until they all hold.
- `record` writes the cuts into `n.model`, and keeps them as a nadir model for `fit_nadir`.
"""
