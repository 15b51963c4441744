"""Optimum weights, and levels that no weights can beat."""
