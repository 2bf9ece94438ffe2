"""The fast route: one model for the whole horizon, walked in windows with HiGHS."""

from pypsa_ffr.solver.api import Solution, solve

__all__ = ["Solution", "solve"]
