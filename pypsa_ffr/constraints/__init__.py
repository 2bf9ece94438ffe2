"""The variables, limits and costs that go into PyPSA's linopy model.

Each asset offers inertia and response within its headroom. The offers are summed for the area, and
what each contingency leaves of them must meet the RoCoF, quasi-steady-state and nadir limits.
`formulation` adds all this in order, and is the place to start reading.

- `providers`: each asset's response and inertia, limited by its commitment and dispatch.
- `energy`: the stored energy behind response, and the completion of deferred work.
- `backing`: the assets outside the area that deliver a Link's response.
- `limits`: the area's totals, and the limits on RoCoF, QSS, droop gain and nadir. A new limit goes
  here, with its setting in `network.settings` and its check in `results.audit.metrics`.
- `regions`: the choice of nadir model, and its cuts for each snapshot and contingency.
- `quadratic`: quadratic costs as tangents.
- `periods`: the weights of costs across investment periods.
- `commitment`: a solved commitment held fixed, for prices.

Expressions are NumPy arrays (`terms`). `builder` turns them into linopy's variables and
constraints, and `objective` into its costs. The equations are in docs/mathematics.md, and under
"Further constraints" in docs/reference.md.
"""
