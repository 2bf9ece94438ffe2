"""Solving many cases: their horizons, their workers and the totals of each."""
