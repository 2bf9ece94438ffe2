"""The nadir methods side by side, and what their conservatism costs.

Each method replaces the exact nadir limit with linear cuts. The same problem is solved with each,
and audited against the exact limit.

- `comparison`: `compare`, which reports the size, time, cost and security under each method.
- `caution`: `nadir_lower_bound`, which bounds the cost under the exact limit from below, by outer
  approximation.
- `measures`: swaps the method of a hook, and counts the cuts and how often they bind.

The methods themselves are in `pypsa_ffr.nadir`. See "Comparing nadir methods" in docs/studies.md,
and docs/nadir.md.
"""
