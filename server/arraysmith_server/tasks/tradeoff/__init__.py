"""The trade-off task: one array thinned at several counts, or under several width limits."""
