"""Cuts for response that follows the frequency, learned from the simulator.

With D = nadir_max, a point is described by its *features* ``z = (M D, R_1 ... R_S, d D) / L``, and
a cut by its *slopes* a, which accept the point if ``a · z >= 1``. A point's *strength* is the
multiple of its loss at which the nadir is D, so ``z / strength`` is on the limit.

Up to 48 cuts are fitted in turns with a search for the worst accepted point, at corners, on faces
and inside. They then move inwards until three searches in a row find nothing. `response_max` is
rounded up, so a sweep's cases share one model unless the swept service can do harm: a block that
ends, or a lead that is negative or above its lag.
"""
