"""Presolve: from a linopy model to a smaller `Problem` with the same optimum, and back.

It runs once for the whole horizon, so that every window is smaller and can be warm-started. The
reductions are recorded, so the solution and the duals map back to the model's own labels.

- `extract` applies the reductions in order, and undoes them (postsolve).
- `linopy_arrays` reads the model into sparse arrays.
- `singleton_rows` turns rows of one variable into bounds.
- `start_ups` finds the units whose start-ups and shut-downs follow from their status.
- `substitution` eliminates those shut-downs, and counts output from a unit's minimum.
- `redundant_rows` drops the ramp limits that limit nothing.
- `big_m` cuts down huge factors on binaries.
- `line_flows` replaces the flows by power transfer distribution factors (PTDF).
- `parallel_columns` merges assets that differ only in size.
- `unit_cones` finds each unit's own rows, so that a unit that is off can be left out.
- `unswitchable` finds the start-ups and shut-downs that ramp limits rule out.

See "How `solve` works" in docs/reference.md.
"""
