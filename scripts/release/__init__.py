"""Records what a release offers and stores, for tests/release to hold later versions to."""
