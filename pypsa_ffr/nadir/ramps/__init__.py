"""Cuts that are fitted to the exact physics of ramps, and their proof."""
