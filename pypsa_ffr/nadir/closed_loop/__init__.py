"""Cuts for kinds of response, which follow the frequency: planes fitted to the simulator.

They are tested, not proven. They are no tree, although the names ``"tree"`` and ``"auto"`` select
them.

With D = nadir_max, a point is described by its *features* ``z = (M D, R_1 ... R_S, d D) / L``, in
the symbols of `physics`, and a cut by its *slopes* a, which accept the point if ``a · z >= 1``. A
point's *strength* is the multiple of its loss at which the nadir is D, so ``z / strength`` is on
the limit.

The cuts cover the points that an optimiser would choose, and need not cover the rest, such as far
more of a block that ends than is needed. They come from Kelley's cutting-plane method on a
*stand-in* for the optimiser: small linear programmes with random inertia, damping, headroom and
positive prices. Their optima are simulated. One that is insecure, or nearly, is scaled onto the
limit and kept as a *witness*, which some cut must refuse. Up to 64 cuts start as tangents at the
worst witnesses. The secure set is not quite convex, so they are then tilted to refuse as little as
they can of the other optima. The fitting ends when three batches in a row find nothing insecure.

`response_max` is rounded up in steps of 19 %, so that cases with similar offers share one model.

- `fitting` is the entry point, and `training` the loop of rounds.
- `domain` gives the range in features, and `surface` the limit in it, from the simulator.
- `stand_in` finds the optima, with the linear programmes of `vertices`.
- `findings` judges and keeps them, and `planes` fits the cuts to them.
- `chord` is separate: the proven but more cautious cuts that ``"envelope"`` gives for kinds.

Measurements are in docs/nadir.md, and the kinds in docs/response.md.
"""
