"""Cuts that are fitted to the exact physics of ramps, and their proof.

For response that is a fixed ramp in time, `physics` gives the nadir in closed form. Points on the
limit are then cheap to find, and cuts can be proven safe over a bounded range.

- `feature_space` gives the range as a box of features, and samples the limit in it.
- `training` fits the paper's slope tree to those samples.
- `certificate` proves the cuts safe, and moves them inwards until they are.
- `baselines` are the paper's piecewise-linear and K-means fits, which are not safe.
- `outer_bound` is an outer approximation, for a lower bound on the cost.

See docs/nadir.md, and "Why the cuts for ramps are safe" in docs/reference.md.
"""
