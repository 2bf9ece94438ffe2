"""Cuts for response that follows the frequency, learned from the simulator.

With D = nadir_max, a point is described by its *features* ``z = (M D, R_1 ... R_S, d D) / L``, and
a cut by its *slopes* a, which accept the point if ``a · z >= 1``. A point's *strength* is the
multiple of its loss at which the nadir is D, so ``z / strength`` is on the limit.
"""
