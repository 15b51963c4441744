"""Arraysmith's own thinning search; docs/search.md explains the method."""
