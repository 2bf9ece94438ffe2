"""Frequency-secure unit commitment with data centres, for PyPSA."""
