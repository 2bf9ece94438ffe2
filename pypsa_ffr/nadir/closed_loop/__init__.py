"""Cuts for kinds of response, which follow the frequency: planes fitted to the simulator.

They are tested, not proven. They are no tree, although the names ``"tree"`` and ``"auto"`` select
them.

With D = nadir_max, a point is described by its *features* ``z = (M D, R_1 ... R_S, d D) / L``, in
the symbols of `physics`, and a cut by its *slopes* a, which accept the point if ``a · z >= 1``. A
point's *strength* is the multiple of its loss at which the nadir is D, so ``z / strength`` is on
the limit.

The fitting is counterexample-guided. Up to 48 cuts are fitted in turns with a search for the worst
point that they accept, at corners, on faces and inside. The points that it finds are scaled onto
the limit and kept as *witnesses*, which later cuts must refuse. The cuts then move inwards until
three searches in a row find nothing.

`response_max` is rounded up, so a sweep's cases share one model unless more of the swept service
can do harm: a block that ends, or a lead that is negative or above its lag.

- `fitting` is the entry point, and `training` the loop of fitting and searching.
- `domain` gives the range in features, and `probes` asks the simulator about points in it.
- `planes` places the cuts.
- `search` finds the counterexamples, with the small linear programmes of `vertices`.
- `merging` reduces more than six services to six.
- `chord` is separate: the proven but more cautious cuts that ``"envelope"`` gives for kinds.

Measurements are in docs/nadir.md, and the kinds in docs/response.md.
"""
