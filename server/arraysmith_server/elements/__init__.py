"""What the elements radiate, and how they are driven."""
