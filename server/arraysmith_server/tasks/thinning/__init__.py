"""Choosing which elements stay on: the problem, then one module for each algorithm."""
