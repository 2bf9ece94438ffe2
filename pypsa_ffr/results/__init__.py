"""Audits and prices of a solved network."""
