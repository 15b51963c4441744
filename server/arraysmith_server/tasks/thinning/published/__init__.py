"""The published thinning methods, each as its paper gives it; see docs/papers.md."""
