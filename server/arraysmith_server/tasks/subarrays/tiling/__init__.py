"""Partitions in which every subarray has one of a few shapes."""
