"""The nadir methods side by side, and the price of their caution."""
