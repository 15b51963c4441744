"""What a session can be asked to do. Each folder here is one task; see `registry`."""
