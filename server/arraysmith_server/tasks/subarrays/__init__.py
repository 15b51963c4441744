"""Grouping elements into subarrays: the problem, then one module for each algorithm."""
